"""A session's Publish requests, and whose turn it is to answer one. asyncua ties both to the connection."""

from collections import deque
from collections.abc import Callable
from typing import Protocol

from asyncua import ua

from twin.gateway.opcua.stack import _messages
from twin.gateway.opcua.stack._requests import Clock, Codes, Request

_SPARE_REQUESTS = 10  # that may wait, beyond one for each subscription
_MOST_NOTICES = 1000
_KEPT_MESSAGES = 4  # of the largest size: what a session's subscriptions may keep for republishing
_HEADROOM = 4096  # bytes of an answer that are not notifications


class Publishing(Protocol):
    """What a subscription is to its session."""

    id: int
    priority: int
    kept_bytes: int

    def publish(self, room: int) -> tuple[bytes, bool]: ...

    def acknowledge(self, sequence: int) -> bool: ...

    def forget_oldest(self) -> None: ...

    def touch(self) -> None: ...

    def leave(self, *, keep: bool) -> None: ...


class Publisher:
    def __init__(self, writable: Callable[[], bool], most_bytes: int) -> None:
        self._writable, self._most_bytes = writable, most_bytes
        self.subscriptions: dict[int, Publishing] = {}
        self._requests: deque[tuple[Request, list[int]]] = deque()
        self._ready: dict[Publishing, None] = {}
        self._notices: deque[bytes] = deque(maxlen=_MOST_NOTICES)

    @property
    def has_requests(self) -> bool:
        return bool(self._requests)

    def take(self, request: Request, acknowledgements: list[ua.SubscriptionAcknowledgement]) -> None:
        results = [self._acknowledge(each) for each in acknowledgements]
        for subscription in self.subscriptions.values():
            subscription.touch()
        self._requests.append((request, results))
        self._answer()
        if len(self._requests) > len(self.subscriptions) + _SPARE_REQUESTS:
            self._requests.popleft()[0].fail(Codes.BadTooManyPublishRequests)

    def offer(self, subscription: Publishing) -> None:
        """It has a message, which goes out now or with the next request."""
        self._ready[subscription] = None
        self._answer()

    def remove(self, subscription: Publishing, notice: bytes | None) -> None:
        """`notice` tells the client why, now or when it next asks."""
        del self.subscriptions[subscription.id]
        self._ready.pop(subscription, None)
        if notice is not None:
            self._notices.append(notice)
        self._answer()

    def tend(self, *, connected: bool) -> None:
        now = Clock.now()
        self.fail_requests(Codes.BadTimeout, lambda request: not connected or now > request.deadline)
        self._answer()
        if self._requests and self._writable():  # a lifetime runs only while no request can be answered
            for subscription in self.subscriptions.values():
                subscription.touch()

    def fail_requests(self, code: int, chosen: Callable[[Request], bool] = lambda _: True) -> int:
        failed = [request for request, _ in self._requests if chosen(request)]
        for request in failed:
            request.fail(code)
        self._requests = deque(waiting for waiting in self._requests if not waiting[0].answered)
        return len(failed)

    def close(self, keep_subscriptions: bool) -> None:
        self.fail_requests(Codes.BadSessionClosed)
        for subscription in list(self.subscriptions.values()):
            subscription.leave(keep=keep_subscriptions)

    def _acknowledge(self, acknowledgement: ua.SubscriptionAcknowledgement) -> int:
        if (subscription := self.subscriptions.get(acknowledgement.SubscriptionId)) is None:
            return int(Codes.BadSubscriptionIdInvalid)
        known = subscription.acknowledge(acknowledgement.SequenceNumber)
        return int(Codes.Good if known else Codes.BadSequenceNumberUnknown)

    def _answer(self) -> None:
        while self._requests and (self._notices or self._ready) and self._writable():
            request, results = self._requests.popleft()
            result = self._notices.popleft() if self._notices else self._next_message(request)
            request.answer_encoded(_messages.PUBLISH, result + _messages.acknowledged(results))
        if not self.subscriptions and not self._notices:
            self.fail_requests(Codes.BadNoSubscription)

    def _next_message(self, request: Request) -> bytes:
        own = self.subscriptions.values()
        while sum(each.kept_bytes for each in own) > _KEPT_MESSAGES * self._most_bytes:
            max(own, key=lambda each: each.kept_bytes).forget_oldest()
        # Of equal priorities, the one that has waited longest.
        subscription = max(self._ready, key=lambda each: each.priority)
        del self._ready[subscription]
        result, more = subscription.publish(min(request.most_bytes - _HEADROOM, self._most_bytes // 2))
        if more:
            self._ready[subscription] = None
        return result
