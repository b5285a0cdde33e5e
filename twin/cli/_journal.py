"""`hypotwin journal`."""

from datetime import UTC, datetime
from typing import Annotated

import typer

from twin.cli._common import DataDirOption, JsonOption, PressArgument, SiteOption, console, print_json
from twin.errors import InputError


def journal(
    press: PressArgument,
    last: Annotated[int, typer.Option(min=1, help="How many entries to show.")] = 50,
    simulated: Annotated[bool, typer.Option("--simulated", help="The journal of simulated runs.")] = False,
    site: SiteOption = None,
    data_dir: DataDirOption = None,
    as_json: JsonOption = False,
) -> None:
    """Print a press's journal of alarms and commands."""
    from twin.settings import load_press, load_site
    from twin.store import History

    folder = load_site(site, data_dir=data_dir).folder_of(load_press(press).name, simulated=simulated)
    if not folder.is_dir():
        raise InputError(f"{folder}: this press has not run here; give --data-dir, --site or --simulated")
    entries = [
        {
            "time": datetime.fromtimestamp(row.time, UTC).astimezone().isoformat(" ", "milliseconds"),
            "change": row.change,
            "alarm": row.alarm and row.alarm.id,
            "kind": row.alarm and row.alarm.kind,
            "slide": row.alarm and row.alarm.slide,
            "message": row.message,
            "cause": row.alarm.cause if row.alarm else "",
            "user": row.user,
            "comment": row.comment,
        }
        for row in reversed(History(folder).journal(limit=last, newest_first=True))
    ]
    if as_json:
        print_json(entries)
        return
    for entry in entries:
        text = entry["cause"] if entry["change"] == "diagnosed" else entry["message"]
        notes = "".join(f"  {key}: {entry[key]!r}" for key in ("user", "comment") if entry[key])
        console().print(f"{entry['time']}  {entry['change']:<12}  {text}{notes}")
