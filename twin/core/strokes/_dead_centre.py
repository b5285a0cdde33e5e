"""The height of a stroke's dead centre: the lowest point of the sensor's own curve."""

import math

from twin.compiled import step
from twin.core.comparison import Geometry, law_at
from twin.core.strokes._bottom_fit import (
    ENOUGH_POINTS,
    UNSEEN,
    Bottom,
    Fit,
    along,
    fit_bottom,
    no_fit,
)
from twin.core.strokes._passage import Rules

_AGREEMENT = 0.6  # of the narrow fit's uncertainty, which is about three of its sigmas
_LONGEST_STEP = 1.75  # times the usual; a step of two means that a sample is missing
_PLAIN_GAP = 3.0  # likewise; beside the lowest readings only so long a step counts, which jitter cannot make


@step
def lowest_point(bottom: Bottom, geometry: Geometry, rules: Rules) -> Fit:
    # Start from the lowest reading that a neighbour bears out. The slide must be seen to come and to go,
    # and must not have left the sensor's range there.
    points, row = bottom.points, bottom.slide - 1
    second_lowest = lowest = math.inf
    start, pair = 0.0, 1
    for index in range(1, bottom.length):
        one, other = points[row, index - 1].measured, points[row, index].measured
        if max(one, other) < second_lowest:
            lowest, second_lowest = min(one, other), max(one, other)
            start, pair = (along(bottom, index - 1) + along(bottom, index)) / 2, index
    if lowest >= min(points[row, 0].measured, points[row, bottom.length - 1].measured):
        return no_fit(UNSEEN)
    for index in range(max(pair - 1, 1), min(pair + 2, bottom.length)):
        middle = (along(bottom, index - 1) + along(bottom, index)) / 2
        if _in_a_gap(bottom, geometry, middle, _PLAIN_GAP):
            return no_fit(UNSEEN)
    # Noise makes a lowest reading anywhere, even at rest. A high one counts only if none lower was missed.
    if second_lowest > geometry.dead_centre + bottom.limit and _in_a_gap(bottom, geometry, 0.0, _PLAIN_GAP):
        return no_fit(UNSEEN)

    # Fit round that, and again round the lowest point found. The last fit keeps to the very bottom,
    # where a stop or a slug may flatten the curve.
    wide = narrow = Fit(UNSEEN, math.nan, start, math.inf, 1.0)
    for attempt in range(3):
        wide, last = narrow, attempt == 2
        centre = start if last else wide.angle
        reach = _reach_for_enough(bottom, centre, rules.nearest if last else rules.near)
        origin = bottom.baseline_angle if bottom.with_baseline else wide.angle
        narrow = fit_bottom(bottom, geometry, origin, centre, reach, last)
        if narrow.limited_by == UNSEEN or _in_a_gap(bottom, geometry, narrow.angle, _LONGEST_STEP):
            return no_fit(UNSEEN)

    # The wide fit is the finer one, but holds only as far as the narrow one can vouch for it.
    if (
        abs(wide.height - narrow.height) > _AGREEMENT * narrow.uncertainty
        or wide.uncertainty > narrow.uncertainty
    ):
        return narrow
    uncertainty = max(wide.uncertainty, narrow.uncertainty / 2)
    return Fit(wide.limited_by, wide.height, wide.angle, uncertainty, min(wide.visible, narrow.visible))


@step
def _reach_for_enough(bottom: Bottom, centre: float, reach: float) -> float:
    """`reach`, or as much more as takes in enough points."""
    while True:
        within, beyond = 0, math.inf
        for index in range(bottom.length):
            distance = abs(along(bottom, index) - centre)
            within += distance <= reach
            beyond = min(beyond, distance) if distance > reach else beyond
        if within >= ENOUGH_POINTS or beyond == math.inf:
            return reach
        reach = beyond


@step
def _in_a_gap(bottom: Bottom, geometry: Geometry, angle: float, longest_step: float) -> bool:
    """Whether readings are missing at `angle`. What the slide did there is then unknown."""
    before = after = 0
    left, right = -math.inf, math.inf
    for index in range(bottom.length):
        place = along(bottom, index)
        if left < place <= angle:
            before, left = index, place
        elif angle < place < right:
            after, right = index, place
    if law_at(geometry, min(angle - left, right - angle))[0] - geometry.dead_centre <= bottom.limit / 2:
        return False
    # The usual step is that of up to three points on each side.
    low, high = max(min(before, after) - 3, 0), min(max(before, after) + 3, bottom.length - 1)
    usual = (abs(along(bottom, high) - along(bottom, low)) - (right - left)) / max(high - low - 1, 1)
    flagged = bottom.points[bottom.slide - 1, max(before, after)].after_flag
    return flagged or right - left > longest_step * usual
