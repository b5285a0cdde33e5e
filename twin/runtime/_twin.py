"""The asyncio shell round one press's core."""

import asyncio
import logging
import math
from collections import Counter
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from drivers import ENCODER, DeviceStatus, now
from twin._errors import InputError
from twin.core import (
    Acknowledge,
    Baseline,
    Batch,
    Condition,
    Core,
    Instruction,
    Kind,
    Report,
    Results,
    Snapshot,
    UseBaseline,
    merged,
)
from twin.messages import Command, CommandError, Health, Update
from twin.runtime._load import Load
from twin.runtime._operator import Operator
from twin.runtime._source import Source
from twin.runtime._stop import StopRequest
from twin.settings import Press, Site
from twin.store import Jobs, Store

if TYPE_CHECKING:
    from twin.recording import Recorder

log = logging.getLogger("hypotwin")

_OVERLOAD, _STORAGE, _FAILED = (
    Condition(Kind.OVERLOAD),
    Condition(Kind.STORAGE),
    Condition(Kind.MONITOR_FAILED),
)
_PROBATION = 10.0


class Twin:
    """One press: feeds its source's batches to the core, stores the results and tells its listeners.

    Without a `site` nothing is stored. With one, the last run's counters, alarms and job are taken up,
    unless `state`, `baseline` or `job` (empty for none) say otherwise.
    """

    def __init__(
        self,
        press: Press,
        source: Source,
        *,
        site: Site | None = None,
        baseline: Baseline | None = None,
        state: dict[str, Any] | None = None,
        job: str | None = None,
    ) -> None:
        self.press, self.source, self._site = press, source, site
        self.folder = site.folder_of(press.name, simulated=source.simulation is not None) if site else None
        self._jobs = Jobs(press, self.folder)
        self._operator = Operator(press, self._jobs, source.simulation, self._tell)
        self._first_job, self._first_state = job, state
        self._core = Core(press, baseline, state=state)
        self._store: Store | None = None
        self._recorder: Recorder | None = None
        self._stop: StopRequest | None = None
        self._load = Load(press.monitor.stale_after)
        self._listeners: list[Callable[[Update], None]] = []
        self._unpublished: list[Results] = []
        self._published_at, self._failed_at = -math.inf, -math.inf
        self._sequence = 0
        self._sample_counts: Counter[int] = Counter()
        self._devices: tuple[DeviceStatus, ...] = ()
        self._problems: dict[Condition, bool] = {}
        self._pending: list[Instruction] = []
        self._running = False

    @property
    def snapshot(self) -> Snapshot:
        snapshot = self._core.snapshot(now()) if self.source.real_time else self._core.snapshot()
        teaching = self._operator.teaching
        return snapshot if teaching is None else replace(snapshot, teaching=teaching)

    def subscribe(self, listener: Callable[[Update], None]) -> None:
        """Call `listener` with every update. It runs between batches, so it must not block."""
        self._listeners.append(listener)

    async def command(self, command: Command, user: str = "") -> str:
        """Do and journal an operator's command. Raises `CommandError` with the reason for a refusal."""
        if not self._running:
            raise CommandError(f"the twin of {self.press.name} is not running")
        try:
            done = await self._operator.do(command, self.snapshot, user)
        except CommandError as error:
            self._journal(f"was refused {type(command).__name__}: {error}", user)
            raise
        self._journal(done, user)
        return done

    async def run(self) -> None:
        """Monitor until the source ends or this is cancelled."""
        async with AsyncExitStack() as stack:
            self.source.start()
            stack.push_async_callback(asyncio.to_thread, self.source.close)
            self._open_storage(stack)
            stack.push_async_callback(self._wind_up)
            if self.press.monitor.stop != "never" and self.source.control is not None:
                blocks = self.source.simulation is None
                self._stop = StopRequest(self.press, self.source.control, self._tell, blocks=blocks)
            self._running = True
            self._forget_simulated_alarms()
            while (batch := await self.source.next()) is not None:
                self._take(batch)
                if not self.source.real_time:
                    await self._operator.finish()  # virtual time must not run on while a thread works

    def _open_storage(self, stack: AsyncExitStack) -> None:
        if self._site is None or self.folder is None:
            return
        self._store = Store(self.folder, self._site.kept_strokes)
        stack.push_async_callback(asyncio.to_thread, self._store.close)
        baseline, job = self._core.baseline, self._store.job if self._first_job is None else self._first_job
        if baseline is None:
            try:
                baseline = self._jobs.load(job) if job else None
            except InputError as error:
                raise InputError(f'{error}\nTo start without a baseline, add --job ""') from None
            self._store.keep_job(job)
        self._core = Core(
            self.press, baseline, state=self._first_state or self._store.state(self.source.wall_offset())
        )
        if self._site.recording.enabled:
            from twin.recording import Recorder

            simulated = self.source.simulation is not None
            self._recorder = Recorder(self.press, self.folder, self._site.recording, simulated=simulated)
            self._recorder.start()
            stack.push_async_callback(asyncio.to_thread, self._recorder.close)

    async def _wind_up(self) -> None:
        await self._operator.finish()
        if self._stop is not None:
            await self._stop.finish()
        self._running = False
        self._deal_with(self._core.finish())
        if self._unpublished:
            self._publish()

    def _forget_simulated_alarms(self) -> None:
        """Each run simulates a new machine, which does not have the last one's faults."""
        if (
            self.source.simulation is not None
            and self._first_state is None
            and (alarms := self.snapshot.alarms)
        ):
            gone = [Report(alarm.condition, active=False) for alarm in alarms]
            self._pending = [*gone, Acknowledge(comment="a new simulation started")]

    def _take(self, batch: Batch) -> None:
        began = now()
        if self.source.real_time:
            batch = self._load.admit(batch, began)
            # Ahead of the samples, so that the core knows who caused a gap in them.
            self._report(_OVERLOAD, self._load.problem)
        if self._pending:
            batch, self._pending = replace(batch, instructions=[*batch.instructions, *self._pending]), []
        self._devices = tuple(batch.devices) or self._devices
        results = self._feed(batch)
        if self._stop is not None and batch.now is not None:
            self._stop.consider(results, self._core.snapshot, now() if self.source.real_time else batch.now)
        if self._store is not None:
            self._report(_STORAGE, self._store.problem or (self._recorder.problem if self._recorder else ""))
        if began - self._failed_at > _PROBATION and self._site is not None:
            self._report(_FAILED, "")
        period = 1 / self._site.publish_rate if self._site else 0.0
        if self._unpublished and began - self._published_at >= 0.8 * period:
            self._published_at = max(self._published_at + period, began - 0.2 * period)
            self._publish()
        self._load.worked(now() - began)

    def _feed(self, batch: Batch) -> Results:
        if self._recorder is not None:
            self._recorder.before(lambda: (self._core.state(), self._core.baseline))
        try:
            results = self._core.feed(batch)
        except Exception as error:
            if not self.source.real_time:
                raise
            # A press left unwatched is worse than a few samples lost.
            if not self._problems.get(_FAILED):
                log.exception("%s: the monitor failed and starts afresh", self.press.name)
            self._core = Core(self.press, self._core.baseline, state=self._core.state())
            self._failed_at, self._problems[_FAILED] = now(), True
            batch = Batch(
                now=batch.now, instructions=[Report(_FAILED, True, f"the monitor failed: {error!r}")]
            )
            results = self._core.feed(batch)
        if self._recorder is not None:
            self._recorder.record(batch, results, self.source.wall_offset())
        self._deal_with(results, changed=bool(batch.instructions))
        return results

    def _deal_with(self, results: Results, *, changed: bool = False) -> None:
        self._unpublished.append(results)
        self._operator.learn_from(results.strokes)
        if self._store is not None and (changed or results.strokes or results.events):
            self._store.keep(results, self._core.state(), self.source.wall_offset())
        if results.events:
            self._publish()

    def _tell(self, news: Instruction | str) -> None:
        if isinstance(news, str):
            self._journal(news, "")
            return
        self._feed(Batch(instructions=[news]))
        if isinstance(news, UseBaseline) and self._store is not None:
            self._store.keep_job(news.baseline.job if news.baseline else "")

    def _report(self, condition: Condition, problem: str) -> None:
        if self._problems.get(condition) is not bool(problem) and self._sequence:
            self._problems[condition] = bool(problem)
            self._tell(Report(condition, bool(problem), problem))

    def _journal(self, message: str, user: str) -> None:
        log.info("%s: %s%s", self.press.name, f"{user} " if user else "", message)
        if self._store is not None:
            time = now() if self.source.real_time else self.snapshot.time
            self._store.keep_command(time + self.source.wall_offset(), message, user)

    def _publish(self) -> None:
        results, self._unpublished = merged(self._unpublished), []
        health = Health(
            self._load.lag,
            self._load.busy,
            self._core.late_samples,
            self._load.shed_samples,
            self._recorder.dropped if self._recorder else 0,
            self._store.dropped if self._store else 0,
        )
        first_sample = {channel: self._sample_counts[channel] for channel in self.press.channels}
        self._sample_counts[ENCODER] += results.shaft.time.size if results.shaft else 0
        self._sample_counts.update({track.slide: track.time.size for track in results.slides})
        self._sequence += 1
        update = Update(
            self.press.name,
            self._sequence,
            now(),
            self.source.wall_offset(),
            self.snapshot,
            results,
            first_sample,
            self._devices,
            health,
            self._operator.job_names,
        )
        for listener in self._listeners:
            listener(update)
