"""Each gauge's zero, direction and latency; and on a press with gauges alone, the encoder's mounting."""

from dataclasses import replace
from math import pi, radians, tau

import numpy as np

from drivers import Channel
from kinematics import Floats, Integers
from twin.calibration import _words as words
from twin.calibration._load import SIGMA_BY_PEAK, SIGMA_BY_TOUCH, Load, encoder_from, path
from twin.calibration._readings import Readings, Shaft
from twin.calibration._results import Calibration, FittedGauge
from twin.errors import InputError
from twin.settings import Press

_FEWEST_SAMPLES = 100  # of a channel
_LEAST_LOAD = 0.05  # of a gauge's rating; a slide's inertia and friction give a few percent
_ABOVE_NOISE = 8.0  # times the unloaded readings' scatter, which no noise reaches in every turn
_SNAP_THROUGH, _RINGS_FOR = 0.3, pi / 2  # of the peak; and an angle in which even a light damping ends it
_OPEN = 0.5  # of the travel: above it no tool bears a load
_USUAL_FORMING = 0.1  # of the travel, for a file without `forming_stroke`
_SIGMA_PER_MAD = 1.4826
_LAGS = np.arange(-0.05, 0.05, 1e-4)  # seconds: beyond an amplifier's filter, and a controller's usual scan
_NEAR = 2e-3  # seconds: two steps of the rough search
_CROSSING = 0.015  # seconds; simulated slides with much play seemed up to 12 ms early
_BEARING = 0.25  # of the peak: the play is crossed, and the frame gives in proportion
_MOST_ROWS, _BLOCKS = 4000, 4
_EXPLAINED = 0.92  # of the deviation's variance that the force must explain for its lag to mean anything
_DAMPING_LAG = 0.3e-3  # seconds by which damping alone delays a frame's deflection: 2ζ/ω at 10% and 100 Hz
_SURE_ANGLE = radians(2)  # sigma; a zero further off bends the deviation more than the fit takes up
_USEFUL_LATENCY = 1e-3  # sigma


def with_gauges(press: Press, readings: Readings, known: Calibration | None, source: object) -> Calibration:
    """Add the gauges to what the sensors gave, or without `known` find what gauges alone can tell."""
    shaft = Shaft(press, readings)
    if shaft.time.size < _FEWEST_SAMPLES or np.ptp(shaft.angle) < 0.9 * tau * press.encoder_turns:
        raise InputError(f"{source}: the gauges need {press.encoder_turns} whole turn(s) of the encoder")
    series = {channel: readings.of(channel) for channel in press.gauges}
    for channel, (time, _) in series.items():
        if time.size < _FEWEST_SAMPLES:
            raise InputError(f"{source}: {channel.name} gave only {time.size} valid readings in motion")

    # 1. A load lasts for less than half of the time, so the median is near the zero.
    turns = float(np.ptp(shaft.angle)) / tau / press.encoder_turns
    gauges = {channel: _mounted(press, channel, series[channel][1], turns) for channel in series}
    loads = [load for slide in press.rated if (load := _load(press, slide, series, gauges, shaft, turns))]

    # 2. The shaft's angle then tells where the tool is open, which gives a better zero.
    result = known or _by_force(press, shaft, loads, source)
    zero = _unwrapped_zero(press, readings, shaft, result) if known else result.encoder.zero
    direction, notes = result.encoder.direction, []
    for channel, (time, value) in series.items():
        reading = shaft.at(time - press.gauges[channel].latency)
        height = path(press, channel.slide or 0, np.nan_to_num(reading), zero, direction)[0]
        if (unloaded := value[np.isfinite(reading) & (height > _OPEN * press.law.travel)]).size >= _BLOCKS:
            medians = [np.median(part) for part in np.array_split(unloaded, _BLOCKS)]
            sigma = float(np.std(medians, ddof=1))  # not of their mean, since a zero drifts
            gauges[channel] = replace(gauges[channel], zero=float(np.median(unloaded)), zero_sigma=sigma)

    # 3. The frame gives under the load, so the sensor shows the force's curve too, at the true time.
    working_height = 2 * (press.forming_stroke or _USUAL_FORMING * press.law.travel)
    for load in loads:
        top = load.above(_BEARING)
        if np.median(path(press, load.slide, top.reading, zero, direction)[0]) > _OPEN * press.law.travel:
            notes.append(words.load_while_open(load.slide))
        elif load.slide in result.sensors and result.encoder.zero_sigma < _SURE_ANGLE:
            sensor = result.sensors[load.slide]
            time, value = readings.of(Channel.sensor(load.slide))
            time = time - sensor.latency
            height, slope = path(press, load.slide, np.nan_to_num(shaft.at(time), nan=pi), zero, direction)
            deviation = np.where(np.isfinite(shaft.at(time)), sensor.direction * value - height, np.nan)
            for channel in press.gauges_of(load.slide):
                gauges[channel] = _timed(
                    gauges[channel], series[channel], time, deviation, height, slope, working_height
                )
    notes += words.of_gauges(gauges, timed=result.sensors.keys())
    period = tau * press.encoder_turns if press.multi_turn else tau
    encoder = replace(result.encoder, zero=(result.encoder.zero + pi) % period - pi)
    return replace(result, encoder=encoder, gauges=gauges, notes=result.notes + notes)


