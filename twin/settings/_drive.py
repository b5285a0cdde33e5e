"""The `[[drive]]` tables of a press file."""

from abc import abstractmethod
from typing import Annotated

from pydantic import BeforeValidator, StrictFloat, StrictInt

from drivers import Angle, Length, Options
from kinematics import EllipticalStage, GearStage, Stage
from kinematics.couplings import LinkCoupling, LinkCouplingStage


def _two(what: str) -> BeforeValidator:
    def check(value: object) -> object:
        if not isinstance(value, list | tuple) or len(value) != 2:
            raise ValueError(f"must be {what}")
        return value

    return BeforeValidator(check)


Point = Annotated[tuple[Length, Length], _two('an x and a y, such as ["4 mm", "3 mm"]')]
Pins = Annotated[tuple[Point, Point], _two('two pins, such as [["40 mm", "25 mm"], ["-40 mm", "25 mm"]]')]
Lengths = Annotated[list[Length], BeforeValidator(lambda one: one if isinstance(one, list) else [one])]


class StageTable(Options):
    @abstractmethod
    def stage(self) -> Stage: ...


class GearTable(StageTable):
    input_teeth: StrictInt
    output_teeth: StrictInt

    def stage(self) -> Stage:
        return GearStage(self.input_teeth, self.output_teeth)


class EllipticalTable(StageTable):
    eccentricity: StrictFloat
    phase: Angle = 0.0

    def stage(self) -> Stage:
        return EllipticalStage(self.eccentricity, self.phase)


class LinkCouplingTable(StageTable):
    driving_pins: Pins
    disc_driving_pins: Pins
    disc_driven_pins: Pins
    driven_pins: Pins
    link_length: Lengths | None = None
    offset: Point
    phase: Angle = 0.0

    def coupling(self) -> LinkCoupling:
        return LinkCoupling(**self.model_dump(exclude={"phase"}))

    def stage(self) -> Stage:
        return LinkCouplingStage(self.coupling(), self.phase)


STAGES: dict[str, type[StageTable]] = {
    "gear": GearTable,
    "elliptical": EllipticalTable,
    "link-coupling": LinkCouplingTable,
}
