"""The messages between the monitor and its gateway, which are one installation joined by private pipes."""

import io
import pickle
import struct
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from twin.gateway._pickling import REDUCERS
from twin.messages import Command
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
    patience: float = 0.0
    """The seconds between two updates that no client would notice."""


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


def frame(message: object) -> bytes:
    pickler = pickle.Pickler(data := io.BytesIO(), pickle.HIGHEST_PROTOCOL)
    pickler.dispatch_table = REDUCERS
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
