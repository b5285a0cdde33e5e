"""The keys of a press file that belong to drivers."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from twin._errors import InputError
from twin.settings._press import Control, Device


@dataclass(frozen=True)
class Wiring:
    """One `[encoder]` or `[[sensor]]` table, as far as it concerns a driver."""

    channel: int
    place: str
    driver: str | None
    port: str | None
    keys: Mapping[str, Any]
    """What the table holds besides `own_keys`."""
    own_keys: tuple[str, ...]


def devices_of(wirings: Sequence[Wiring], source: str) -> tuple[Device, ...]:
    """Check each channel's keys against its driver, and gather the channels by port."""
    for wiring in wirings:
        if wiring.driver or wiring.keys:
            raise InputError(f"{source}: {wiring.place}: no driver is installed")
    return ()


def control_of(table: Mapping[str, Any], source: str) -> Control:
    """Check the `[control]` table."""
    raise InputError(f"{source}: control: no driver is installed")
