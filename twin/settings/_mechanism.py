"""The `[mechanism]` table of a press file."""

from abc import abstractmethod
from typing import Literal

from pydantic import Field, StrictBool, StrictInt

from drivers import Angle, Length, Options
from kinematics import Law, SliderCrank, SphericalHypocycloid


class MechanismTable(Options):
    forming_stroke: Length | None = Field(None, gt=0)


class FormulaTable(MechanismTable):
    @abstractmethod
    def law(self) -> Law: ...


class HypocycloidTable(FormulaTable):
    fixed_teeth: StrictInt
    satellite_teeth: StrictInt
    fixed_radius: Length
    stroke: Length
    cone_offset: Angle = 0.0
    point_ratio: float = 1.0
    satellites: StrictInt = 1
    points_per_satellite: StrictInt = 1
    shared_track: StrictBool = False
    contact_face: Literal["shaft", "slide"] = "shaft"

    def law(self) -> Law:
        return SphericalHypocycloid(**self.model_dump(exclude={"forming_stroke"}))


class SliderCrankTable(FormulaTable):
    crank_radius: Length
    rod_length: Length
    offset: Length = 0.0

    def law(self) -> Law:
        return SliderCrank(self.crank_radius, self.rod_length, self.offset)


class LookUpTable(MechanismTable):
    file: str


MECHANISMS: dict[str, type[MechanismTable]] = {
    "spherical-hypocycloid": HypocycloidTable,
    "slider-crank": SliderCrankTable,
    "table": LookUpTable,
}
