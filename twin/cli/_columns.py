"""The flags that say how to read a log, shared by every command that takes one."""

import math
import re
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.cli._common import flag_group, flag_quantity
from twin.errors import InputError

if TYPE_CHECKING:
    from twin.logs import Columns

LogArgument = Annotated[
    Path,
    typer.Argument(
        metavar="LOG", help="Another program's export, a recording, or a folder of them.", show_default=False
    ),
]
FilesArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="[PRESS] LOG",
        help="A recording or a folder of them, which brings its own press file; or a press file and any log.",
        show_default=False,
    ),
]
BaselineOption = Annotated[
    Path | None, typer.Option("--baseline", help="Judge against this baseline, made by `teach`.")
]


class DecimalMark(StrEnum):
    POINT = "point"
    COMMA = "comma"


def _option(metavar: str, text: str) -> Any:
    return typer.Option(metavar=metavar, help=text, rich_help_panel="Reading the log", show_default=False)


def _columns(
    time: Annotated[str | None, _option("COL", "The time's column: its header, or a number from 1.")] = None,
    angle: Annotated[str | None, _option("COL", "The encoder's column.")] = None,
    slide: Annotated[list[str] | None, _option("N=COL", "Slide N's column. Repeat for each slide.")] = None,
    force: Annotated[
        list[str] | None,
        _option("N=COL", "The column of slide N's gauge. With several: N.2=COL or N.NAME=COL."),
    ] = None,
    time_unit: Annotated[
        str | None, _option("UNIT", "s, ms, us, ns, day, or one tick, such as '0.1 ms'.")
    ] = None,
    angle_unit: Annotated[str | None, _option("UNIT", "deg, rad or turn.")] = None,
    counts_per_turn: Annotated[float | None, _option("N", "The angle is in counts, N to a turn.")] = None,
    slide_unit: Annotated[
        list[str] | None, _option("[N=]UNIT", "mm, um, in, or what 1 stands for, such as '0.1 um'.")
    ] = None,
    force_unit: Annotated[
        list[str] | None, _option("[N=]UNIT", "N, kN, MN, tf, ton_force, or what 1 stands for.")
    ] = None,
    sample_rate: Annotated[str | None, _option("RATE", "Such as '2 kHz', in place of a time column.")] = None,
    decimal: Annotated[DecimalMark | None, _option("point|comma", "The decimal mark.")] = None,
    encoding: Annotated[str | None, _option("NAME", "The code page, such as cp1250.")] = None,
    invalid: Annotated[
        list[str] | None,
        _option("VALUE", "A value that means no reading, as the file has it. May be repeated."),
    ] = None,
    sheet: Annotated[str | None, _option("NAME", "The sheet of a workbook.")] = None,
) -> "Columns":
    from twin.logs import Columns

    if counts_per_turn is not None and not (math.isfinite(counts_per_turn) and counts_per_turn >= 1):
        raise InputError(f"--counts-per-turn: must be 1 or more, not {counts_per_turn:g}")
    if time and sample_rate:
        raise InputError("give either --time or --sample-rate, not both")
    return Columns(
        time=time,
        angle=angle,
        slides=_by_slide("--slide", slide or [], "COL"),
        time_unit=time_unit,
        angle_unit=angle_unit,
        counts_per_turn=counts_per_turn,
        slide_units=_units("--slide-unit", slide_unit or [], "mm"),
        sample_rate=flag_quantity("--sample-rate", sample_rate, "Hz", positive=True) if sample_rate else None,
        decimal=None if decimal is None else ".,"[decimal is DecimalMark.COMMA],
        encoding=encoding,
        forces=tuple(map(_gauge_and_column, force or ())),
        force_units=_units("--force-unit", force_unit or [], "kN"),
        invalid=tuple(map(_no_reading, invalid or ())),
        sheet=sheet,
    )


def _no_reading(text: str) -> float:
    try:
        value = float(int(text, 16) if text.lower().startswith("0x") else text.replace("−", "-"))
    except (ValueError, OverflowError):
        value = math.nan
    if not math.isfinite(value):
        raise InputError(
            f"--invalid: {text!r} is not a number; give one value with a decimal point, such as -99.999, "
            "and repeat the flag for each further one"
        )
    return value


def _units(flag: str, entries: list[str], example: str) -> dict[int | None, str]:
    units: dict[int | None, str] = {}
    for unit in (unit for unit in entries if "=" not in unit):
        units[None] = unit
    units.update(_by_slide(flag, [unit for unit in entries if "=" in unit], example).items())
    return units


def _gauge_and_column(entry: str) -> tuple[str, str]:
    if not (found := re.fullmatch(r"\s*(\d{1,8}(?:\.[^=]+)?)\s*=(.*\S.*)", entry)):
        raise InputError(f"--force: write the slide's number first, as in 1=COL or 1.2=COL, not {entry!r}")
    return found[1], found[2]


def _by_slide(flag: str, entries: list[str], example: str) -> dict[int, str]:
    values = {}
    for entry in entries:
        slide, _, value = entry.partition("=")
        if not (slide.strip().isdecimal() and len(slide) < 9 and value.strip()):
            raise InputError(f"{flag}: write the slide's number first, as in 1={example}, not {entry!r}")
        if int(slide) in values:
            raise InputError(f"{flag}: slide {int(slide)} is given twice")
        values[int(slide)] = value
    return values


column_options = flag_group("columns", _columns)


def press_and_log(files: list[Path], out: Path | None = None) -> tuple[Path | None, Path]:
    """The one or two files of a `FilesArgument`, of which `out` must be neither."""
    if len(files) > 2 or (len(files) == 2 and files[0].suffix.lower() == files[1].suffix.lower() == ".mcap"):
        raise InputError("give one log or recording, after an optional press file; for several, their folder")
    if len(files) == 1 and files[0].suffix.lower() == ".toml":
        raise InputError(f"{files[0]}: a press file, not a recording; name a log or recording after it")
    if out is not None and out.exists() and any(file.exists() and out.samefile(file) for file in files):
        raise InputError(f"{out}: this is one of the inputs; give --out another name")
    return files[0] if len(files) == 2 else None, files[-1]
