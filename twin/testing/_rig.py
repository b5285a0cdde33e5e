"""A simulated press and the twin that watches it, under a test's control."""

import asyncio
import math
import os
import sys
from collections.abc import Callable
from contextlib import AsyncExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Self, TypeVar

from sim import CAUSES, Inputs, Outputs
from twin.core import Alarm, Change, Finding, SetUp, Snapshot, Status, Stroke
from twin.examples import DEMO_PRESS
from twin.messages import Teach, TeachResult, Update
from twin.rig import Emulation, ScenarioLike, SimulationControls, simulated_press
from twin.runtime import DeviceSource, Source, Twin
from twin.settings import Press, load_press
from twin.store import load_baseline
from twin.testing._virtual import FAILURES, Controller, VirtualSource, exact
from twin.units import quantity

Found = TypeVar("Found")

_SHORTEST_STEP = 1e-6  # seconds


@dataclass(frozen=True)
class _Wait:
    condition: Callable[[], object]
    deadline: float
    step: float
    outcome: asyncio.Future[Any]


class Rig:
    """An async context manager. With `ports`, the real drivers read emulated devices, in real time.

    Durations, speeds and sizes are text with units. A wait that runs out raises `AssertionError`.
    """

    def __init__(
        self,
        press: Press | Path | str = DEMO_PRESS,
        scenario: ScenarioLike = None,
        *,
        ports: bool = False,
        baseline: Path | str | None = None,
    ) -> None:
        self.press = press if isinstance(press, Press) else load_press(press)
        self._scenario, self._ports, self._baseline = scenario, ports, baseline
        self.alarms: list[Alarm] = []
        """Every alarm and warning raised so far."""
        self.strokes: list[Stroke] = []
        self.io_port: str | None = None
        """With `ports`, where the press's inputs and outputs are served by Modbus TCP."""
        self._virtual: VirtualSource | None = None
        self._clock: Callable[[], float] = lambda: 0.0
        self._waits: list[_Wait] = []
        self._exits = AsyncExitStack()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as exits:
            source = self._source(exits)
            baseline = load_baseline(self._baseline, self.press) if self._baseline else None
            self.twin = Twin(self.press, source, baseline=baseline)
            self.twin.subscribe(self._note)
            self._running = asyncio.create_task(self.twin.run())
            exits.push_async_callback(asyncio.wait, [self._running])
            exits.callback(self._running.cancel)
            if self._ports:
                await self.until(self._all_measured, within="30 s", what="good data from every device")
            else:
                await asyncio.sleep(0)
            self._exits = exits.pop_all()
        return self

    async def __aexit__(self, *exception: object) -> None:
        await self._exits.aclose()

    @property
    def snapshot(self) -> Snapshot:
        return self.twin.snapshot

    @property
    def time(self) -> float:
        """The press's, in seconds since it started."""
        return self._clock()

    @property
    def outputs(self) -> Outputs:
        """What a controller sees now."""
        return self.machine.outputs(self.time)

    def set_inputs(
        self, *, clutch: bool | None = None, brake: bool | None = None, speed: str | None = None
    ) -> None:
        """Do what a controller does. What is left out stays as it is."""
        wanted = None if speed is None else quantity(speed, "rad/s")
        self.machine.set_inputs(Inputs(clutch=clutch, brake=brake, speed=wanted), self.time)

    def attach(self, controller: Controller | None, *, scan: str = "1 ms") -> None:
        """Call `controller` once a scan from now on, while the press's time stands still. None takes it off.

        It is given the press's `Outputs`, and returns `Inputs` or None. What it raises ends the test's wait.
        """
        if self._virtual is None:
            raise ValueError(f"a controller in lockstep needs virtual time; with ports, use {self.io_port}")
        self._virtual.attach(controller, _seconds(scan, "scan", _SHORTEST_STEP))

    def inject(
        self,
        cause: str,
        *,
        slide: int | None = None,
        point: int | None = None,
        size: str | None = None,
        gauge: int | None = None,
        lasts: str | None = None,
    ) -> None:
        unit = CAUSES[cause].unit if cause in CAUSES else None
        amount = quantity(size, unit) if size and unit else None
        seconds = quantity(lasts, "s") if lasts else math.inf
        self.machine.inject(cause, slide, point, amount, gauge=gauge, lasts=seconds)

    def clear_faults(self) -> None:
        self.machine.clear()

    def set_speed(self, speed: str) -> None:
        """Run at this speed; "0 rpm" brakes."""
        SimulationControls(self.machine).set_speed(quantity(speed, "rad/s"))

    async def teach(self, job: str = "default", strokes: int = 40, *, within: str = "10 min") -> str:
        """Teach a job in set-up mode, and use it. Gives what it absorbed; a refusal raises `AssertionError`.

        An elastic press needs this first, or a `baseline`: untaught, it lies outside its tolerance.
        """
        await self.twin.command(SetUp(True))
        try:
            await self.twin.command(Teach(job, strokes))
            await self.until(lambda: self.snapshot.teaching is None, within=within, what="the teach-in's end")
        finally:
            if not self._running.done():
                await self.twin.command(SetUp(False))
        if not (result := await self.twin.command(TeachResult())).startswith("taught"):
            raise AssertionError(result)
        return result

    async def run_for(self, duration: str) -> None:
        """In virtual time, exactly so long."""
        end = exact(self.time + _seconds(duration, "duration"))
        await self.until(lambda: self.time >= end, within=duration, what=f"{duration} had passed")

    async def alarm(
        self, kind: str = "deviation", *, slide: int | None = None, within: str = "10 s"
    ) -> Alarm:
        """Wait until an alarm or warning of this kind is active."""

        def find() -> Alarm | None:
            active = (alarm for alarm in self.snapshot.alarms if alarm.active and alarm.kind == kind)
            return next((alarm for alarm in active if slide in (None, alarm.slide)), None)

        return await self.until(find, within=within, what=f"a {kind} alarm")

    async def finding(self, *, within: str = "20 s") -> Finding:
        """Wait for a diagnosis, and give the largest finding."""
        return await self.until(
            lambda: next(iter(self.snapshot.findings), None), within=within, what="a finding"
        )

    async def until(
        self,
        condition: Callable[[], Found | None],
        *,
        within: str = "10 s",
        what: str = "the condition",
        every: str | None = None,
    ) -> Found:
        """Run until `condition` gives something true, and give that. `within` is in the press's time.

        It is tried every 20 ms. In virtual time it is also tried at each scan, and `every` may be shorter.
        """
        deadline = exact(self.time + _seconds(within, "within"))
        step = math.inf if every is None else _seconds(every, "every", _SHORTEST_STEP)
        outcome: asyncio.Future[Found | None] = asyncio.get_running_loop().create_future()
        self._waits.append(wait := _Wait(condition, deadline, step, outcome))
        self._look()
        awaited: list[asyncio.Future[Any]] = [outcome, self._running]
        try:
            await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
        finally:
            self._waits.remove(wait)
            self._let_time_pass()
        if not outcome.done():
            self._running.result()
            raise AssertionError(f"the scenario ended before {what}")
        if not (found := outcome.result()):
            raised = "; ".join(alarm.message for alarm in self.alarms) or "nothing"
            raise AssertionError(f"waited {within} in vain for {what}; raised so far: {raised}")
        return found

    def _look(self, failure: BaseException | None = None) -> None:
        """End the waits that are over. A controller's `failure` ends them all."""
        for wait in (wait for wait in self._waits if not wait.outcome.done()):
            late = self.time >= wait.deadline
            try:
                if failure is not None:
                    wait.outcome.set_exception(failure)
                elif (found := wait.condition()) or late:
                    wait.outcome.set_result(found)
            except FAILURES as error:  # the twin would take it for a failed listener, and go on
                wait.outcome.set_exception(error)
        self._let_time_pass()

    def _let_time_pass(self) -> None:
        """Only while there are waits, and none is over whose task has yet to go on."""
        if self._virtual is None:
            return
        if self._waits and not any(wait.outcome.done() for wait in self._waits):
            self._virtual.release(min(w.deadline for w in self._waits), min(w.step for w in self._waits))
        else:
            self._virtual.hold()

    def _source(self, exits: AsyncExitStack) -> Source:
        if not self._ports:
            self.machine = simulated_press(self.press, self._scenario)
            self._virtual = source = VirtualSource(self.press, self.machine, self._look)
            self._clock = lambda: source.time
            return source
        exits.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(0.0005)  # devices and drivers share this interpreter
        emulation = Emulation(self.press, self._scenario, tcp=os.name != "posix")
        exits.callback(emulation.close)
        self.machine, self.press = emulation.machine, emulation.press
        self._clock, self.io_port = emulation.plant.clock, emulation.io_port
        return DeviceSource(self.press)

    def _all_measured(self) -> bool:
        snapshot = self.snapshot
        statuses = {each for slide in snapshot.slides for each in (slide.measured_status, slide.force_status)}
        measured = statuses <= {Status.GOOD, Status.NO_SENSOR}
        return snapshot.shaft.speed_status in (Status.GOOD, Status.UNREFERENCED) and measured

    def _note(self, update: Update) -> None:
        self.alarms += [event.alarm for event in update.results.events if event.change is Change.RAISED]
        self.strokes += update.results.strokes
        self._look()


def _seconds(text: str, name: str, least: float = 0.0) -> float:
    if (seconds := quantity(text, "s")) < least:
        raise ValueError(f"{name}: must be at least {least * 1e3:g} ms, not {text!r}")
    return seconds
