"""The MonitoredItem services."""

from functools import partial
from typing import Any

from asyncua import ua

from twin.gateway.opcua.stack._attributes import check_timestamps, tag_of, timestamps_of
from twin.gateway.opcua.stack._events import FilterRefused
from twin.gateway.opcua.stack._items import DataItem, EventItem, Item
from twin.gateway.opcua.stack._ranges import parse_range
from twin.gateway.opcua.stack._requests import Codes, each, refuse, statuses
from twin.gateway.opcua.stack._space import Space
from twin.gateway.opcua.stack._subscriptions import Subscription

_SUBSCRIBE_TO_EVENTS = 1  # a bit of EventNotifier


class Monitoring:
    def __init__(self, space: Space, longest_queue: int) -> None:
        self._space, self._longest_queue = space, longest_queue

    async def create(
        self, subscription: Subscription, wanted: ua.CreateMonitoredItemsParameters, room: int, operator: bool
    ) -> list[ua.MonitoredItemCreateResult]:
        stamps, most = check_timestamps(wanted.TimestampsToReturn), len(subscription.items) + room

        def one(asked: ua.MonitoredItemCreateRequest) -> ua.MonitoredItemCreateResult:
            if subscription.orphan:  # since this request began
                refuse(Codes.BadSubscriptionIdInvalid)
            if len(subscription.items) >= most:
                refuse(Codes.BadTooManyMonitoredItems)
            item, result = (
                self._item(subscription, asked.ItemToMonitor, operator),
                ua.MonitoredItemCreateResult(),
            )
            if self._configure(subscription, item, asked.RequestedParameters, stamps, result):
                result.MonitoredItemId = subscription.add(item)
                item.set_mode(asked.MonitoringMode)
            return result

        return await each(one, wanted.ItemsToCreate, ua.MonitoredItemCreateResult)

    async def modify(
        self, subscription: Subscription, wanted: ua.ModifyMonitoredItemsParameters
    ) -> list[ua.MonitoredItemModifyResult]:
        stamps = check_timestamps(wanted.TimestampsToReturn)

        def one(asked: ua.MonitoredItemModifyRequest) -> ua.MonitoredItemModifyResult:
            item, result = subscription.item(asked.MonitoredItemId), ua.MonitoredItemModifyResult()
            self._configure(subscription, item, asked.RequestedParameters, stamps, result)
            return result

        return await each(one, wanted.ItemsToModify, ua.MonitoredItemModifyResult)

    def _item(self, subscription: Subscription, wanted: ua.ReadValueId, operator: bool) -> Item:
        tag, part = tag_of(self._space, wanted, operator), parse_range(wanted.IndexRange)
        if wanted.AttributeId != ua.AttributeIds.EventNotifier:
            return DataItem(wanted.AttributeId, subscription.wake, tag, part)
        if part:
            refuse(Codes.BadIndexRangeNoData)
        if not tag.value.Value & _SUBSCRIBE_TO_EVENTS:
            refuse(Codes.BadNotReadable)
        return EventItem(wanted.AttributeId, subscription.wake, wanted.NodeId, self._space)

    def _configure(
        self,
        subscription: Subscription,
        item: Item,
        wanted: ua.MonitoringParameters,
        stamps: ua.TimestampsToReturn,
        result: Any,
    ) -> bool:
        """A refusal leaves the item as it was."""
        try:
            result.FilterResult = item.configure(wanted, subscription.interval, self._longest_queue)
        except FilterRefused as refused:
            result.StatusCode, result.FilterResult = ua.StatusCode(refused.code), refused.result
            return False
        item.timestamps = timestamps_of(item.attribute, stamps)
        subscription.reconsider()
        result.RevisedSamplingInterval, result.RevisedQueueSize = item.interval, item.size
        return True


async def set_triggering(
    subscription: Subscription, wanted: ua.SetTriggeringParameters
) -> ua.SetTriggeringResult:
    trigger = subscription.item(wanted.TriggeringItemId)
    if not (wanted.LinksToAdd or wanted.LinksToRemove):
        refuse(Codes.BadNothingToDo)

    def link(add: bool, number: int) -> None:
        if (item := subscription.item(number)) not in trigger.links and not add:
            refuse(Codes.BadMonitoredItemIdInvalid)
        for items, other in ((trigger.links, item), (item.triggers, trigger)):
            (items.add if add else items.remove)(other)

    result = ua.SetTriggeringResult()
    if wanted.LinksToRemove:
        result.RemoveResults = await statuses(partial(link, False), wanted.LinksToRemove)
    if wanted.LinksToAdd:
        result.AddResults = await statuses(partial(link, True), wanted.LinksToAdd)
    return result
