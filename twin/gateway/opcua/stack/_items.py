"""Monitored items as OPC 10000-4 has them: sampling interval, deadbands, and queues that flag an overflow."""

import asyncio
import math
import struct
import time
from collections import deque
from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.ua.ua_binary import pack_uatype_array
from asyncua.ua.uaprotocol_auto import DataChangeFilter  # what is decoded; ua.DataChangeFilter is a subclass

from twin.gateway.opcua.stack._events import SERVER, Event, EventFilter
from twin.gateway.opcua.stack._ranges import Range
from twin.gateway.opcua.stack._requests import Codes, refuse
from twin.gateway.opcua.stack._space import Space
from twin.gateway.opcua.stack._tag import Tag, with_overflow, with_timestamps

_NUMBERS = {
    kind for kind in ua.VariantType if ua.VariantType.SByte.value <= kind.value <= ua.VariantType.Double.value
}
# Looked up once, since an enumeration's members are slow to reach and these are needed for every value.
_REPORTING, _BOTH = ua.MonitoringMode.Reporting, ua.TimestampsToReturn.Both
_ON_STATUS, _ON_TIME = ua.DataChangeTrigger.Status, ua.DataChangeTrigger.StatusValueTimestamp
_HANDLE = struct.Struct("<I")


class Item:
    """`queue` holds encoded notifications without the client's handle, so that items can share them."""

    def __init__(self, attribute: int, wake: Callable[["Item"], None]) -> None:
        self.attribute, self.timestamps = attribute, ua.TimestampsToReturn.Both
        self.queue: deque[bytes] = deque()
        self.mode = ua.MonitoringMode.Disabled
        self.handle, self.interval, self.size = 0, 0.0, 1
        self.links: set[Item] = set()
        """The items that this one triggers."""
        self.triggers: set[Item] = set()
        """Those that trigger it."""
        self._wake, self._discard_oldest, self._triggered = wake, True, 0

    @property
    def reports(self) -> bool:
        """Whether it has something to send."""
        return bool(self.queue) and (self.mode == _REPORTING or self._triggered > 0)

    def configure(self, wanted: ua.MonitoringParameters, publishing_interval: float, most: int) -> object:
        """Gives the filter's result, if there is any to tell."""
        self.handle, self._discard_oldest = wanted.ClientHandle, wanted.DiscardOldest
        return None

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        self.mode, self._triggered = mode, 0
        if mode == ua.MonitoringMode.Disabled:
            self.queue.clear()
        elif self.reports:
            self._wake(self)

    def resend(self) -> None:
        """Report the present value again, if this item has one."""

    def unlink(self) -> None:
        for trigger in self.triggers:
            trigger.links.discard(self)
        for link in self.links:
            link.triggers.discard(self)

    def take(self, room: int, most: int) -> tuple[list[bytes], int]:
        """Up to `most` notifications, and the room that is left. One is taken whatever its size."""
        queue, handle, taken = self.queue, _HANDLE.pack(self.handle), list[bytes]()
        shortened = self.timestamps != _BOTH and isinstance(self, DataItem)
        if len(queue) == 1 and self.mode == _REPORTING and not (shortened or self._triggered):
            return [handle + (only := queue.pop())], room - len(only) - 4  # by far the commonest case
        for _ in range(min(most, len(queue), most if self.mode == _REPORTING else self._triggered)):
            if (room := room - len(queue[0]) - 4) < 0 and taken:
                break
            taken.append(
                handle + (with_timestamps(queue.popleft(), self.timestamps) if shortened else queue.popleft())
            )
        self._triggered = max(self._triggered - len(taken), 0) if queue else 0
        return taken, room

    def _announce(self) -> None:
        if self.mode == _REPORTING:
            self._wake(self)
        for link in self.links:
            if link.mode == ua.MonitoringMode.Sampling and link.queue:
                link._triggered = len(link.queue)
                self._wake(link)


