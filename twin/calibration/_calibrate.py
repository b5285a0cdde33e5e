"""From pairs of readings to mountings, their uncertainties, and the reasons for what is left."""

from dataclasses import replace
from math import pi, radians, tau

import numpy as np

from kinematics import Floats
from twin.calibration import _words as words
from twin.calibration._data import Data
from twin.calibration._dimensions import ELASTIC, Trials, try_dimensions, unexplained
from twin.calibration._fit import COMMON_LATENCY, Fit
from twin.calibration._gauges import with_gauges
from twin.calibration._pairs import Pairs
from twin.calibration._residuals import Bins, far_out, wild
from twin.calibration._results import Calibration, Fitted, FittedDimension, Misfit
from twin.calibration._search import search
from twin.calibration._table import PairTable
from twin.calibration._timing import Timing, timing_of, weighted
from twin.calibration._uncertainty import Sigmas, sigmas_of
from twin.errors import InputError

_FEWEST_ROWS = 20  # of a slide: a few for each unknown
_LONGEST_LATENCY = 0.25  # seconds; a press file takes no more
_WORST_MISFIT = 0.08  # rms, of the travel; a worn laboratory rig leaves a third of this
_USEFUL_ANGLE = radians(0.5)  # sigma; twice this is the degree to which cams are set


def calibrate(pairs: Pairs, source: object) -> Calibration:
    """Raises `InputError` where the data gives nothing to report."""
    press = pairs.press
    if not press.watched:
        raise InputError(
            f"{press.source}: there is nothing to calibrate against without a [[sensor]] or a [[force]]"
        )
    result = _by_sensors(pairs, source) if press.sensors else None
    if result is not None and (result.refusal or not press.gauges):
        return result
    return with_gauges(press, pairs.readings, result, source)


def _by_sensors(pairs: Pairs, source: object) -> Calibration:
    data = _checked(pairs, pairs.table(), source)
    rows = len(data.table)

    # Fit the press as it is drawn, without the readings that are plainly wrong.
    data = _checked(pairs, data.table[~far_out(data)], source)
    start = search(data)
    if start.unrelated:
        slide = start.unrelated[0]
        span = np.ptp(data.table.reading[data.table.slide == slide])
        raise InputError(
            f"{source}: slide {slide} moves {span * 1e3:.3g} mm, and not with the shaft; "
            "check its sensor, its column, and the mechanism and drive in the press file"
        )
    drawn = Fit(data, start.model).refined()
    data = _checked(pairs, data.table[~wild(drawn)], source)
    if timing_of(Fit(data, drawn.model)).bad:
        data = Data(data.press, data.table, by_turn=True)
        start = search(data)
    drawn = Fit(data, start.model).refined()

    # See whether other dimensions fit. If the file is wrong anyway, it is no proof of running backwards.
    trials = try_dimensions(drawn, start.model)
    if trials.explaining and start.backwards:
        forwards = search(data, only_forwards=True)
        if (mirrored := try_dimensions(Fit(data, forwards.model).refined(), forwards.model)).explaining:
            start, trials = forwards, mirrored
    fits = [Fit(data, other.model).refined() for other in trials.explaining] or [drawn]
    timing = timing_of(fits[0])
    fits = [weighted(fit, timing) for fit in fits]

    notes = list(start.notes)
    if not data.two_speeds:
        notes.append(words.one_speed(float(np.abs(data.table.speed).mean())))
    if left_out := rows - len(data.table):
        notes.append(f"{left_out} implausible readings were left out.")
    return _result(fits, trials, timing, notes, source)


def _checked(pairs: Pairs, table: PairTable, source: object) -> Data:
    press = pairs.press
    for slide in press.sensors:
        own = table[table.slide == slide]
        if len(own) < _FEWEST_ROWS or np.ptp(own.angle) < 0.9 * tau * press.encoder_turns:
            message = f"{source}: slide {slide} needs {press.encoder_turns} whole turn(s) of the encoder"
            if pairs.share_without_angle > 0.5:
                message += (
                    f". For {pairs.share_without_angle:.0%} of the readings there is no angle: the encoder "
                    f"is silent or unreferenced, or has bad timing. {words.MEND_TIMING}"
                )
            raise InputError(message)
        if np.ptp(own.reading) == 0:
            raise InputError(f"{source}: slide {slide} moves only 0 mm; check sensor and unit")
    return Data(press, table)


