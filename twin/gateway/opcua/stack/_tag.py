"""A variable's value, encoded once for all subscribers where asyncua copies it deeply for each."""

import math
import struct
import time
from collections.abc import Callable
from functools import partial
from typing import Any, Generic, TypeVar

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary, variant_to_binary

from twin.gateway.opcua.stack._messages import ticks
from twin.gateway.opcua.stack._ranges import Range, part_of

GOOD = 0
_TAIL = struct.Struct("<Iqq")
_DOUBLE = struct.Struct("<BBdIqq")
_KIND = ua.VariantType
_DOUBLES = _KIND.Double
_WHOLE_NUMBERS = {
    kind: partial(struct.Struct(f"<B{code}").pack, kind.value)
    for kind, code in {_KIND.Boolean: "?", _KIND.UInt16: "H", _KIND.UInt32: "I", _KIND.UInt64: "Q"}.items()
}
_Stamps = ua.TimestampsToReturn
News = TypeVar("News")


class Tag:
    """A value may be a function that gives it, so that nothing is worked out unless a client asks.

    A value with a Bad status is null. Without a `kind`, the value is a `ua.Variant` itself.
    """

    __slots__ = ("_encoded", "kind", "span", "status", "stream", "time", "value", "watchers")
    fastest = 0.0
    """The shortest sampling interval, in ms."""

    def __init__(
        self, kind: ua.VariantType | None, *, span: float | None = None, stream: bool = False
    ) -> None:
        self.kind, self.span, self.stream = kind, span, stream
        self.value: Any = None
        self.status: int = ua.StatusCodes.BadWaitingForInitialData
        self.time = time.time()
        self.watchers: list[Callable[[], None]] = []
        self._encoded: bytes | None = None

    def set(self, value: Any, time: float, status: int = GOOD) -> None:
        self.value, self.status, self.time, self._encoded = None if status else value, status, time, None
        for watcher in self.watchers:
            watcher()

    def encoded(self) -> bytes:
        """A DataValue with all four of value, status, source time and server time."""
        if self._encoded is None:
            if callable(self.value):
                self.value = self.value()
            value, now = self.value, time.time()
            since = ticks(self.time if math.isfinite(self.time) else now)  # an absent device has no time
            if self.kind is _DOUBLES and value is not None:
                self._encoded = _DOUBLE.pack(0x0F, 11, value, self.status, since, ticks(now))
            else:
                self._encoded = b"\x0f" + self._variant() + _TAIL.pack(self.status, since, ticks(now))
        return self._encoded

    def _variant(self) -> bytes:
        value, kind = self.value, self.kind
        if value is None:
            return b"\0"
        if kind in _WHOLE_NUMBERS and isinstance(value, int):
            return _WHOLE_NUMBERS[kind](value)
        return bytes(variant_to_binary(ua.Variant(value, kind) if kind else value))

    def watch(self, watcher: Callable[[], None]) -> None:
        self.watchers.append(watcher)

    def unwatch(self, watcher: Callable[[], None]) -> None:
        self.watchers.remove(watcher)

    def data_value(self, *_: object) -> ua.DataValue:
        value: ua.DataValue = struct_from_binary(ua.DataValue, Buffer(self.encoded()))
        return value

    def refresh(self) -> None:
        """Called before it is read."""

    def part(self, wanted: Range) -> "Tag":
        """Its present value within an IndexRange."""
        if not wanted or self.status:
            return self
        try:
            return constant(part_of(self.data_value().Value, wanted), self.time)
        except ua.UaStatusCodeError as error:
            return constant(None, self.time, error.code)


class Computed(Tag):
    """A value that nothing announces, such as the time."""

    __slots__ = ("_compute",)
    fastest = 250.0  # as often as the server tends its sessions

    def __init__(self, compute: Callable[[], ua.Variant]) -> None:
        super().__init__(None)
        self._compute = compute

    def refresh(self) -> None:
        self.set(self._compute(), time.time())


class Feed(Generic[News]):
    """The latest of what many variables are derived from. It costs only as much as is watched or read."""

    latest: News

    def __init__(self) -> None:
        self.count = 0
        self.watched: dict[Tag, None] = {}

    def show(self, news: News) -> None:
        self.latest, self.count = news, self.count + 1
        for tag in self.watched:
            tag.refresh()


class Derived(Tag, Generic[News]):
    """`derive` gives its value, time and status from its feed's latest."""

    __slots__ = ("_derive", "_feed", "_seen")

    def __init__(
        self,
        feed: Feed[News],
        derive: Callable[[News], tuple[Any, float, int]],
        kind: ua.VariantType,
        *,
        span: float | None = None,
        stream: bool = False,
    ) -> None:
        super().__init__(kind, span=span, stream=stream)
        self._feed, self._derive, self._seen = feed, derive, 0

    def refresh(self) -> None:
        if self._seen != (feed := self._feed).count:
            value, since, status = self._derive(feed.latest)
            self._seen = feed.count
            self.set(value, since, status)

    def watch(self, watcher: Callable[[], None]) -> None:
        self.refresh()
        super().watch(watcher)
        self._feed.watched[self] = None

    def unwatch(self, watcher: Callable[[], None]) -> None:
        super().unwatch(watcher)
        if not self.watchers:
            del self._feed.watched[self]

    def data_value(self, *_: object) -> ua.DataValue:
        self.refresh()
        return super().data_value()


def constant(value: ua.Variant | None, since: float, status: int = GOOD) -> Tag:
    tag = Tag(None)
    tag.set(value, since, status)
    return tag


def with_timestamps(encoded: bytes, wanted: ua.TimestampsToReturn) -> bytes:
    """The same DataValue, without the timestamps that were not asked for."""
    if wanted == _Stamps.Both:
        return encoded
    if wanted == _Stamps.Source:
        return b"\x07" + encoded[1:-8]
    return b"\x0b" + encoded[1:-16] + encoded[-8:] if wanted == _Stamps.Server else b"\x03" + encoded[1:-16]


def with_overflow(encoded: bytes) -> bytes:
    """The same DataValue, with the status bits that say that its queue has lost a value."""
    status, source, server = _TAIL.unpack(encoded[-_TAIL.size :])
    return encoded[: -_TAIL.size] + _TAIL.pack(status | 0x480, source, server)
