"""What a calibration tells the engineer."""

from collections.abc import Collection, Mapping
from math import degrees, floor, log10, pi

from drivers import Channel
from twin.calibration._results import Fitted, FittedDimension, FittedGauge, Misfit
from twin.calibration._timing import Timing

SHOWN_PER_SI = {"mm": 1e3, "deg": 180 / pi, "ms": 1e3, "": 1.0}

MEND_TIMING = (
    "Poll faster, set a USB adapter's latency timer to 1 ms, or log each value with the time at which "
    "it was measured; `hypotwin probe` shows each device's timing."
)
NO_LOAD = (
    "no gauge shows a load in enough samples, and without a sensor only the load tells the encoder's zero. "
    "Run the press with material, and check the gauges' scale and sample rate"
)
BY_PEAK = (
    "The encoder's zero puts the peak of the force at dead centre, which is right for a tool that forms or "
    "coins. The peak of a drawing or cutting tool comes earlier: then read the zero at dead centre."
)
BY_TOUCH = (
    "The load is over before dead centre, as in blanking, so the encoder's zero is rough: it puts the "
    "load's beginning at `forming_stroke`. For a better one, read the encoder with the slide at dead centre."
)
BY_END = (
    "The load is over before dead centre, as in blanking, so the encoder's zero is only a guess. Read the "
    "encoder with the slide at dead centre, or give `forming_stroke` and calibrate again."
)
GAUGES_ALONE = (
    "Gauges alone cannot tell the encoder's direction (the shaft is taken to have run forwards), their own "
    "latency or scale, or whether the mechanism's dimensions are right."
)


def load_while_open(slide: int) -> str:
    return f"Slide {slide}'s gauges show their load while it is open. Check their `slide` and their wiring."


def of_gauges(gauges: Mapping[Channel, FittedGauge], timed: Collection[int]) -> list[str]:
    """`timed` are the slides with a sensor."""
    notes = []
    if idle := [channel.name for channel, gauge in gauges.items() if gauge.peak is None]:
        notes.append(
            f"No load was seen on {', '.join(idle)}, so direction and latency stay as the file has them. "
            "Calibrate with material to find them."
        )
    untimed = (
        c for c, gauge in gauges.items() if c.slide in timed and gauge.peak and not gauge.latency_sigma
    )
    if names := [channel.name for channel in untimed]:
        notes.append(
            f"The sensor does not follow the force of {', '.join(names)} clearly enough to tell a latency, "
            "which stays as the file has it."
        )
    return notes


def bad_timing(timing: Timing, late: FittedDimension | None) -> Misfit:
    """`late` is the latency of all sensors, where the flywheel's changes of speed gave it away."""
    signs = []
    if timing.hold:
        signs.append(f"values are held for about {timing.hold * 1e3:.2g} ms, as by a PLC's scan")
    for whose, sigma in (("encoder's", timing.stated_encoder), ("sensors'", timing.stated_sensors)):
        if sigma > timing.common / 3:
            signs.append(f"the {whose} time stamps are uncertain by ±{sigma * 1e3:.2g} ms")
    if timing.unsteady_encoder > timing.common / 3:
        signs.append(
            f"the encoder's samples are uneven or sparse, worth ±{timing.unsteady_encoder * 1e3:.2g} ms"
        )
    if timing.blur > timing.tolerance / 3:
        signs.append(
            f"the readings scatter with the slide's speed, by {timing.blur * 1e3:.2g} mm rms, "
            f"as from {timing.jitter * 1e3:.2g} ms of jitter"
        )
    signs = signs if timing.bad else []
    if late:
        way = "lag" if late.value > 0 else "lead"
        signs.append(
            f"the sensors {way} the encoder by {abs(late.value) * 1e3:.2g} ms more than the file says"
        )
    mend = MEND_TIMING if timing.bad else "The new file allows for it; confirm it with data at two speeds."
    size = max(timing.common, abs(late.value) if late else 0.0)
    return Misfit("timing", f"Bad timing: {'; '.join(signs)}. {mend}", size)


def wrong_dimension(explanations: tuple[tuple[FittedDimension, ...], ...], size: float) -> Misfit:
    first, *others = (" and ".join(map(_fitted, together)) for together in explanations)
    message = f"Wrong dimension: {first}. This puts the slide up to {size * 1e3:.3g} mm off."
    if others:
        message += f" The data cannot tell that apart from this: {'; or '.join(others)}."
    if any(fitted.dimension.key in ("rod_length", "offset") for fitted in explanations[0]):
        message += " An encoder that is mounted off centre can look the same."
    message += " Check it on the machine, correct the press file, and calibrate again."
    return Misfit("dimension", message, size, explanations)


def elastic(size: float, suspect: tuple[FittedDimension, ...]) -> Misfit:
    message = f"Elastic machine: every stroke differs from the model alike, by up to {size * 1e3:.2g} mm, "
    message += "as from load or play. "
    if suspect:
        message += f"Check this first, which would explain much of it: {_fitted(suspect[0])}. "
    message += "If the press is healthy, teach it a baseline."
    return Misfit("elastic", message, size, (suspect,) if suspect else ())


def one_speed(speed: float) -> str:
    return (
        "The shaft ran at one speed, so a latency common to all sensors cannot be told from the encoder's "
        f"zero: each millisecond that no driver states adds {degrees(speed) / 1e3:.2g}° beyond its "
        "uncertainty. This calibration holds at that speed; data at two speeds parts them."
    )


def noisy(slide: int, rms: float) -> str:
    return (
        f"Slide {slide} scatters by {rms * 1e3:.2g} mm rms, which is much of the tolerance. "
        "Check its sensor's mounting and cable, and that the press did not change during the run."
    )


def too_uncertain(encoder: Fitted, sensor_sigma: float, misfits: list[Misfit]) -> str:
    mends = {
        "timing": "mend the timing, or run slowly and at two speeds",
        "dimension": "correct the dimension",
        "elastic": "run the press slowly and without material",
    }
    mend = "; ".join(mends[misfit.cause] for misfit in misfits) or "take more turns, at two speeds"
    sizes = f"encoder ±{degrees(encoder.zero_sigma):.2g}°, sensors ±{sensor_sigma * 1e3:.2g} mm"
    if [misfit.cause for misfit in misfits] == ["elastic"]:
        return (
            f"These zeros will do for a taught job, which absorbs their error ({sizes}). They are too "
            f"uncertain for true heights and angles: for those, {mend}; then calibrate again."
        )
    return (
        f"These zeros are too uncertain to rely on ({sizes}). For better ones, {mend}; then calibrate again."
    )


def _fitted(fitted: FittedDimension) -> str:
    dimension = fitted.dimension
    factor, unit = SHOWN_PER_SI[dimension.unit], f" {dimension.unit}".rstrip()
    digits = min(max(1 - floor(log10(fitted.sigma * factor + 1e-12)), 0), 5)
    value = f"{fitted.value * factor:z.{digits}f} ± {fitted.sigma * factor:.{digits}f}{unit}"
    if dimension.key == "scale":
        whose = f"slide {dimension.slide}'s sensor" if dimension.slide else "every sensor"
        return f"{whose} reads {value} times the true travel (its `scale`, range or unit)"
    if dimension.key == "latency":
        return f"every sensor has {value} more `latency`"
    return f"`{dimension.key}` fits as {value}, not {dimension.given * factor:g}{unit}"
