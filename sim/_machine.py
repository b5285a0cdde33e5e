"""A simulated press in time: it takes commands, inputs and faults, and gives the truth."""

import math
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from math import tau
from typing import TYPE_CHECKING

import numpy as np

from drivers import Channel, PressState
from kinematics import DriveTrain, Floats, Law
from sim._clutch import ClutchAndBrake
from sim._fault_list import FaultList
from sim._faults import TOOL, Fault, cause_of
from sim._linkage import linkage_of
from sim._parts import Parts, usual_rating
from sim._plain import PlainMotion
from sim._scenario import Event, Scenario
from sim._signals import Cam, Inputs, Outputs, is_on
from sim._truth import TrueStroke

if TYPE_CHECKING:
    from sim._dynamics import Dynamics

_MEMORY = 60.0  # seconds before the latest time asked for
_WAVIEST = 0.04  # of the travel: with more, a wavy path would turn back on itself
_KEPT_STROKES = 20_000


class Machine:
    """Time is seconds since it started, and passes only when asked. Any thread may call.

    Commands and faults take effect at the latest time asked for, so the past never changes.
    What it gives for a time does not depend on how times are grouped into calls.
    """

    def __init__(
        self,
        law: Law,
        scenario: Scenario,
        train: DriveTrain,
        forming_stroke: float | None,
        rated: Mapping[int, float],
        cams: Sequence[Cam],
    ) -> None:
        self.law, self.scenario, self.cams, self._train = law, scenario, tuple(cams), train
        self._linkage = linkage = linkage_of(law)
        physics, usual = scenario.physics, usual_rating(law.travel, linkage.pulls)
        self._rated = [
            (physics and physics.rated) or rated.get(slide, usual) for slide in range(1, law.slides + 1)
        ]
        self._strokes: deque[TrueStroke] = deque(maxlen=_KEPT_STROKES)
        self._faults, self._clutch = FaultList(), ClutchAndBrake(scenario)
        self._motion: Dynamics | PlainMotion
        built = (scenario, linkage, train, forming_stroke, self._rated)
        if physics:
            from sim import _dynamics  # which brings numba

            self._motion = _dynamics.Dynamics(physics, *built, self._faults.of_blow, self._strokes.append)
        else:
            self._motion = PlainMotion(law, *built, self._faults)
        self.parts: tuple[Parts, ...] = self._motion.parts
        """Each slide's true parts while they are sound. Empty without physics."""
        for number, event in enumerate(scenario.event, 1):
            try:
                if fault := event.as_fault():
                    self._checked(fault, sized=event.size is not None)
            except ValueError as error:
                raise ValueError(f"event[{number}]: {error}") from None
        self._timeline = deque(sorted(scenario.event, key=lambda event: event.at))
        self._lock, self._foreseeing = threading.RLock(), False
        self.time = 0.0
        self.least_delay = 0.0
        """Of the inputs. Whoever reads ahead of the present sets it, so that their delay does not vary."""

    @property
    def faults(self) -> tuple[Fault, ...]:
        """Those present and those lately ended."""
        return self._faults.all

    @property
    def inputs(self) -> Inputs:
        return self._clutch.inputs

    def advance(self, time: float) -> None:
        with self._lock:
            if self._foreseeing:
                return
            if time // _MEMORY > self.time // _MEMORY:
                for part in (self._motion, self._faults, self._clutch):
                    part.forget_before(self.time - _MEMORY)
            while self._timeline and self._timeline[0].at <= time:
                self._switch_until(self._timeline[0].at)
                if self._timeline[0].at > self.time:
                    self._move_to(self._timeline[0].at)
                self._apply_event(self._timeline.popleft())
            self._switch_until(max(self.time, time))
            self._move_to(max(self.time, time))

    def take_strokes(self) -> list[TrueStroke]:
        """The truth of the strokes that have ended since the last call, or of the last 20,000.

        A stroke ends at the top, or half way to its slide's next blow. Without physics there are none.
        """
        with self._lock:
            strokes = list(self._strokes)
            self._strokes.clear()
            return strokes

    def shaft(self, times: Floats) -> tuple[Floats, Floats]:
        """The true unwrapped angle and speed of the encoder's shaft."""
        with self._lock:
            self.advance(float(times.max(initial=0.0)))
            return self._motion.shaft(times)

    def position(self, slide: int, times: Floats) -> Floats:
        """A slide's true position, with the faults of the mechanism and without those of its sensor."""
        with self._lock:
            self.advance(float(times.max(initial=0.0)))
            return self._motion.position(slide, times)

    def force(self, slide: int, times: Floats) -> Floats:
        """The true force on all of a slide's gauges together: positive under load, negative in reverse."""
        with self._lock:
            self.advance(float(times.max(initial=0.0)))
            return self._motion.force(slide, times)

    def outputs(self, time: float | None = None) -> Outputs:
        """What a controller sees at `time`; by default the latest."""
        with self._lock:
            time, clutch = self.time if time is None else time, self._clutch
            driven, speed = self.shaft(np.array([time]))
            main, gearing, _ = self._train.transfer(driven)
            angle, main_speed = main.item(), gearing.item() * speed.item()
            return Outputs(
                time=time,
                angle=angle % tau,
                turn=int(angle // tau) % self.law.turns,
                speed=speed.item(),
                cams={cam.name: is_on(cam, angle, main_speed, self._linkage.period) for cam in self.cams},
                clutch_engaged=clutch.engaged.at(time),
                brake_applied=clutch.applied.at(time),
                stop_requested=clutch.stop_requested,
            )

    def set_inputs(self, inputs: Inputs, time: float | None = None) -> None:
        """Take what a controller gives at `time`; by default the latest."""
        with self._lock:
            time = self.time if time is None else time
            if time > self.time:
                self.advance(time)
            self._clutch.set_inputs(inputs, time, max(time + self.least_delay, self.time))
            self._switch_until(self.time)

    def size(self, cause: str, slide: int | None, times: Floats) -> Floats | float:
        """The summed size, at each time, of the faults of one cause on a slide, or on the shaft."""
        return self.size_on(cause, Channel.sensor(slide) if slide else Channel.encoder(), times)

    def size_on(self, cause: str, channel: int, times: Floats) -> Floats | float:
        """Likewise, on any channel's device or line."""
        return self._faults.size_on(cause, channel, times)

    def inject(
        self,
        cause: str,
        slide: int | None = None,
        point: int | None = None,
        size: float | None = None,
        *,
        gauge: int | None = None,
        lasts: float = math.inf,
    ) -> None:
        """Start a fault now, in place of one of the same cause and place. `size` is in SI units."""
        with self._lock:
            amount = cause_of(cause).default if size is None else size
            fault = Fault(cause, amount, slide, point, self.time, self.time + lasts, gauge)
            self._faults.add(self._checked(fault, sized=size is not None))

    def clear(self) -> None:
        """End every fault."""
        with self._lock:
            self._faults.end_all(self.time)

    def run(self) -> None:
        with self._lock:
            self._clutch.run(self.time)
            self._switch_until(self.time)

    def stop(self) -> None:
        with self._lock:
            self._clutch.stop(self.time)
            self._switch_until(self.time)

    def set_speed(self, speed: float) -> None:
        """Set the speed to run at. A press that stands stays so until `run`."""
        with self._lock:
            self._clutch.set_speed(speed, self.time)
            self._switch_until(self.time)

    def inch(self, angle: float) -> None:
        with self._lock:
            self._clutch.stop(self.time, at_once=True)
            self._motion.inch(self.time, angle, self._clutch.braking(self._wear()))

    def state(self) -> PressState:
        return PressState(self._clutch.running, self.shaft(np.array([self.time]))[1].item())

    def close(self) -> None:
        """There is no connection to close."""

    @contextmanager
    def _foresight(self) -> Iterator[None]:
        """No time passes. Without physics, later times give what will be if the motion's plan stays."""
        with self._lock:
            self._foreseeing = True
            try:
                yield
            finally:
                self._foreseeing = False

    def _switch_until(self, time: float) -> None:
        while (due := self._clutch.next_change) <= time:
            if due > self.time:
                self._move_to(due)
            self._motion.change_speed(self.time, *self._clutch.take_change(self._wear()))

    def _wear(self) -> float:
        return float(np.sum(self.size("brake-wear", None, np.array([self.time]))))

    def _move_to(self, time: float) -> None:
        self._motion.advance(time)
        self.time = time

    def _apply_event(self, event: Event) -> None:
        if fault := event.as_fault():
            self._faults.add(self._checked(fault, sized=event.size is not None))
        elif event.clear:
            self.clear()
        elif event.inch is not None:
            self.inch(event.inch)
        elif event.speed:
            self.set_speed(event.speed)
            self.run()
        else:
            self.stop()

    def _checked(self, fault: Fault, *, sized: bool) -> Fault:
        """The fault as it happens on this press. Raises `ValueError` if it cannot."""
        fault.check(self.law.slides, self._linkage.points)
        if cause_of(fault.cause).place == TOOL and not self.parts:
            raise ValueError(
                f"{fault.cause} needs a press with a blank; add a [physics] table to the scenario"
            )
        if self.parts and fault.cause == "unexplained" and abs(fault.size) > _WAVIEST * self.law.travel:
            raise ValueError(f"no path is so wavy; use at most {_WAVIEST * self.law.travel * 1e3:.3g} mm")
        if fault.slide and fault.cause in ("double-blank", "slug"):
            parts = self.parts[fault.slide - 1]
            room = self.law.travel - parts.contact
            if fault.cause == "double-blank" and not sized:
                return replace(fault, size=min(parts.thickness, room / 2))
            if fault.size >= room:
                raise ValueError(f"that would not fit under the open tool; use less than {room * 1e3:.3g} mm")
        return fault
