"""Reading what a press has stored: stroke results, the journal and captured strokes."""

import json
import math
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from drivers import hide_logins
from twin.core import Alarm, Condition, Kind, Reason, Trace, Verdict, WorkCurve
from twin.store._schema import STATE_FILE, connect, version_of

_Binned = TypeVar("_Binned", Trace, WorkCurve)


@dataclass(frozen=True, slots=True)
class StrokeRow:
    """A stored `Stroke`, without its trace. `time` is Unix time."""

    id: int
    time: float
    slide: int
    point: int
    number: int
    verdict: Verdict
    speed: float
    forming_speed: float
    dead_centre: float
    dead_centre_deviation: float
    dead_centre_angle: float
    peak: float
    rms: float
    detectable_shift: float = math.nan
    """NaN where it was not measured, and for strokes stored in format version 1."""
    reason: Reason | None = None
    peak_force: float = math.nan
    reverse_force: float = math.nan
    work: float = math.nan
    stiffness: float = math.nan
    play: float = math.nan


@dataclass(frozen=True, slots=True)
class JournalRow:
    """A change to an alarm, or without one a user's "command", "note" or "repair". Unix times."""

    id: int
    time: float
    change: str
    message: str
    user: str
    comment: str
    alarm: Alarm | None


@dataclass(frozen=True, slots=True)
class Capture:
    """The stroke in which an alarm was raised."""

    slide: int
    point: int
    number: int
    time: float
    trace: Trace | None
    """None on a slide with gauges alone."""
    curve: WorkCurve | None = None
    """None on a slide without gauges."""


class History:
    """Reads a press's folder while the monitor writes it. Calls block, and may come from any thread.

    Rows come by time, within `start` to `end` inclusive. To read on, pass the last row as `after`.
    """

    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def strokes(
        self,
        slide: int,
        start: float = -math.inf,
        end: float = math.inf,
        *,
        after: StrokeRow | None = None,
        limit: int = 1000,
        newest_first: bool = False,
    ) -> list[StrokeRow]:
        rows = self._page(f"strokes WHERE slide = {slide:d} AND", start, end, after, limit, newest_first)
        return [stroke_row(row) for row in rows]

    def journal(
        self,
        start: float = -math.inf,
        end: float = math.inf,
        *,
        after: JournalRow | None = None,
        limit: int = 1000,
        newest_first: bool = False,
    ) -> list[JournalRow]:
        return [
            journal_row(row) for row in self._page("journal WHERE", start, end, after, limit, newest_first)
        ]

    def whole_journal(self, start: float, end: float, *, newest_first: bool = False) -> Iterator[JournalRow]:
        """Page after page, without the entries at `end` itself."""
        rows: list[JournalRow] = []
        end = math.nextafter(end, -math.inf)
        while rows := self.journal(start, end, after=rows[-1] if rows else None, newest_first=newest_first):
            yield from rows

    def capture(self, alarm: int) -> Capture | None:
        for (text,) in self._select("SELECT stroke FROM captures WHERE alarm = ?", (alarm,)):
            stroke = json.loads(text)
            trace, curve = _arrays(Trace, stroke.get("trace")), _arrays(WorkCurve, stroke.get("curve"))
            return Capture(stroke["slide"], stroke["point"], stroke["number"], stroke["time"], trace, curve)
        return None

    def _page(
        self,
        table: str,
        start: float,
        end: float,
        after: StrokeRow | JournalRow | None,
        limit: int,
        newest_first: bool,
    ) -> list[Any]:
        order, beyond = ("DESC", "<") if newest_first else ("ASC", ">")
        mark = (after.time, after.id) if after else (math.inf if newest_first else -math.inf, 0)
        return self._select(
            f"SELECT * FROM {table} time BETWEEN ? AND ? AND (time, id) {beyond} (?, ?) "
            f"ORDER BY time {order}, id {order} LIMIT ?",
            (start, end, *mark, limit),
        )

    def _select(self, query: str, arguments: tuple[float, ...]) -> list[Any]:
        if not (self.folder / STATE_FILE).exists():
            return []
        with closing(connect(self.folder)) as connection:
            # A twin's first start makes the file a moment before its tables.
            return connection.execute(query, arguments).fetchall() if version_of(connection) else []


def _arrays(kind: type[_Binned], stored: dict[str, list[float]] | None) -> _Binned | None:
    return kind(*(np.array(stored[field.name], dtype=float) for field in fields(kind))) if stored else None


def _number(value: float | None) -> float:
    return math.nan if value is None else value


def stroke_row(row: Sequence[Any]) -> StrokeRow:
    stored = dict(
        zip((field.name for field in fields(StrokeRow)), row, strict=False)
    )  # by version, more or fewer
    verdict, reason = Verdict(stored.pop("verdict")), stored.pop("reason", None)
    numbers: dict[str, Any] = {name: _number(value) for name, value in stored.items()}
    return StrokeRow(**numbers, verdict=verdict, reason=Reason(reason) if reason else None)


def journal_row(row: tuple[Any, ...]) -> JournalRow:
    id, time, change, message, user, comment, number, kind, slide, device, *rest = row
    raised, value, limit, cause, active, acknowledged = rest
    alarm, message, device = None, hide_logins(message), device and hide_logins(device)  # before version 3
    if number is not None:
        condition = Condition(Kind(kind), slide, device)
        alarm = Alarm(
            number, condition, raised, message, value, limit, cause, bool(active), bool(acknowledged)
        )
    return JournalRow(id, time, change, message, user, comment, alarm)
