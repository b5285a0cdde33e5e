"""The `[[drive]]` tables of a press file."""

from abc import abstractmethod

from pydantic import StrictInt

from drivers import Options
from kinematics import GearStage, Stage


class StageTable(Options):
    @abstractmethod
    def stage(self) -> Stage: ...


class GearTable(StageTable):
    input_teeth: StrictInt
    output_teeth: StrictInt

    def stage(self) -> Stage:
        return GearStage(self.input_teeth, self.output_teeth)


STAGES: dict[str, type[StageTable]] = {"gear": GearTable}
