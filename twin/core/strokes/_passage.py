"""What is gathered while the shaft passes through one stroke of one slide."""

import math

from twin.compiled import Row, Table, step
from twin.core._grid import BINS
from twin.core._results import Status
from twin.core.comparison import Compared

_GOOD, _FLAGGED = Status.GOOD.value, Status.FLAGGED.value
MOST_POINTS = 1024
"""Of the sensor's curve that are kept for a stroke."""
_LEAST_POINTS_NEAR = 32  # between the dead centre and `Rules.near`, where samples are that dense


class Rules(Row):
    warning_margin: float
    """By how much the warning's limit lies inside the alarm's; NaN without one."""
    longest_gap: float
    forming_offset: float
    forming_slope: float
    load_depth: float
    """The height above dead centre at which the load is taken to begin."""
    near: float
    """The angle within which the slide is near its dead centre."""
    nearest: float
    """The angle within which it is less than twice the tolerance from it."""
    set_up: bool
    in_a_hurry: bool
    """A stop request waits for deviations, so a dead centre is also tested as soon as it is passed."""


class Passage(Row):
    """Inching back and forth makes passages. Only one forwards through the dead centre is a stroke."""

    blow: int
    """Negative while the angle is unknown."""
    time: float
    speed: float
    """At the dead centre; NaN until that is crossed."""
    forming_speed: float
    in_set_up: bool
    over_limit: bool
    over_warning: bool
    samples: int
    stale: int
    frozen: bool
    flagged: bool
    by_reading: bool
    """Whether any sample was."""
    highest: float
    lowest: float
    squares: float
    """These three are of the conclusive samples."""
    angle_sigmas: float
    time_sigmas: float
    own_time_sigmas: float
    jitter: float
    resolution: float
    points: int
    spacing: float
    """The least angle between two points."""
    interrupted: bool
    """A reading was flagged since the last point."""


class Bin(Row):
    """Sums while the stroke is under way; means, and the standard deviation, once it is finished."""

    count: float
    deviation: float
    spread: float
    limit: float
    speed: float
    expected: float


class CurvePoint(Row):
    time: float
    offset: float
    measured: float
    expected: float
    after_flag: bool
    estimate_sigma: float
    """Of `offset`, where that is not the encoder's reading of the same scan; otherwise 0."""


@step
def begin(passage: Passage, bins: Table[Bin], slide: int, blow: int, rules: Rules) -> None:
    passage.blow, passage.in_set_up = blow, rules.set_up
    passage.time = passage.speed = passage.forming_speed = math.nan
    passage.highest, passage.lowest = -math.inf, math.inf
    passage.over_limit = passage.over_warning = passage.interrupted = False
    for index in range(BINS if passage.samples else 0):
        each = bins[slide - 1, index]
        each.count = each.deviation = each.spread = each.limit = each.speed = each.expected = 0.0
    passage.frozen = passage.flagged = passage.by_reading = False
    passage.samples = passage.stale = passage.points = 0
    passage.squares = passage.angle_sigmas = passage.time_sigmas = passage.own_time_sigmas = 0.0
    passage.spacing = rules.near / _LEAST_POINTS_NEAR


@step
def gather(passage: Passage, bins: Table[Bin], points: Table[CurvePoint], slide: int, row: Compared) -> bool:
    """Gives whether the sample counts for this stroke."""
    if row.stale:
        passage.frozen, passage.stale = passage.frozen or row.frozen, passage.stale + 1
        return False
    if row.status != _GOOD:
        if row.status == _FLAGGED:
            passage.flagged = passage.interrupted = True
        return False
    # A cut is seen at the next knot, so a few samples before it may belong to the next stroke already.
    if row.blow != passage.blow:
        return False
    each = bins[slide - 1, int(row.place)]
    each.count += 1
    each.deviation += row.deviation
    each.spread += row.deviation**2
    each.limit += row.limit
    each.speed += row.speed
    each.expected += row.expected
    passage.samples += 1
    passage.angle_sigmas += row.angle_sigma
    passage.time_sigmas += row.time_sigma
    passage.own_time_sigmas += row.own_time_sigma
    passage.jitter, passage.by_reading = row.jitter, passage.by_reading or row.by_reading
    if row.conclusive:
        passage.highest, passage.lowest = (
            max(passage.highest, row.deviation),
            min(passage.lowest, row.deviation),
        )
        passage.squares += row.deviation**2 * row.engaged
    if row.engaged:
        _keep_point(passage, points, slide, row)
    return True


@step
def _keep_point(passage: Passage, points: Table[CurvePoint], slide: int, row: Compared) -> None:
    # Far from the dead centre points may be sparser, since they serve only when all are.
    spacing = passage.spacing * max(abs(row.offset) / (4 * _LEAST_POINTS_NEAR * passage.spacing), 1.0) ** 2
    if passage.points and abs(row.offset - points[slide - 1, passage.points - 1].offset) < min(spacing, 0.05):
        return
    if passage.points == MOST_POINTS:  # only a shaft that rocks to and fro gets here
        passage.points = MOST_POINTS // 2
        for index in range(passage.points):
            points[slide - 1, index] = points[slide - 1, 2 * index + 1]
    point = points[slide - 1, passage.points]
    point.time, point.offset, point.measured, point.expected = (
        row.time,
        row.offset,
        row.measured,
        row.expected,
    )
    point.estimate_sigma = 0.0 if row.by_reading else math.hypot(row.angle_sigma, row.speed * row.time_sigma)
    point.after_flag, passage.interrupted = passage.interrupted, False
    passage.points += 1
