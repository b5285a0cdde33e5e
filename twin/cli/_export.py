"""`hypotwin export`: a recording, or what a press has stored, as a table for other programs."""

from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli import _stored
from twin.cli._analyze import opened
from twin.cli._columns import BaselineOption, column_options, press_and_log
from twin.cli._common import JsonOption, console, print_json
from twin.cli._stored import PressOrLogArgument, Stored, Where, where_options
from twin.errors import InputError

if TYPE_CHECKING:
    from twin.logs import Columns


class Table(StrEnum):
    SAMPLES = "samples"
    DEVIATIONS = "deviations"
    FORCES = "forces"
    STROKES = "strokes"
    ALARMS = "alarms"


@column_options
@where_options
def export(
    files: PressOrLogArgument,
    out: Annotated[Path, typer.Option(help="The file to write: .csv or .parquet.", show_default=False)],
    table: Annotated[
        Table | None, typer.Option(help="The table. Default: samples, or strokes for a press's stored data.")
    ] = None,
    baseline: BaselineOption = None,
    as_json: JsonOption = False,
    *,
    where: Where,
    columns: "Columns",
) -> None:
    """Write samples, deviations, forces, strokes or alarms as CSV or Parquet."""
    from twin.analysis import STORED_TABLES, export_blocks, export_table

    stored = Stored(files[0], where) if _stored.is_press(files) else None
    table = table or (Table.STROKES if stored else Table.SAMPLES)
    if stored and table in STORED_TABLES:
        _stored.refuse_flags_of_a_log(baseline, columns)
        rows = export_blocks(
            STORED_TABLES[table](stored.folder, stored.calendar, stored.start, stored.end), out
        )
        zero, remarks = None, _deleted_strokes(stored) if table is Table.STROKES else []
    else:
        if stored is None:
            _stored.refuse_flags_of_a_press(where)
        elif not (files := [stored.folder / "recordings"])[0].is_dir():
            raise InputError(f"{stored.folder}: {table} come from recordings, and this press has none")
        log, taught = opened(*press_and_log(files, out), baseline, columns)
        rows = export_table(log, table, out, taught, _stored.span_in(log, where))
        zero, remarks = log.date and log.date.isoformat(timespec="microseconds"), log.quality.remarks()
    if as_json:
        print_json({"file": str(out), "table": table, "rows": rows, "time_zero": zero, "remarks": remarks})
        return
    done = f"Wrote {rows:,} rows of {table} to {out}." + (f" Time 0 is {zero}." if zero else "")
    console().print("\n".join([*remarks, done]))


def _deleted_strokes(stored: Stored) -> list[str]:
    from twin.store import Archive

    with Archive.of(stored.folder) as archive:
        if stored.start >= archive.strokes_since:
            return []
        since = stored.calendar.words(archive.strokes_since)
    return [f"Single strokes are kept from {since} on; hypotwin history has the totals of earlier ones."]
