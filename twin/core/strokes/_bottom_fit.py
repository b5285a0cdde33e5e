"""One least-squares fit of the sensor's curve round its lowest point.

The readings are fitted as the law plus  a + b·s′ + c·height.  An error of angle or time only moves the
curve sideways (b), and one of speed or scale only makes it steeper (c). Neither changes how low it goes.
So the samples need only be rightly spaced: by the encoder's angle, or by their own times.
"""

import math
from typing import NamedTuple

from twin.compiled import Table, step
from twin.core._reasons import Reason
from twin.core._results import DEAD_CENTRE_SIGMAS
from twin.core.comparison import Geometry, law_at
from twin.core.strokes._passage import CurvePoint

FEWEST_POINTS, ENOUGH_POINTS = 4, 7
"""Three are the unknowns. The others show how well they fit."""
_NOISE_WEIGHT = (
    4.0  # degrees of freedom that the noise assumed is worth, since few points may agree by chance
)
_POOR_FIT = 2.0  # times the variance assumed; chance gives so much in one fit of sixty at most
_FLAT = 0.05  # of the law's curvature; even a frame that gives way to a coining die leaves more
_LEAST_VISIBLE = 0.05  # keeps a dead centre that is hardly seen from dividing by zero
_WELL_VISIBLE = 0.8  # with less, the distance of the samples is what limits the fit

LIMITS_OF_A_FIT = (
    Reason.DEAD_CENTRE_UNSEEN,
    Reason.TOO_FEW_SAMPLES,
    Reason.POOR_TIMING,
    Reason.COARSE_ANGLE,
    Reason.NOISY,
)
"""What may keep a fit from being sharp. The loops know each by its place here."""
UNSEEN, TOO_FEW, POOR_TIMING, COARSE_ANGLE, NOISY = range(len(LIMITS_OF_A_FIT))


class Bottom(NamedTuple):
    """One stroke's points, how they are spaced, and what is known of their errors."""

    points: Table[CurvePoint]
    slide: int
    length: int
    by_time: bool
    time: float
    speed: float
    """The shaft's, at dead centre."""
    with_baseline: bool
    baseline_angle: float
    """Where the taught curve is lowest."""
    limit: float
    load_depth: float
    noise: float
    jitter: float
    """Radians, as seen from sample to sample."""
    stated_jitter: float
    by_reading: bool


class Fit(NamedTuple):
    limited_by: int
    height: float
    """Of the lowest point, above that of the law or of the taught curve."""
    angle: float
    uncertainty: float
    visible: float
    """The share of a change that shows, if it fades with the height as a load's deflection does."""


@step
def no_fit(limited_by: int) -> Fit:
    return Fit(limited_by, math.nan, math.nan, math.inf, 1.0)


@step
def along(bottom: Bottom, index: int) -> float:
    """A point's angle from the model's dead centre."""
    point = bottom.points[bottom.slide - 1, index]
    return bottom.speed * (point.time - bottom.time) if bottom.by_time else point.offset


