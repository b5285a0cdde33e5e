"""Batches to bytes and back, without loss. docs/recording.md describes the format."""

import json
from dataclasses import asdict, dataclass, fields
from typing import Any

import numpy as np

from drivers import DeviceStatus, Samples, hide_logins
from twin.core import (
    Acknowledge,
    Baseline,
    Batch,
    Condition,
    Instruction,
    Kind,
    Report,
    ResetCounters,
    SetTurn,
    SetUp,
    UseBaseline,
)
from twin.text import printable

PROFILE, VERSION = "hypotwin", 1
START, BATCHES = "/start", "/batches"
BATCHES_CHANNEL = 2  # as every file numbers it
RECOVERED = "hypotwin-recovered"
"""The name of a metadata record in a file that was cut off, and got its index later."""

# The names are part of the format, whatever the classes come to be called.
_INSTRUCTIONS: dict[str, type] = {
    "acknowledge": Acknowledge,
    "reset-counters": ResetCounters,
    "set-turn": SetTurn,
    "set-up": SetUp,
    "use-baseline": UseBaseline,
    "report": Report,
}
_NAMES = {kind: name for name, kind in _INSTRUCTIONS.items()}
_DEVICE_FIELDS = [field.name for field in fields(DeviceStatus)]


@dataclass(frozen=True)
class Entry:
    """One batch as it was fed to the core."""

    sequence: int
    """Counts the batches of one run of the twin, so that a missing one shows."""
    time: float
    """The present on the samples' axis, which a batch of instructions alone does not tell."""
    wall_offset: float
    batch: Batch


def encode(entry: Entry) -> bytes:
    batch = entry.batch
    head = {
        "sequence": entry.sequence,
        "time": entry.time,
        "wall_offset": entry.wall_offset,
        "now": batch.now,
        "samples": [[s.channel, len(s), s.resolution, s.turn is not None] for s in batch.samples],
        "devices": [{name: getattr(device, name) for name in _DEVICE_FIELDS} for device in batch.devices],
        "instructions": [_instruction_to_json(instruction) for instruction in batch.instructions],
    }
    text = json.dumps(head, separators=(",", ":"), default=np.generic.item).encode()
    parts = [len(text).to_bytes(4, "little"), text]
    for block in batch.samples:
        parts += [np.asarray(each, "<f8").tobytes() for each in (block.time, block.value, block.time_sigma)]
        parts.append(np.asarray(block.quality, "u1").tobytes())
        if block.turn is not None:
            parts.append(np.asarray(block.turn, "<i8").tobytes())
    return b"".join(parts)


def decode(data: bytes) -> Entry:
    at = 4 + int.from_bytes(data[:4], "little")
    head = json.loads(data[4:at])
    head = public(head) if b"@" in data[4:at] else head
    samples = []
    for channel, count, resolution, has_turns in head["samples"]:
        time, value, sigma = np.frombuffer(data, "<f8", 3 * count, at).reshape(3, count).copy()
        quality = np.frombuffer(data, "u1", count, at + 24 * count).copy()
        turn = np.frombuffer(data, "<i8", count, at + 25 * count).copy() if has_turns else None
        at += (33 if has_turns else 25) * count
        samples.append(Samples(channel, time, value, quality, sigma, resolution, turn))
    devices = [DeviceStatus(**each | {"channels": tuple(each["channels"])}) for each in head["devices"]]
    instructions = [_instruction_from_json(each) for each in head["instructions"]]
    batch = Batch(samples, head["now"], devices, instructions)
    return Entry(head["sequence"], head["time"], head["wall_offset"], batch)


def public(stored: Any) -> Any:
    """JSON values without logins, which earlier releases recorded in the names of ports."""
    if isinstance(stored, dict):
        return {key: public(value) for key, value in stored.items()}
    if isinstance(stored, list):
        return [*map(public, stored)]
    return hide_logins(stored) if isinstance(stored, str) else stored


def _instruction_to_json(instruction: Instruction) -> dict[str, Any]:
    name = {"do": _NAMES[type(instruction)]}
    if isinstance(instruction, UseBaseline):
        return name | {"baseline": instruction.baseline and instruction.baseline.to_json()}
    return name | asdict(instruction)


def _instruction_from_json(data: dict[str, Any]) -> Instruction:
    kind = _INSTRUCTIONS[data.pop("do")]
    if data.get("baseline"):
        data["baseline"] = Baseline.from_json(data["baseline"])
    if place := data.get("condition"):
        data["condition"] = Condition(Kind(place["kind"]), place["slide"], place["device"])
    if kind is Acknowledge:  # earlier releases recorded a client's text as it came
        data |= {name: "\n".join(map(printable, data[name].split("\n"))) for name in ("user", "comment")}
    instruction: Instruction = kind(**data)
    return instruction
