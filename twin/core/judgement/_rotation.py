"""The watch over the main shaft: over- and underspeed, reverse rotation and braking."""

import math

import numpy as np

from kinematics import Floats, Integers
from twin.compiled import Row, Table, array, kernel, step, table
from twin.core._events import HALTED, SPEED_CLEARED, SPEED_RAISED, Event, Events, note
from twin.core._results import Condition, Kind, Stop
from twin.core._thresholds import STANDSTILL
from twin.core.intake import Queue
from twin.core.judgement._alarms import AlarmList
from twin.core.judgement._stopping import LONGEST_STOP, measure_stop
from twin.core.shaft import KNOTS_AT_ONCE, Motion, knot_spacing
from twin.core.strokes import Run, confirmed
from twin.settings import Press

_RPM = 30 / math.pi
_SPEED_HYSTERESIS = 0.02
_OVERSPEED_DELAY = 0.02  # seconds; longer than the estimate rings after a blow
_TIME_TO_CLEAR = 0.5  # seconds; a whole turn at 120 rpm, so that ripple does not clear and raise again
_STOPPING = Condition(Kind.STOPPING)
_OVER, _UNDER, _REVERSE = range(3)
_CONDITIONS = (Condition(Kind.OVERSPEED), Condition(Kind.UNDERSPEED), Condition(Kind.REVERSE_ROTATION))


class Rotation(Row):
    overspeed: float
    underspeed: float
    reverse: float
    """Each is NaN where the press file sets no such limit."""
    speed_of_a_count: float
    """Times the encoder's step: the speed that one flickering count can feign."""
    longest_gap: float
    set_up: bool
    running: bool
    time: float
    backwards: float
    """The angle turned backwards since the shaft last ran forwards."""
    knots: int


class RotationWatch:
    def __init__(
        self, press: Press, alarms: AlarmList, queues: Table[Queue], knots: Table[Motion], events: Events
    ) -> None:
        self._monitor, self._alarms = monitor, _ = press.monitor, alarms
        self._rotation = table(
            Rotation,
            1,
            overspeed=monitor.overspeed or math.nan,
            underspeed=monitor.underspeed or math.nan,
            reverse=monitor.reverse or math.nan,
            speed_of_a_count=1.5 * float(press.drive.ratio) / press.smoothing,
            longest_gap=monitor.stale_after,
            time=-math.inf,
        )
        delays = [[delay, _TIME_TO_CLEAR] for delay in (_OVERSPEED_DELAY, monitor.underspeed_delay, 0.0)]
        runs = table(Run, len(delays), 2, least_time=delays)
        # Two rings that hold the last knots.
        kept = round(2 * LONGEST_STOP / knot_spacing(press)) + KNOTS_AT_ONCE
        self._times, self._speeds = np.full(kept, -math.inf), np.zeros(kept)
        self._tables = (
            knots,
            queues,
            self._rotation,
            runs,
            self._times,
            self._speeds,
            events.rows,
            events.count,
        )
        self.last_stop: Stop | None = None
        self.watch(0)

    @property
    def running(self) -> bool:
        return bool(array(self._rotation)["running"][0])

    def set_up(self, on: bool) -> None:
        self._rotation[0].set_up = on

    def watch(self, knots: int) -> None:
        _watch(knots, *self._tables)

    def raise_(self, event: Event) -> None:
        condition = _CONDITIONS[event.place]
        message = f"{condition.kind}: {event.value * _RPM:.1f} rpm"
        if event.place == _REVERSE:
            message = f"the shaft has turned {math.degrees(event.value):.1f}° backwards"
        self._alarms.raise_(condition, event.time, message, event.value, event.limit)

    def clear(self, event: Event) -> None:
        self._alarms.clear(_CONDITIONS[event.place], event.time)

    def halt(self, event: Event) -> Stop | None:
        """Measure the braking that has just ended, unless it was mere inching."""
        # The ring from the halt backwards, up to a gap or to where it was written over.
        rows = (event.number - np.arange(self._times.size - KNOTS_AT_ONCE)) % self._times.size
        rows = rows[self._times[rows] >= event.time - 2 * LONGEST_STOP]
        gaps = np.flatnonzero(np.diff(self._times[rows]) < -self._monitor.stale_after)
        rows = rows[: gaps[0] + 1 if gaps.size else None][::-1]
        if (stop := measure_stop(self._times[rows], self._speeds[rows], event.limit)) is not None:
            self._judge(stop)
        return stop

    def _judge(self, stop: Stop) -> None:
        self.last_stop = stop
        took = f"stopping from {stop.speed * _RPM:.0f} rpm took {stop.duration * 1e3:.0f} ms"
        took += f" and {math.degrees(stop.angle):.0f}°"
        if (limit := self._monitor.stopping_time) is not None and stop.duration > limit:
            self._alarms.raise_(
                _STOPPING, stop.time, f"{took}, limit {limit * 1e3:.0f} ms", stop.duration, limit
            )
        elif (limit := self._monitor.stopping_angle) is not None and stop.angle > limit:
            self._alarms.raise_(
                _STOPPING, stop.time, f"{took}, limit {math.degrees(limit):.0f}°", stop.angle, limit
            )
        else:
            self._alarms.clear(_STOPPING, stop.time)


@kernel
def _watch(
    knot_count: int,
    knots: Table[Motion],
    queues: Table[Queue],
    rotations: Table[Rotation],
    runs: Table[Run],
    times: Floats,
    speeds: Floats,
    events: Table[Event],
    count: Integers,
) -> None:
    shaft = rotations[0]
    standstill = max(STANDSTILL, shaft.speed_of_a_count * queues[0].resolution)
    for row in range(knot_count):
        time, speed = knots[row].time, knots[row].speed
        if math.isnan(speed):
            continue
        size = abs(speed)
        turning = size > standstill
        times[shaft.knots % len(times)], speeds[shaft.knots % len(times)] = time, speed
        if shaft.running and not turning:
            halt = note(events, count, time, HALTED, 0)
            halt.number, halt.limit = shaft.knots, standstill

        forwards = speed > standstill or shaft.set_up
        if forwards:
            shaft.backwards = 0.0
        elif turning and time - shaft.time <= shaft.longest_gap:
            shaft.backwards += size * (time - shaft.time)
        shaft.running, shaft.time, shaft.knots = turning, time, shaft.knots + 1

        for which in range(3):
            if which == _OVER:
                value, limit = size, shaft.overspeed
                on, off = size > limit, size < limit * (1 - _SPEED_HYSTERESIS)
            elif which == _UNDER:
                value, limit = size, shaft.underspeed
                on = turning and size < limit and not shaft.set_up
                off = not on
            else:
                value, limit = shaft.backwards, shaft.reverse
                on, off = value > limit, forwards
            if _begins(runs[which, 0], time, on):
                event = note(events, count, time, SPEED_RAISED, which)
                event.value, event.limit = value, limit
            if _begins(runs[which, 1], time, off):
                note(events, count, time, SPEED_CLEARED, which)


@step
def _begins(run: Run, time: float, holds: bool) -> bool:
    """True once for each run that has lasted."""
    begins = confirmed(run, time, int(holds)) and not run.reported
    run.reported = run.reported or begins
    return begins
