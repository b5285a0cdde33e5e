"""The asyncio shell round one press's core."""

import asyncio
import logging
import math
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import fields, replace
from functools import partial
from typing import Any

from drivers import DeviceStatus, now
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
    ShaftValues,
    Snapshot,
    UseBaseline,
)
from twin.errors import InputError
from twin.messages import BatchCount, Command, CommandError, Health, Note, Teach, Update
from twin.runtime._batch_counter import BatchCounter
from twin.runtime._load import Load
from twin.runtime._operator import Operator
from twin.runtime._publisher import Publisher
from twin.runtime._source import DeviceSource, Source
from twin.runtime._stop import STOP_FAILED, StopRequest
from twin.runtime._storage import Storage
from twin.settings import Press, Site
from twin.store import Holdback, Jobs
from twin.supervisor import Supervisor
from twin.text import printable

log = logging.getLogger("hypotwin")

_OVERLOAD, _STORAGE, _FAILED = (
    Condition(Kind.OVERLOAD),
    Condition(Kind.STORAGE),
    Condition(Kind.MONITOR_FAILED),
)
_PROBATION = 10.0  # seconds that every worker must last before `monitor-failed` clears
_LONGEST_NAME, _LONGEST_COMMENT = 200, 1000  # characters; bounds what a client adds to the journal


