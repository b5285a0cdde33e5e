"""The messages between the monitor and its gateway, which are one installation joined by private pipes."""

import copyreg
import io
import pickle
import struct
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields
from functools import partial
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from drivers import DeviceStatus
from twin.core import (
    Counters,
    ForceTrack,
    Results,
    ShaftTrack,
    ShaftValues,
    SlideTrack,
    SlideValues,
    Snapshot,
    Stroke,
    Trace,
    WorkCurve,
)
from twin.messages import BatchCount, Command, Health, Update
from twin.settings import Press, Site

_LENGTH = struct.Struct("<I")


@dataclass(frozen=True)
class Served:
    press: Press
    simulated: bool
    """Whether the commands that steer a simulator apply."""
    folder: Path | None
    """Where its history is; None when nothing is stored, as in a replay."""
    physics: bool = False
    """Whether its simulator has blanks and tools."""


@dataclass(frozen=True)
class Setup:
    """The monitor's first message. `Update`s, `Reply`s and `LinkHealth`s follow."""

    site: Site
    presses: tuple[Served, ...]


@dataclass(frozen=True)
class LinkHealth:
    dropped_updates: int = 0
    restarts: int = 0


@dataclass(frozen=True)
class Request:
    id: int
    press: str
    command: Command
    user: str


@dataclass(frozen=True)
class Reply:
    id: int
    done: bool
    message: str


@dataclass(frozen=True)
class Listening:
    """A server is up. Its port is kept for the gateway's next start."""

    server: str
    url: str
    port: int


@dataclass(frozen=True)
class CannotStart:
    reason: str


@dataclass(frozen=True)
class Taken:
    """The servers have dealt with an update of this press, and there is room for another."""

    press: str
    attended: bool = True
    """Whether any OPC UA client is connected, or any page open."""


@dataclass(frozen=True)
class Failed:
    """A task or thread of the gateway ended unexpectedly."""

    worker: str
    cause: str


@dataclass(frozen=True)
class Alive:
    pass


@dataclass(frozen=True)
class Shutdown:
    """The monitor is ending in good order."""


def _by_constructor(kind: Any) -> Callable[[Any], Any]:
    values = attrgetter(*(field.name for field in fields(kind)))
    return lambda instance: (kind, values(instance))


def _as_bytes(array: np.ndarray) -> Any:
    """A row of numbers arrives read-only."""
    if array.ndim == 1 and array.dtype.kind in "fiub":
        return np.frombuffer, (array.tobytes(), array.dtype.str)
    return array.__reduce__()


# Each kind of track, with the getter of its arrays.
_COLUMNS = {
    kind: attrgetter(*(field.name for field in fields(kind) if field.name != "slide"))
    for kind in (ShaftTrack, SlideTrack, ForceTrack)
}
_Packed = list[tuple[tuple[int, ...], str, list[bytes]]]
"""For each track its slide, if it has one, and the types and bytes of its arrays."""


def _pack(tracks: Sequence[Any]) -> _Packed:
    packed: _Packed = []
    for track in tracks:
        arrays, slide = _COLUMNS[type(track)](track), () if type(track) is ShaftTrack else (track.slide,)
        packed.append(
            (slide, "".join([each.dtype.char for each in arrays]), [each.tobytes() for each in arrays])
        )
    return packed


def _unpack(kind: Any, packed: _Packed) -> list[Any]:
    return [kind(*slide, *map(np.frombuffer, columns, types)) for slide, types, columns in packed]


def _results(until: float, shaft: _Packed, slides: _Packed, forces: _Packed, happenings: Any) -> Results:
    """The tracks stay bytes until a client asks for samples."""
    strokes, events, stops = happenings
    return Results(
        until,
        lambda: next(iter(_unpack(ShaftTrack, shaft)), None),
        partial(_unpack, SlideTrack, slides),
        strokes,
        events,
        stops,
        partial(_unpack, ForceTrack, forces),
    )


def _with_packed_tracks(results: Results) -> Any:
    tracks = _pack([results.shaft] if results.shaft else []), _pack(results.slides), _pack(results.forces)
    return _results, (results.until, *tracks, (results.strokes, results.events, results.stops))


# A slotted dataclass's own way of pickling, and NumPy's, costs several times as much, on every update.
_FREQUENT = Update, Health, BatchCount, DeviceStatus, Snapshot, ShaftValues, SlideValues, Counters
_REDUCERS: dict[type, Any] = {kind: _by_constructor(kind) for kind in (*_FREQUENT, Stroke, Trace, WorkCurve)}
_REDUCERS[np.ndarray] = _as_bytes
_REDUCERS[Results] = _with_packed_tracks


def frame(message: object) -> bytes:
    pickler = pickle.Pickler(data := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = {**copyreg.dispatch_table, **_REDUCERS}
    pickler.dump(message)
    return _LENGTH.pack(data.tell()) + data.getbuffer()


class Frames:
    """The messages in a pipe's bytes, however those are cut."""

    def __init__(self) -> None:
        self._data = bytearray()

    def add(self, data: bytes) -> None:
        self._data += data

    def take(self) -> Any:
        """The next message, or None while it is not whole."""
        data, head = self._data, _LENGTH.size
        if len(data) < head or len(data) < (end := head + _LENGTH.unpack_from(data)[0]):
            return None
        message = data[head:end]
        del data[:end]
        return pickle.loads(message)
