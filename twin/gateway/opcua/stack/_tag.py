"""A variable's value, encoded once for all subscribers where asyncua copies it deeply for each."""

import struct
import time
from collections.abc import Callable
from typing import Any

from asyncua import ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import struct_from_binary, variant_to_binary

GOOD = 0
_TAIL = struct.Struct("<Iqq")
_DOUBLE = struct.Struct("<Bd")


def ticks(unix_time: float) -> int:
    """An OPC UA DateTime."""
    return int(unix_time * 1e7) + 116_444_736_000_000_000


class Tag:
    """A value may be a function that gives it, so that nothing is worked out unless a client asks.

    A value with a Bad status is null. Without a `kind`, the value is a `ua.Variant` itself.
    """

    __slots__ = ("_encoded", "kind", "span", "status", "stream", "time", "value", "watchers")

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
            if self.value is None:
                variant = b"\0"
            elif self.kind is ua.VariantType.Double:
                variant = _DOUBLE.pack(11, self.value)
            else:
                variant = variant_to_binary(ua.Variant(self.value, self.kind) if self.kind else self.value)
            self._encoded = b"\x0f" + variant + _TAIL.pack(self.status, ticks(self.time), ticks(time.time()))
        return self._encoded

    def data_value(self, *_: object) -> ua.DataValue:
        value: ua.DataValue = struct_from_binary(ua.DataValue, Buffer(self.encoded()))
        return value


def with_overflow(encoded: bytes) -> bytes:
    """The same DataValue, with the status bits that say that its queue has lost a value."""
    status, source, server = _TAIL.unpack(encoded[-_TAIL.size :])
    return encoded[: -_TAIL.size] + _TAIL.pack(status | 0x480, source, server)
