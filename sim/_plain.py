"""A press without physics: its slides follow their path exactly, and a fault is an error added to it."""

from collections.abc import Sequence

import numpy as np

from kinematics import DriveTrain, Floats, Law
from sim._fault_list import FaultList
from sim._gauges import drawn_load
from sim._linkage import Linkage
from sim._parts import Parts
from sim._scenario import Scenario
from sim._shaft import Drive, Flywheel
from sim._signatures import slide_error


class PlainMotion:
    """It has the methods of `Dynamics`."""

    parts: tuple[Parts, ...] = ()

    def __init__(
        self,
        law: Law,
        scenario: Scenario,
        linkage: Linkage,
        train: DriveTrain,
        forming: float | None,
        ratings: Sequence[float],
        faults: FaultList,
    ) -> None:
        self._law, self._linkage, self._train = law, linkage, train
        self._forming, self._ratings, self._faults = forming or 0.15 * law.travel, ratings, faults
        self._drive = drive = Drive(scenario.start_angle, scenario.start_speed)
        self.change_speed, self.inch, self.forget_before = drive.change_speed, drive.inch, drive.forget_before
        self._flywheel = Flywheel(law, train, self._forming, scenario.speed_dip, scenario.ripple)
        self._last: tuple[Floats, ...] = (np.empty(0),) * 3
        self._changes = 0

    @property
    def plan(self) -> object:
        """While this stays equal, so does all that the press is going to do."""
        return self._drive.changes, self._faults.all

    def advance(self, time: float) -> None:
        """Any time can be worked out when it is asked for."""

    def shaft(self, times: Floats) -> tuple[Floats, Floats]:
        # Every channel asks for the same times in turn.
        if self._changes != self._drive.changes or not np.array_equal(times, self._last[0]):
            self._changes = self._drive.changes
            self._last = (times.copy(), *self._flywheel.apply(*self._drive.at(times)))
        return self._last[1].copy(), self._last[2].copy()

    def position(self, slide: int, times: Floats) -> Floats:
        angle = self._train.transfer(self.shaft(times)[0])[0]
        position, point = self._linkage.slide(slide, angle)
        faults = [fault for fault in self._faults.all if fault.slide == slide or fault.point]
        if not faults:
            return position
        error = slide_error(
            faults, self._linkage, self._law, self._forming, slide, times, angle, position, point
        )
        return position + error

    def force(self, slide: int, times: Floats) -> Floats:
        driven, speed = self.shaft(times)
        angle, onward = self._train.transfer(driven)[0], np.where(speed < 0, -1e-7, 1e-7)
        now, soon = (self._linkage.slide(slide, at)[0] for at in (angle, angle + onward))
        height = (now - self._law.dead_centre) / min(self._forming, self._law.travel)
        return self._ratings[slide - 1] * drawn_load(height, soon < now)
