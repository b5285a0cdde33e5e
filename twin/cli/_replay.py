"""`hypotwin replay`: a recording through the whole twin, servers included."""

import math
from pathlib import Path
from typing import Annotated

import typer

from twin.cli._analyze import opened
from twin.cli._columns import BaselineOption, press_and_log
from twin.cli._common import ALARMS_FOUND, Serving, seconds_of, serving_options
from twin.errors import InputError


@serving_options
def replay(
    files: Annotated[
        list[Path],
        typer.Argument(
            metavar="[PRESS] RECORDING",
            help="A recording or a folder of them. A press file before it replaces the one recorded.",
            show_default=False,
        ),
    ],
    speed: Annotated[str, typer.Option(help="Times the recorded pace, such as 0.1 or 10; or max.")] = "1",
    baseline: BaselineOption = None,
    *,
    serving: Serving,
) -> None:
    """Play a recording through the twin, with OPC UA, page and metrics. Nothing is stored or commanded."""
    import asyncio
    import tempfile

    from twin.analysis import Replay
    from twin.core import Change, Level
    from twin.logs import Columns
    from twin.recording import is_recording
    from twin.runtime import Twin, serve

    pace = _pace(speed)
    seconds = seconds_of(serving.duration)
    press, path = press_and_log(files)
    if path.exists() and not is_recording(path):
        raise InputError(f"{path}: not a recording; for another program's log use `hypotwin analyze`")
    log, taught = opened(press, path, baseline, Columns())
    log.progress = False
    source = Replay(log, pace, taught)
    settings = serving.settings()
    levels: set[Level] = set()
    # The servers keep the site's certificates and users; counters and history go to a scratch folder.
    with tempfile.TemporaryDirectory(prefix="hypotwin-replay-", ignore_cleanup_errors=True) as scratch:
        unrecorded = settings.recording.model_copy(update={"enabled": False})
        storage = settings.model_copy(update={"data_dir": Path(scratch), "recording": unrecorded})
        twin = Twin(log.press, source, site=storage, baseline=source.baseline, state=source.state)
        twin.subscribe(
            lambda news: levels.update(
                e.alarm.level for e in news.results.events if e.change is Change.RAISED
            )
        )
        played = asyncio.run(serve([twin], settings, duration=seconds, listening=source.go))
    if played and (Level.ALARM in levels or twin.snapshot.alarm_active):
        raise typer.Exit(ALARMS_FOUND)


def _pace(text: str) -> float:
    if text.strip().lower() == "max":
        return math.inf
    try:
        pace = float(text.lower().strip(" x×").replace(",", "."))
    except ValueError:
        pace = math.nan
    if not pace > 0:
        raise InputError(f"--speed: give a number above zero, such as 0.1 or 10, or max; not {text!r}")
    return pace
