"""What an operator can ask of a running twin."""

import asyncio
import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

from twin.core import (
    Acknowledge,
    Instruction,
    Kind,
    ResetCounters,
    SetTurn,
    SetUp,
    Snapshot,
    Status,
    Stroke,
    Teacher,
    UseBaseline,
)
from twin.errors import InputError
from twin.messages import (
    ClearFaults,
    Command,
    CommandError,
    InjectFault,
    Note,
    SelectJob,
    SetSpeed,
    SetTolerance,
    StartBatch,
    Teach,
    TeachResult,
)
from twin.runtime._batch_counter import BatchCounter
from twin.runtime._source import Simulation
from twin.settings import Press, check_job_name
from twin.store import Jobs, check_tolerance
from twin.supervisor import Supervisor
from twin.values import MM, RPM

_HIDDEN_BY_TEACHING = (Kind.DEVIATION, Kind.DEVIATION_WARNING, Kind.DRIFT, Kind.JUMP, Kind.FORCE)


@dataclass(frozen=True)
class _Teaching:
    teacher: Teacher
    command: Teach


class Operator:
    """Checks each command and turns it into instructions for the core. Gives back what was done, in words."""

    def __init__(
        self,
        press: Press,
        jobs: Jobs,
        batch: BatchCounter,
        simulation: Simulation | None,
        tell: Callable[[Instruction | str], None],
        supervisor: Supervisor,
    ) -> None:
        self._supervisor, self._batch = supervisor, batch
        self._press, self._jobs, self._simulation, self._tell = press, jobs, simulation, tell
        self._teach_in: _Teaching | None = None
        self._learning: asyncio.Task[None] | None = None
        self._set_up_to_teach = False
        self.job_names = jobs.names()
        self.teach_result = "no teach-in has been made since the twin started"

    @property
    def teaching(self) -> float | None:
        return self._teach_in.teacher.progress(self._teach_in.command.strokes) if self._teach_in else None

    async def do(self, command: Command, snapshot: Snapshot, user: str) -> str:
        try:
            match command:
                case Acknowledge():
                    return self._acknowledge(command, snapshot, user)
                case ResetCounters():
                    self._tell(command)
                    return f"reset the counters, which stood at {snapshot.counters.strokes} strokes"
                case SetUp(on):
                    self._set_up_to_teach = False
                    self._tell(command)
                    return "entered set-up mode" if on else "left set-up mode"
                case SetTurn():
                    return self._set_turn(command, snapshot)
                case Teach(job):
                    self.job_names = await asyncio.to_thread(self._jobs.names)
                    tolerance = await asyncio.to_thread(self._jobs.tolerance_of, job)
                    return self._teach(command, snapshot, tolerance)
                case TeachResult():
                    return self.teach_result
                case SelectJob(job):
                    self.job_names = await asyncio.to_thread(self._jobs.names)
                    baseline = await asyncio.to_thread(self._jobs.load, job) if job else None
                    self._tell(UseBaseline(baseline))
                    remark = f"; {baseline.remark}" if baseline and baseline.remark else ""
                    return f"selected job {job!r}{remark}" if job else "selected no job"
                case SetTolerance(tolerance):
                    return await self._set_tolerance(tolerance, snapshot.job)
                case StartBatch(target):
                    return self._batch.start(target)
                case Note(text, repair):
                    if not text.strip():
                        raise CommandError("a note needs some text")
                    return "noted the repair" if repair else "noted"
                case _:
                    return self._simulate(command)
        except (InputError, ValueError) as error:
            raise CommandError(str(error)) from None

    def teach_in_set_up(self, command: Teach) -> None:
        """Stay in set-up mode until a job is taught. A teach-in that is refused begins again."""
        self._tell(SetUp(True))
        self._set_up_to_teach = True
        self._teach_in = _Teaching(Teacher(self._press), command)
        self.teach_result = f"started teaching job {command.job!r} on {command.strokes} strokes"
        self._tell(f"{self.teach_result}, in set-up mode")

    def learn_from(self, strokes: Iterable[Stroke]) -> None:
        if self._teach_in is not None and self._learning is None:
            for stroke in strokes:
                self._teach_in.teacher.add(stroke)
            if self.teaching == 1:
                concluding = self._conclude(self._teach_in.teacher, self._teach_in.command)
                self._learning = self._supervisor.task("the teach-in", concluding)

    async def finish(self) -> None:
        """Wait for a baseline that is being worked out."""
        if self._learning is not None:
            await self._learning

    def _acknowledge(self, command: Acknowledge, snapshot: Snapshot, user: str) -> str:
        waiting = [alarm.id for alarm in snapshot.alarms if not alarm.acknowledged]
        if command.alarm is not None and command.alarm not in waiting:
            raise CommandError(f"alarm {command.alarm} is not waiting for acknowledgement")
        self._tell(Acknowledge(command.alarm, user or command.user, command.comment[:1000]))
        return "acknowledged all alarms" if command.alarm is None else f"acknowledged alarm {command.alarm}"

    def _set_turn(self, command: SetTurn, snapshot: Snapshot) -> str:
        turns = self._press.encoder_turns
        if not 0 <= command.turn < turns:
            raise CommandError(f"the turn must be from 0 to {turns - 1} on this press")
        if snapshot.shaft.speed_status is not Status.GOOD:
            raise CommandError("the encoder gives no angle, so no turn can be set")
        self._tell(command)
        return f"set the turn to {command.turn}"

    async def _set_tolerance(self, tolerance: float | None, job: str | None) -> str:
        if job is None:
            raise CommandError("a tolerance belongs to a job; teach or select one first")
        if self._teach_in is not None:
            raise CommandError("a job is being taught; set the tolerance after that")
        check_tolerance(tolerance, self._press)
        self._tell(UseBaseline(await asyncio.to_thread(self._jobs.set_tolerance, job, tolerance)))
        if tolerance is None:
            return f"set the tolerance of job {job!r} back to the press file's"
        return f"set the tolerance of job {job!r} to {tolerance * MM.per_si:g} mm"

    def _teach(self, command: Teach, snapshot: Snapshot, tolerance: float | None) -> str:
        check_job_name(command.job)
        if not 3 <= command.strokes <= 100_000:
            raise CommandError("teaching takes from 3 to 100000 strokes")
        if self._learning is not None:
            raise CommandError("the last teach-in is still being stored; try again")
        exists = command.job in self.job_names
        if exists and not command.replace:
            raise CommandError(f"job {command.job!r} exists already, and replacing it was not confirmed")
        press = replace(self._press, monitor=self._press.monitor.for_job(tolerance))
        self._teach_in = _Teaching(Teacher(press), command)
        standing = [finding.text for finding in snapshot.findings]
        standing += [a.message for a in snapshot.alarms if a.active and a.kind in _HIDDEN_BY_TEACHING]
        self.teach_result = f"started teaching job {command.job!r} on {command.strokes} strokes"
        self.teach_result += ", to replace its baseline" if exists else ""
        self.teach_result += f"; this will absorb: {'; '.join(standing)}" if standing else ""
        return self.teach_result

    async def _conclude(self, teacher: Teacher, command: Teach) -> None:
        in_use = False
        try:
            last = await asyncio.to_thread(self._jobs.replaced_by, command.job)
            taught = await asyncio.to_thread(teacher.conclude, command.job, last)
            if taught.objection and not command.anyway:
                raise InputError(taught.objection)
            baseline = replace(taught.baseline, tolerance=last.tolerance if last else None)
            await asyncio.to_thread(self._jobs.save, baseline)
            self.job_names = await asyncio.to_thread(self._jobs.names)
            self._tell(UseBaseline(baseline))
            in_use = True
            although = f" although {taught.objection}" if taught.objection else ""
            lines = [*taught.summary.lines(), *(note.rstrip(".") for note in taught.notes)]
            self.teach_result = "; ".join([f"taught job {command.job!r}{although}", *lines])
        except InputError as error:
            self.teach_result = f"could not teach job {command.job!r}: {error}"
        except Exception as error:
            self.teach_result = f"could not teach job {command.job!r}: {error!r}"
            raise
        finally:
            self._teach_in = self._learning = None
        self._tell(self.teach_result)
        if self._set_up_to_teach and in_use:
            self._set_up_to_teach = False
            self._tell(SetUp(False))
            self._tell("left set-up mode")
        elif self._set_up_to_teach:
            self.teach_in_set_up(command)

    def _simulate(self, command: SetSpeed | InjectFault | ClearFaults) -> str:
        if self._simulation is None:
            raise CommandError("only a simulated press takes this command")
        match command:
            case SetSpeed(speed):
                if not math.isfinite(speed):
                    raise CommandError("the speed must be a number")
                self._simulation.set_speed(speed)
                return f"set the simulated speed to {speed * RPM.per_si:.6g} rpm"
            case InjectFault(cause, slide, point, size):
                if size is not None and not math.isfinite(size):
                    raise CommandError("the size must be a number")
                self._simulation.inject(cause, slide, point, size)
                place = f" on slide {slide}" if slide else f" on point {point}" if point else ""
                return f"injected {cause}{place}"
            case ClearFaults():
                self._simulation.clear()
                return "cleared the simulated faults"
