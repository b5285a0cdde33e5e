"""Answers to Publish and Republish, encoded directly: asyncua's way costs more than all their values do."""

import struct
import time
from collections.abc import Sequence

from asyncua import ua

_Ids = ua.ObjectIds
PUBLISH: int = _Ids.PublishResponse_Encoding_DefaultBinary
REPUBLISH: int = _Ids.RepublishResponse_Encoding_DefaultBinary
_NO_DIAGNOSTICS = bytes(4)
_FOUR_BYTE_ID, _BINARY_BODY = 1, 1


def ticks(unix_time: float) -> int:
    """An OPC UA DateTime, to the microsecond: a float holds little more."""
    return 10 * round(unix_time * 1e6) + 116_444_736_000_000_000


def _numbers(numbers: Sequence[int]) -> bytes:
    return struct.pack(f"<i{len(numbers)}I", len(numbers), *numbers)


def _extension_object(kind: int, body: bytes) -> bytes:
    return struct.pack("<HHBi", _FOUR_BYTE_ID, kind, _BINARY_BODY, len(body)) + body


def data_changes(values: list[bytes]) -> bytes:
    body = b"".join([struct.pack("<i", len(values)), *values, _NO_DIAGNOSTICS])
    return _extension_object(_Ids.DataChangeNotification_Encoding_DefaultBinary, body)


def event_list(events: list[bytes]) -> bytes:
    body = b"".join([struct.pack("<i", len(events)), *events])
    return _extension_object(_Ids.EventNotificationList_Encoding_DefaultBinary, body)


def status_change(code: int) -> bytes:
    return _extension_object(_Ids.StatusChangeNotification_Encoding_DefaultBinary, struct.pack("<Ix", code))


def notification_message(sequence: int, data: list[bytes]) -> bytes:
    return b"".join([struct.pack("<Iqi", sequence, ticks(time.time()), len(data)), *data])


def publish_result(subscription: int, available: Sequence[int], more: bool, message: bytes) -> bytes:
    """Up to the results of the acknowledgements."""
    return b"".join([struct.pack("<I", subscription), _numbers(available), bytes([more]), message])


def acknowledged(codes: Sequence[int]) -> bytes:
    """The rest of it."""
    return _numbers(codes) + _NO_DIAGNOSTICS


def response(kind: int, handle: int, body: bytes) -> bytes:
    """With a header that says Good, and has no diagnostics, strings or additions."""
    return struct.pack("<HHqI12x", _FOUR_BYTE_ID, kind, ticks(time.time()), handle) + body
