"""Recorded batches moved in time, or joined into fewer."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from drivers import Quality, Samples
from twin.core import Batch
from twin.settings import Press

_MOST_JOINED = 100_000  # samples; bounds the memory of one joined batch


def span_of(batch: Batch) -> tuple[float, float]:
    """The earliest and the latest time in a batch; infinite if it has none."""
    times = [float(block.time[end]) for block in batch.samples if len(block) for end in (0, -1)]
    times += [] if batch.now is None else [batch.now]
    return min(times, default=math.inf), max(times, default=-math.inf)


def shifted(batch: Batch, seconds: float) -> Batch:
    if not seconds:
        return batch
    samples = [replace(block, time=block.time + seconds) for block in batch.samples]
    return replace(batch, samples=samples, now=None if batch.now is None else batch.now + seconds)


def joined(batches: Iterable[Batch], press: Press, longest: float = math.inf) -> Iterator[Batch]:
    """Fewer batches, of up to `longest` seconds, which the core works through many times faster.

    A cut stays wherever it can matter: at an instruction, a change in a device's problem, or a silence.
    """
    fresh = press.monitor.stale_after / 4
    newest: dict[int, float] = dict.fromkeys(press.channels, -math.inf)
    group: list[Batch] = []
    problems: list[tuple[str, str]] = []
    count = 0
    for batch in batches:
        before, problems = problems, [(device.name, device.problem) for device in batch.devices]
        if group and problems != before:
            yield as_one(group)
            group, count = [], 0
        group.append(batch)
        for block in batch.samples:
            count += len(block)
            if len(block) and block.channel in newest and block.quality[-1] == Quality.GOOD:
                newest[block.channel] = float(block.time[-1])
        now, since = batch.now, group[0].now
        cut = now is not None and (now - min(newest.values()) > fresh or now - (since or 0.0) >= longest)
        if cut or batch.instructions or count >= _MOST_JOINED or len(group) >= 1000:
            yield as_one(group)
            group, count = [], 0
    if group:
        yield as_one(group)


def as_one(group: Sequence[Batch]) -> Batch:
    if len(group) == 1:
        return group[0]
    alike: dict[int, list[list[Samples]]] = {}
    for block in (block for batch in group for block in batch.samples if len(block)):
        runs = alike.setdefault(block.channel, [])
        last = runs[-1][-1] if runs else None
        if last is None or (last.resolution, last.turn is None) != (block.resolution, block.turn is None):
            runs.append([])
        runs[-1].append(block)
    now = max((batch.now for batch in group if batch.now is not None), default=None)
    devices = next((batch.devices for batch in reversed(group) if batch.devices), group[-1].devices)
    samples = [_concatenate(run) for runs in alike.values() for run in runs]
    return replace(group[-1], samples=samples, now=now, devices=devices)


def _concatenate(blocks: Sequence[Samples]) -> Samples:
    names = ["time", "value", "quality", "time_sigma"] + ["turn"] * (blocks[0].turn is not None)
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(block, name) for block in blocks]) for name in names
    }
    return replace(blocks[0], **columns)
