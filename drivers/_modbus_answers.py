"""Which request a Modbus answer belongs to. No I/O and no clock.

An RTU answer names neither its request nor its address, and a gateway may put a late one under the next
transaction's number. But a unit answers in order, and an answer's length shows the count that was asked for.
"""

from collections.abc import Collection
from copy import copy
from dataclasses import dataclass
from typing import NamedTuple

from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU, ModbusPDU

LAST_READ = 4
"""The highest function code that reads."""
_GIVEN_UP = 5.0  # seconds; longer than gateways queue, and the end of waiting on a unit that ignores markers


class Frame(NamedTuple):
    pdu: bytes
    transaction: int
    """0 on RTU."""
    end: int


def rtu_frame(data: bytes, start: int, unit: int) -> Frame | None:
    """The unit's first whole answer from `start` on, whatever lies before it."""
    while 0 <= (start := data.find(unit, start)) <= len(data) - 5:
        function = data[start + 1]
        end = start + (5 if function & 0x80 else 5 + data[start + 2] if function <= LAST_READ else 8)
        if 1 <= function & 0x7F <= 6 and end <= len(data):
            crc = int.from_bytes(data[end - 2 : end], "big")
            if FramerRTU.check_CRC(data[start : end - 2], crc):
                return Frame(data[start + 1 : end - 2], 0, end)
        start += 1
    return None


def tcp_frame(data: bytes, start: int, transactions: Collection[int]) -> Frame | None:
    """The first whole answer to one of `transactions`. Servers differ in the unit that they name in it."""
    for place in range(start, len(data) - 8):
        transaction = int.from_bytes(data[place : place + 2], "big")
        if transaction in transactions and data[place + 2 : place + 5] == bytes(3) and data[place + 5] > 2:
            end = place + 6 + data[place + 5]
            return Frame(data[place + 7 : end], transaction, end) if end <= len(data) else None
    return None


def answer_head(request: ModbusPDU) -> bytes:
    """How its answer begins: with a read's count of bytes, or as the write itself."""
    function = bytes([request.function_code])
    if request.function_code > LAST_READ:
        return function + DecodePDU(is_server=False).encode(request)
    return function + bytes([2 * request.count if request.function_code > 2 else (request.count + 7) // 8])


@dataclass(eq=False)
class Sent:
    head: bytes
    transaction: int
    time: float
    is_marker: bool

    def fits(self, pdu: bytes) -> bool:
        size = 2 + self.head[1] if self.head[0] <= LAST_READ else len(self.head)
        return pdu[0] == self.head[0] | 0x80 or (pdu.startswith(self.head) and len(pdu) == size)


class Unanswered:
    """The reads to which one unit still owes an answer, oldest first.

    While there are any, a marker is read first: a count that none of them has. Its answer proves them gone.
    """

    def __init__(self) -> None:
        self.reads: list[Sent] = []

    def could_pass_for(self, request: ModbusPDU, time: float) -> bool:
        """Whether an answer that is owed might pass for that of `request`."""
        self.reads = [sent for sent in self.reads if time - sent.time < _GIVEN_UP]
        return any(not sent.is_marker or sent.head == answer_head(request) for sent in self.reads)

    def marker_for(self, request: ModbusPDU) -> ModbusPDU:
        """Where it can, it reads a part of what `request` reads, so that the addresses exist."""
        taken = {answer_head(request), *(sent.head for sent in self.reads if not sent.is_marker)}
        marker = copy(request)
        for marker.count in (*range(request.count - 1, 0, -1), *range(request.count + 1, 126)):
            if answer_head(marker) not in taken:
                break
        return marker

    def settle(self, frame: Frame) -> Sent | None:
        """Strike off the oldest read that the frame may answer, with all before it."""
        for place, sent in enumerate(self.reads):
            if sent.fits(frame.pdu):
                del self.reads[: place + 1]
                return sent
        return None
