"""The sensors' samples against the law, each at its own time and with its own limit."""

import math

from twin.compiled import Row, Table, kernel, step
from twin.core._baseline import SCATTER_SIGMAS
from twin.core._results import Status
from twin.core._thresholds import CRAWL
from twin.core.comparison._jitter import Jitter, follow_jitter, suspect_holding, untried_age
from twin.core.comparison._pattern import Geometry, law_at, locate, place_among_bins
from twin.core.comparison._taught import TaughtBin, just_as_taught, taught_at
from twin.core.intake import LONGEST_SCAN
from twin.core.shaft import Aligned, Drive, Span, main_shaft

_GOOD, _LOST = Status.GOOD.value, Status.LOST.value
_FLAGGED, _UNREFERENCED = Status.FLAGGED.value, Status.UNREFERENCED.value
# An angle's sigma is estimated from few readings. A time's is a bound spread evenly, which ends at 1.7.
_ANGLE_SIGMAS, _TIME_SIGMAS = 4.0, 3.0
_HARDEST_JOLT = 200.0  # m/s² of deviation; a reading that needs more is corrupt
_WILDEST = 0.1  # of the travel; a lone reading further off is corrupt, however sparse the samples
_NEAR_DEAD_CENTRE = 0.02  # of the travel; within it the allowance for an untaught speed fades out
_CLEAR_OF_REST = 0.9  # of the travel; on the demo press, 2 ms after pick-up
_TO_SETTLE = 10.0  # radians of main shaft; a stroke and a half
_EDGE_OF_RANGE = 0.05  # of the travel; how well sparse samples show where a sensor's range ends


class Compared(Row):
    """What is not known is NaN.

    For a gauge, `measured` is its force less its zero, and `conclusive` says that the zero is known.
    """

    time: float
    measured: float
    position: float
    deviation: float
    limit: float
    engaged: bool
    status: int
    conclusive: bool
    repeated: bool
    stale: bool
    """It is no sample at all, but an old value read again."""
    frozen: bool
    """It is that for longer than any controller's scan, while the slide should move."""
    by_reading: bool
    alive: bool
    """The sensor showed that it works."""
    blow: int
    offset: float
    place: float
    expected: float
    job_limit: float
    """The limit before anything widens it."""
    widening: float
    slope: float
    curvature: float
    speed: float
    angle_sigma: float
    time_sigma: float
    own_time_sigma: float
    jitter: float
    """The part of the timing that was seen to scatter from sample to sample, in seconds."""
    total: float
    """For a slide's first gauge, the sum of all its gauges."""
    saturated: bool
    overloaded: bool


class Sensor(Row):
    """What is remembered of one sensor's earlier samples."""

    time: float
    deviation: float
    earlier_time: float
    earlier_deviation: float
    changed_time: float
    changed_at: float
    """The model's position when the reading last changed."""
    left_behind: bool
    settled_at: float
    """When its slide will lie as taught again, after a speed that was not."""
    highest: float
    """The slide's position at the highest valid reading so far."""