class DataItem(Item):
    def __init__(self, attribute: int, wake: Callable[[Item], None], tag: Tag, part: Range) -> None:
        super().__init__(attribute, wake)
        self._tag, self._part = tag, part
        self._trigger, self._deadband = ua.DataChangeTrigger.StatusValue, 0.0
        self._last: tuple[int, Any, float] | None = None
        """The status, value and time last queued. A deadband counts from them."""
        self._sampled, self._loop = -math.inf, asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None

    def configure(self, wanted: ua.MonitoringParameters, publishing_interval: float, most: int) -> None:
        self._trigger, self._deadband = self._filter(wanted.Filter)
        super().configure(wanted, publishing_interval, most)
        interval = wanted.SamplingInterval if wanted.SamplingInterval >= 0 else publishing_interval
        # To sample a stream would be to lose part of it.
        self.interval = 0.0 if self._tag.stream else min(max(interval, self._tag.fastest), 3_600_000.0)
        self.size = min(max(wanted.QueueSize, 1), most)
        while len(self.queue) > self.size:
            self._make_room()
        if self.mode != ua.MonitoringMode.Disabled and not self._tag.stream:
            self._stop_timer()  # the new interval and filter hold from now
            self._changed()

    def resend(self) -> None:
        if self.mode == ua.MonitoringMode.Reporting and not self.queue:
            self._last = None
            self._sample()

    def set_mode(self, mode: ua.MonitoringMode) -> None:
        was_off = self.mode == ua.MonitoringMode.Disabled
        super().set_mode(mode)
        if was_off and mode != ua.MonitoringMode.Disabled:
            self._last = None
            self._tag.watch(self._changed)
            self._sample()
        elif not was_off and mode == ua.MonitoringMode.Disabled:
            self._tag.unwatch(self._changed)
            self._stop_timer()

    def _stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _filter(self, wanted: object) -> tuple[ua.DataChangeTrigger, float]:
        if wanted is None or (isinstance(wanted, ua.ExtensionObject) and wanted.TypeId.is_null()):
            return ua.DataChangeTrigger.StatusValue, 0.0
        if self.attribute != ua.AttributeIds.Value or isinstance(wanted, ua.EventFilter):
            refuse(Codes.BadFilterNotAllowed)
        if not isinstance(wanted, DataChangeFilter):
            refuse(Codes.BadMonitoredItemFilterUnsupported)
        if wanted.DeadbandType == ua.DeadbandType.None_:
            return wanted.Trigger, 0.0
        if self._tag.kind not in _NUMBERS:
            refuse(Codes.BadFilterNotAllowed)
        if wanted.DeadbandType == ua.DeadbandType.Absolute and wanted.DeadbandValue >= 0:
            return wanted.Trigger, wanted.DeadbandValue
        if (
            wanted.DeadbandType == ua.DeadbandType.Percent
            and self._tag.span
            and 0 <= wanted.DeadbandValue <= 100
        ):
            return wanted.Trigger, wanted.DeadbandValue / 100 * self._tag.span
        return refuse(Codes.BadDeadbandFilterInvalid)

    def _changed(self) -> None:
        if not self.interval:
            self._sample()
        elif self._timer is None:
            self._timer = self._loop.call_at(self._sampled + self.interval / 1000, self._sample)

    def _sample(self) -> None:
        tag, last = self._tag.part(self._part) if self._part else self._tag, self._last
        if self.interval:
            self._stop_timer()
            self._sampled = self._loop.time()
        if last and tag.status == last[0] and (tag.status or not self._differs(tag, last[1], last[2])):
            return
        self.queue.append(tag.encoded())
        self._last = tag.status, tag.value, tag.time
        if len(self.queue) > self.size:
            self._make_room()
        self._announce()

    def _differs(self, tag: Tag, value: Any, since: float) -> bool:
        if self._trigger == _ON_STATUS:
            return False
        if self._deadband:
            return not math.fabs(tag.value - value) <= self._deadband
        if self._trigger == _ON_TIME and tag.time != since:
            return True
        return tag.stream or bool(tag.value != value)

    def _make_room(self) -> None:
        del self.queue[0 if self._discard_oldest else -2]
        if self.size > 1:
            beside_the_gap = 0 if self._discard_oldest else -1
            self.queue[beside_the_gap] = with_overflow(self.queue[beside_the_gap])


class EventItem(Item):
    def __init__(
        self, attribute: int, wake: Callable[[Item], None], notifier: ua.NodeId, space: Space
    ) -> None:
        super().__init__(attribute, wake)
        self._notifier, self._space, self._overflow = notifier, space, b""

    def configure(self, wanted: ua.MonitoringParameters, publishing_interval: float, most: int) -> object:
        if isinstance(wanted.Filter, DataChangeFilter | ua.AggregateFilter):
            refuse(Codes.BadFilterNotAllowed)
        self._filter = EventFilter(wanted.Filter, self._space)
        super().configure(wanted, publishing_interval, most)
        # For events, 0 asks for the default and 1 for the least that the server needs.
        self.size = min(wanted.QueueSize, most) if wanted.QueueSize > 1 else most
        self._trim()
        return self._filter.result

    def offer(self, event: Event, *, unfiltered: bool = False) -> None:
        if self.mode == ua.MonitoringMode.Disabled:
            return
        if unfiltered or (self._notifier in (SERVER, *event.notifiers) and self._filter.passes(event)):
            self.queue.append(self._encoded(event, unfiltered))
            self._trim()
            self._announce()

    def _trim(self) -> None:
        """One overflow event, beyond the queue's size, stands for all that were lost."""
        while len(self.queue) > self.size and len(self.queue) > self.size + (self._overflow in self.queue):
            if self._overflow in self.queue:
                self.queue.remove(self._overflow)
            else:
                kind = ua.NodeId(ua.ObjectIds.EventQueueOverflowEventType)
                lost = Event.of(kind, SERVER, time.time(), "events were lost", 500)
                self._overflow = self._encoded(lost, True)
            self.queue[0 if self._discard_oldest else -1] = self._overflow

    def _encoded(self, event: Event, of_any_type: bool) -> bytes:
        fields = self._filter.select(event, of_any_type=of_any_type)
        return bytes(pack_uatype_array(ua.VariantType.Variant, fields))
