"""`hypotwin journal`."""

import sys
from itertools import islice
from typing import Annotated

import typer

from twin.cli._common import JsonOption, PressArgument, console, print_json
from twin.cli._stored import Stored, Where, where_options

_USUAL_LAST = 50


@where_options
def journal(
    press: PressArgument,
    last: Annotated[
        int | None, typer.Option(min=1, help="How many entries to show (50; all with --from).")
    ] = None,
    as_json: JsonOption = False,
    *,
    where: Where,
) -> None:
    """Print a press's journal of alarms, commands and notes."""
    from twin.store import History

    stored = Stored(press, where)
    newest = History(stored.folder).whole_journal(stored.start, stored.end, newest_first=True)
    most = last or (_USUAL_LAST if where.start is None else None)
    entries = [
        {
            "time": stored.calendar.local(row.time).isoformat(" ", "milliseconds"),
            "change": row.change,
            "alarm": row.alarm and row.alarm.id,
            "kind": row.alarm and row.alarm.kind,
            "slide": row.alarm and row.alarm.slide,
            "message": row.message,
            "cause": row.alarm.cause if row.alarm else "",
            "user": row.user,
            "comment": row.comment,
        }
        for row in reversed(list(islice(newest, most and min(most, sys.maxsize))))
    ]
    if as_json:
        print_json(entries)
        return
    out = console()
    for entry in entries:
        text = entry["cause"] if entry["change"] == "diagnosed" else entry["message"]
        notes = "".join(f"  {key}: {entry[key]!r}" for key in ("user", "comment") if entry[key])
        out.print(f"{entry['time']}  {entry['change']:<12}  {text}{notes}")
