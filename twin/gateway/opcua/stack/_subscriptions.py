"""Subscriptions, after OPC 10000-4. asyncua's expire without notice, and belong to whoever names them."""

import asyncio
import itertools
import math
import secrets
import sys
from collections.abc import Callable
from typing import Any

from asyncua import ua

from twin.gateway.access import Refusal, Refused
from twin.gateway.opcua.stack import _messages
from twin.gateway.opcua.stack._items import DataItem, EventItem, Item
from twin.gateway.opcua.stack._requests import Clock, Codes, refuse, report_failure
from twin.gateway.opcua.stack._sessions import Session
from twin.gateway.opcua.stack._shares import Owner, Shares, giving_way
from twin.settings import OpcuaSettings

_FASTEST, _SLOWEST = 1.0, 60_000.0  # publishing intervals, in ms
_MOST_UNACKNOWLEDGED = 50  # messages kept for republishing
_FULL_SUBSCRIPTIONS = 5  # of `max_items` each: the monitored items that one client may have in all
_DISABLED = ua.MonitoringMode.Disabled


def most_of_a_session(settings: OpcuaSettings) -> int:
    """Subscriptions. A fifth is left for others."""
    return settings.max_subscriptions - settings.max_subscriptions // 5


class Subscription:
    """Its timer runs only when there is something to say, so an idle one costs nothing at any interval."""

    def __init__(self, number: int, session: Session, gone: Callable[[int], object]) -> None:
        self.id, self.session, self._gone = number, session, gone
        self.orphan = False
        """Its session has ended, and it waits for another to take it over."""
        self.items: dict[int, Item] = {}
        self.event_items: dict[int, EventItem] = {}
        self._item_ids = itertools.count(1)
        self._waiting: dict[Item, None] = {}
        self._kept: dict[int, bytes] = {}
        self.kept_bytes, self._sequence = 0, 1
        self.heard, self._enabled = Clock.now(), False
        self._loop = asyncio.get_running_loop()
        self._timer: asyncio.TimerHandle | None = None
        self._offered = False
        self._finest: float | None = None
        session.publisher.subscriptions[number] = self

    @property
    def owner(self) -> Owner:
        return *self.session.client, self.session

    @property
    def expired(self) -> bool:
        return Clock.now() - self.heard > self._lifetime

    @property
    def available(self) -> list[int]:
        return list(self._kept)

    @property
    def finest(self) -> float:
        """The least time between two values that its client can get, in ms."""
        if self._finest is None:
            queued = (item for item in self.items.values() if isinstance(item, DataItem) and item.size > 1)
            self._finest = min([self.interval, *(item.interval for item in queued)])
        return self._finest

    def reconsider(self) -> None:
        """Call when an item's interval or queue has changed."""
        self._finest = None

    def configure(self, wanted: Any, result: Any) -> None:
        """A new interval counts from now, and begins with a message."""
        asked = wanted.RequestedPublishingInterval
        result.RevisedPublishingInterval = interval = min(asked, _SLOWEST) if asked > _FASTEST else _FASTEST
        keep_alive = min(wanted.RequestedMaxKeepAliveCount or 10, max(int(_SLOWEST / interval), 1))
        lifetime = min(
            max(wanted.RequestedLifetimeCount, int(10_000 / interval)), int(10 * _SLOWEST / interval)
        )
        result.RevisedMaxKeepAliveCount, result.RevisedLifetimeCount = (
            keep_alive,
            max(lifetime, 3 * keep_alive),
        )
        self.interval: float = interval
        self.reconsider()
        self.priority: int = wanted.Priority
        self._most_per_publish = wanted.MaxNotificationsPerPublish
        self._keep_alive = keep_alive * interval / 1000
        self._lifetime: float = result.RevisedLifetimeCount * interval / 1000
        self._origin = self._spoke = self._loop.time()
        self._speak_by = self._origin + interval / 1000
        self._stop_timer()
        self._set_timer(self._speak_by)

    def enable(self, enabled: bool) -> None:
        self._enabled = enabled
        self._schedule()

    def touch(self) -> None:
        self.heard = Clock.now()

    def item(self, number: int) -> Item:
        return self.items.get(number) or refuse(Codes.BadMonitoredItemIdInvalid)

    def add(self, item: Item) -> int:
        self.items[number := next(self._item_ids)] = item
        if isinstance(item, EventItem):
            self.event_items[number] = item
        return number

    def remove(self, number: int) -> None:
        (item := self.item(number)).set_mode(_DISABLED)
        item.unlink()
        del self.items[number]
        self.reconsider()
        self.event_items.pop(number, None)
        self._waiting.pop(item, None)

    def resend(self) -> None:
        for item in self.items.values():
            item.resend()

    def wake(self, item: Item) -> None:
        first = not self._waiting
        self._waiting[item] = None
        if first:
            self._schedule()

    def publish(self, room: int) -> tuple[bytes, bool]:
        """Notifications of `room` bytes at most, or else a keep-alive; and whether more are waiting."""
        message = _messages.notification_message(self._sequence, data := self._notifications(room))
        if data:
            self._kept[self._sequence], self.kept_bytes = message, self.kept_bytes + len(message)
            self._sequence = self._sequence % (2**32 - 1) + 1
            if len(self._kept) > _MOST_UNACKNOWLEDGED:
                self.forget_oldest()
        self._offered = self._has_news
        self._spoke = self._loop.time()
        self._speak_by = self._spoke + self._keep_alive
        self._stop_timer()
        self._set_timer(self._speak_by)
        return _messages.publish_result(self.id, self.available, self._offered, message), self._offered

    def republish(self, sequence: int) -> bytes:
        return self._kept.get(sequence) or refuse(Codes.BadMessageNotAvailable)

    def acknowledge(self, sequence: int) -> bool:
        message = self._kept.pop(sequence, b"")
        self.kept_bytes -= len(message)
        return bool(message)

    def forget_oldest(self) -> None:
        self.acknowledge(next(iter(self._kept)))

    def move(self, session: Session) -> None:
        self._detach(Codes.GoodSubscriptionTransferred)
        self.session, self.orphan, self._offered = session, False, False
        session.publisher.subscriptions[self.id] = self
        self.touch()
        self._speak_by = self._next_cycle()
        self._set_timer(self._speak_by)

    def leave(self, *, keep: bool) -> None:
        if keep:
            self._detach(None)
        else:
            self.delete()

    def delete(self, notice: int | None = None) -> None:
        self._detach(notice)
        for number in list(self.items):
            self.remove(number)
        self._gone(self.id)

    def _detach(self, notice: int | None) -> None:
        self._stop_timer()
        if not self.orphan:
            self.orphan, result = True, None
            if notice is not None:
                message = _messages.notification_message(self._sequence, [_messages.status_change(notice)])
                result = _messages.publish_result(self.id, (), False, message)
            self.session.publisher.remove(self, result)

    @property
    def _has_news(self) -> bool:
        return self._enabled and bool(self._waiting)

    def _next_cycle(self) -> float:
        """The fastest interval is below what a timer can keep to, and is only the least between messages."""
        period = self.interval / 1000
        if self.interval == _FASTEST:
            return self._spoke + period
        return self._origin + period * (math.floor((self._loop.time() - self._origin) / period) + 1)

    def _schedule(self) -> None:
        if self._has_news:
            self._set_timer(self._next_cycle())

    def _set_timer(self, when: float) -> None:
        if not (self._offered or self.orphan) and (self._timer is None or when < self._timer.when()):
            self._stop_timer()
            self._timer = self._loop.call_at(when, self._end_cycle, when)

    def _stop_timer(self) -> None:
        if self._timer is not None:
            self._timer.cancel()
            self._timer = None

    def _end_cycle(self, when: float) -> None:
        self._timer = None
        if not self._has_news and when < self._speak_by:
            self._set_timer(self._speak_by)
            return
        self._offered = True
        try:
            self.session.publisher.offer(self)
        except Exception as error:
            report_failure("OPC UA subscription", error)
            self._offered = False
            self._set_timer(self._loop.time() + 1.0)

    def _notifications(self, room: int) -> list[bytes]:
        count = self._most_per_publish or sys.maxsize
        values: list[bytes] = []
        events: list[bytes] = []
        for item in list(self._waiting) if self._enabled else ():
            # The first always goes, so that a client with too small a limit learns of it.
            if count and not ((values or events) and item.queue and len(item.queue[0]) + 4 > room):
                taken, room = item.take(room, count)
                (values if isinstance(item, DataItem) else events).extend(taken)
                count -= len(taken)
            if not item.reports:
                del self._waiting[item]
        kinds = (_messages.data_changes, values), (_messages.event_list, events)
        return [encode(taken) for encode, taken in kinds if taken]


