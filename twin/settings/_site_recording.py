"""The `[recording]` table of a site file."""

from typing import Annotated, Self

from pydantic import Field, StrictBool, StrictInt, model_validator

from drivers import Duration, Frequency, Options, in_units

Size = Annotated[float, in_units("byte")]


class RecordingSettings(Options):
    enabled: StrictBool = True
    continuous: StrictBool = True
    budget: Size = Field(2e9, gt=0)
    file_size: Size | None = Field(None, gt=0)
    captures: StrictBool = True
    capture_budget: Size = Field(500e6, gt=0)
    strokes_before: StrictInt = Field(10, ge=0)
    time_before: Duration = Field(5.0, ge=0)
    time_after: Duration = Field(5.0, ge=0)
    keep_free: Size = Field(50e6, ge=0)
    plot_rate: Frequency = Field(25.0, gt=0, le=1000)

    @model_validator(mode="after")
    def _room_for_two_files(self) -> Self:
        if self.file_size is not None and self.file_size > self.budget / 2:
            raise ValueError("file_size must be at most half of budget")
        return self

    @property
    def rotate_at(self) -> float:
        return self.file_size or min(50e6, self.budget / 10)
