"""`hypotwin report`: one page about a log, a recording, or a shift of a press."""

import math
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli import _stored
from twin.cli._analyze import exit_by, opened
from twin.cli._columns import BaselineOption, column_options, press_and_log
from twin.cli._common import ALARMS_FOUND, JsonOption, console, print_json
from twin.cli._stored import PressOrLogArgument, Stored, Where, where_options
from twin.errors import InputError

if TYPE_CHECKING:
    from twin.history import Period
    from twin.logs import Columns
    from twin.store import Archive


@column_options
@where_options
def report(
    files: PressOrLogArgument,
    out: Annotated[
        Path | None,
        typer.Option(help="The page to write (the log's or press's name, ending in -report.html)."),
    ] = None,
    baseline: BaselineOption = None,
    as_json: JsonOption = False,
    *,
    where: Where,
    columns: "Columns",
) -> None:
    """Write one self-contained HTML page about a log, or about a press's latest shift or any other time."""
    if _stored.is_press(files):
        _stored.refuse_flags_of_a_log(baseline, columns)
        stored = Stored(files[0], where)
        out = out or Path(f"{files[0].stem}-report.html")
        stored.refuse_as_output(out, files[0], where.site)
        _of_a_press(stored, out, simulated=where.simulated, as_json=as_json)
        return

    from twin.analysis import Analysis, Window, to_json
    from twin.report import page
    from twin.text import write_text

    _stored.refuse_flags_of_a_press(where)
    press, path = press_and_log(files, out)
    out = out or Path(f"{path.resolve().stem}-report.html")
    log, taught = opened(press, path, baseline, columns)
    if where.start is not None or where.end is not None:
        log = Window(log, *_stored.span_in(log, where))
    analysis = Analysis(log, taught, curves=True)
    write_text(out, page(analysis))
    if as_json:
        print_json({"file": str(out)} | to_json(analysis))
    else:
        console().print(f"{analysis.verdict}\nWrote {out}.")
    exit_by(analysis)


def _of_a_press(stored: Stored, out: Path, *, simulated: bool, as_json: bool) -> None:
    from twin.core import Level
    from twin.history import ShiftReport
    from twin.store import Archive
    from twin.text import write_text

    with Archive.of(stored.folder) as archive:
        period, now = _period(stored, archive), max(stored.now, archive.last_time() or 0)
        made = ShiftReport(archive, stored.press, stored.calendar, period, now, simulated=simulated)
    if made.whole is None:
        times = " and ".join(map(stored.calendar.words, period[:2]))
        raise InputError(f"{stored.folder}: nothing is stored between {times}")
    write_text(out, made.page())
    if as_json:
        print_json({"file": str(out)} | made.to_json())
    else:
        console().print(f"{made.verdict}\nWrote {out}.")
    if made.count(Level.ALARM):
        raise typer.Exit(ALARMS_FOUND)


def _period(stored: Stored, archive: "Archive") -> "Period":
    """Without `--from`, the last shift in which the twin ran before `--to`."""
    from twin.history import Period

    if (last := archive.last_time(stored.end)) is None:
        raise InputError(f"{stored.folder}: nothing is stored" + " before --to" * (stored.end < math.inf))
    if stored.start == -math.inf:
        shift = stored.calendar.shift_at(last)
        return shift._replace(end=min(shift.end, stored.end))
    end = stored.end if stored.end < math.inf else max(stored.now, last + 60, stored.start + 60)
    shift = stored.calendar.shift_at(stored.start)
    return shift if shift[:2] == (stored.start, end) else Period(stored.start, end)
