"""The tables that can be exported from a log, a block of rows at a time."""

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from drivers import ENCODER, Quality, Samples
from kinematics import Floats
from twin.analysis._judge import Judge
from twin.core import Baseline, Status
from twin.logs import Log

Block = dict[str, NDArray[Any]]
"""Columns by header. What is not known is NaN."""

_MM, _DEG, _RPM = 1e3, 180 / math.pi, 30 / math.pi
_STATUSES = np.array([status.name.lower() for status in sorted(Status)])


def samples(log: Log, baseline: Baseline | None = None) -> Iterator[Block]:
    """Raw readings, a row for each time, as `analyze` reads them. Flagged ones are left out."""
    held: dict[int, Floats] = {channel: np.empty((2, 0)) for channel in log.press.channels}
    for batch in log.batches():
        for block in batch.samples:
            if block.channel in held:
                held[block.channel] = np.concatenate([held[block.channel], _readings(block)], axis=1)
        # A slower line may still bring samples from before the batch's end.
        yield _wide(held, -math.inf if batch.now is None else batch.now - 2 * log.press.monitor.stale_after)
    yield _wide(held, math.inf)


def _readings(block: Samples) -> Floats:
    block = block[block.quality == Quality.GOOD]
    if block.channel != ENCODER:
        return np.array([block.time, block.value * _MM])
    return np.array([block.time, block.value * _DEG + (0 if block.turn is None else block.turn * 360.0)])


def _wide(held: dict[int, Floats], until: float) -> Block:
    due = {channel: rows[:, rows[0] < until] for channel, rows in held.items()}
    held.update({channel: rows[:, rows[0] >= until] for channel, rows in held.items()})
    time = np.unique(np.concatenate([rows[0] for rows in due.values()]))
    table = {"time (s)": time}
    for channel, rows in due.items():
        column = table[f"slide {channel} (mm)" if channel else "angle (deg)"] = np.full(time.size, np.nan)
        column[time.searchsorted(rows[0])] = rows[1]
    return table


def deviations(log: Log, baseline: Baseline | None = None) -> Iterator[Block]:
    """The monitor's view of each slide sample."""
    headers = ("measured (mm)", "model (mm)", "deviation (mm)", "limit (mm)")
    yield _columns(("time (s)", "slide", *headers, "engaged", "status"), "fiffff?U", [])
    for step in Judge(log, baseline).steps():
        parts = [
            {"time (s)": track.time + step.shift, "slide": np.full(track.time.size, track.slide)}
            | {
                header: values * _MM
                for header, values in zip(
                    headers, (track.measured, track.position, track.deviation, track.limit), strict=True
                )
            }
            | {"engaged": track.engaged, "status": _STATUSES[track.status]}
            for track in step.results.slides
        ]
        if parts:
            whole = {header: np.concatenate([part[header] for part in parts]) for header in parts[0]}
            order = np.argsort(whole["time (s)"], kind="stable")
            yield {header: column[order] for header, column in whole.items()}


def strokes(log: Log, baseline: Baseline | None = None) -> Iterator[Block]:
    headers = (
        *("time (s)", "slide", "point", "number", "verdict", "speed (rpm)", "forming speed (mm/s)"),
        *(
            "dead centre (mm)",
            "dead centre deviation (mm)",
            "dead centre angle (deg)",
            "peak (mm)",
            "rms (mm)",
        ),
    )
    for step in Judge(log, baseline).steps():
        rows = [
            (
                *(s.time + step.shift, s.slide, s.point, s.number, str(s.verdict), s.speed * _RPM),
                *(s.forming_speed * _MM, s.dead_centre * _MM, s.dead_centre_deviation * _MM),
                *(s.dead_centre_angle * _DEG, s.peak * _MM, s.rms * _MM),
            )
            for s in step.results.strokes
        ]
        yield _columns(headers, "fiiiUfffffff", rows)


def alarms(log: Log, baseline: Baseline | None = None) -> Iterator[Block]:
    headers = ("time (s)", "id", "change", "level", "kind", "slide", "message", "cause", "user", "comment")
    for step in Judge(log, baseline).steps():
        rows = [
            (
                *(e.time + step.shift, e.alarm.id, str(e.change), str(e.alarm.level), str(e.alarm.kind)),
                *(e.alarm.slide or math.nan, e.alarm.message, e.alarm.cause, e.user, e.comment),
            )
            for e in step.results.events
        ]
        yield _columns(headers, "fiUUUfUUUU", rows)


def _columns(headers: Sequence[str], kinds: str, rows: Sequence[Sequence[object]]) -> Block:
    types = {"f": np.float64, "i": np.int64, "?": np.bool_, "U": np.str_}
    return {
        header: np.array([row[index] for row in rows], dtype=types[kind])
        for index, (header, kind) in enumerate(zip(headers, kinds, strict=True))
    }


TABLES = {table.__name__: table for table in (samples, deviations, strokes, alarms)}
