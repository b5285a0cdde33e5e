"""Writing a press's state file, off the event loop."""

import json
import sqlite3
import threading
from collections import deque
from dataclasses import fields
from pathlib import Path
from typing import Any

from twin._errors import InputError
from twin.core import AlarmEvent, Change, Results, Stroke
from twin.store._schema import STATE_FILE, connect

_MOST_WAITING = 100_000
_MOST_CAPTURES = 2000
_STROKE = f"INSERT INTO strokes VALUES (NULL{', ?' * 14})"
_JOURNAL = f"INSERT INTO journal VALUES (NULL{', ?' * 15})"
_CAPTURE = "INSERT OR REPLACE INTO captures VALUES (?, ?)"
_Row = tuple[str, tuple[object, ...]]


class Store:
    """Counters and the strokes they count go into one transaction, so a kill cannot part them."""

    def __init__(self, folder: Path, kept_strokes: int) -> None:
        self._path, self._kept_strokes = folder / STATE_FILE, kept_strokes
        self._lock = _lock(folder)
        try:
            self._connection = connect(folder, create=True)
            self._saved = {
                name: json.loads(text) for name, text in self._connection.execute("SELECT * FROM state")
            }
        except (InputError, sqlite3.Error, ValueError) as error:
            self._lock.close()
            if isinstance(error, InputError):
                raise
            raise InputError(f"{self._path}: damaged ({error}); restore it or move it away") from None
        self._rows: deque[_Row] = deque()
        self._changed: dict[str, object] = {}
        self._uncaptured: dict[int, list[AlarmEvent]] = {}
        self._news = threading.Condition()
        self._closing = False
        self.problem = ""
        self.dropped = 0
        self._thread = threading.Thread(target=self._write, name=f"store {folder.name}", daemon=True)
        self._thread.start()

    @property
    def job(self) -> str:
        return str(self._saved.get("job", ""))

    def state(self, wall_offset: float) -> dict[str, Any] | None:
        """The core's state as last stored, with its times on this run's axis."""
        return _shifted(self._saved["core"], -wall_offset) if "core" in self._saved else None

    def keep(self, results: Results, state: dict[str, Any], wall_offset: float) -> None:
        rows = [_event_row(event, wall_offset) for event in results.events]
        for event in results.events:
            if event.change is Change.RAISED and event.alarm.slide is not None:
                self._uncaptured.setdefault(event.alarm.slide, []).append(event)
        for stroke in results.strokes:
            rows += [_stroke_row(stroke, wall_offset), *self._captures(stroke, wall_offset)]
        self._queue(rows, core=_shifted(state, wall_offset))

    def keep_job(self, job: str) -> None:
        self._queue([], job=job)

    def keep_command(self, unix_time: float, message: str, user: str) -> None:
        self._queue([(_JOURNAL, (unix_time, "command", message, user, "", *[None] * 10))])

    def close(self) -> None:
        with self._news:
            self._closing = True
            self._news.notify()
        self._thread.join()
        self._connection.close()
        self._lock.close()

    def _captures(self, stroke: Stroke, wall_offset: float) -> list[_Row]:
        waiting = self._uncaptured.get(stroke.slide)
        if not waiting or stroke.trace is None:
            return []
        due = [event for event in waiting if event.time <= stroke.end]
        del waiting[: len(due)]
        trace = {field.name: getattr(stroke.trace, field.name).tolist() for field in fields(stroke.trace)}
        head = {"slide": stroke.slide, "point": stroke.point, "number": stroke.number}
        text = json.dumps(head | {"time": stroke.time + wall_offset, "trace": trace})
        return [(_CAPTURE, (event.alarm.id, text)) for event in due]

    def _queue(self, rows: list[_Row], **changed: object) -> None:
        with self._news:
            if len(self._rows) > _MOST_WAITING:
                # The journal outranks stroke results, and gets twice the room.
                kept = [row for row in rows if row[0] is _JOURNAL and len(self._rows) < 2 * _MOST_WAITING]
                self.dropped += len(rows) - len(kept)
                rows = kept
            self._rows += rows
            self._changed |= changed
            self._news.notify()

    def _write(self) -> None:
        while True:
            with self._news:
                self._news.wait_for(lambda: self._rows or self._changed or self._closing)
                rows, changed, closing = list(self._rows), self._changed, self._closing
                self._rows.clear()
                self._changed = {}
            try:
                self._commit(rows, changed)
                self.problem = ""
            except sqlite3.Error as error:
                self.problem = f"{self._path} cannot be written: {error}"
                with self._news:
                    self._rows.extendleft(reversed(rows))
                    self._changed = changed | self._changed
                    self._news.wait_for(lambda: self._closing, timeout=1.0)
            if closing:
                return

    def _commit(self, rows: list[_Row], changed: dict[str, object]) -> None:
        with self._connection as database:
            for statement, values in rows:
                database.execute(statement, values)
            for name, value in changed.items():
                database.execute("INSERT OR REPLACE INTO state VALUES (?, ?)", (name, json.dumps(value)))
            database.execute(
                "DELETE FROM strokes WHERE id <= (SELECT MAX(id) FROM strokes) - ?", (self._kept_strokes,)
            )
            database.execute(
                "DELETE FROM captures WHERE alarm <= (SELECT MAX(alarm) FROM captures) - ?", (_MOST_CAPTURES,)
            )


def _lock(folder: Path) -> sqlite3.Connection:
    """An open transaction is a file lock that works on every system and ends with the process."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        lock = sqlite3.connect(folder / "lock", timeout=0.5, isolation_level=None, check_same_thread=False)
    except (OSError, sqlite3.Error) as error:
        reason = error.strerror if isinstance(error, OSError) else error
        raise InputError(
            f"{folder}: cannot be used as a data folder: {reason}; choose another with --data-dir"
        ) from None
    try:
        lock.execute("PRAGMA journal_mode = OFF")
        lock.execute("BEGIN EXCLUSIVE")
    except sqlite3.Error:
        lock.close()
        raise InputError(
            f"{folder}: in use by another hypotwin; stop it, or choose another --data-dir"
        ) from None
    return lock


def _shifted(state: dict[str, Any], seconds: float) -> dict[str, Any]:
    listed = [alarm | {"time": alarm["time"] + seconds} for alarm in state["alarms"]["listed"]]
    return state | {"alarms": state["alarms"] | {"listed": listed}}


def _stroke_row(stroke: Stroke, wall_offset: float) -> _Row:
    return _STROKE, (
        *(stroke.time + wall_offset, stroke.slide, stroke.point, stroke.number, str(stroke.verdict)),
        *(stroke.speed, stroke.forming_speed, stroke.dead_centre, stroke.dead_centre_deviation),
        *(stroke.dead_centre_angle, stroke.peak, stroke.rms, stroke.detectable_shift),
        stroke.reason and str(stroke.reason),
    )


def _event_row(event: AlarmEvent, wall_offset: float) -> _Row:
    alarm = event.alarm
    return _JOURNAL, (
        *(event.time + wall_offset, str(event.change), alarm.message, event.user, event.comment),
        *(alarm.id, str(alarm.kind), alarm.slide, alarm.condition.device, alarm.time + wall_offset),
        *(alarm.value, alarm.limit, alarm.cause, alarm.active, alarm.acknowledged),
    )
