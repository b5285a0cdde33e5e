"""The flight recorder. The event loop only queues; a thread encodes and writes."""

import logging
import math
import threading
import time
from collections import deque
from collections.abc import Callable
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

from twin.core import STANDSTILL, Batch, Change, Kind, Level, Results, ShaftTrack, merged
from twin.recording._batches import as_one
from twin.recording._codec import BATCHES, Entry, encode
from twin.recording._files import our_files
from twin.recording._index import restore_index
from twin.recording._records import UNREADABLE
from twin.recording._topics import Message, PlotTopics, strokes_and_alarms
from twin.recording._writers import CAPTURES, CaptureWriter, Checkpoint, ContinuousWriter, Frame, RunFiles
from twin.settings import Press, RecordingSettings
from twin.supervisor import Supervisor

MOST_BATCHES, MOST_SAMPLES = 4096, 2_000_000  # the queue: two minutes, or some 50 MB
_SHORTEST, _MOST_GATHERED = 0.03, 100  # seconds, and batches; a batch's head is as long as 3 ms of samples
_CHECKPOINT_EVERY = 1.0  # seconds; a capture can start only at a checkpoint
_WAKE_EVERY, _SYNC_EVERY = 0.2, 0.35  # seconds; so every other wake syncs
_CLOSE_TIMEOUT = 20.0  # seconds; a hung disk must not keep the program from ending
_ENCODING = threading.Lock()  # many presses' recorders at once would leave the monitor a small share
_log = logging.getLogger(__name__)


class _Queued(NamedTuple):
    entry: Entry
    results: Results
    checkpoint: Checkpoint | None
    samples: int