class Subscriptions:
    """All of the server's."""

    def __init__(self, settings: OpcuaSettings) -> None:
        self._settings, self._ids = settings, itertools.count(secrets.randbelow(2**30) + 1)
        self.all: dict[int, Subscription] = {}

    def create(self, session: Session) -> Subscription:
        self._check_quota(session)
        if len(pool := list(self.all.values())) >= (most := self._settings.max_subscriptions):
            orphans = [each for each in pool if each.orphan]
            idle = [each for each in pool if each.session.abandoned]
            newcomer = *session.client, session
            other = Shares(orphans).greediest(orphans) if orphans else giving_way(pool, idle, newcomer)
            if other is None:
                raise Refused(Refusal.TOO_MANY_SUBSCRIPTIONS, f"max_subscriptions is {most}")
            other.delete(Codes.BadTooManySubscriptions)
        subscription = Subscription(next(self._ids), session, self.all.pop)
        self.all[subscription.id] = subscription
        return subscription

    def own(self, session: Session, number: int) -> Subscription:
        if number not in session.publisher.subscriptions:
            refuse(Codes.BadSubscriptionIdInvalid)
        self.all[number].touch()
        return self.all[number]

    def transfer(self, session: Session, number: int, send_values: bool) -> list[int]:
        """To the same user, or if anonymous to the same certificate. Gives what can be republished."""
        subscription = self.all.get(number) or refuse(Codes.BadSubscriptionIdInvalid)
        if subscription.session is not session:
            old, new = subscription.session.caller, session.caller
            assert old is not None and new is not None
            proven = new.user or (new.peer.certificate and new.peer.certificate == old.peer.certificate)
            if old.user != new.user or not proven:
                raise Refused(Refusal.NOT_ITS_OWN, "a subscription that it asked to take over")
            self._check_quota(session)
            subscription.move(session)
        if send_values:
            subscription.resend()
        return subscription.available

    def room_for_items(self, subscription: Subscription) -> int:
        client, most = subscription.session.client, self._settings.max_items
        own = [each for each in self.all.values() if each.session.client == client]
        # What a client left behind must not keep it from starting afresh.
        held = sum(len(each.items) for each in own if not (each.orphan or each.session.abandoned))
        return min(most - len(subscription.items), _FULL_SUBSCRIPTIONS * most - held)

    def reap(self) -> None:
        for subscription in [each for each in self.all.values() if each.expired]:
            subscription.delete(Codes.BadTimeout)

    def _check_quota(self, session: Session) -> None:
        if len(session.publisher.subscriptions) >= (most := most_of_a_session(self._settings)):
            raise Refused(Refusal.TOO_MANY_SUBSCRIPTIONS, f"a session may have {most}")
