"""What a twin keeps on disk: its store, and its recordings."""

import asyncio
import math
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from twin.core import Baseline, Batch, Core, Results, ShaftValues, Status
from twin.messages import BatchCount
from twin.runtime._source import Source
from twin.settings import Press, Site
from twin.store import Store
from twin.supervisor import Supervisor

if TYPE_CHECKING:
    from twin.recording import Recorder

_MOTION_EVERY = 0.2  # seconds between two looks at whether the press runs


class Storage:
    """No failure of it reaches the monitor. `stack` closes it. Times are those of the source's samples."""

    def __init__(
        self,
        press: Press,
        site: Site,
        folder: Path,
        source: Source,
        supervisor: Supervisor,
        stack: AsyncExitStack,
    ) -> None:
        self._press, self._source, self._supervisor = press, source, supervisor
        self._folder, self._recording, self._stack = folder, site.recording, stack
        self.store = Store(folder, site.kept_strokes, supervisor, site.kept_years)
        stack.push_async_callback(asyncio.to_thread, self.store.close)
        self._recorder: Recorder | None = None
        self._motion_at = -math.inf

    @property
    def problem(self) -> str:
        return self.store.problem or (self._recorder.problem if self._recorder else "")

    @property
    def dropped(self) -> tuple[int, int]:
        """By the recorder, and by the store."""
        return self._recorder.dropped if self._recorder else 0, self.store.dropped

    def start_recording(self) -> None:
        if self._recording.enabled:
            from twin.recording import Recorder

            simulated = self._source.simulation is not None
            self._recorder = Recorder(
                self._press, self._folder, self._recording, simulated=simulated, supervisor=self._supervisor
            )
            self._recorder.start()
            self._stack.push_async_callback(asyncio.to_thread, self._recorder.close)

    def before_batch(self, core: Core) -> None:
        if self._recorder is not None:
            with self._supervisor.guard("the recorder"):
                self._recorder.before(lambda: (core.state(), core.baseline))

    def record(self, batch: Batch, results: Results) -> None:
        if self._recorder is not None:
            with self._supervisor.guard("the recorder"):
                self._recorder.record(batch, results, self._source.wall_offset())

    def keep(self, results: Results, core: Core, count: BatchCount) -> None:
        with self._supervisor.guard("the store"):
            self.store.keep(results, core.state(), self._source.wall_offset(), batch=asdict(count))

    def keep_motion(self, time: float, look: Callable[[], ShaftValues]) -> None:
        if time - self._motion_at >= _MOTION_EVERY:
            self._motion_at = time
            with self._supervisor.guard("the store"):
                shaft = look()
                running = bool(shaft.running) if shaft.speed_status is Status.GOOD else None
                self.store.keep_motion(time + self._source.wall_offset(), running)

    def keep_job_run(self, time: float, baseline: Baseline | None) -> None:
        limits = self._press.monitor.for_job(baseline.tolerance if baseline else None)
        self.store.keep_job_run(time + self._source.wall_offset(), baseline, limits.tolerance)

    def journal(self, time: float, message: str, user: str, change: str) -> None:
        self.store.keep_command(time + self._source.wall_offset(), message, user, change)
