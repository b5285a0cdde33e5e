"""A finished stroke's figures."""

import math

from twin.compiled import Row, Table, step
from twin.core._baseline import SPEED_MARGIN
from twin.core._grid import BINS
from twin.core.comparison import Geometry, TaughtBin, law_at, taught_at
from twin.core.strokes._bottom_fit import ENOUGH_POINTS, FEWEST_POINTS, TOO_FEW, UNSEEN, Bottom, Fit, no_fit
from twin.core.strokes._dead_centre import lowest_point
from twin.core.strokes._passage import Bin, CurvePoint, Passage, Rules

_LEAST_NOISE = 1 / 8  # of the limit; a noisier sensor would soon raise alarms by single samples
_SHARP_ENOUGH = 1.4  # times the limit; with a detectable shift below it, no other fit is tried
_OFTEN = 0.1  # repeats for each sample; a sensor that measures when it is read gives next to none
_SEARCH_STEPS = 100  # on each side, for the lowest point of a taught curve


class Measures(Row):
    """What could not be measured is NaN."""

    blow: int
    time: float
    speed: float
    forming_speed: float
    in_set_up: bool
    over_limit: bool
    over_warning: bool
    samples: int
    frozen: bool
    held: bool
    """The readings came from a slower scan, without their angle. Their age then beats with the polls."""
    limit: float
    """The job's, at dead centre."""
    dead_centre: float
    shift: float
    angle: float
    uncertainty: float
    """Of `shift`, as a bound; infinite where that is unknown."""
    detectable_shift: float
    limited_by: int
    untaught: float
    """How far the dead centre may have changed, because this speed was never taught."""
    peak: float
    rms: float
    whole_rms: float
    """Of all samples of the driven slide, conclusive or not."""
    angle_sigma: float
    time_sigma: float


@step
def average(
    passage: Passage,
    sums: Table[Bin],
    slide: int,
    geometry: Geometry,
    measures: Measures,
    trace: Table[Bin],
    row: int,
) -> None:
    measures.blow, measures.time, measures.speed = passage.blow, passage.time, passage.speed
    measures.forming_speed, measures.in_set_up = passage.forming_speed, passage.in_set_up
    measures.over_limit, measures.over_warning = passage.over_limit, passage.over_warning
    measures.samples, measures.frozen = passage.samples, passage.frozen
    measures.held = passage.stale > _OFTEN * passage.samples and not passage.by_reading
    measures.peak = passage.highest if passage.highest >= -passage.lowest else passage.lowest
    measures.peak = measures.peak if math.isfinite(measures.peak) else math.nan
    per_sample = 1 / passage.samples if passage.samples else math.nan
    measures.angle_sigma, measures.time_sigma = (
        passage.angle_sigmas * per_sample,
        passage.time_sigmas * per_sample,
    )
    squares = driven = 0.0
    for index in range(BINS):
        total, mean = sums[slide - 1, index], trace[row, index]
        share = 1 / total.count if total.count else math.nan
        mean.count, mean.deviation, mean.limit = total.count, total.deviation * share, total.limit * share
        mean.speed, mean.expected = total.speed * share, total.expected * share
        mean.spread = math.sqrt(abs(total.spread * share - mean.deviation**2))
        if geometry.first_driven_bin <= index < BINS - geometry.first_driven_bin:
            squares, driven = squares + total.spread, driven + total.count
    measures.rms = math.sqrt(passage.squares / driven) if driven else math.nan
    measures.whole_rms = math.sqrt(squares / driven) if driven else math.nan


@step
def measure_dead_centre(
    passage: Passage,
    points: Table[CurvePoint],
    slide: int,
    geometry: Geometry,
    taught: Table[TaughtBin],
    rules: Rules,
    limit: float,
    measures: Measures,
) -> None:
    level, taught_angle, measures.untaught = 0.0, 0.0, 0.0
    if len(taught):
        level, taught_angle, measures.untaught = _taught_dead_centre(passage, geometry, taught, rules)

    # Few points cannot tell a leap or a beat of timing from the curve, so its stated size counts in full.
    jitter, stated = passage.jitter, passage.own_time_sigmas / max(passage.samples, 1)
    if passage.points < 3 * ENOUGH_POINTS:
        jitter = max(jitter, stated)

    # Three ways: against the taught curve, for a machine that differs from its law; by the angle, for a
    # shaft that changes speed; by the sensor's own times, for an encoder that is badly timed.
    # Where the angle is the encoder's reading of the same scan, those times were never tested.
    ways = range(0 if len(taught) else 1, 2 if passage.by_reading else 3)
    best, detectable = no_fit(UNSEEN if passage.flagged else TOO_FEW), math.inf
    for way in ways if passage.points >= FEWEST_POINTS else range(0):
        bottom = Bottom(
            points,
            slide,
            passage.points,
            by_time=way == 2,
            time=passage.time,
            speed=passage.speed,
            with_baseline=way == 0,
            baseline_angle=taught_angle,
            limit=limit,
            load_depth=rules.load_depth,
            noise=max(_LEAST_NOISE * limit, passage.resolution / math.sqrt(12)),
            jitter=abs(passage.speed) * jitter,
            stated_jitter=abs(passage.speed) * stated,
            by_reading=passage.by_reading,
        )
        fit = lowest_point(bottom, geometry, rules)
        sharpness = (limit + fit.uncertainty) / fit.visible
        if sharpness < detectable or detectable == math.inf:
            height = fit.height if bottom.with_baseline else fit.height - level
            best, detectable = Fit(fit.limited_by, height, fit.angle, fit.uncertainty, fit.visible), sharpness
        if detectable < _SHARP_ENOUGH * limit:
            break
    measures.limit, measures.shift, measures.angle = limit, best.height, best.angle - taught_angle
    measures.dead_centre = geometry.dead_centre + level + best.height
    measures.uncertainty, measures.limited_by = best.uncertainty, best.limited_by
    measures.detectable_shift = detectable if detectable < math.inf else math.nan


@step
def _taught_dead_centre(
    passage: Passage, geometry: Geometry, taught: Table[TaughtBin], rules: Rules
) -> tuple[float, float, float]:
    """How high above the law's the taught curve is lowest, where, and the allowance for speed there."""
    lowest, angle, bottom = math.inf, 0.0, 0.0
    for index in range(-_SEARCH_STEPS, _SEARCH_STEPS + 1):
        offset = min(max(index * rules.near / _SEARCH_STEPS, geometry.pick_up), geometry.release)
        place = geometry.first_driven_bin + (offset - geometry.driven_from) * geometry.bins_per_radian
        place = min(max(place, 0.0), BINS - 1e-6)
        residual = taught_at(taught, passage.blow, place, passage.speed)[0]
        height = law_at(geometry, offset)[0] - geometry.dead_centre + residual
        if height < lowest:
            lowest, angle, bottom = height, offset, place
    # The range of speeds holds a margin, in which the dead centre has begun to change already.
    faster = taught_at(taught, passage.blow, bottom, passage.speed * (1 + SPEED_MARGIN))[2]
    slower = taught_at(taught, passage.blow, bottom, passage.speed * (1 - SPEED_MARGIN))[2]
    return lowest, angle, max(faster, slower)
