"""Steering a simulated press by typed lines, which have the keys of a scenario's events."""

import math
import re

from sim import Event, SimulatedPress
from twin.errors import InputError
from twin.rig._simulation import SimulationControls
from twin.settings import validate

EXAMPLE_LINES = "a fault, such as `backlash slide=1 size=0.3mm`; `clear`; `speed=60rpm`; or `stop`"


def steer(machine: SimulatedPress, line: str) -> str:
    """Do now what `line` says, and say what was done. Raises `InputError` if it cannot be done."""
    first, *pairs = re.split(r"(?:^|\s+)([\w-]+)\s*=\s*", line.strip())
    table: dict[str, object] = {"at": "0 s"}
    if first:
        table |= {first: True} if first in ("clear", "stop") else {"fault": first}
    for key, value in zip(pairs[::2], pairs[1::2], strict=True):
        if key in ("at", "inch") or key in table:
            raise InputError(f"{line.strip()}: {key} cannot be given here; type {EXAMPLE_LINES}")
        table[key] = int(value) if re.fullmatch(r"[0-9]{1,9}", value) else value
    event = validate(Event, table, line.strip(), "event")
    if event.clear:
        machine.clear()
        return "cleared the faults"
    try:
        if event.fault is None:
            SimulationControls(machine).set_speed(speed := event.speed or 0.0)
            return f"running at {speed * 30 / math.pi:.6g} rpm" if speed else "stopping"
        lasts = event.lasts or math.inf
        machine.inject(event.fault, event.slide, event.point, event.size, gauge=event.gauge, lasts=lasts)
    except ValueError as error:
        raise InputError(f"{line.strip()}: {error}") from None
    return f"injected {event.fault}"
