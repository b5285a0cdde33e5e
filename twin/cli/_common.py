"""Arguments and output that several commands share."""

import json
import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

ALARMS_FOUND = 1
BAD_INPUT = 2

PressArgument = Annotated[Path, typer.Argument(metavar="PRESS", help="The press file.", show_default=False)]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
SiteOption = Annotated[Path | None, typer.Option("--site", help="The site file: servers, security, storage.")]
DataDirOption = Annotated[Path | None, typer.Option("--data-dir", help="The data folder (hypotwin-data).")]
OpcuaPortOption = Annotated[
    int | None, typer.Option(min=0, max=65535, help="OPC UA port (4840); 0 picks one.")
]
HttpPortOption = Annotated[
    int | None, typer.Option(min=0, max=65535, help="Page's port (8080); 0 picks one.")
]
DurationOption = Annotated[str | None, typer.Option(help="Stop after this long, such as 10s.")]


def flag_quantity(flag: str, text: str, si_unit: str, *, positive: bool = False) -> float:
    """The value of a flag that carries a unit."""
    from twin.units import quantity

    try:
        # A flag's time is how long a command runs, which is never milliseconds.
        value = quantity(text, si_unit, usual="s" if si_unit == "s" else "")
    except ValueError as error:
        raise InputError(f"{flag}: {error}") from None
    if positive and value <= 0:
        raise InputError(f"{flag}: must be greater than zero, not {text!r}")
    return value


def console(*, stderr: bool = False) -> "Console":
    """A console that shows users' text as it is written."""
    from rich.console import Console

    return Console(stderr=stderr, markup=False, highlight=False, emoji=False, soft_wrap=True)


def print_json(result: object) -> None:
    """Print strict JSON: a number that is not known becomes null."""
    print(json.dumps(_finite(result), indent=2, allow_nan=False))


def _finite(value: object) -> object:
    if isinstance(value, dict):
        return {key: _finite(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_finite(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
