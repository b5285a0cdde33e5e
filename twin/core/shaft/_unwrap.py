"""Encoder readings to a continuous path: corrupt ones out, whole turns in, gaps marked."""

import math
from math import pi, tau

from drivers import Quality
from twin.compiled import Row, Table, step
from twin.core.intake import Queue, Sample, shortest

_GOOD = Quality.GOOD.value
_SPIKE = math.radians(1.0)  # smaller corruptions stay in, and widen the fit's uncertainty instead
HARDEST_JOLT = 300.0  # rad/s²; from 200 rpm to rest in 70 ms
_TOP_SPEED = 1000.0  # rad/s; beyond any press's drive
_MOST_JITTER = 0.2  # radians; a wider allowance would let corrupt readings through
_STAMP_SIGMAS = 8.0  # by which the step between two stamps may be off, with room to spare
_LEAST_GAP = 0.01  # seconds; in less, no shaft makes half a turn unseen
_LONG_GAP = 0.1  # seconds; longer than a busy host holds up a poll
_UNSEEN_ACCELERATION = 50.0  # rad/s² that a shaft may keep up through a gap
_JITTER_MEMORY = 1 - 1 / 32  # a longer memory would be slow to follow a host that gets busy
_MOST_DOUBTS = 2  # smooth steps in a row at a speed that came too suddenly; noise hardly makes a third
SPEED_SAMPLES = 8
"""Samples before a gap that give the speed across it."""


class Point(Row):
    """An encoder reading on its way to being believed, or on the path."""

    stamp: float
    time: float
    time_sigma: float
    stated_sigma: float
    angle: float
    turn: float
    """A whole number, so that the angle is as exact after 10⁹ turns as after one."""
    held: bool
    repeated: bool
    supported: bool
    decided: bool
    starts: bool
    """No estimate may join it to the point before."""
    epoch: int
    """Rises whenever the count of turns is lost."""


class Path(Row):
    """The believed points are rows 0 up to `end`."""

    longest_gap: float
    widest_step: float
    half_window: float
    spacing: float
    """Seconds from knot to knot."""
    end: int
    read_until: float
    """The stamp of the last reading that was looked at."""
    candidates: int
    open: bool
    """Whether the newest points may yet be joined by more."""
    examined: int
    """Points that have been made a knot, or passed over."""
    knots: int
    bend: float
    """The acceleration of the last three readings; NaN if they were not smooth."""
    bend_span: float
    roughness: float
    roughness_per_jitter: float
    doubts: int
    """Readings in a row, up to the stamp `doubted`, that were smooth but too sudden."""
    doubted: float


@step
def unwrap(
    path: Path,
    points: Table[Point],
    recent: Table[Point],
    queue: Queue,
    samples: Table[Sample],
    horizon: float,
) -> float:
    """Believe or reject the new readings, given that none from before `horizon` is still to come.

    `recent` holds the last three. Gives the time of the first that is undecided, or infinity.
    """
    row = queue.end
    while row > queue.first and samples[0, row - 1].stamp > path.read_until:
        row -= 1
    path.read_until = queue.newest
    for index in range(row, queue.end):
        sample = samples[0, index]
        if sample.quality != _GOOD or sample.stale:
            continue
        recent[0], recent[1] = recent[1], recent[2]
        new = recent[2]
        new.stamp, new.time, new.time_sigma = sample.stamp, sample.time, sample.time_sigma
        new.angle, new.turn, new.held = sample.value, sample.turn, sample.held
        new.stated_sigma, new.supported, new.decided = sample.stated_sigma, False, False
        new.repeated = sample.repeated
        path.candidates += 1
        # A reading is believed when it lies on a smooth path with two neighbours, on either side.
        if path.candidates >= 3 and _smooth(path, points, queue, recent[0], recent[1], new):
            # Any value would fit across a gap, so the reading before one needs its own neighbours.
            near = recent[1].time - recent[0].time <= _LEAST_GAP + 3 * (new.time - recent[1].time)
            recent[0].supported = recent[0].supported or near or recent[0].angle == recent[1].angle
            recent[1].supported = new.supported = True
        else:
            path.bend = math.nan
        recent[0].decided = recent[0].decided or not recent[0].supported
        for place in range(3):
            if recent[place].supported and not recent[place].decided:
                recent[place].decided = True
                _append(path, points, recent[place], queue.counts_turns)
    undecided = math.inf
    for place in range(2, 0, -1):
        recent[place].decided = recent[place].decided or horizon > recent[2].time + path.longest_gap
        if not recent[place].decided:
            undecided = recent[place].time
    return undecided


@step
def _moved(queue: Queue, one: Point, other: Point) -> float:
    if queue.counts_turns:
        return other.angle - one.angle + tau * (other.turn - one.turn)
    return shortest(other.angle - one.angle)


@step
def _too_fast(moved: float, interval: float, point: Point) -> bool:
    return abs(moved) >= _TOP_SPEED * interval + _SPIKE + min(_TOP_SPEED * point.stated_sigma, _MOST_JITTER)


@step
def _smooth(path: Path, points: Table[Point], queue: Queue, first: Point, middle: Point, last: Point) -> bool:
    before, after = middle.time - first.time, last.time - middle.time
    early, late = _moved(queue, first, middle), _moved(queue, middle, last)
    if max(before, after) > path.longest_gap or min(before, after) <= 0:
        return False
    if _too_fast(early, before, middle) or _too_fast(late, after, middle):
        return False
    shorter, slower = min(before, after), min(abs(early) / before, abs(late) / after)
    change = late / after - early / before
    # A stamp may be off by half an interval, even where its source states no uncertainty.
    jitter = min(slower * (0.5 * shorter + _STAMP_SIGMAS * middle.time_sigma), _MOST_JITTER)
    if abs(change) * shorter >= max(_SPIKE, 3 * queue.resolution) + jitter + HARDEST_JOLT * before * after:
        return False
    if not (first.supported and middle.supported) and _sudden(path, points, queue, first, last, early + late):
        path.doubts, path.doubted = path.doubts + 1 if path.doubted == middle.stamp else 1, last.stamp
        if path.doubts <= _MOST_DOUBTS:
            return False
    _measure_jitter(
        path, queue, 2 * change / (before + after), before * after, (early + late) / (before + after)
    )
    return True


