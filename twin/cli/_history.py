"""`hypotwin history`."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from twin.cli._common import JsonOption, PressArgument, console, print_json
from twin.cli._stored import Stored, Where, where_options
from twin.errors import InputError

if TYPE_CHECKING:
    from twin.history import By


class Grouping(StrEnum):
    HOUR = "hour"
    SHIFT = "shift"
    DAY = "day"
    JOB = "job"


@where_options
def history(
    press: PressArgument,
    by: Annotated[
        Grouping, typer.Option(help="Print one row for each hour, shift, day or job.")
    ] = Grouping.DAY,
    slide: Annotated[
        int | None, typer.Option(help="Print this slide's means and spreads, in place of the press's counts.")
    ] = None,
    out: Annotated[
        Path | None, typer.Option(help="Write every figure to this .csv or .parquet file.")
    ] = None,
    as_json: JsonOption = False,
    *,
    where: Where,
) -> None:
    """Print a press's counts, times and trends by hour, shift, day or job, and what is wearing."""
    from twin.history import forecasts, summaries
    from twin.store import Archive

    stored = Stored(press, where)
    if slide is not None and not 1 <= slide <= stored.press.law.slides:
        raise InputError(f"--slide: {press} has slides 1 to {stored.press.law.slides}")
    grouping: By = by.value
    with Archive.of(stored.folder) as archive:
        periods = summaries(archive, stored.press, stored.calendar, grouping, stored.start, stored.end)
        wear = [
            each.to_json(stored.calendar)
            for each in forecasts(archive, stored.press, min(stored.end, stored.now))
        ]
    for period in periods if slide else ():
        period["slides"] = [each for each in period["slides"] if each["slide"] == slide]
    if out is not None:
        from twin.analysis import export_blocks, table_of_periods

        export_blocks(iter([table_of_periods(periods)]), out)
    if as_json:
        print_json({"press": stored.press.name, "by": by, "periods": periods, "forecasts": wear})
        return
    if out is not None:
        lines = [f"Wrote {len(periods):,} rows to {out}."]
    else:
        lines = _table(periods, by, slide) or ["Nothing is stored for this time."]
    console().print(*lines, *(f"Wear: {each['text']}" for each in wear), sep="\n", highlight=False)


def _table(periods: list[dict[str, Any]], by: Grouping, slide: int | None) -> list[str]:
    """Plain columns, since rich would take a minute over the hours of a year."""
    rows = []
    for period in periods:
        row = {"start": period["start"][: 10 if by is Grouping.DAY else 16].replace("T", " ")}
        row |= {by: period[by] or "-"} if by in period else {}
        if not slide:
            rows.append(row | _of_the_press(period))
        elif period["slides"]:
            rows.append(row | _of_a_slide(period["slides"][0]))
    columns = [[name, *(row[name] for row in rows)] for name in (rows[0] if rows else ())]
    columns = [column for column in columns if any(column[1:])]
    aligned = [
        [cell.ljust(width) if column[0] in ("start", by) else cell.rjust(width) for cell in column]
        for column, width in ((column, max(map(len, column))) for column in columns)
    ]
    return ["  ".join(cells).rstrip() for cells in zip(*aligned, strict=True)]


def _counts(figures: dict[str, Any]) -> dict[str, str]:
    return {name.replace("_", " "): f"{figures[name]:,}" for name in ("strokes", "good", "bad", "not_judged")}


def _of_the_press(period: dict[str, Any]) -> dict[str, str]:
    def duration(seconds: float) -> str:
        return f"{round(seconds) // 3600}:{round(seconds) // 60 % 60:02}:{round(seconds) % 60:02}"

    cpk = min((slide["cpk"] for slide in period["slides"] if slide["cpk"] is not None), default=None)
    stopping = period["stopping_time_ms"]
    return (
        _counts(period)
        | {name: duration(period[f"{name}_s"]) for name in ("running", "standing")}
        | {name: f"{period[name]:,}" for name in ("stops", "alarms")}
        | {"stop ms": f"{stopping:.0f}" if stopping else "", "least Cpk": "" if cpk is None else f"{cpk:.2f}"}
    )


def _of_a_slide(slide: dict[str, Any]) -> dict[str, str]:
    from twin.history import FIGURES

    row = _counts(slide)
    for figure in (each for each in FIGURES if each.key in slide and each.name not in ("position", "speed")):
        known = [value for value in (slide[figure.key], slide[figure.spread_key]) if value is not None]
        row[f"{figure.title.lower()} {figure.unit.plain}"] = " +- ".join(
            f"{v:.{figure.digits}f}" for v in known
        )
    return row | {name.title(): "" if slide[name] is None else f"{slide[name]:.2f}" for name in ("cp", "cpk")}
