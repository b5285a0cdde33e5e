"""The watch over the devices, by the age of each channel's last valid sample."""

import math
from collections.abc import Iterable
from functools import partial

import numpy as np

from drivers import DeviceStatus
from kinematics import Floats
from twin.core._alarms import AlarmList, Happening
from twin.core._results import Condition, Kind
from twin.settings import Press, channel_name

_TIME_TO_CONNECT = 3.0
_OVERLOAD = Condition(Kind.OVERLOAD)


class DeviceWatch:
    """One device gives one alarm, however many channels it carries and however its line flickers."""

    def __init__(self, press: Press, alarms: AlarmList) -> None:
        self._alarms, self._patience = alarms, press.monitor.stale_after
        self._conditions = {
            channel: Condition(Kind.DEVICE_LOST, device=press.device_name(channel))
            for channel in press.channels
        }
        self._deadline = dict.fromkeys(press.channels, math.nan)  # by when the next sample must come
        self._trusted_from = dict.fromkeys(press.channels, math.nan)  # NaN: silent; infinite: trusted already
        self._lost: set[int] = set()
        self._problems: dict[str, str] = {}

    def hear(self, devices: Iterable[DeviceStatus]) -> None:
        self._problems.update((device.name, device.problem) for device in devices)

    def watch(self, channel: int, start: float, valid: Floats, until: float) -> list[Happening]:
        """`valid` holds the times of the channel's valid samples from `start` up to `until`."""
        deadline, trusted_from = self._deadline[channel], self._trusted_from[channel]
        if math.isnan(deadline):
            deadline = start + max(_TIME_TO_CONNECT, self._patience)
        happenings: list[Happening] = []
        stretches = [valid] if valid.size else []
        if stretches and valid[-1] - valid[0] > self._patience:
            stretches = np.split(valid, np.flatnonzero(np.diff(valid) > self._patience) + 1)
        for stretch in stretches:
            if stretch[0] > deadline:
                happenings.append((deadline, partial(self._lose, channel, deadline)))
                trusted_from = math.nan
            if math.isnan(trusted_from):
                trusted_from = float(stretch[0]) + self._patience
            if stretch[-1] >= trusted_from:
                time = float(stretch[stretch.searchsorted(trusted_from)])
                happenings.append((time, partial(self._regain, channel, time)))
                trusted_from = math.inf
            deadline = float(stretch[-1]) + self._patience
        if deadline < until:
            time = max(deadline, start)
            happenings.append((time, partial(self._lose, channel, time)))
            trusted_from = math.nan
        self._deadline[channel], self._trusted_from[channel] = deadline, trusted_from
        return happenings

    def _lose(self, channel: int, time: float) -> None:
        self._lost.add(channel)
        condition = self._conditions[channel]
        if self._alarms.present(condition) or self._alarms.present(_OVERLOAD):
            return  # a gap that the twin made itself is not the device's fault
        names = [channel_name(other) for other, its in self._conditions.items() if its == condition]
        device = names[0] if names == [condition.device] else f"{condition.device} ({', '.join(names)})"
        problem = self._problems.get(condition.device or "")
        self._alarms.raise_(
            condition, time, f"no valid data from {device}" + (f": {problem}" if problem else "")
        )

    def _regain(self, channel: int, time: float) -> None:
        self._lost.discard(channel)
        if all(self._conditions[other] != self._conditions[channel] for other in self._lost):
            self._alarms.clear(self._conditions[channel], time)
