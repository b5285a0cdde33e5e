"""Settings that carry a unit. Files give text such as "2 kHz"; Python code gives SI floats."""

from typing import Annotated

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationInfo


def in_units(unit: str) -> BeforeValidator:
    """Mark a float as a quantity in `unit`. Whoever reads a file supplies the converter, as context."""

    def convert(value: object, info: ValidationInfo) -> object:
        return info.context["quantity"](value, unit) if info.context else value

    return BeforeValidator(convert)


Angle = Annotated[float, in_units("rad")]
Duration = Annotated[float, in_units("s")]
Force = Annotated[float, in_units("N")]
Frequency = Annotated[float, in_units("Hz")]
Length = Annotated[float, in_units("m")]
ShaftSpeed = Annotated[float, in_units("rad/s")]


class Options(BaseModel):
    """A table of settings, in which an unknown key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True, allow_inf_nan=False)
