"""What the `design` commands share."""

from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli._common import console, flag_quantity, print_json

if TYPE_CHECKING:
    from twin.design import Result

OutOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--out", help="Write a file; its suffix picks the kind: .csv, .svg, .png, .dxf. Repeatable."
    ),
]


def length(flag: str, text: str | None) -> float | None:
    """The value of an optional flag that is a length above zero."""
    return None if text is None else flag_quantity(flag, text, "m", positive=True)


def finish(
    result: "Result",
    out: list[Path] | None,
    as_json: bool,
    inputs: Iterable[Path] = (),
    more: Mapping[Path, Callable[[], bytes]] | None = None,
) -> None:
    from twin.design import write

    files = {**result.files(out or ()), **(more or {})}
    write(files, inputs)
    if as_json:
        print_json(result.facts)
        return
    for part in (*result.tables(), *(f"wrote {path}" for path in files)):
        console().print(part)