@kernel
def compare(
    aligned: Table[Aligned],
    spans: Table[Span],
    drive: Drive,
    turn_offset: int,
    geometry: Geometry,
    taught: Table[TaughtBin],
    tolerance: float,
    longest_gap: float,
    sensors: Table[Sensor],
    jitters: Table[Jitter],
    compared: Table[Compared],
    latest: Table[Compared],
) -> None:
    """Fill the sensors' rows of `compared`, row for row with `aligned`."""
    for number in range(len(sensors)):
        span, sensor, jitter = spans[number], sensors[number], jitters[number]
        for index in range(span.first, span.beyond):
            place(compared[index], aligned[index], span.slide, drive, turn_offset, geometry)
            if compared[index].blow >= 0:
                _against_law(compared[index], geometry, taught, tolerance)
        newest = -1
        for index in range(span.first, span.end):
            row = compared[index]
            if _left_behind(sensor, row, span.resolution):
                if not row.stale and row.time - sensor.changed_time <= LONGEST_SCAN:
                    suspect_holding(jitter, row.time - sensor.time)
                row.stale, row.frozen = True, row.time - sensor.changed_time > LONGEST_SCAN
            if row.stale:
                row.alive = True
                continue
            newest, deviation, interval = index, row.deviation, row.time - sensor.time
            if len(taught) and row.blow >= 0:
                _allow_for_play(sensor, row, taught[row.blow, int(row.place)])
            if abs(deviation) > 2 * row.limit and _corrupt(
                sensor, compared, index, span, geometry, longest_gap
            ):
                row.measured = row.deviation = math.nan
            sensor.earlier_time, sensor.earlier_deviation = sensor.time, sensor.deviation
            sensor.time, sensor.deviation = row.time, deviation
            if math.isnan(row.measured):
                row.status = _FLAGGED
            row.alive = row.status != _FLAGGED or _above_its_range(sensor, row, geometry)
            if row.status != _FLAGGED:
                sensor.highest = max(sensor.highest, row.measured if row.blow < 0 else row.position)
            if row.status == _GOOD:
                _allow_for_jitter(row, jitter, geometry, interval if interval < LONGEST_SCAN else 0.0)
                # Up to here, doubt about angle and time explains no more than twice the job's limit.
                row.conclusive = row.limit <= 3 * row.job_limit or abs(row.deviation) > row.limit
        if newest >= 0:
            latest[number] = compared[newest]


@step
def place(
    row: Compared, sample: Aligned, slide: int, drive: Drive, turn_offset: int, geometry: Geometry
) -> None:
    row.time, row.measured, row.repeated, row.stale = (
        sample.time,
        sample.measured,
        sample.repeated,
        sample.stale,
    )
    if not sample.known or turn_offset < 0:
        row.status, row.blow = _UNREFERENCED if sample.known else _LOST, -1
        row.position = row.deviation = row.limit = math.nan
        return
    angle, rate, _ = main_shaft(drive, sample.turn + turn_offset, sample.angle)
    window = locate(geometry, slide, angle)
    row.blow, row.offset = window.blow, angle - window.centre
    row.by_reading, row.own_time_sigma = sample.by_reading, sample.own_time_sigma
    row.place = place_among_bins(geometry, window, row.offset)
    row.speed, row.angle_sigma, row.time_sigma = (
        rate * sample.speed,
        rate * sample.angle_sigma,
        sample.time_sigma,
    )


@step
def angle_doubt(row: Compared) -> float:
    """How far the main shaft may have been from its estimate when the sample was measured."""
    return _ANGLE_SIGMAS * row.angle_sigma + _TIME_SIGMAS * abs(row.speed) * row.time_sigma


@step
def _against_law(row: Compared, geometry: Geometry, taught: Table[TaughtBin], tolerance: float) -> None:
    outside = max(geometry.pick_up - row.offset, row.offset - geometry.release) if geometry.rests else 0.0
    row.engaged, row.position = outside <= 0, geometry.dead_centre + geometry.travel
    doubt = angle_doubt(row)
    # A slide that may already, or still, be driven gets the widening of the window's edge.
    if outside <= doubt:
        row.position, row.slope, row.curvature = law_at(geometry, row.offset)
        row.widening = (abs(row.slope) + abs(row.curvature) * doubt / 2) * doubt
    row.job_limit, untaught = tolerance, 0.0
    if len(taught):
        row.expected, scatter, untaught = taught_at(taught, row.blow, row.place, row.speed)
        row.job_limit = max(tolerance, SCATTER_SIGMAS * scatter)
        # The part is made at dead centre, and its tolerance is the same at any speed.
        height = (row.position - geometry.dead_centre) / (_NEAR_DEAD_CENTRE * geometry.travel)
        untaught *= math.sqrt(min(max(height, 0.0), 1.0))
    row.deviation = row.measured - row.position - row.expected
    row.limit = row.job_limit + untaught + row.widening


@step
def _allow_for_play(sensor: Sensor, row: Compared, here: TaughtBin) -> None:
    if not just_as_taught(here, row.speed):
        sensor.settled_at = row.time + _TO_SETTLE / max(here.slowest, CRAWL)
    if row.time < sensor.settled_at:
        row.job_limit, row.limit = row.job_limit + here.play, row.limit + here.play


