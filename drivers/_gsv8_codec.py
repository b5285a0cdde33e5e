"""The GSV-6's and GSV-8's frames, without I/O: AA, head, status or command, payload, 85. No checksum.

The head holds the frame's type, the interface, and the count of values less one or of payload bytes.
"""

import re
from enum import IntEnum
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

OVERLOAD, SIX_AXIS_ERROR = 0x01, 0x02  # bits of a measurement's status
_START, _END, _REQUEST_HEAD = 0xAA, 0x85, 0x90
_FORMATS = {2: "int16", 3: "int24", 4: "float32"}  # by the bytes of a value

DONE = re.compile(rb"\xaa\x50[\x00\x01]\x85")  # 1: done, and another setting has changed with it
NUMBER = re.compile(rb"\xaa\x54[\x00\x01](.{4})\x85", re.DOTALL)
MEASUREMENT = re.compile(rb"\xaa[\x10-\x1f][\x90-\xbf]")
"""Only its beginning."""
_REFUSAL = re.compile(rb"\xaa\x50([\x40-\xff])\x85")
_CAUSES = {  # by the error code's upper half
    0x4: "it does not know the command; is it a GSV-6 or GSV-8?",
    0x5: "it does not accept the value; try a lower rate",
    0x7: "it is write-protected; lift that, or leave out rate",
}


class Command(IntEnum):
    STOP = 0x23
    START = 0x24
    GET_VALUE = 0x3B
    READ_RATE = 0x8A
    WRITE_RATE = 0x8B

    @property
    def words(self) -> str:
        return self.name.lower().replace("_", " its ")


def request(command: Command, payload: bytes = b"") -> bytes:
    return bytes([_START, _REQUEST_HEAD | len(payload), command, *payload, _END])


def refusal(heard: bytes) -> str:
    """Why the amplifier refused a request; empty if it did not."""
    if not (found := _REFUSAL.search(heard)):
        return ""
    code = ord(found[1])
    return f"{_CAUSES.get(code >> 4, 'it has a fault')} (error 0x{code:02X})"


class Layout(NamedTuple):
    """What every measurement frame of one stream holds."""

    values: int
    value_bytes: int

    @classmethod
    def of(cls, frame: bytes) -> "Layout":
        _, head, status = frame[:3]
        return cls((head & 0x0F) + 1, (status >> 4 & 7) + 1)

    @property
    def format(self) -> str:
        return _FORMATS[self.value_bytes]

    @property
    def size(self) -> int:
        return self.values * self.value_bytes + 4


class Decoder:
    """Finds the frames of one layout, although values may hold AA and 85, or even a frame's whole outline.

    An outline is a frame if it is in step with the last frame, or else if it directly follows another
    outline with none between them. So a stream's first frame is left out.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout, self.pending, self._place = layout, b"", 0
        self._last_frame: int | None = None
        self._last_outline: int | None = None

    def feed(self, data: bytes) -> tuple[NDArray[np.int64], NDArray[Any]]:
        """Each frame's place in the stream, and a record of its `status` and its `values`."""
        raw, (values, value_bytes) = np.frombuffer(self.pending + data, dtype=np.uint8), self._layout
        size, places = self._layout.size, []
        used = max(raw.size - size + 1, 0)
        start, head, status, end = (raw[offset:][:used] for offset in (0, 1, 2, size - 1))
        outline = (start == _START) & (head == 0x10 + values - 1) & (end == _END)
        outline &= status >> 4 == 0x8 + value_bytes - 1
        for place in (np.flatnonzero(outline) + self._place).tolist():
            in_step = self._last_frame is not None and (place - self._last_frame) % size == 0
            if in_step or self._last_outline == place - size:
                self._last_frame = place
                places.append(place)
            self._last_outline = place
        found = np.array(places, dtype=np.int64)
        starts = found - self._place
        frames = np.empty(found.size, dtype=[("status", "u1"), ("values", "f8", (values,))])
        frames["status"] = status[starts]
        payloads = raw[starts[:, None] + np.arange(3, size - 1)]
        frames["values"] = _numbers(payloads.reshape(-1, values, value_bytes))
        self.pending, self._place = raw[used:].tobytes(), self._place + used
        return found, frames


def _numbers(digits: NDArray[np.uint8]) -> NDArray[np.float64]:
    """Big-endian bytes along the last axis. Integers are offset binary: the middle of their range is zero."""
    width = digits.shape[-1]
    if _FORMATS[width] == "float32":
        with np.errstate(invalid="ignore"):  # corrupt bytes may be a signalling NaN
            return digits.view(">f4").squeeze(-1).astype(np.float64)
    return np.asarray(digits @ 256.0 ** np.arange(width)[::-1] - 256**width / 2)
