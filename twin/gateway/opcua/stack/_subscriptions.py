"""Subscriptions that hold our own monitored items. asyncua still paces them and keeps them alive."""

import asyncio
import itertools
import struct
import time
from collections.abc import Callable, Iterator
from typing import Any

from asyncua import ua
from asyncua.server.internal_subscription import InternalSubscription

from twin.gateway.opcua.stack._items import DataItem, EventItem, Item
from twin.gateway.opcua.stack._space import Space
from twin.gateway.opcua.stack._tag import Tag
from twin.settings import OpcuaSettings

_FASTEST, _SLOWEST = 1.0, 60_000.0  # publishing intervals, in ms
_MOST_UNACKNOWLEDGED = 50  # messages kept for republishing; bounds a subscription's memory
_REPORTING, _DISABLED = ua.MonitoringMode.Reporting, ua.MonitoringMode.Disabled


def revise(wanted: ua.CreateSubscriptionParameters | ua.ModifySubscriptionParameters, result: Any) -> None:
    interval = wanted.RequestedPublishingInterval
    result.RevisedPublishingInterval = interval = min(interval, _SLOWEST) if interval > _FASTEST else _FASTEST
    keep_alive = min(wanted.RequestedMaxKeepAliveCount or 10, max(int(_SLOWEST / interval), 1))
    result.RevisedMaxKeepAliveCount = keep_alive
    lifetime = min(max(wanted.RequestedLifetimeCount, int(10_000 / interval)), int(10 * _SLOWEST / interval))
    result.RevisedLifetimeCount = max(lifetime, 3 * keep_alive)