def _usual_peak(values: Floats, turns: float) -> float:
    """The median of the largest values in stretches of two patterns, which no wild reading moves."""
    return float(
        np.median([part.max() for part in np.array_split(values, max(int(turns / 2), 1)) if part.size])
    )


def _mounted(press: Press, channel: Channel, value: Floats, turns: float) -> FittedGauge:
    gauge, zero = press.gauges[channel], float(np.median(value))
    noise = _SIGMA_PER_MAD * float(np.median(np.abs(value - zero)))
    least = max(_LEAST_LOAD * gauge.rated, _ABOVE_NOISE * noise)
    # A snap-through can pull as hard as the cut pushed. But after each long quiet, the push comes first.
    loaded = np.flatnonzero(np.abs(value - zero) >= _usual_peak(np.abs(value - zero), turns) / 2)
    firsts = loaded[np.diff(loaded, prepend=0).argsort()[-max(int(turns), 1) :]]
    direction = 1 if np.median(value[firsts]) >= zero else -1
    peak = _usual_peak(direction * (value - zero), turns)
    if peak < least:
        return FittedGauge(zero, noise, gauge.direction, gauge.latency)
    return FittedGauge(zero, noise, direction, gauge.latency, peak=peak)


def _load(
    press: Press,
    slide: int,
    series: dict[Channel, tuple[Floats, Floats]],
    gauges: dict[Channel, FittedGauge],
    shaft: Shaft,
    turns: float,
) -> Load | None:
    if not (bearing := [channel for channel in press.gauges_of(slide) if gauges[channel].peak]):
        return None
    time = series[bearing[0]][0] - gauges[bearing[0]].latency
    force = np.zeros(time.size)
    for channel in bearing:
        gauge = gauges[channel]
        force += gauge.direction * (np.interp(time + gauge.latency, *series[channel]) - gauge.zero)
    reading, peak = shaft.at(time), _usual_peak(force, turns)
    # After a snap-through the frame rings, and each push of that follows a pull.
    last_pull = np.maximum.accumulate(np.where(force < -_SNAP_THROUGH * peak, np.arange(time.size), -1))
    ringing = (last_pull >= 0) & (
        np.abs(reading - reading[last_pull]) * float(press.drive.ratio) < _RINGS_FOR
    )
    load = Load(slide, time, np.where(ringing, 0.0, force), reading, peak)
    return load if load.above(0.6).time.size >= _FEWEST_SAMPLES / 5 else None


