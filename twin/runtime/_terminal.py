"""The twin in a terminal: a live table, or plain log lines when the output is piped."""

import asyncio
import logging
import math
import queue
import sys
import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from drivers import now
from twin.core import Change, Level, SlideValues, Snapshot, Status
from twin.messages import Update
from twin.runtime._twin import Twin

log = logging.getLogger("hypotwin")

_WORDS = {
    Status.WAITING: "waiting",
    Status.LOST: "no data",
    Status.FLAGGED: "invalid",
    Status.UNREFERENCED: "unknown",
    Status.NO_SENSOR: "no sensor",
}
_SUMMARY_EVERY = 5.0


class Terminal(logging.Handler):
    """Writes from its own thread, so that a blocked pipe or a frozen terminal cannot hold up the monitor."""

    def __init__(self, twins: Sequence[Twin], urls: Mapping[str, str]) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
        self._console = Console(markup=False, highlight=False, emoji=False)
        self._lines: queue.Queue[str | None] = queue.Queue(2000)
        self._lost_lines = 0
        self._latest: dict[str, Update] = {}
        self._urls = urls
        for twin in twins:
            twin.subscribe(self._note)

    def emit(self, record: logging.LogRecord) -> None:
        try:
            lost = f"({self._lost_lines} lines were dropped)\n" if self._lost_lines else ""
            self._lines.put_nowait(lost + self.format(record))
            self._lost_lines = 0
        except queue.Full:
            self._lost_lines += 1

    @contextmanager
    def shown(self) -> Iterator[None]:
        writer = threading.Thread(target=self._write, name="terminal", daemon=True)
        writer.start()
        log.setLevel(logging.INFO)
        logging.root.addHandler(self)
        try:
            yield
        finally:
            logging.root.removeHandler(self)
            with suppress(queue.Full):
                self._lines.put_nowait(None)
            writer.join(2.0)

    async def summarise(self) -> None:
        """Without a table, say how each press is doing whenever that changes."""
        said: dict[str, str] = {}
        while not self._console.is_terminal:
            await asyncio.sleep(_SUMMARY_EVERY if said else 1.0)
            for name, update in self._latest.items():
                state, counters = _state(update), update.snapshot.counters
                if said.get(name) != (line := f"{state}, {counters.strokes} strokes, {counters.bad} bad"):
                    said[name] = line
                    log.info("%s: %s", name, line)

    def _note(self, update: Update) -> None:
        self._latest[update.press] = update
        for event in update.results.events:
            alarm = event.alarm
            if event.change is Change.RAISED:
                log.warning("%s: %s %s: %s", update.press, alarm.level.upper(), alarm.kind, alarm.message)
            elif event.change is Change.DIAGNOSED:
                log.warning("%s: cause: %s", update.press, alarm.cause)
            elif event.change is Change.CLEARED:
                log.info("%s: cleared: %s", update.press, alarm.message)

    def _write(self) -> None:
        with suppress(OSError):
            if not self._console.is_terminal:
                while (line := self._lines.get()) is not None:
                    encoding = sys.stdout.encoding or "utf-8"
                    print(line.encode(encoding, "replace").decode(encoding), flush=True)
                return
            with Live(console=self._console, auto_refresh=False) as live:
                while True:
                    with suppress(queue.Empty):
                        if (line := self._lines.get(timeout=0.25)) is None:
                            return
                        self._console.print(Text(line))
                    live.update(self._screen(), refresh=True)

    def _screen(self) -> RenderableType:
        parts = [part for update in list(self._latest.values()) for part in _press(update)]
        page, opcua = (self._urls.get(server, "starting") for server in ("http", "opcua"))
        return Group(*parts, Text(f"\nPage {page}   OPC UA {opcua}   Ctrl-C ends", style="dim"))


def _silent(update: Update) -> bool:
    return now() - update.sent > 1.0


def _state(update: Update) -> str:
    snapshot = update.snapshot
    shaft = snapshot.shaft
    if _silent(update):
        return "NOT MONITORED"
    if shaft.speed_status is not Status.GOOD:
        return f"shaft: {_WORDS[shaft.speed_status]}"
    state = f"running at {shaft.speed * 30 / math.pi:.0f} rpm" if shaft.running else "stopped"
    state += ", turn unknown" if shaft.angle_status is not Status.GOOD else ""
    state += ", set-up mode" if snapshot.set_up else ""
    return state + (f", job {snapshot.job}" if snapshot.job else "")


def _press(update: Update) -> Iterator[RenderableType]:
    snapshot = update.snapshot
    yield Text.assemble("\n", (update.press, "bold"), f"  {_state(update)}")
    if _silent(update):
        return
    table = Table(box=None, header_style="dim", pad_edge=False)
    for heading in ("slide", "model mm", "mm/s", "measured mm", "deviation mm", "strokes", "bad"):
        table.add_column(heading, justify="right", min_width=9 if "mm" in heading else 5)
    table.add_column("state")
    for slide in snapshot.slides:
        table.add_row(
            str(slide.slide),
            _millimetres(slide.position, snapshot.shaft.angle_status, ".3f"),
            _millimetres(slide.velocity, snapshot.shaft.angle_status, "z.0f"),
            _millimetres(slide.measured, slide.measured_status, ".3f"),
            _millimetres(slide.deviation, slide.deviation_status, "+z.3f"),
            str(slide.counters.strokes),
            str(slide.counters.bad),
            _slide_state(slide, snapshot),
        )
    yield table
    for alarm in snapshot.alarms:
        if alarm.active:
            yield Text(f"{alarm.level.upper()}  {alarm.cause or alarm.message}", style=_colour(alarm.level))


def _millimetres(metres: float, status: Status, form: str) -> str:
    return format(metres * 1e3, form) if status is Status.GOOD else _WORDS[status]


def _slide_state(slide: SlideValues, snapshot: Snapshot) -> Text:
    levels = {alarm.level for alarm in snapshot.alarms if alarm.active and alarm.slide == slide.slide}
    for level in (Level.ALARM, Level.WARNING):
        if level in levels:
            return Text(level.upper(), style=_colour(level))
    return Text("ok" if slide.deviation_status is Status.GOOD and not snapshot.set_up else "not judged")


def _colour(level: Level) -> str:
    return "bold red" if level is Level.ALARM else "yellow"