class Subscription(InternalSubscription):
    """It is its own `monitored_item_srv`."""

    _task: asyncio.Task[None] | None

    def __init__(self, space: Space, settings: OpcuaSettings, *arguments: Any, **options: Any) -> None:
        super().__init__(*arguments, no_acks_limit=_MOST_UNACKNOWLEDGED, **options)
        self.monitored_item_srv = self
        self._space, self._settings = space, settings
        self._ids = itertools.count(1)
        self._items: dict[int, Item] = {}
        self.event_items: dict[int, EventItem] = {}
        self._callbacks: dict[int, int] = {}
        self._waiting: dict[Item, None] = {}
        self.most_per_publish = 0

    def modify(self, wanted: ua.ModifySubscriptionParameters) -> None:
        revise(wanted, self.data)
        self.most_per_publish = wanted.MaxNotificationsPerPublish
        if self._task is not None:
            self._task.cancel()
        self._task = asyncio.create_task(self._subscription_loop())

    async def _subscription_loop(self) -> None:
        """asyncua's ends for good at its first error."""
        while True:
            try:
                await super()._subscription_loop()
                return
            except OSError:
                return  # the client is gone
            except Exception as error:
                asyncio.get_running_loop().call_exception_handler(
                    {"message": "a subscription failed", "worker": "OPC UA subscription", "exception": error}
                )
                await asyncio.sleep(1.0)

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        return [_attempt(ua.MonitoredItemCreateResult(), self._create, item) for item in params.ItemsToCreate]

    def modify_monitored_items(
        self, params: ua.ModifyMonitoredItemsParameters
    ) -> list[ua.MonitoredItemModifyResult]:
        return [_attempt(ua.MonitoredItemModifyResult(), self._modify, item) for item in params.ItemsToModify]

    async def set_monitoring_mode(self, mode: ua.MonitoringMode, ids: list[int]) -> list[ua.StatusCode]:
        return list(self._each(ids, lambda number: self._items[number].set_mode(mode)))

    def delete_monitored_items(self, ids: list[int]) -> list[ua.StatusCode]:
        return list(self._each(ids, self._delete))

    def delete_all_monitored_items(self) -> None:
        self.delete_monitored_items(list(self._items))

    async def trigger_statuschange(self, code: ua.StatusCode) -> None:
        await self.enqueue_statuschange(code)

    def has_published_results(self) -> bool:
        return bool(self._publishing_enabled and self._waiting) or super().has_published_results()

    async def publish_results(self, requestdata: Any = None) -> bool:
        published = await super().publish_results(requestdata)
        while published and self._publishing_enabled and self._waiting and await super().publish_results():
            pass
        return bool(published)

    def _pop_publish_result(self) -> ua.PublishResult:
        result = super()._pop_publish_result()
        result.MoreNotifications = bool(self._publishing_enabled and self._waiting)
        return result

    def _pop_triggered_datachanges(self, result: ua.PublishResult) -> None:
        room, count = self._settings.max_message_bytes // 2, self.most_per_publish or -1
        values: list[bytes] = []
        events: list[bytes] = []
        for item in list(self._waiting):
            taken, queue = values if isinstance(item, DataItem) else events, item.queue
            while queue and room > 0 and count and item.mode == _REPORTING:
                taken.append(queue.popleft())
                room, count = room - len(taken[-1]), count - 1
            if not queue or item.mode != _REPORTING:
                del self._waiting[item]
        for kind, taken, ending in (
            (ua.ObjectIds.DataChangeNotification_Encoding_DefaultBinary, values, b"\0\0\0\0"),
            (ua.ObjectIds.EventNotificationList_Encoding_DefaultBinary, events, b""),
        ):
            if taken:
                body = b"".join([struct.pack("<i", len(taken)), *taken, ending])
                result.NotificationMessage.NotificationData.append(ua.ExtensionObject(ua.NodeId(kind), body))

    def _wake(self, item: Item) -> None:
        self._waiting[item] = None

    def _create(self, result: ua.MonitoredItemCreateResult, wanted: ua.MonitoredItemCreateRequest) -> None:
        if len(self._items) >= self._settings.max_items:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadTooManyMonitoredItems)
        node, attribute = wanted.ItemToMonitor.NodeId, wanted.ItemToMonitor.AttributeId
        tag = self._space.tags.get(node) if attribute == ua.AttributeIds.Value else None
        if (
            tag is None
            and not (present := self._space.nodes.read_attribute_value(node, attribute)).Value.Value
        ):
            present.StatusCode.check()
            if attribute == ua.AttributeIds.EventNotifier:
                raise ua.UaStatusCodeError(ua.StatusCodes.BadNotReadable)
        number, watched = next(self._ids), tag or Tag(None)
        item: Item = DataItem(watched, self._wake)
        if attribute == ua.AttributeIds.EventNotifier:
            item = EventItem(node, self._space.lineage, self._wake)
        self._configure(result, item, wanted.RequestedParameters)
        if isinstance(item, EventItem):
            self.event_items[number] = item
        elif tag is None:

            async def follow(_: int, value: ua.DataValue) -> None:
                watched.set(value.Value, time.time())

            watched.set(present.Value, time.time())
            self._callbacks[number] = self._space.nodes.add_datachange_callback(node, attribute, follow)[1]
        result.MonitoredItemId, self._items[number] = number, item
        item.set_mode(wanted.MonitoringMode)

    def _modify(self, result: ua.MonitoredItemModifyResult, wanted: ua.MonitoredItemModifyRequest) -> None:
        if wanted.MonitoredItemId not in self._items:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadMonitoredItemIdInvalid)
        self._configure(result, self._items[wanted.MonitoredItemId], wanted.RequestedParameters)

    def _configure(self, result: Any, item: Item, wanted: ua.MonitoringParameters) -> None:
        item.configure(wanted, self.data.RevisedPublishingInterval, self._settings.max_queue)
        result.RevisedSamplingInterval, result.RevisedQueueSize = item.interval, item.size

    def _delete(self, number: int) -> None:
        self._items.pop(number).set_mode(_DISABLED)
        self.event_items.pop(number, None)
        self._space.nodes.delete_datachange_callback(self._callbacks.pop(number, 0))

    def _each(self, ids: list[int], action: Callable[[int], None]) -> Iterator[ua.StatusCode]:
        for number in ids:
            if known := number in self._items:
                action(number)
            yield ua.StatusCode(ua.StatusCodes.Good if known else ua.StatusCodes.BadMonitoredItemIdInvalid)


def _attempt(result: Any, action: Callable[[Any, Any], None], wanted: object) -> Any:
    try:
        action(result, wanted)
    except ua.UaStatusCodeError as error:
        result.StatusCode = ua.StatusCode(error.code)
    return result
