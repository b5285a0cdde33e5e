"""Each sensor sample beside the encoder's shaft at the same moment."""

import math

from drivers import Quality
from twin.compiled import Row, Table, kernel, step
from twin.core._thresholds import STANDSTILL
from twin.core.intake import NEIGHBOURS, USUAL_COUNT, Queue, Sample, first_from
from twin.core.shaft._estimate import Estimate, estimate_at, knots_before
from twin.core.shaft._fit import Knot
from twin.core.shaft._unwrap import Path, Point

# Rounding, and the half count by which a right zero stays open, as in the fit.
_SIGMA_OF_A_COUNT = 1 / math.sqrt(12) + 1 / 6
_SATURATED = Quality.SATURATED.value


class Aligned(Row):
    """The angle is 2π·`turn` + `angle`. Where it is not `known`, the shaft's numbers mean nothing."""

    time: float
    measured: float
    repeated: bool
    stale: bool
    saturated: bool
    known: bool
    turn: float
    angle: float
    speed: float
    acceleration: float
    angle_sigma: float
    time_sigma: float
    """Of the sensor's time against the encoder's."""
    own_time_sigma: float
    """The sensor's part of that."""
    by_reading: bool
    """The angle is the encoder's own reading, from the same scan, frame or row."""


class Span(Row):
    """A channel's rows in a window: from `first` up to `end`, and then later neighbours up to `beyond`."""

    slide: int
    rated: float
    """Of a gauge; 0 for a sensor."""
    first: int
    end: int
    beyond: int
    resolution: float
    in_step: bool
    """Whether the sensor's last sample came together with one of the encoder's."""


@kernel
def align(
    paths: Table[Path],
    points: Table[Point],
    knots: Table[Knot],
    queues: Table[Queue],
    samples: Table[Sample],
    until: float,
    spans: Table[Span],
    aligned: Table[Aligned],
) -> None:
    """Take every sensor's samples before `until`."""
    path, filled = paths[0], 0
    for sensor in range(len(spans)):
        queue, span = queues[sensor + 1], spans[sensor]
        end = first_from(queue, samples, sensor + 1, until)
        beyond = min(end + NEIGHBOURS, queue.end) if end > queue.first else end
        span.first, span.end, span.beyond = filled, filled + end - queue.first, filled + beyond - queue.first
        span.resolution, in_step = queue.resolution, span.in_step
        passed = knots_before(knots, path.knots, samples[sensor + 1, queue.first].time)
        partner = _point_from(points, path.end, samples[sensor + 1, queue.first].stamp)
        for index in range(queue.first, beyond):
            sample, row = samples[sensor + 1, index], aligned[filled]
            filled += 1
            estimate, passed = estimate_at(knots, path.knots, passed, sample.time)
            _take_estimate(row, sample, estimate)
            while partner < path.end and points[partner].stamp < sample.stamp:
                partner += 1
            same_scan = _of_the_same_scan(points, path.end, partner, sample)
            # A held angle goes only with positions that change when it does.
            if same_scan >= 0 and estimate.known and (in_step or not points[same_scan].held):
                _take_reading(row, sample, points[same_scan], estimate, queues[0].resolution)
            # A position that is read again with an angle that was left out belongs to the same old scan.
            if sample.repeated and not sample.held and in_step and same_scan < 0:
                row.stale = estimate.known and abs(estimate.speed) > STANDSTILL
            if not sample.repeated:
                in_step = same_scan >= 0
            if index < end:
                span.in_step = in_step
        queue.first = end


@step
def _take_estimate(row: Aligned, sample: Sample, estimate: Estimate) -> None:
    row.time, row.measured, row.by_reading = sample.time, sample.value, False
    row.repeated, row.stale, row.saturated = sample.repeated, sample.stale, sample.quality == _SATURATED
    row.known, row.turn, row.angle = estimate.known, estimate.turn, estimate.angle
    row.speed, row.acceleration = estimate.speed, estimate.acceleration
    row.angle_sigma, row.own_time_sigma = estimate.angle_sigma, sample.time_sigma
    row.time_sigma = math.sqrt(sample.time_sigma**2 + estimate.time_sigma**2)


@step
def _point_from(points: Table[Point], count: int, stamp: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if points[middle].stamp < stamp:
            low = middle + 1
        else:
            high = middle
    return low


@step
def _of_the_same_scan(points: Table[Point], count: int, next_point: int, sample: Sample) -> int:
    """The encoder's point that was measured together with the sample, or -1."""
    if next_point < count and points[next_point].stamp == sample.stamp:
        # One frame has one uncertainty. And a held position is older than a fresh angle beside it.
        point = points[next_point]
        together = point.stated_sigma == sample.stated_sigma and (point.held or not sample.held)
        return next_point if together else -1
    if sample.poll:
        # Values that are asked for one after the other show a new scan within one poll of each other.
        for row in range(max(next_point - 1, 0), min(next_point + 1, count)):
            if points[row].held and abs(points[row].stamp - sample.stamp) < sample.poll:
                return row
    return -1


@step
def _take_reading(row: Aligned, sample: Sample, point: Point, estimate: Estimate, resolution: float) -> None:
    """Go by the encoder's reading of the same moment, which needs no time, unless the estimate is finer."""
    lag = sample.time - sample.stamp - (point.time - point.stamp)  # the two latencies may differ
    count = resolution if resolution > 0 else USUAL_COUNT
    sigma = _SIGMA_OF_A_COUNT * count + abs(lag) * estimate.speed_sigma
    if sigma < estimate.angle_sigma + abs(estimate.speed) * row.time_sigma:
        row.by_reading, row.own_time_sigma = True, 0.0
        row.turn, row.angle_sigma = point.turn, sigma
        row.angle = point.angle + lag * (estimate.speed - estimate.acceleration * lag / 2)
        # Only a common stamp proves a common scan. Without it the limits still allow for the time.
        if point.stamp == sample.stamp:
            row.time_sigma = 0.0
