"""`hypotwin report`: one page about a log or a recording."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli._analyze import exit_by, opened
from twin.cli._columns import BaselineOption, FilesArgument, column_options, press_and_log
from twin.cli._common import JsonOption, console, print_json

if TYPE_CHECKING:
    from twin.logs import Columns


@column_options
def report(
    files: FilesArgument,
    out: Annotated[
        Path | None, typer.Option(help="The page to write (the log's name, ending in -report.html).")
    ] = None,
    baseline: BaselineOption = None,
    as_json: JsonOption = False,
    *,
    columns: "Columns",
) -> None:
    """Write one self-contained HTML page: verdict, findings, curves, alarms and data quality."""
    from twin.analysis import Analysis, to_json
    from twin.report import page
    from twin.text import write_text

    press, log = press_and_log(files, out)
    out = out or Path(f"{log.resolve().stem}-report.html")
    analysis = Analysis(*opened(press, log, baseline, columns), curves=True)
    write_text(out, page(analysis))
    if as_json:
        print_json({"file": str(out)} | to_json(analysis))
    else:
        console().print(f"{analysis.verdict}\nWrote {out}.")
    exit_by(analysis)
