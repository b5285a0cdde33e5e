"""The watch over the devices, by the age of each channel's last sign of life."""

import math
from collections.abc import Sequence

from drivers import Channel, DeviceStatus
from kinematics import Integers
from twin.compiled import Row, Table, kernel, step, table
from twin.core._events import HEARD, SILENT, Event, Events, note
from twin.core._results import Condition, Kind
from twin.core._thresholds import TIME_TO_CONNECT
from twin.core.comparison import Compared
from twin.core.judgement._alarms import AlarmList
from twin.core.shaft import Motion, Span
from twin.settings import Press

_OVERLOAD = Condition(Kind.OVERLOAD)


class Pulse(Row):
    deadline: float
    """By when the next sample must come; NaN before the start."""
    trusted_from: float
    """NaN while it is silent, infinite once it is trusted."""


class DeviceWatch:
    """One device gives one alarm, however many channels it carries and however its line flickers."""

    def __init__(self, press: Press, alarms: AlarmList, spans: Table[Span], events: Events) -> None:
        self._alarms, self._channels = alarms, press.channels
        self.patience = float(max(TIME_TO_CONNECT, press.monitor.stale_after))
        """The longest that a silent device can go without its alarm."""
        self._conditions = {
            channel: Condition(Kind.DEVICE_LOST, device=press.device_name(channel))
            for channel in press.channels
        }
        pulses = table(Pulse, len(press.channels), deadline=math.nan, trusted_from=math.nan)
        self._tables = (
            spans,
            pulses,
            float(press.monitor.stale_after),
            self.patience,
            events.rows,
            events.count,
        )
        self._lost: set[Channel] = set()
        self._statuses: dict[str, DeviceStatus] = {}
        self.watch(math.nan, math.nan, table(Motion, 0), table(Compared, 0))

    def hear(self, devices: Sequence[DeviceStatus]) -> None:
        for device in devices:
            self._statuses[device.name] = device

    def watch(self, start: float, until: float, shaft: Table[Motion], compared: Table[Compared]) -> None:
        _watch(start, until, shaft, compared, *self._tables)

    def reported(self, channel: Channel) -> bool:
        """Whether an alarm says that the channel's device is lost."""
        return self._alarms.present(self._conditions[channel])

    def lose(self, event: Event) -> None:
        self._lost.add(channel := self._channels[event.place])
        condition = self._conditions[channel]
        if self._alarms.present(condition) or self._alarms.present(_OVERLOAD):
            return  # a gap that the twin made itself is not the device's fault
        names = [other.name for other, its in self._conditions.items() if its == condition]
        device = names[0] if names == [condition.device] else f"{condition.device} ({', '.join(names)})"
        status = self._statuses.get(condition.device or "")
        problem = f": {status.problem}" if status and status.problem else ""
        self._alarms.raise_(condition, event.time, f"no valid data from {device}{problem}")

    def regain(self, event: Event) -> None:
        self._lost.discard(channel := self._channels[event.place])
        if all(self._conditions[other] != self._conditions[channel] for other in self._lost):
            self._alarms.clear(self._conditions[channel], event.time)


@kernel
def _watch(
    start: float,
    until: float,
    shaft: Table[Motion],
    compared: Table[Compared],
    spans: Table[Span],
    pulses: Table[Pulse],
    stale_after: float,
    time_to_connect: float,
    events: Table[Event],
    count: Integers,
) -> None:
    for number in range(len(pulses)):
        pulse = pulses[number]
        if math.isnan(pulse.deadline):
            pulse.deadline = start + time_to_connect
        if number == 0:
            for row in range(len(shaft)):
                if shaft[row].alive:
                    _beat(pulse, number, shaft[row].time, stale_after, events, count)
        else:
            for row in range(spans[number - 1].first, spans[number - 1].end):
                if compared[row].alive:
                    _beat(pulse, number, compared[row].time, stale_after, events, count)
        # Said again in every window, since an overload may have kept it from becoming an alarm.
        if pulse.deadline < until:
            note(events, count, max(pulse.deadline, start), SILENT, number)
            pulse.trusted_from = math.nan


@step
def _beat(
    pulse: Pulse, number: int, time: float, stale_after: float, events: Table[Event], count: Integers
) -> None:
    if time > pulse.deadline:
        note(events, count, pulse.deadline, SILENT, number)
        pulse.trusted_from = math.nan
    if math.isnan(pulse.trusted_from):
        pulse.trusted_from = time + stale_after
    if time >= pulse.trusted_from:
        note(events, count, time, HEARD, number)
        pulse.trusted_from = math.inf
    pulse.deadline = time + stale_after
