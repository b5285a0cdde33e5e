"""`hypotwin export`: a recording as a table for other programs."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli._analyze import opened
from twin.cli._columns import BaselineOption, FilesArgument, column_options, press_and_log
from twin.cli._common import JsonOption, console, print_json

if TYPE_CHECKING:
    from twin.logs import Columns


class Table(StrEnum):
    SAMPLES = "samples"
    DEVIATIONS = "deviations"
    FORCES = "forces"
    STROKES = "strokes"
    ALARMS = "alarms"


@column_options
def export(
    files: FilesArgument,
    out: Annotated[Path, typer.Option(help="The file to write: .csv or .parquet.", show_default=False)],
    table: Annotated[Table, typer.Option(help="What a row stands for.")] = Table.SAMPLES,
    baseline: BaselineOption = None,
    as_json: JsonOption = False,
    *,
    columns: "Columns",
) -> None:
    """Write a recording's samples, deviations, forces, strokes or alarms as CSV or Parquet."""
    from twin.analysis import export_table

    log, taught = opened(*press_and_log(files, out), baseline, columns)
    rows = export_table(log, table, out, taught)
    start = log.date and log.date.isoformat(timespec="microseconds")
    if as_json:
        remarks = log.quality.remarks()
        print_json({"file": str(out), "table": table, "rows": rows, "time_zero": start, "remarks": remarks})
        return
    done = f"Wrote {rows:,} rows of {table} to {out}." + (f" Time 0 is {start}." if start else "")
    console().print("\n".join([*log.quality.remarks(), done]))
