"""Monitored items as OPC 10000-4 has them: sampling interval, deadbands, and queues that flag an overflow."""

import asyncio
import math
import struct
import time
from collections import deque
from collections.abc import Callable
from typing import Any, NamedTuple

from asyncua import ua
from asyncua.ua.ua_binary import struct_to_binary
from asyncua.ua.uaprotocol_auto import DataChangeFilter  # what is decoded; ua.DataChangeFilter is a subclass

from twin.gateway.opcua.stack._events import SERVER, Event, EventFilter
from twin.gateway.opcua.stack._tag import Tag, with_overflow

_NUMBERS = {
    kind for kind in ua.VariantType if ua.VariantType.SByte.value <= kind.value <= ua.VariantType.Double.value
}


class _Queued(NamedTuple):
    status: int
    value: Any
    time: float


class Item:
    """`queue` holds encoded notifications."""

    def __init__(self, wake: Callable[["Item"], None]) -> None:
        self.queue: deque[bytes] = deque()
        self.mode = ua.MonitoringMode.Disabled
        self.interval, self.size = 0.0, 1
        self._wake, self._handle, self._discard_oldest = wake, 0, True

    def configure(self, wanted: ua.MonitoringParameters, publishing_interval: float, most: int) -> None:
        self._handle, self._discard_oldest = wanted.ClientHandle, wanted.DiscardOldest

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        self.mode = mode
        if mode == ua.MonitoringMode.Disabled:
            self.queue.clear()
        elif self.queue:
            self._wake(self)


class DataItem(Item):
    def __init__(self, tag: Tag, wake: Callable[[Item], None]) -> None:
        super().__init__(wake)
        self._tag, self._trigger, self._deadband = tag, ua.DataChangeTrigger.StatusValue, 0.0
        self._last: _Queued | None = None  # a deadband counts from it
        self._due, self._loop = 0.0, asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None

    def configure(self, wanted: ua.MonitoringParameters, publishing_interval: float, most: int) -> None:
        self._trigger, self._deadband = self._filter(wanted.Filter)
        super().configure(wanted, publishing_interval, most)
        interval = wanted.SamplingInterval if wanted.SamplingInterval >= 0 else publishing_interval
        # To sample a stream would be to lose part of it.
        self.interval = 0.0 if self._tag.stream else min(interval, 3_600_000.0)
        self.size = min(max(wanted.QueueSize, 1), most)
        while len(self.queue) > self.size:
            self._make_room()

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        was_off = self.mode == ua.MonitoringMode.Disabled
        super().set_mode(mode)
        if was_off and mode != ua.MonitoringMode.Disabled:
            self._last = None
            self._tag.watchers.append(self._changed)
            self._sample()
        elif not was_off and mode == ua.MonitoringMode.Disabled:
            self._tag.watchers.remove(self._changed)
            if self._timer is not None:
                self._timer.cancel()
                self._timer = None

    def _filter(self, wanted: object) -> tuple[ua.DataChangeTrigger, float]:
        if (isinstance(wanted, ua.ExtensionObject) and not wanted.Body) or wanted is None:
            return ua.DataChangeTrigger.StatusValue, 0.0
        if not isinstance(wanted, DataChangeFilter):
            raise ua.UaStatusCodeError(ua.StatusCodes.BadMonitoredItemFilterUnsupported)
        if wanted.DeadbandType == ua.DeadbandType.None_:
            return wanted.Trigger, 0.0
        if self._tag.kind not in _NUMBERS:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadFilterNotAllowed)
        if wanted.DeadbandType == ua.DeadbandType.Absolute and wanted.DeadbandValue >= 0:
            return wanted.Trigger, wanted.DeadbandValue
        if (
            wanted.DeadbandType == ua.DeadbandType.Percent
            and self._tag.span
            and 0 <= wanted.DeadbandValue <= 100
        ):
            return wanted.Trigger, wanted.DeadbandValue / 100 * self._tag.span
        raise ua.UaStatusCodeError(ua.StatusCodes.BadDeadbandFilterInvalid)

    def _changed(self) -> None:
        if not self.interval:
            self._sample()
        elif self._timer is None:
            self._timer = self._loop.call_at(self._due, self._sample)

    def _sample(self) -> None:
        tag, last = self._tag, self._last
        if self.interval:
            self._timer, self._due = None, self._loop.time() + self.interval / 1000
        if last and tag.status == last.status and (tag.status or not self._differs(last.value, last.time)):
            return
        self.queue.append(struct.pack("<I", self._handle) + tag.encoded())
        self._last = _Queued(tag.status, tag.value, tag.time)
        if len(self.queue) > self.size:
            self._make_room()
        self._wake(self)

    def _differs(self, value: Any, when: float) -> bool:
        if self._trigger == ua.DataChangeTrigger.Status:
            return False
        if self._deadband:
            return not math.fabs(self._tag.value - value) <= self._deadband
        if self._trigger == ua.DataChangeTrigger.StatusValueTimestamp and self._tag.time != when:
            return True
        return self._tag.stream or bool(self._tag.value != value)

    def _make_room(self) -> None:
        del self.queue[0 if self._discard_oldest else -2]
        if self.size > 1:
            beside_the_gap = 0 if self._discard_oldest else -1
            self.queue[beside_the_gap] = with_overflow(self.queue[beside_the_gap])


class EventItem(Item):
    def __init__(
        self,
        notifier: ua.NodeId,
        lineage: Callable[[ua.NodeId], list[ua.NodeId]],
        wake: Callable[[Item], None],
    ) -> None:
        super().__init__(wake)
        self._notifier, self._lineage, self._overflow = notifier, lineage, b""

    def configure(self, wanted: ua.MonitoringParameters, publishing_interval: float, most: int) -> None:
        self._filter = EventFilter(wanted.Filter, self._lineage)
        super().configure(wanted, publishing_interval, most)
        # For events, 0 asks for the default and 1 for the least that the server needs.
        self.size = min(wanted.QueueSize, most) if wanted.QueueSize > 1 else most

    def offer(self, event: Event, *, unfiltered: bool = False) -> None:
        if self.mode == ua.MonitoringMode.Disabled:
            return
        if unfiltered or (self._notifier in (SERVER, *event.notifiers) and self._filter.eval(event)):
            self.queue.append(self._encoded(event))
            flagged = self._overflow in self.queue if len(self.queue) > self.size else False
            if len(self.queue) > self.size + flagged:
                self._make_room(flagged)
            self._wake(self)

    def _make_room(self, flagged: bool) -> None:
        if flagged:
            self.queue.remove(self._overflow)
        else:
            kind = ua.NodeId(ua.ObjectIds.EventQueueOverflowEventType)
            self._overflow = self._encoded(Event.of(kind, SERVER, time.time(), "events were lost", 500))
        if self._discard_oldest:
            self.queue[0] = self._overflow
        else:
            self.queue[-1] = self._overflow

    def _encoded(self, event: Event) -> bytes:
        return bytes(struct_to_binary(ua.EventFieldList(self._handle, self._filter.select(event))))