class Twin:
    """One press: feeds its source's batches to the core, stores the results and tells its listeners.

    Without a `site` nothing is stored. With one, the last run's counters, alarms and job are taken up,
    unless `state`, `baseline` or `job` (empty for none) say otherwise.
    With `teach` it starts in set-up mode, and leaves that once the job is taught.
    A `thrifty` twin makes fewer updates where its `pace` allows. No stop request waits for that.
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
        teach: Teach | None = None,
        thrifty: bool = False,
    ) -> None:
        self.press, self.source, self._site = press, source, site
        self.folder = site.folder_of(press.name, simulated=source.simulation is not None) if site else None
        self.supervisor = source.supervisor if isinstance(source, DeviceSource) else Supervisor()
        """Whatever is reported to it raises `monitor-failed`."""
        period = 1 / site.publish_rate if site else 0.0
        self._publisher = Publisher(press, self.supervisor, self._describe, period=period, thrifty=thrifty)
        self._jobs = Jobs(press, self.folder)
        self._batch = BatchCounter(self._tell)
        self._operator = Operator(
            press, self._jobs, self._batch, source.simulation, self._tell, self.supervisor
        )
        self._first_job, self._first_state, self._first_teach = job, state, teach
        self._core = Core(press, baseline, state=state)
        self._storage: Storage | None = None
        self._stop: StopRequest | None = None
        self._load = Load(press.monitor.stale_after)
        self._failed_at = -math.inf
        self._failing: set[str] = set()
        self._time = 0.0
        self._devices: tuple[DeviceStatus, ...] = ()
        self._problems: dict[Condition, bool] = {}
        self._pending: list[Instruction] = []
        self._running = False

    @property
    def snapshot(self) -> Snapshot:
        snapshot = self._core.snapshot(now()) if self.source.real_time else self._core.snapshot()
        teaching = self._operator.teaching
        return snapshot if teaching is None else replace(snapshot, teaching=teaching)

    def pace(self, patience: float) -> None:
        """The gateway says how many seconds between two updates no client would notice."""
        self._publisher.pace(patience)

    def subscribe(self, listener: Callable[[Update], None]) -> None:
        """Call `listener` with every update. It runs between batches, so it must not block."""
        self._publisher.listeners.append(listener)

    async def command(self, command: Command, user: str = "") -> str:
        """Do and journal an operator's command. Raises `CommandError` with the reason for a refusal."""
        if not self._running:
            raise CommandError(f"the twin of {self.press.name} is not running")
        user, batch = printable(user, _LONGEST_NAME), self._batch.count
        try:
            command = _with_printable_text(command)
            done = await self._operator.do(command, self.snapshot, user)
        except CommandError as error:
            self._journal(f"was refused {type(command).__name__}: {error}", user)
            raise
        except Exception as error:
            self.supervisor.report(f"the command {type(command).__name__}", error)
            raise CommandError(printable(f"the command failed: {error!r}")) from error
        if isinstance(command, Note):
            self._journal(command.text.strip(), user, "repair" if command.repair else "note")
        else:
            self._journal(done, user)
        if self._batch.count is not batch:
            self._deal_with(Results(self.snapshot.time), changed=True)
        if self._publisher.pause:
            self._publisher.publish()
        await self._publisher.holdback.wait()
        return done

    async def run(self) -> None:
        """Monitor until the source ends or this is cancelled."""
        async with AsyncExitStack() as stack:
            stack.push_async_callback(asyncio.to_thread, self.source.close)
            self._open_storage(stack)
            # Only now: what holds up a reader before the first batch would be blamed on its device.
            self.source.start()
            stack.push_async_callback(self._wind_up)
            if self.press.monitor.stop != "never" and self.source.control is not None:
                blocks = self.source.real_time and self.source.simulation is None
                self._stop = StopRequest(
                    self.press, self.source.control, self._tell, self.supervisor, blocks=blocks
                )
            self._running = True
            self._forget_simulated_alarms()
            if self._first_teach is not None:
                self._operator.teach_in_set_up(self._first_teach)
            if self.source.real_time:
                await self.supervisor.keep("the monitor's loop", self._follow_source)
            else:
                await self._follow_source()  # the same data would only fail again

    async def _follow_source(self) -> None:
        self._check_workers()  # after a failure, no batch may ever get that far
        pause = 0.0
        while (batch := await self.source.next()) is not None:
            self._take(batch)
            if not self.source.real_time:
                await self._operator.finish()  # virtual time must not run on while a thread works
            elif self._stop is None:
                if pause != self._publisher.pause:
                    self._load.change_pace()
                if pause := self._publisher.pause:
                    await asyncio.sleep(pause)

    def _open_storage(self, stack: AsyncExitStack) -> None:
        if self._site is None or self.folder is None:
            return
        self._storage = Storage(self.press, self._site, self.folder, self.source, self.supervisor, stack)
        store = self._storage.store
        if self.source.real_time:
            self._publisher.holdback = Holdback(store)
        baseline, job = self._core.baseline, store.job if self._first_job is None else self._first_job
        if baseline is None:
            try:
                baseline = self._jobs.load(job) if job else None
            except InputError as error:
                raise InputError(f'{error}\nTo start without a baseline, add --job ""') from None
            store.keep_job(job)
        self._core = Core(
            self.press, baseline, state=self._first_state or store.state(self.source.wall_offset())
        )
        if store.batch and job == store.job:
            self._batch.count = BatchCount(**store.batch)
        self._storage.keep_job_run(self._present(), self._core.baseline)
        self._storage.start_recording()

    async def _wind_up(self) -> None:
        await self._operator.finish()
        if self._stop is not None:
            await self._stop.finish()
        self._running = False
        self._deal_with(self._core.finish())
        self._publisher.publish()
        await self._publisher.holdback.wait()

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
        self._time = now() if self.source.real_time else batch.now or self._time
        if self._stop is not None and batch.now is not None:
            with self.supervisor.guard("the stop request"):
                outline = partial(self._core.snapshot, slides=False)
                self._stop.consider(results, outline, self._time, self._core.early_deviation)
        if results.events:  # only now, so that a stop request does not wait for it
            self._publisher.publish()
        if self._storage is not None:
            self._storage.keep_motion(self._time, self._shaft)
            self._report(_STORAGE, self._storage.problem)
            if self._stop is None:
                self._report(STOP_FAILED, "")  # left by a run with another press file
        self._check_workers()
        self._publisher.publish_if_due(began)
        self._load.worked(now() - began)

    def _check_workers(self) -> None:
        for worker, message in self.supervisor.take().items():
            self._failed_at = now() if self.source.real_time else self._time
            if worker not in self._failing:
                self._failing.add(worker)
                if any(alarm.condition == _FAILED and alarm.active for alarm in self.snapshot.alarms):
                    self._journal(message, "")  # the alarm keeps the name of the first
                self._problems[_FAILED] = True
                self._tell(Report(_FAILED, True, message))
        # Without a store, the alarm can only be a recording's own, which clears it when it did.
        if self._time - self._failed_at > _PROBATION and (self._failing or self._storage is not None):
            self._failing.clear()
            self._report(_FAILED, "")

    def _feed(self, batch: Batch) -> Results:
        if self._storage is not None:
            self._storage.before_batch(self._core)
        try:
            results = self._core.feed(batch)
        except Exception as error:
            if not self.source.real_time:
                raise
            # A press left unwatched is worse than a few samples lost.
            self.supervisor.report("the monitor", error)
            self._core = Core(self.press, self._core.baseline, state=self._core.state())
            reports = [each for each in batch.instructions if isinstance(each, Report)]
            batch = Batch(now=batch.now, instructions=reports)
            results = self._core.feed(batch)
        if self._storage is not None:
            self._storage.record(batch, results)
        self._deal_with(results, changed=bool(batch.instructions))
        return results

    def _deal_with(self, results: Results, *, changed: bool = False) -> None:
        self._publisher.add(results)
        if results.strokes:
            with self.supervisor.guard("the teach-in"):
                self._operator.learn_from(results.strokes)
            if self._batch.count.target:
                self._batch.add(results.strokes, set_up=self._core.set_up)
        if self._storage is not None and (changed or results.strokes or results.events or results.stops):
            self._storage.keep(results, self._core, self._batch.count)

    def _tell(self, news: Instruction | str) -> None:
        if isinstance(news, str):
            self._journal(news, "")
            return
        if isinstance(news, Report):
            news = replace(news, message=printable(news.message))
        if isinstance(news, UseBaseline) and (news.baseline and news.baseline.job) != self.snapshot.job:
            self._batch.end("the job was changed")
        if self._feed(Batch(instructions=[news])).events:
            self._publisher.publish()
        if isinstance(news, UseBaseline) and self._storage is not None:
            self._storage.store.keep_job(news.baseline.job if news.baseline else "")
            self._storage.keep_job_run(self._present(), self._core.baseline)

    def _shaft(self) -> ShaftValues:
        return self._core.shaft(self._time) if self.source.real_time else self._core.shaft()

    def _present(self) -> float:
        return now() if self.source.real_time else self.snapshot.time

    def _report(self, condition: Condition, problem: str) -> None:
        if self._problems.get(condition) is not bool(problem) and self._publisher.sequence:
            self._problems[condition] = bool(problem)
            self._tell(Report(condition, bool(problem), problem))

    def _journal(self, message: str, user: str, change: str = "command") -> None:
        message = printable(message)
        log.info("%s: %s%s", self.press.name, f"{user} " if user else "", message)
        if self._storage is not None:
            self._storage.journal(self._present(), message, user, change)

    def _describe(self) -> dict[str, Any]:
        load, dropped = self._load, self._storage.dropped if self._storage else (0, 0)
        return {
            "wall_offset": self.source.wall_offset(),
            "snapshot": self.snapshot,
            "devices": self._devices,
            "health": Health(load.lag, load.busy, self._core.late_samples, load.shed_samples, *dropped),
            "jobs": self._operator.job_names,
            "batch": self._batch.count,
        }


def _with_printable_text(command: Command) -> Command:
    """A remark is mended, so that its alarm is still acknowledged. A name must be right as it is."""
    if isinstance(command, Acknowledge):
        user, comment = printable(command.user, _LONGEST_NAME), printable(command.comment, _LONGEST_COMMENT)
        return replace(command, user=user, comment=comment)
    if isinstance(command, Note):
        return replace(command, text=printable(command.text, _LONGEST_COMMENT))
    for field in fields(command):
        if isinstance(text := getattr(command, field.name), str) and text != printable(text, _LONGEST_NAME):
            raise CommandError(f"the {field.name} must be a short, printable name in UTF-8")
    return command
