"""The watch over the main shaft: over- and underspeed, reverse rotation and braking."""

import math
from collections import deque
from collections.abc import Callable
from functools import partial

import numpy as np

from kinematics import Flags, Floats
from twin.core._alarms import AlarmList, Happening
from twin.core._confirm import Confirmation
from twin.core._results import Condition, Kind, Stop
from twin.core._shaft import ShaftMotion
from twin.core._stopping import LONGEST_STOP, measure_stop
from twin.settings import Press

_RPM = 30 / math.pi
_SPEED_HYSTERESIS = 0.02
_STOPPING = Condition(Kind.STOPPING)


class _Limit:
    """A condition that must last `delay` to be raised, and be gone for half a second to clear."""

    def __init__(self, kind: Kind, delay: float, alarms: AlarmList, words: Callable[[float], str]) -> None:
        self.condition, self._alarms, self._words = Condition(kind), alarms, words
        self._on, self._off = Confirmation(delay), Confirmation(0.5)

    def watch(self, time: Floats, value: Floats, limit: float, on: Flags, off: Flags) -> list[Happening]:
        happenings: list[Happening] = []
        for row in self._on.onsets(time, on):
            when, size = float(time[row]), float(value[row])
            happenings.append(
                (when, partial(self._alarms.raise_, self.condition, when, self._words(size), size, limit))
            )
        for when in time[self._off.onsets(time, off)].tolist():
            happenings.append((when, partial(self._alarms.clear, self.condition, when)))
        return happenings


class RotationWatch:
    def __init__(self, press: Press, alarms: AlarmList) -> None:
        self._press, self._monitor, self._alarms = press, press.monitor, alarms
        self._over = _Limit(Kind.OVERSPEED, 0.02, alarms, lambda speed: f"overspeed: {speed * _RPM:.1f} rpm")
        self._under = _Limit(
            Kind.UNDERSPEED,
            press.monitor.underspeed_delay,
            alarms,
            lambda speed: f"underspeed: {speed * _RPM:.1f} rpm",
        )
        self._reverse = _Limit(
            Kind.REVERSE_ROTATION,
            0.0,
            alarms,
            lambda angle: f"the shaft has turned {math.degrees(angle):.1f}° backwards",
        )
        self._recent: deque[tuple[Floats, Floats]] = deque()
        self._last_time = -math.inf
        self._backwards = 0.0
        self.running = False
        self.last_stop: Stop | None = None
        self.set_up = False

    def watch(self, knots: ShaftMotion, resolution: float, stops: list[Stop]) -> list[Happening]:
        time, speed = knots.time[knots.moving_known], knots.speed[knots.moving_known]
        if not time.size:
            return []
        # One flickering count must not pass for motion.
        standstill = max(0.1, 1.5 * resolution * float(self._press.drive.ratio) / self._press.smoothing)
        size, monitor = np.abs(speed), self._monitor
        turning = size > standstill
        happenings = self._braking(time, speed, turning, standstill, stops)
        if (limit := monitor.overspeed) is not None:
            happenings += self._over.watch(
                time, size, limit, size > limit, size < limit * (1 - _SPEED_HYSTERESIS)
            )
        if (limit := monitor.underspeed) is not None:
            slow = turning & (size < limit) & (not self.set_up)
            happenings += self._under.watch(time, size, limit, slow, ~turning | (size > limit) | self.set_up)
        if (limit := monitor.reverse) is not None:
            forward = (speed > standstill) | self.set_up
            back = self._turned_back(time, speed * turning, forward)
            happenings += self._reverse.watch(time, back, limit, back > limit, forward)
        self._last_time = float(time[-1])
        return happenings

    def _turned_back(self, time: Floats, speed: Floats, forward: Flags) -> Floats:
        """The angle turned backwards since the shaft last ran forwards."""
        interval = np.diff(time, prepend=self._last_time)
        interval[interval > self._monitor.stale_after] = 0.0
        total = self._backwards + np.cumsum(np.maximum(-speed, 0.0) * interval)
        back: Floats = total - np.maximum.accumulate(total * forward)
        self._backwards = float(back[-1])
        return back

    def _braking(
        self, time: Floats, speed: Floats, turning: Flags, standstill: float, stops: list[Stop]
    ) -> list[Happening]:
        while self._recent and self._recent[0][0][-1] < time[0] - 2 * LONGEST_STOP:
            self._recent.popleft()
        self._recent.append((time, speed))
        was_running, self.running = self.running, bool(turning[-1])
        if turning.all():
            return []
        halts = time[~turning & np.append(was_running, turning[:-1])]
        happenings: list[Happening] = []
        if halts.size:
            times, speeds = (np.concatenate(column) for column in zip(*self._recent, strict=True))
            gaps = np.append(-np.inf, times[1:][np.diff(times) > self._monitor.stale_after])
            for halt in halts.tolist():
                since = max(halt - 2 * LONGEST_STOP, gaps[gaps.searchsorted(halt, side="right") - 1])
                rows = slice(times.searchsorted(since), times.searchsorted(halt, side="right"))
                if (stop := measure_stop(times[rows], speeds[rows], standstill)) is not None:
                    stops.append(stop)
                    happenings.append((halt, partial(self._judge, stop)))
        return happenings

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
