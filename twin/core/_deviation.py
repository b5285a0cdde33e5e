"""One sensor's samples against the law, each at its own time and with its own limit."""

import math
from dataclasses import dataclass

import numpy as np

from drivers import Quality, Samples
from kinematics import Flags, Floats, Integers
from twin.core._baseline import SlideBaseline
from twin.core._grid import StrokeGrid
from twin.core._queue import Queue, TimeOrder
from twin.core._results import SlideTrack, Status
from twin.core._shaft import ShaftMotion
from twin.settings import Press

NEIGHBOURS = 2
"""Samples on each side by which a reading's plausibility is judged."""
_ANGLE_SIGMAS, _TIME_SIGMAS, _SCATTER_SIGMAS = 4.0, 3.0, 5.0
_HARDEST_JOLT = 200.0  # m/s² of deviation; a reading that needs more is corrupt


@dataclass(frozen=True, slots=True)
class Comparison:
    """A track, with what the stroke results need besides. `base` is the limit before any widening."""

    track: SlideTrack
    good: Flags
    row: Integers
    place: Floats
    expected: Floats | None
    base: Floats | float
    speed: Floats
    angle_sigma: Floats
    time_sigma: Floats


class Sensor:
    def __init__(self, press: Press, grid: StrokeGrid) -> None:
        self._grid, self._monitor = grid, press.monitor
        self._mounting = press.sensors[grid.slide]
        self._earlier = (np.full(NEIGHBOURS, -math.inf), np.zeros(NEIGHBOURS))
        self.order = TimeOrder()
        self.queue = Queue(3)
        """Time, position (NaN where flagged) and time uncertainty."""
        self.baseline: SlideBaseline | None = None

    @property
    def newest(self) -> float:
        return self.order.newest - self._mounting.latency

    def add(self, block: Samples) -> None:
        block = block[self.order.admit(block.time)]
        position = self._mounting.direction * (block.value - self._mounting.zero)
        position[(block.quality != Quality.GOOD) | ~(np.abs(position) < 1e3)] = np.nan
        self.queue.append(block.time - self._mounting.latency, position, block.time_sigma)

    def ready(self, shaft_ready: float, *, silent: bool) -> float:
        """The time before which every sample has its later neighbours, and the shaft for them."""
        count = self.queue.count_before(shaft_ready)
        if silent and count == len(self.queue):
            return math.inf
        if count == 0:
            return float(self.queue.time[0]) if len(self.queue) else self.newest
        return float(self.queue.time[max(count - NEIGHBOURS, 0)])

    def compare(self, count: int, shaft: ShaftMotion) -> Comparison:
        """Take `count` samples. `shaft` is at their times and at those of their later neighbours."""
        grid, total = self._grid, shaft.time.size
        _, measured, own_sigma = (column[:total] for column in self.queue.columns)
        self.queue.take(count)
        row, offset = grid.locate(shaft.angle)
        place = grid.coordinate(row, offset)
        time_sigma = np.sqrt(own_sigma * own_sigma + shaft.time_sigma * shaft.time_sigma)
        doubt = _ANGLE_SIGMAS * shaft.angle_sigma + _TIME_SIGMAS * np.abs(shaft.speed) * time_sigma
        position, limit, engaged = self._model(offset, doubt)
        deviation = measured - position
        base: Floats | float = self._monitor.tolerance
        expected = None
        if self.baseline is not None:
            expected, scatter, untaught = self.baseline.expect(grid, row, place, shaft.speed)
            deviation -= expected
            base = np.maximum(base, _SCATTER_SIGMAS * scatter) + untaught
        limit += base
        status = np.zeros(count, dtype=np.uint8)
        if not shaft.known.all():
            position[~shaft.known] = deviation[~shaft.known] = limit[~shaft.known] = np.nan
            engaged &= shaft.known
            status[~shaft.known[:count]] = Status.UNREFERENCED
            status[~shaft.moving_known[:count]] = Status.LOST
        measured = measured[:count]
        if (corrupt := self._implausible(shaft.time, deviation, limit, count)).size:
            measured = measured.copy()
            measured[corrupt] = deviation[corrupt] = np.nan
        status[np.isnan(measured)] = Status.FLAGGED
        taken = slice(0, count)
        track = SlideTrack(
            grid.slide,
            shaft.time[taken],
            measured,
            position[taken],
            deviation[taken],
            limit[taken],
            engaged[taken],
            status,
        )
        return Comparison(
            track,
            status == Status.GOOD.value,
            row[taken],
            place[taken],
            None if expected is None else expected[taken],
            base[taken] if isinstance(base, np.ndarray) else base,
            shaft.speed[taken],
            shaft.angle_sigma[taken],
            time_sigma[taken],
        )

    def _model(self, offset: Floats, doubt: Floats) -> tuple[Floats, Floats, Flags]:
        """The position, how far an angle error of `doubt` would move it, and whether the slide is driven."""
        grid = self._grid
        if not grid.rests:
            position, slope, curvature = grid.law.profile(offset)
            widening = (np.abs(slope) + np.abs(curvature) * doubt / 2) * doubt
            return position, widening, np.ones(offset.size, dtype=np.bool_)
        outside = np.maximum(grid.pick_up - offset, offset - grid.release)
        position, widening = np.full(offset.size, grid.law.rest), np.zeros(offset.size)
        # A slide that may already, or still, be driven gets the widening of the window's edge.
        if (near := np.flatnonzero(outside <= doubt)).size:
            position[near], slope, curvature = grid.law.profile(
                np.clip(offset[near], grid.pick_up, grid.release)
            )
            doubt = doubt[near]
            widening[near] = (np.abs(slope) + np.abs(curvature) * doubt / 2) * doubt
        return position, widening, outside <= 0

    def _implausible(self, time: Floats, deviation: Floats, limit: Floats, count: int) -> Integers:
        """Readings far over the limit that the median of their neighbourhood does not bear out."""
        times = np.concatenate([self._earlier[0], time, np.full(NEIGHBOURS, math.inf)])
        values = np.concatenate([self._earlier[1], deviation, np.zeros(NEIGHBOURS)])
        self._earlier = (times[count : count + NEIGHBOURS], values[count : count + NEIGHBOURS])
        suspects = np.flatnonzero(np.abs(deviation[:count]) > 2 * limit[:count])
        if not suspects.size:
            return suspects
        around = suspects[:, None] + np.arange(2 * NEIGHBOURS + 1)
        apart = np.abs(times[around] - time[suspects, None])
        present = (apart <= self._monitor.stale_after) & np.isfinite(values[around])
        median = np.sort(np.where(present, values[around], 0.0), axis=1)[:, NEIGHBOURS]
        interval = np.minimum(apart[:, NEIGHBOURS - 1], apart[:, NEIGHBOURS + 1])
        reachable = np.minimum(_HARDEST_JOLT * interval**2, 0.1 * self._grid.law.travel)
        allowed = np.maximum(np.maximum(2 * limit[suspects], np.abs(median) / 2), reachable)
        return suspects.compress(np.abs(deviation[suspects] - median) > allowed)
