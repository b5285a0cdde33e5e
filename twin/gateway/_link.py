"""The messages between the monitor and its gateway, which are one installation joined by private pipes."""

import pickle
import struct
from dataclasses import dataclass
from pathlib import Path

from twin.messages import Command
from twin.settings import Press, Site

LENGTH = struct.Struct("<I")


@dataclass(frozen=True)
class Served:
    press: Press
    simulated: bool
    """Whether the commands that steer a simulator apply."""
    folder: Path | None
    """Where its history is; None when nothing is stored, as in a replay."""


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
class Alive:
    pass


@dataclass(frozen=True)
class Farewell:
    """The monitor is ending in good order."""


def frame(message: object) -> bytes:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    return LENGTH.pack(len(data)) + data