@step
def fit_bottom(
    bottom: Bottom, geometry: Geometry, origin: float, centre: float, reach: float, flat: bool
) -> Fit:
    """Fit the points within `reach` of `centre`, with the law's own lowest point laid at `origin`.

    If the curve may be `flat` there, it need have no lowest point of its own.
    """
    rounding = law_at(geometry, 0.0)[2] * bottom.jitter**2  # twice what jitter raises a parabola's bottom by

    # The normal equations.
    n = sb = sc = sbb = sbc = scc = r1 = rb = rc = 0.0
    count, first, last = 0, math.inf, -math.inf
    for index in range(bottom.length):
        place = along(bottom, index)
        if abs(place - centre) <= reach:
            slope, rise, residual, w = _terms(bottom, geometry, index, origin, rounding)
            count, first, last = count + 1, min(first, place), max(last, place)
            n, sb, sc = n + w, sb + w * slope, sc + w * rise
            sbb, sbc, scc = sbb + w * slope**2, sbc + w * slope * rise, scc + w * rise**2
            r1, rb, rc = r1 + w * residual, rb + w * residual * slope, rc + w * residual * rise
    a, b, c = _solve(n, sb, sc, sbb, sbc, scc, r1, rb, rc)

    # The lowest point of the fitted curve, which must lie among the points.
    angle = origin - b / (1 + c) if 1 + c > _FLAT else math.nan
    angle = centre if flat and not first < angle < last else angle
    position, slope, _ = law_at(geometry, angle - origin if first < angle < last else 0.0)
    rise = position - geometry.dead_centre
    height = a + b * slope + (1 + c) * rise
    # The taught curve is not moved sideways with the readings, so it serves only where they lie on it.
    astray = rise if bottom.with_baseline else 0.0
    if count < FEWEST_POINTS or not first < angle < last or astray > bottom.limit or math.isnan(height):
        return no_fit(UNSEEN)

    # Each point's share in that height, and how far the points lie from the curve.
    ga, gb, gc = _solve(n, sb, sc, sbb, sbc, scc, 1.0, slope, rise)
    misfit = variance = by_slope = visible = 0.0
    for index in range(bottom.length):
        if abs(along(bottom, index) - centre) <= reach:
            slope, rise, residual, w = _terms(bottom, geometry, index, origin, rounding)
            share = w * (ga + gb * slope + gc * rise)
            misfit += w * (residual - a - b * slope - c * rise) ** 2
            variance, by_slope = variance + share**2 / w, by_slope + (share * slope) ** 2
            visible += share * (1 - min(rise / bottom.load_depth, 1.0)) ** 2

    # Scatter beyond what was assumed widens the uncertainty. The timing may then also just have leapt,
    # by as much as its source says it can. And few points need more sigmas, as in Student's t.
    freedom = count - 3 + _NOISE_WEIGHT
    scale = max((misfit + _NOISE_WEIGHT) / freedom, 1.0)
    leap = by_slope * bottom.stated_jitter**2 if scale > _POOR_FIT else 0.0
    variance = scale * variance + leap
    uncertainty = DEAD_CENTRE_SIGMAS * (1 + 1.5 / freedom) * math.sqrt(variance) + rounding + astray

    limited_by = NOISY
    if scale * by_slope * bottom.jitter**2 + leap + rounding**2 > variance / 3:
        limited_by = COARSE_ANGLE if bottom.by_reading else POOR_TIMING
    elif visible < _WELL_VISIBLE or (count <= ENOUGH_POINTS and scale < _POOR_FIT):
        limited_by = TOO_FEW
    return Fit(limited_by, height, angle, uncertainty, min(max(visible, _LEAST_VISIBLE), 1.0))


@step
def _terms(
    bottom: Bottom, geometry: Geometry, index: int, origin: float, rounding: float
) -> tuple[float, float, float, float]:
    """A point's s′ and height by the law, its residual, and its weight."""
    point, angle = bottom.points[bottom.slide - 1, index], along(bottom, index)
    position, slope, curvature = law_at(geometry, angle - origin)
    rise, jitter = position - geometry.dead_centre, bottom.jitter
    # The jitter of points that came with their angle says nothing of one whose reading was rejected.
    if bottom.by_reading and point.estimate_sigma > jitter:
        jitter, rounding = point.estimate_sigma, max(rounding, curvature * point.estimate_sigma**2)
    if bottom.with_baseline:
        position = law_at(geometry, angle)[0] + point.expected
    # Higher up, a load's share of the deviation is no longer in proportion to the height.
    by_load = bottom.limit * min(rise / bottom.load_depth, 1.0) ** 2
    variance = bottom.noise**2 + (slope * jitter) ** 2 + 2 * rounding**2 + by_load**2
    return slope, rise, point.measured - position, 1 / variance


@step
def _solve(
    m11: float, m12: float, m13: float, m22: float, m23: float, m33: float, r1: float, r2: float, r3: float
) -> tuple[float, float, float]:
    """A symmetric system of three equations, by elimination; NaN if it is singular."""
    if not m11 > 0:
        return math.nan, math.nan, math.nan
    s22, s23, s33 = m22 - m12 * m12 / m11, m23 - m12 * m13 / m11, m33 - m13 * m13 / m11
    t2, t3 = r2 - m12 * r1 / m11, r3 - m13 * r1 / m11
    determinant = s22 * s33 - s23 * s23
    if not determinant > 0:
        return math.nan, math.nan, math.nan
    x2, x3 = (t2 * s33 - t3 * s23) / determinant, (t3 * s22 - t2 * s23) / determinant
    return (r1 - m12 * x2 - m13 * x3) / m11, x2, x3