class Recorder:
    """Records one press under `folder`. Call `before` ahead of each `Core.feed`, and `record` after it."""

    def __init__(
        self,
        press: Press,
        folder: Path,
        settings: RecordingSettings,
        *,
        simulated: bool = False,
        supervisor: Supervisor | None = None,
    ) -> None:
        folder /= "recordings"
        files = RunFiles(press, settings, simulated=simulated)
        self._folder, self._files = folder, files
        self._writers: list[ContinuousWriter | CaptureWriter] = []
        if settings.continuous:
            self._writers.append(ContinuousWriter(folder, files, settings))
        if settings.captures:
            self._writers.append(CaptureWriter(folder / CAPTURES, files, settings, press.law.slides))
        self._plots = PlotTopics(settings.plot_rate)
        self._plotted = -1
        self._plotted_shaft: ShaftTrack | None = None
        self._queue: deque[_Queued] = deque()
        self._closing = threading.Event()
        supervisor = supervisor or Supervisor()
        self._thread = supervisor.thread("the recorder", self._work, self._closing)
        self._restorer = supervisor.thread("the repair of recordings", self._restore_indexes, self._closing)
        self._earlier_files: list[Path] = []
        self._checkpoint: Checkpoint | None = None
        self._gathered: list[tuple[Batch, Results]] = []
        self._fresh, self._queued_at = press.monitor.stale_after / 4, -math.inf
        self._time = self._checkpoint_due = self._wall_offset = 0.0
        self._sequence = 0
        self._failures: dict[ContinuousWriter | CaptureWriter, str] = {}
        self._behind = False
        # Each count is written by one thread only.
        self._samples_in = self._samples_out = self._refused = self._unwritten = 0

    @property
    def problem(self) -> str:
        """Why nothing is being recorded; empty while all is well."""
        behind = f"recording in {self._folder} has gaps: the disk cannot keep up" if self._behind else ""
        return next(iter(self._failures.copy().values()), behind)

    @property
    def dropped(self) -> int:
        """Batches that were not recorded."""
        return self._refused + self._unwritten

    def start(self) -> None:
        self._earlier_files = [*our_files(self._folder), *our_files(self._folder / CAPTURES)]
        self._thread.start()
        self._restorer.start()

    def before(self, checkpoint: Callable[[], Checkpoint]) -> None:
        if self._time >= self._checkpoint_due and not self._gathered:
            self._checkpoint = checkpoint()

    def record(self, batch: Batch, results: Results, wall_offset: float) -> None:
        """Short batches are recorded as one, as long as the core keeps up with them and raises nothing."""
        present = max(results.until, self._time) if batch.now is None else batch.now
        self._time, self._wall_offset = present if math.isfinite(present) else self._time, wall_offset
        self._gathered.append((batch, results))
        plain = not (batch.instructions or results.events) and self._time - results.until < self._fresh
        if not (plain and self._time - self._queued_at < _SHORTEST and len(self._gathered) < _MOST_GATHERED):
            self._queue_gathered()

    def close(self) -> None:
        """Write what is queued and finish the files. This waits for the disk."""
        if self._gathered:
            self._queue_gathered()
        self._closing.set()
        for thread in (self._thread, self._restorer):
            if thread.is_alive():
                thread.join(_CLOSE_TIMEOUT)

    def _queue_gathered(self) -> None:
        batches, results = zip(*self._gathered, strict=True)
        checkpoint, self._checkpoint, self._gathered = self._checkpoint, None, []
        entry = Entry(self._sequence, self._time, self._wall_offset, batch := as_one(batches))
        self._sequence, self._queued_at = self._sequence + 1, self._time
        if checkpoint is not None:
            self._checkpoint_due = self._time + _CHECKPOINT_EVERY
        # Once behind, wait for real room: a file for every other batch would help nobody.
        load = max(len(self._queue) / MOST_BATCHES, (self._samples_in - self._samples_out) / MOST_SAMPLES)
        self._behind = load >= (0.5 if self._behind else 1)
        if self._behind:
            self._refused += 1
            self._checkpoint_due = -math.inf
            return
        samples = sum(map(len, batch.samples))
        self._samples_in += samples
        self._queue.append(_Queued(entry, merged(results), checkpoint, samples))

    def _work(self) -> None:
        synced = time.monotonic()
        while not (self._closing.is_set() and not self._queue):
            if self._queue:
                self._write(self._queue.popleft())
            else:
                self._closing.wait(_WAKE_EVERY)
            if time.monotonic() - synced >= _SYNC_EVERY:
                self._each(self._sync)
                synced = time.monotonic()
        self._each(lambda writer: writer.close())

    def _restore_indexes(self) -> None:
        """Of the files that a killed run left. The store's lock keeps any other run out of this folder."""
        while self._earlier_files:
            try:
                restore_index(path := self._earlier_files.pop())
            except FileNotFoundError:
                continue  # it was beyond the budget
            except (OSError, *UNREADABLE) as error:
                _log.warning(
                    "%s: cannot restore its index: %s", path, getattr(error, "strerror", None) or error
                )

    def _write(self, queued: _Queued) -> None:
        self._samples_out += queued.samples
        frame = cache(partial(self._frame_in_turn, queued))  # made inside `_each`, which survives any error
        written: list[bool] = []
        self._each(lambda writer: written.append(writer.add(frame())))
        self._unwritten += sum(written) < len(self._writers)

    def _frame_in_turn(self, queued: _Queued) -> Frame:
        with _ENCODING:
            return self._frame(queued)

    def _frame(self, queued: _Queued) -> Frame:
        entry, results = queued.entry, queued.results
        wall_time = entry.time + entry.wall_offset
        messages = [Message(BATCHES, wall_time, encode(entry))]
        messages += strokes_and_alarms(results, entry.wall_offset)
        if entry.sequence > self._plotted:
            messages += self._plot_ahead(queued)
        raised = [
            event.alarm
            for event in results.events
            if event.change is Change.RAISED
            and event.alarm.level is Level.ALARM
            and event.alarm.kind is not Kind.STORAGE
        ]
        strokes = [(stroke.slide, stroke.end) for stroke in results.strokes]
        shaft, still = self._plotted_shaft, False
        if shaft is not None and (row := int(shaft.time.searchsorted(results.until))):
            still = abs(shaft.speed.item(row - 1)) < STANDSTILL
        return Frame(
            entry.sequence, entry.time, wall_time, queued.checkpoint, messages, strokes, raised, still
        )

    def _plot_ahead(self, first: _Queued) -> list[Message]:
        """Also for the batches that wait to go into the same file: one costs nearly as much as many."""
        group = [first]
        for place in range(len(self._queue)):
            later = self._queue[place]
            if later.checkpoint is not None or later.entry.sequence != group[-1].entry.sequence + 1:
                break
            group.append(later)
        results, self._plotted = merged([queued.results for queued in group]), group[-1].entry.sequence
        self._plotted_shaft = results.shaft
        return self._plots.messages(results, first.entry.wall_offset)

    def _sync(self, writer: ContinuousWriter | CaptureWriter) -> None:
        if writer.file is not None:
            writer.file.sync()
            self._failures.pop(writer, None)
        elif isinstance(writer, CaptureWriter):
            self._files.check_room(writer.folder if writer in self._failures else self._folder)
            self._failures.pop(writer, None)

    def _each(self, action: Callable[[ContinuousWriter | CaptureWriter], None]) -> None:
        for writer in self._writers:
            try:
                action(writer)
            except Exception as error:
                if not isinstance(error, OSError) and writer not in self._failures:
                    _log.exception("The recorder failed")
                reason = getattr(error, "strerror", None) or repr(error)
                self._failures[writer] = f"cannot record in {writer.folder}: {reason}"
                writer.abandon()
