"""The messages between the monitor and its gateway, which are one installation joined by private pipes."""

import copyreg
import io
import pickle
import struct
from collections.abc import Callable
from dataclasses import dataclass, fields
from operator import attrgetter
from pathlib import Path
from typing import Any

import numpy as np

from drivers import DeviceStatus
from twin.core import (
    Columns,
    Counters,
    ShaftValues,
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


# A slotted dataclass's own way of pickling, and NumPy's, costs several times as much, on every update.
_FREQUENT = Update, Health, BatchCount, DeviceStatus, Snapshot, ShaftValues, SlideValues, Counters, Columns
_REDUCERS: dict[type, Any] = {kind: _by_constructor(kind) for kind in (*_FREQUENT, Stroke, Trace, WorkCurve)}
_REDUCERS |= {**copyreg.dispatch_table, np.ndarray: _as_bytes}


def frame(message: object) -> bytes:
    pickler = pickle.Pickler(data := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = _REDUCERS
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
