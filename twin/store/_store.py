"""Writing a press's state file, off the event loop."""

import json
import math
import os
import sqlite3
import threading
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from twin.core import AlarmEvent, Baseline, Change, Results, Stroke, Verdict
from twin.errors import InputError
from twin.store._run_time import RunTime
from twin.store._schema import STATE_FILE, connect
from twin.store._totals import ADD_STROKES, Row, braking_row, prune
from twin.store._typical import Medians, Sampler
from twin.supervisor import Supervisor
from twin.text import printable

_MOST_WAITING = 100_000  # rows; bounds the memory while the disk is slow or full
_MOST_CAPTURES = 2000  # alarms whose stroke is kept; bounds the file's size
_LAST_BINS = 8  # a tenth of a trace; at speed, single bins are empty though no sample is missing
_STROKE = f"INSERT INTO strokes VALUES (NULL{', ?' * 20})"
_JOURNAL = f"INSERT INTO journal VALUES (NULL{', ?' * 15})"
_CAPTURE = "INSERT OR REPLACE INTO captures VALUES (?, ?)"
_OLD_CAPTURES = "DELETE FROM captures WHERE alarm <= (SELECT MAX(alarm) FROM captures) - ?"
_STATE = "INSERT OR REPLACE INTO state VALUES (?, ?)"
_JOB_RUN = "INSERT INTO job_runs VALUES (?, ?, ?, ?, ?)"
_SAMPLE = "a sample for the typical stroke"  # takes the place of a statement
_HOURS_A_YEAR = 366 * 24
_PRUNE_EVERY = 6 * 3600.0  # seconds of the strokes' time
_SYNC_WITHIN = 0.5  # seconds, as for recordings; the next commit, and so an update, waits for a sync
_WORKER = "the store"
_UNFIT = (
    *(ValueError, TypeError, OverflowError),
    *(sqlite3.IntegrityError, sqlite3.DataError, sqlite3.InterfaceError, sqlite3.ProgrammingError),
)