@step
def _left_behind(sensor: Sensor, row: Compared, resolution: float) -> bool:
    """Whether a reading has stayed the same while the slide should have moved."""
    if math.isnan(row.measured):
        return False
    if not row.repeated or math.isnan(sensor.changed_at):
        sensor.changed_time, sensor.changed_at, sensor.left_behind = row.time, row.position, False
    # At a crawl the model may move only because the encoder flickers.
    least = max(2 * resolution, row.job_limit / 2) + (row.widening if abs(row.speed) < CRAWL else 0.0)
    sensor.left_behind = sensor.left_behind or abs(row.position - sensor.changed_at) > least
    return sensor.left_behind


@step
def _corrupt(
    sensor: Sensor, compared: Table[Compared], index: int, span: Span, geometry: Geometry, longest_gap: float
) -> bool:
    """Whether the median of a reading and its four neighbours fails to bear it out."""
    row, interval = compared[index], compared[index].time - sensor.time
    next_one = second = 0.0
    if index + 1 < span.beyond:
        later = compared[index + 1]
        if later.repeated:
            return False  # a held value has no later neighbours yet; it must be confirmed like any other
        interval = min(interval, later.time - row.time)
        next_one = _neighbour(later.deviation, later.time - row.time, longest_gap)
    if index + 2 < span.beyond:
        second = _neighbour(compared[index + 2].deviation, compared[index + 2].time - row.time, longest_gap)
    last = _neighbour(sensor.deviation, row.time - sensor.time, longest_gap)
    earlier = _neighbour(sensor.earlier_deviation, row.time - sensor.earlier_time, longest_gap)
    # The median of five is the reading, held between the middle two of the other four.
    one, other = (
        max(min(earlier, last), min(next_one, second)),
        min(max(earlier, last), max(next_one, second)),
    )
    median = min(max(row.deviation, min(one, other)), max(one, other))
    reachable = min(_HARDEST_JOLT * interval**2, _WILDEST * geometry.travel)
    return abs(row.deviation - median) > max(2 * row.limit, abs(median) / 2, reachable)


@step
def _neighbour(deviation: float, apart: float, longest_gap: float) -> float:
    return deviation if apart <= longest_gap and not math.isnan(deviation) else 0.0


@step
def _above_its_range(sensor: Sensor, row: Compared, geometry: Geometry) -> bool:
    """A sensor that sees only the lower part of the stroke has not failed when the slide leaves it."""
    edge = _EDGE_OF_RANGE * geometry.travel
    short = -math.inf < sensor.highest < geometry.dead_centre + geometry.travel - edge
    return short and not row.position <= sensor.highest - edge


@step
def _allow_for_jitter(row: Compared, jitter: Jitter, geometry: Geometry, interval: float) -> None:
    # At pick-up and release the velocity jumps, and so does the deviation of a slide that is merely late.
    if geometry.rests and row.position > geometry.dead_centre + _CLEAR_OF_REST * geometry.travel:
        jitter.in_a_row = 0
    elif not row.repeated:
        follow_jitter(jitter, row.time, row.deviation, row.slope, row.speed, row.job_limit)
    row.jitter = jitter.sigma if jitter.triples else row.time_sigma
    sigma = jitter.sigma if row.by_reading or not jitter.held_for else max(jitter.sigma, jitter.age)
    if _widen(row, _ANGLE_SIGMAS * abs(row.speed) * sigma):
        row.time_sigma = max(row.time_sigma, sigma)
    if row.engaged:
        _widen(row, abs(row.speed) * untried_age(jitter, interval, row.speed))


@step
def _widen(row: Compared, doubt: float) -> bool:
    """Allow for that much doubt about the angle. Gives whether the limit had not done so already."""
    widening = (abs(row.slope) + abs(row.curvature) * doubt / 2) * doubt
    if not widening > row.widening:
        return False
    row.limit, row.widening = row.limit + (widening - row.widening), widening
    return True
