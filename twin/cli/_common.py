"""Arguments and output that several commands share."""

import functools
import inspect
import json
import math
import sys
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

    from twin.settings import Site

Command = Callable[..., None]

ALARMS_FOUND = 1
BAD_INPUT = 2

PressArgument = Annotated[Path, typer.Argument(metavar="PRESS", help="The press file.", show_default=False)]
JsonOption = Annotated[bool, typer.Option("--json", help="Print the result as JSON.")]
SiteOption = Annotated[Path | None, typer.Option("--site", help="The site file: servers, security, storage.")]
DataDirOption = Annotated[Path | None, typer.Option("--data-dir", help="The data folder (hypotwin-data).")]
DurationOption = Annotated[str | None, typer.Option(help="Stop after this long, such as 10s.")]
StrokesOption = Annotated[
    int, typer.Option(min=3, max=100_000, help="On how many strokes of each slide to teach.")
]


def flag_group(name: str, make: Callable[..., object]) -> Callable[[Command], Command]:
    """A decorator: the command has `make`'s parameters as flags, and gets what that makes as `name`."""
    flags = inspect.signature(make).parameters

    def give(command: Command) -> Command:
        own = [each for each in inspect.signature(command).parameters.values() if each.name != name]
        parameters = [each.replace(kind=each.KEYWORD_ONLY) for each in (*own, *flags.values())]

        @functools.wraps(command)
        def run(**arguments: Any) -> None:
            made = make(**{flag: arguments.pop(flag) for flag in flags})
            command(**arguments, **{name: made})

        run.__dict__["__signature__"] = inspect.Signature(parameters)
        del run.__dict__["__wrapped__"]
        run.__annotations__ = {each.name: each.annotation for each in parameters}
        return run

    return give


@dataclass(frozen=True)
class Serving:
    """The flags of the commands that start the servers."""

    site: SiteOption = None
    opcua_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="OPC UA port (4840); 0 picks one.")
    ] = None
    http_port: Annotated[
        int | None, typer.Option(min=0, max=65535, help="Page's port (8080); 0 picks one.")
    ] = None
    data_dir: DataDirOption = None
    duration: DurationOption = None

    def settings(self) -> "Site":
        from twin.settings import load_site

        return load_site(
            self.site, data_dir=self.data_dir, opcua_port=self.opcua_port, http_port=self.http_port
        )


serving_options = flag_group("serving", Serving)


def seconds_of(duration: str | None) -> float | None:
    return None if duration is None else flag_quantity("--duration", duration, "s", positive=True)


def read_password(*, confirm: bool = False) -> str:
    if sys.stdin.isatty():
        return str(typer.prompt("Password", hide_input=True, confirmation_prompt=confirm, err=True))
    return sys.stdin.readline().rstrip("\r\n")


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