def _result(fits: list[Fit], trials: Trials, timing: Timing, notes: list[str], source: object) -> Calibration:
    """The mountings of the first fit. Their uncertainties reach to the others, which are as likely."""
    fit, data = fits[0], fits[0].data
    press, model = data.press, fit.model
    all_sigmas = [sigmas_of(each, timing) for each in fits]
    # Bad timing can hide a wrong dimension, so then none is taken on trust.
    hidden = list(trials.single) if timing.bad and not trials.explaining else []
    sigmas = _widest(fits + hidden, all_sigmas + [sigmas_of(each, timing) for each in hidden])
    late = {key: value for key, value in model.dimensions.items() if key == COMMON_LATENCY}
    as_written = Fit(data, replace(model, dimensions=late, give=None))
    rms = np.sqrt(data.mean(as_written.residual**2))
    misfits = _misfits(fit, as_written, timing, all_sigmas, trials.suspect)

    period = tau * press.encoder_turns if press.multi_turn else tau
    encoder = Fitted((model.encoder_zero + pi) % period - pi, sigmas.encoder_zero, model.direction)
    sensors = {
        slide: Fitted(
            float(model.zeros[n]),
            float(sigmas.zeros[n]),
            int(model.signs[n]),
            float(model.all_latencies[n]),
            float(sigmas.latencies[n]) if data.free_latencies.size or late else None,
            float(rms[n]),
        )
        for n, slide in enumerate(data.slides.tolist())
    }
    turn = None
    if press.encoder_turns > 1:
        turn = int(model.direction * (data.table.angle[0] - model.encoder_zero) // tau % press.encoder_turns)

    notes = notes + [misfit.message for misfit in misfits]
    if not misfits and rms.max() > press.monitor.tolerance / 3:
        notes.append(words.noisy(data.slides[rms.argmax()], rms.max()))
    uncertain = bool(encoder.zero_sigma > _USEFUL_ANGLE or sigmas.zeros.max() > press.monitor.tolerance)
    if uncertain:
        notes.append(words.too_uncertain(encoder, sigmas.zeros.max(), misfits))
    refusal = _refusal(as_written, rms, misfits, source)
    return Calibration(encoder, sensors, turn, misfits, uncertain, notes, refusal)


def _widest(fits: list[Fit], sigmas: list[Sigmas]) -> Sigmas:
    first, models = fits[0].model, [fit.model for fit in fits]
    encoder, latencies, zeros = [], [], []
    for model, own in zip(models, sigmas, strict=True):
        late = [fitted.sigma for fitted in own.dimensions if fitted.dimension == COMMON_LATENCY]
        encoder.append(np.hypot(own.encoder_zero, model.encoder_zero - first.encoder_zero))
        latencies.append(np.hypot(own.latencies + sum(late), model.all_latencies - first.all_latencies))
        zeros.append(np.hypot(own.zeros, model.zeros - first.zeros))
    return Sigmas(float(max(encoder)), np.max(latencies, axis=0), np.max(zeros, axis=0), ())


def _misfits(
    fit: Fit, as_written: Fit, timing: Timing, sigmas: list[Sigmas], suspect: Fit | None
) -> list[Misfit]:
    misfits = []
    late = next((each for each in sigmas[0].dimensions if each.dimension == COMMON_LATENCY), None)
    if timing.bad or late:
        misfits.append(words.bad_timing(timing, late))
    if any(each is not late for each in sigmas[0].dimensions):
        size = float(np.abs(as_written.residual - fit.rigid_residual).max())
        misfits.append(words.wrong_dimension(tuple(_changed(own.dimensions) for own in sigmas), size))
    # What is too large to calibrate is no machine's give, and must not be taught away.
    if not _hopeless(as_written) and unexplained(fit) > ELASTIC * fit.data.press.monitor.tolerance:
        size = float(np.abs(Bins(fit).mean(fit.rigid_residual / fit.gain)).max())
        misfits.append(words.elastic(size, sigmas_of(suspect, timing).dimensions if suspect else ()))
    return misfits


def _hopeless(fit: Fit) -> bool:
    rms = np.sqrt(fit.data.mean(fit.residual**2).max())
    return bool(
        rms > _WORST_MISFIT * fit.law.travel or np.abs(fit.model.all_latencies).max() > _LONGEST_LATENCY
    )


def _changed(together: tuple[FittedDimension, ...]) -> tuple[FittedDimension, ...]:
    """Without those that came out as the file has them."""
    return tuple(each for each in together if each.differs) or together


def _refusal(as_written: Fit, rms: Floats, misfits: list[Misfit], source: object) -> str | None:
    data, press = as_written.data, as_written.data.press
    if not _hopeless(as_written):
        return None
    slide = data.slides[rms.argmax()]
    span = np.ptp(data.table.reading[data.table.slide == slide])
    reasons = [misfit.message for misfit in misfits] or [
        f"It moves {span * 1e3:.3g} mm of {press.law.travel * 1e3:.3g} mm, and no dimension explains it. "
        "Check the sensor, the type of mechanism, the teeth, the drive and the columns' slides."
    ]
    head = (
        f"{source}: slide {slide} does not move as {press.source} says; {rms.max() * 1e3:.3g} mm rms is left."
    )
    return "\n".join([head, *reasons])