class Store:
    """Counters and the strokes they count go into one transaction, so a kill cannot part them."""

    def __init__(
        self, folder: Path, kept_strokes: int, supervisor: Supervisor | None = None, kept_years: int = 10
    ) -> None:
        self._supervisor = supervisor or Supervisor()
        self._path, self._kept_strokes = folder / STATE_FILE, kept_strokes
        self._lock = _lock(folder)
        try:
            self._connection = connect(folder, create=True)
            self._connection.execute("PRAGMA synchronous = NORMAL")  # `_sync` does the rest
            self._saved = {
                name: json.loads(text) for name, text in self._connection.execute("SELECT * FROM state")
            }
            last = self._connection.execute("SELECT * FROM job_runs ORDER BY id DESC LIMIT 1").fetchone()
        except (InputError, sqlite3.Error, ValueError) as error:
            self._lock.close()
            if isinstance(error, InputError):
                raise
            raise InputError(f"{self._path}: damaged ({error}); restore it or move it away") from None
        self._job_run: int = last[0] if last else 0
        self._job_facts: tuple[object, ...] = last[2:] if last else ()
        self._run_time, self._sampler, self._medians = RunTime(), Sampler(), Medians()
        self._kept_hours, self._pruned_at, self._time = kept_years * _HOURS_A_YEAR, -math.inf, 0.0
        self._rows: deque[Row] = deque()
        self._changed: dict[str, object] = {}
        self._uncaptured: dict[int, list[AlarmEvent]] = {}
        self._cut_short: dict[int, list[AlarmEvent]] = {}
        self._news = threading.Condition()
        self._closing = threading.Event()
        self.problem = ""
        self.dropped = 0
        self.given = self.written = 0
        """Counts of what a client may be shown. Once they are equal, a kill loses none of it."""
        self.on_written: Callable[[], None] = lambda: None
        self._thread = self._supervisor.thread(_WORKER, self._write, self._closing)
        self._thread.start()

    @property
    def job(self) -> str:
        return str(self._saved.get("job", ""))

    @property
    def batch(self) -> dict[str, Any]:
        return dict(self._saved.get("batch", {}))

    def state(self, wall_offset: float) -> dict[str, Any] | None:
        """The core's state as last stored, with its times on this run's axis."""
        return _shifted(self._saved["core"], -wall_offset) if "core" in self._saved else None

    def keep(self, results: Results, state: dict[str, Any], wall_offset: float, **saved: object) -> None:
        """`saved` is whatever else counts these strokes."""
        rows = [_event_row(event, wall_offset) for event in results.events]
        for event in results.events:
            if event.change is Change.RAISED and event.alarm.slide is not None:
                self._uncaptured.setdefault(event.alarm.slide, []).append(event)
        for stroke in results.strokes:
            rows += [_stroke_row(stroke, wall_offset, self._job_run), *self._captures(stroke, wall_offset)]
            if self._sampler.takes(stroke, stroke.time + wall_offset, self._job_run):
                rows.append((_SAMPLE, (stroke, stroke.time + wall_offset, self._job_run)))
            self._run_time.worked = True
        for stop in results.stops:
            rows.append(braking_row(stop.time + wall_offset, self._job_run, stop.duration, stop.speed))
        self._queue(rows, shown=True, core=_shifted(state, wall_offset), **saved)

    def keep_motion(self, unix_time: float, running: bool | None) -> None:
        """Call this every few seconds at least, with None while the shaft's speed is unknown."""
        self._time = unix_time
        if rows := self._run_time.follow(unix_time, running, self._job_run):
            self._queue(rows, shown=False)

    def keep_job_run(self, unix_time: float, baseline: Baseline | None, tolerance: float) -> None:
        """Say what the strokes from now on are judged by."""
        facts = (
            (printable(baseline.job), tolerance, baseline.fingerprint) if baseline else ("", tolerance, "")
        )
        if facts != self._job_facts:
            rows = self._run_time.take(self._job_run)
            self._job_run, self._job_facts = self._job_run + 1, facts
            self._queue([*rows, (_JOB_RUN, (self._job_run, unix_time, *facts))])

    def keep_job(self, job: str) -> None:
        self._queue([], job=job)

    def keep_command(self, unix_time: float, message: str, user: str, change: str = "command") -> None:
        self._queue([(_JOURNAL, (unix_time, change, printable(message), printable(user), "", *[None] * 10))])

    def close(self) -> None:
        self._queue(self._run_time.take(self._job_run))
        with self._news:
            self._closing.set()
            self._news.notify()
        self._thread.join()
        self._connection.close()
        self._lock.close()

    def _captures(self, stroke: Stroke, wall_offset: float) -> list[Row]:
        """An alarm's stroke. If a gap in the data cut it short, the next whole bad one replaces it."""
        waiting = self._uncaptured.get(stroke.slide, [])
        cut_short = self._cut_short.pop(stroke.slide, [])
        if not waiting and not cut_short:
            return []
        curve = stroke.curve if stroke.curve and np.isfinite(stroke.curve.force).any() else None
        binned = {name: each for name, each in (("trace", stroke.trace), ("curve", curve)) if each}
        due = [event for event in waiting if event.time <= stroke.end and binned]
        del waiting[: len(due)]
        if not (stroke.trace.count[-_LAST_BINS:].any() if stroke.trace else curve):
            self._cut_short[stroke.slide] = (cut_short + due)[-_MOST_CAPTURES:]
        elif stroke.verdict is Verdict.BAD:
            due += cut_short
        if not due or not binned:
            return []
        arrays = {
            name: {field.name: getattr(each, field.name).tolist() for field in fields(each)}
            for name, each in binned.items()
        }
        head = {"slide": stroke.slide, "point": stroke.point, "number": stroke.number}
        text = json.dumps(head | {"time": stroke.time + wall_offset} | arrays)
        return [(_CAPTURE, (event.alarm.id, text)) for event in due]

    def _queue(self, rows: list[Row], *, shown: bool = True, **changed: object) -> None:
        with self._news:
            if len(self._rows) > _MOST_WAITING:
                # The journal outranks stroke results, and gets twice the room.
                room = len(self._rows) < 2 * _MOST_WAITING
                kept = [row for row in rows if room and row[0] in (_JOURNAL, _JOB_RUN)]
                self.dropped += len(rows) - len(kept)
                rows = kept
            self._rows += rows
            self._changed |= changed
            self.given += shown
            self._news.notify()

    def _write(self) -> None:
        sync_due = math.inf
        while True:
            with self._news:
                patience = sync_due - time.monotonic() if sync_due < math.inf else None
                self._news.wait_for(lambda: self._rows or self._changed or self._closing.is_set(), patience)
                rows, changed, closing = list(self._rows), self._changed, self._closing.is_set()
                self._rows.clear()
                self._changed, given = {}, self.given
            try:
                if rows or changed or closing:
                    self._commit(rows, changed)
                    self.written, sync_due = given, min(sync_due, time.monotonic() + _SYNC_WITHIN)
                    self.on_written()
                urgent = closing or self.problem or any(statement is _JOURNAL for statement, _ in rows)
                if urgent or time.monotonic() >= sync_due:
                    self.problem, sync_due = self._sync(), math.inf
            except BaseException as error:
                with self._news:
                    self._rows.extendleft(reversed(rows))
                    self._changed = changed | self._changed
                if not isinstance(error, sqlite3.Error):
                    raise
                self.problem = f"{self._path} cannot be written: {error}"
                self._closing.wait(1.0)
            if closing:
                return

    def _sync(self) -> str:
        """Against a power cut. A commit outlives a kill without it, so clients need not wait for the disk."""
        try:
            with self._path.with_name(f"{STATE_FILE}-wal").open("r+b") as log:
                os.fsync(log.fileno())
        except OSError as error:
            return f"{self._path} cannot be written: {error.strerror}"
        return ""

    def _commit(self, rows: list[Row], changed: dict[str, object]) -> None:
        with self._connection as database:
            (last_stroke,) = database.execute("SELECT coalesce(max(id), 0) FROM strokes").fetchone()
            for statement, values in rows:
                with self._left_out_if_unfit():
                    if statement is _SAMPLE:
                        self._medians.add(database, *values)
                    else:
                        database.execute(statement, values)
            database.execute(ADD_STROKES, (last_stroke,))
            if abs(self._time - self._pruned_at) > _PRUNE_EVERY:
                self._pruned_at = self._time
                prune(database, self._kept_hours)
            for name, value in changed.items():
                with self._left_out_if_unfit():
                    database.execute(_STATE, (name, json.dumps(value)))
            database.execute(
                "DELETE FROM strokes WHERE id <= (SELECT MAX(id) FROM strokes) - ?", (self._kept_strokes,)
            )
            if any(statement is _CAPTURE for statement, _ in rows):
                database.execute(_OLD_CAPTURES, (_MOST_CAPTURES,))

    @contextmanager
    def _left_out_if_unfit(self) -> Iterator[None]:
        """A row that can never be written must not hold up those after it. The disk's errors pass."""
        try:
            yield
        except _UNFIT as error:
            with self._news:
                self.dropped += 1
            self._supervisor.report(_WORKER, f"a row was left out: {error}")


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


def _stroke_row(stroke: Stroke, wall_offset: float, job_run: int) -> Row:
    return _STROKE, (
        *(stroke.time + wall_offset, stroke.slide, stroke.point, stroke.number, str(stroke.verdict)),
        *(stroke.speed, stroke.forming_speed, stroke.dead_centre, stroke.dead_centre_deviation),
        *(stroke.dead_centre_angle, stroke.peak, stroke.rms, stroke.detectable_shift),
        stroke.reason and str(stroke.reason),
        *(stroke.peak_force, stroke.reverse_force, stroke.work, stroke.stiffness, stroke.play, job_run),
    )


def _event_row(event: AlarmEvent, wall_offset: float) -> Row:
    alarm = event.alarm
    return _JOURNAL, (
        *(event.time + wall_offset, str(event.change)),
        *map(printable, (alarm.message, event.user, event.comment)),
        *(alarm.id, str(alarm.kind), alarm.slide, alarm.condition.device, alarm.time + wall_offset),
        *(alarm.value, alarm.limit, alarm.cause, alarm.active, alarm.acknowledged),
    )
