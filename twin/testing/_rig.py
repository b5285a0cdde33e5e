"""A simulated press and the twin that watches it, under a test's control."""

import asyncio
import math
import os
import sys
from collections.abc import Callable
from contextlib import AsyncExitStack
from pathlib import Path
from typing import Any, Self, TypeVar

from sim import CAUSES
from twin.core import Alarm, Batch, Change, Finding, Snapshot, Status, Stroke
from twin.examples import DEMO_PRESS
from twin.messages import Update
from twin.rig import Emulation, ScenarioLike, SimulatedSource, SimulationControls, simulated_press
from twin.runtime import DeviceSource, Source, Twin
from twin.settings import Press, load_press
from twin.store import load_baseline
from twin.units import quantity

Found = TypeVar("Found")


class _HeldSource(SimulatedSource):
    """Virtual time passes only while the test waits, so a test does the same on every machine."""

    released: asyncio.Event

    async def next(self) -> Batch | None:
        await self.released.wait()
        return await super().next()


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
        self._released = asyncio.Event()
        self._check: Callable[[], None] | None = None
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

    async def run_for(self, duration: str) -> None:
        end = self.machine.time + (seconds := quantity(duration, "s"))
        await self.until(lambda: self.machine.time >= end, within=f"{seconds + 1} s")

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
        self, condition: Callable[[], Found | None], *, within: str = "10 s", what: str = "the condition"
    ) -> Found:
        """Run until `condition` gives something true, and give that. `within` is in the press's time."""
        deadline = self.machine.time + quantity(within, "s")
        outcome: asyncio.Future[Found | None] = asyncio.get_running_loop().create_future()

        def check() -> None:
            try:
                if not (found := condition()) and self.machine.time <= deadline:
                    return
                outcome.set_result(found)
            except Exception as error:  # the twin would take it for a failed listener, and go on
                outcome.set_exception(error)
            self._check = None
            self._released.clear()

        self._check = check
        self._released.set()
        check()
        awaited: list[asyncio.Future[Any]] = [outcome, self._running]
        await asyncio.wait(awaited, return_when=asyncio.FIRST_COMPLETED)
        if not outcome.done():
            self._running.result()
            raise AssertionError(f"the scenario ended before {what}")
        if not (found := outcome.result()):
            raised = "; ".join(alarm.message for alarm in self.alarms) or "nothing"
            raise AssertionError(f"waited {within} in vain for {what}; raised so far: {raised}")
        return found

    def _source(self, exits: AsyncExitStack) -> Source:
        if not self._ports:
            self.machine = simulated_press(self.press, self._scenario)
            source = _HeldSource(self.press, self.machine, virtual=True)
            source.released = self._released
            return source
        exits.callback(sys.setswitchinterval, sys.getswitchinterval())
        sys.setswitchinterval(0.0005)  # devices and drivers share this interpreter
        emulation = Emulation(self.press, self._scenario, tcp=os.name != "posix")
        exits.callback(emulation.close)
        self.machine, self.press = emulation.machine, emulation.press
        return DeviceSource(self.press)

    def _all_measured(self) -> bool:
        snapshot = self.snapshot
        statuses = {each for slide in snapshot.slides for each in (slide.measured_status, slide.force_status)}
        measured = statuses <= {Status.GOOD, Status.NO_SENSOR}
        return snapshot.shaft.speed_status in (Status.GOOD, Status.UNREFERENCED) and measured

    def _note(self, update: Update) -> None:
        self.alarms += [event.alarm for event in update.results.events if event.change is Change.RAISED]
        self.strokes += update.results.strokes
        if self._check is not None:
            self._check()
