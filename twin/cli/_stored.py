"""What the commands that look back share: finding a press's stored history, and `--from` and `--to`."""

import math
import re
import time
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli._common import DataDirOption, SiteOption, flag_group
from twin.errors import InputError

if TYPE_CHECKING:
    from twin.history import Calendar
    from twin.logs import Columns, Log

PressOrLogArgument = Annotated[
    list[Path],
    typer.Argument(
        metavar="PRESS | [PRESS] LOG",
        help="A press file alone, for its stored history; a recording or a folder of them, "
        "which brings its own press file; or a press file and any log.",
        show_default=False,
    ),
]


@dataclass(frozen=True)
class Where:
    """The flags that say which time to look at, and where it is stored."""

    start: Annotated[
        str | None,
        typer.Option(
            "--from", metavar="T", help="Begin here: 2026-03-29, 2026-03-29T06:00, or such as 8h ago."
        ),
    ] = None
    end: Annotated[
        str | None,
        typer.Option("--to", metavar="T", help="End here, written likewise. A date includes its day."),
    ] = None
    simulated: Annotated[bool, typer.Option("--simulated", help="Read what simulated runs stored.")] = False
    site: SiteOption = None
    data_dir: DataDirOption = None


where_options = flag_group("where", Where)


class Stored:
    """A press's folder, and the time that was asked for. What was left out is infinite."""

    def __init__(self, press: Path, where: Where) -> None:
        from twin.history import Calendar
        from twin.settings import load_press, load_site

        settings, self.press = load_site(where.site, data_dir=where.data_dir), load_press(press)
        self.folder, self.calendar = (
            settings.folder_of(self.press.name, simulated=where.simulated),
            Calendar(settings),
        )
        self.now = time.time()
        self.start, self.end = _span(self.calendar, where.start, where.end, self.now)
        if not self.folder.is_dir():
            raise InputError(
                f"{self.folder}: this press has not run here; give --data-dir, --site or --simulated"
            )

    def refuse_as_output(self, out: Path, *inputs: Path | None) -> None:
        own = [*self.folder.glob("state.sqlite*"), *self.folder.glob("baselines/*"), *filter(None, inputs)]
        if out.exists() and any(out.samefile(file) for file in own):
            raise InputError(f"{out}: this is one of the inputs; give --out another name")


def is_press(files: list[Path]) -> bool:
    return len(files) == 1 and files[0].suffix.lower() == ".toml"


def refuse_flags_of_a_log(baseline: Path | None, columns: "Columns") -> None:
    from twin.logs import Columns

    if baseline is not None or columns != Columns():
        raise InputError(
            "the stored history cannot be judged again, and has no columns or units to choose; "
            "name a log or recording after the press file, or leave out those flags"
        )


def refuse_flags_of_a_press(where: Where) -> None:
    if where.data_dir is not None or where.simulated:
        raise InputError("--data-dir and --simulated find a press's history; give the press file alone")


def span_in(log: "Log", where: Where) -> tuple[float, float]:
    """In seconds on the log's own axis, which a plain number gives as it is."""
    from twin.history import Calendar
    from twin.settings import load_site

    calendar, date = Calendar(load_site(where.site)), log.date
    zero = (
        None if date is None else date.timestamp() if date.tzinfo else calendar.at(date.date(), date.time())
    )
    times = []
    for flag, text, unlimited in (("--from", where.start, -math.inf), ("--to", where.end, math.inf)):
        if text is None or re.fullmatch(r"-?\d+(\.\d*)?", text.strip()):
            times.append(unlimited if text is None else float(text))
        elif zero is None:
            raise InputError(f"{flag}: {log.path} has no dates; give its own seconds, as a plain number")
        else:
            times.append(_time(calendar, flag, text, time.time()) - zero)
    return _in_order(*times)


def _span(calendar: "Calendar", start: str | None, end: str | None, now: float) -> tuple[float, float]:
    return _in_order(
        -math.inf if start is None else _time(calendar, "--from", start, now),
        math.inf if end is None else _time(calendar, "--to", end, now),
    )


def _time(calendar: "Calendar", flag: str, text: str, now: float) -> float:
    try:
        return calendar.read(text, now, as_end=flag == "--to")
    except InputError as error:
        raise InputError(f"{flag}: {error}") from None


def _in_order(start: float, end: float) -> tuple[float, float]:
    if start >= end:
        raise InputError("--from must be earlier than --to")
    return start, end