@step
def _sudden(path: Path, points: Table[Point], queue: Queue, first: Point, last: Point, moved: float) -> bool:
    """Whether the shaft cannot have reached that speed since it was last believed.

    Of many corrupt readings some lie in a line by chance, and mostly in a steep one.
    """
    if path.end == 0:
        return False
    speed = 2 * abs(_speed_before(points, path.end)) + HARDEST_JOLT * (last.time - points[path.end - 1].time)
    span = last.time - first.time + _STAMP_SIGMAS * max(first.time_sigma, last.time_sigma)
    return abs(moved) > speed * span + max(_SPIKE, 3 * queue.resolution)


@step
def _measure_jitter(path: Path, queue: Queue, bend: float, span: float, speed: float) -> None:
    """Stamps can be worse than their source says. Then the acceleration jumps from reading to reading.

    Half a third difference has a variance of 5·(ω·σ)², and stays within two counts by rounding alone.
    """
    if not math.isnan(path.bend):
        jump = (bend - path.bend) * min(span, path.bend_span) / 2
        path.roughness = _JITTER_MEMORY * path.roughness + max(jump**2 - (2 * queue.resolution) ** 2, 0.0)
        # The 1 rad/s keeps noise at a standstill from passing for jitter without bound.
        path.roughness_per_jitter = _JITTER_MEMORY * path.roughness_per_jitter + 5 * (speed**2 + 1)
    path.bend, path.bend_span = bend, span


@step
def _append(path: Path, points: Table[Point], reading: Point, counts_turns: bool) -> None:
    points[path.end] = reading
    point = points[path.end]
    if path.roughness > 0:
        point.time_sigma = max(point.time_sigma, math.sqrt(path.roughness / path.roughness_per_jitter))
    point.starts, point.epoch = True, 1
    if path.end > 0:
        last = points[path.end - 1]
        interval, change = point.time - last.time, point.angle - last.angle
        lost = interval > path.longest_gap
        if counts_turns:
            lost = lost or _miscounted(points, path.end)
        else:
            point.turn = last.turn + round((shortest(change) - change) / tau)
            lost = lost or _bridge_gap(points, path.end)
        moved = abs(change + tau * (point.turn - last.turn))
        # No shaft leaps from rest. Its reading had stuck, and it may have made any number of turns.
        stood = path.end > 1 and last.angle == points[path.end - 2].angle
        lost = lost or (stood and moved > _MOST_JITTER + HARDEST_JOLT * interval**2)
        point.starts = lost or not path.open or moved > path.widest_step or _too_fast(moved, interval, point)
        point.starts = point.starts or _stuck(points, path.end)
        point.epoch = last.epoch + lost
    path.end += 1
    path.open = True


@step
def _bridge_gap(points: Table[Point], row: int) -> bool:
    """Across a gap take the turn nearest to the prediction. Gives whether that is a mere guess."""
    point, last = points[row], points[row - 1]
    interval, moved = point.time - last.time, point.angle - last.angle + tau * (point.turn - last.turn)
    usual = last.time - points[row - 2].time if row > 1 else math.inf
    if moved == 0 or (
        abs(moved) <= pi / 2 and interval <= max(3 * usual, _LEAST_GAP, _STAMP_SIGMAS * last.time_sigma)
    ):
        return False
    speed = _speed_before(points, row)
    miss = (0.0 if math.isnan(speed) else speed) * interval - moved
    point.turn += round((miss - shortest(miss)) / tau)
    return abs(shortest(miss)) > pi / 2 or _UNSEEN_ACCELERATION * interval**2 / 2 > pi


@step
def _stuck(points: Table[Point], row: int) -> bool:
    """Whether the readings have gone from a speed that no brake can stop in one step to standing still."""
    if row < 2 or not points[row].repeated or points[row - 1].repeated:
        return False
    last, earlier = points[row - 1], points[row - 2]
    usual, moved = last.time - earlier.time, last.angle - earlier.angle + tau * (last.turn - earlier.turn)
    return points[row].time - last.time > _LONG_GAP and abs(moved) > HARDEST_JOLT * usual**2 / 2


@step
def _miscounted(points: Table[Point], row: int) -> bool:
    """Whether the encoder's own count of turns has leapt, as when it was lost with the power."""
    point, last = points[row], points[row - 1]
    interval, moved = point.time - last.time, point.angle - last.angle + tau * (point.turn - last.turn)
    if abs(moved) <= pi / 2 and interval <= _LEAST_GAP:
        return False
    return _too_fast(moved, interval, point) or abs(_speed_before(points, row) * interval - moved) > pi


@step
def _speed_before(points: Table[Point], row: int) -> float:
    """Over the last few points of one epoch; NaN if it has only one."""
    first, last = row - 1, points[row - 1]
    while first > 0 and points[first - 1].epoch == last.epoch:
        if row - first > SPEED_SAMPLES and last.time - points[first].time >= _STAMP_SIGMAS * last.time_sigma:
            break
        first -= 1
    if first == row - 1:
        return math.nan
    start = points[first]
    return (last.angle - start.angle + tau * (last.turn - start.turn)) / (last.time - start.time)