def _by_force(press: Press, shaft: Shaft, loads: list[Load], source: object) -> Calibration:
    if not loads:
        raise InputError(f"{source}: {words.NO_LOAD}")
    direction = 1 if shaft.angle[-1] > shaft.angle[0] else -1
    encoder, turn = encoder_from(press, loads, direction), None
    if press.encoder_turns > 1:
        turn = int(direction * (shaft.angle[0] - encoder.zero) // tau % press.encoder_turns)
    sigma = encoder.zero_sigma * float(press.drive.ratio)
    by_peak, by_touch = (bool(np.isclose(sigma, each)) for each in (SIGMA_BY_PEAK, SIGMA_BY_TOUCH))
    basis = words.BY_PEAK if by_peak else words.BY_TOUCH if by_touch else words.BY_END
    return Calibration(encoder, {}, turn, [], not by_peak, [basis, words.GAUGES_ALONE], None)


def _unwrapped_zero(press: Press, readings: Readings, shaft: Shaft, known: Calibration) -> float:
    """The encoder's zero in that turn of these readings in which a sensor agrees with the law."""
    slide, sensor = next(iter(known.sensors.items()))
    time, value = readings.of(Channel.sensor(slide))
    reading = shaft.at(time - sensor.latency)
    reading, value = reading[np.isfinite(reading)], value[np.isfinite(reading)]

    def misfit(zero: float) -> float:
        height = path(press, slide, reading, zero, known.encoder.direction)[0]
        return float(np.std(sensor.direction * value - height)) if value.size else 0.0

    return min((known.encoder.zero + tau * turn for turn in range(press.encoder_turns)), key=misfit)


def _timed(
    gauge: FittedGauge,
    series: tuple[Floats, Floats],
    time: Floats,
    deviation: Floats,
    height: Floats,
    slope: Floats,
    working_height: float,
) -> FittedGauge:
    """Fit  deviation(t) = c + F(t + latency)/k + a·height + b·slope  under load.

    The last two terms take up the errors of the sensor's scale and of the encoder's zero.
    """
    if gauge.peak is None:
        return gauge

    def force(at: Floats) -> Floats:
        return gauge.direction * (np.interp(at, *series) - gauge.zero) / (gauge.peak or 1.0)

    def left(rows: Integers, latency: float) -> float:
        """The share of the deviation that the force does not explain."""
        others = np.column_stack([np.ones(rows.size), height[rows], slope[rows]])
        both = np.column_stack([deviation[rows], force(time[rows] + latency)])
        rest = both - others @ np.linalg.lstsq(others, both)[0]
        (dd, df), (_, ff) = rest.T @ rest
        return float(1 - max(df, 0) ** 2 / (dd * ff + 1e-300))

    # 1. The whole working stroke shows roughly when the load came. The play makes it seem early.
    working = np.flatnonzero((height < working_height) & np.isfinite(deviation))[-_MOST_ROWS:]
    if working.size < _FEWEST_SAMPLES:
        return gauge
    rough = min((left(working, lag), lag) for lag in _LAGS[::10].tolist())[1]

    # 2. Under load the play is crossed. Which rows are under load depends on the latency that is tried.
    def bearing(lag: float) -> Integers:
        return working[force(time[working] + lag) > _BEARING]

    near = _LAGS[(rough - _NEAR < _LAGS) & (rough + _CROSSING > _LAGS)].tolist()
    tried = [(left(rows, lag), lag) for lag in near if (rows := bearing(lag)).size >= _FEWEST_SAMPLES]
    if not tried:
        return gauge
    unexplained, latency = min(tried)
    if latency in (near[0], near[-1]):  # which is no minimum
        return gauge
    rows, near = bearing(latency), _LAGS[np.abs(_LAGS - latency) < _NEAR].tolist()
    parts = [min((left(part, lag), lag) for lag in near)[1] for part in np.array_split(rows, _BLOCKS)]
    sigma = float(np.hypot(np.std(parts, ddof=1), _DAMPING_LAG))
    if unexplained > 1 - _EXPLAINED or sigma > _USEFUL_LATENCY:
        return gauge
    return replace(gauge, latency=latency, latency_sigma=sigma)
