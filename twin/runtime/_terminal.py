"""The twin in a terminal: a live table, or plain log lines when the output is piped."""

import asyncio
import logging
import math
import queue
import sys
import threading
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress

from rich.console import Console, Group, RenderableType
from rich.live import Live
from rich.table import Table
from rich.text import Text

from drivers import now
from twin.core import Change, Kind, Level, Status, Stroke
from twin.messages import Update
from twin.runtime._twin import Twin
from twin.settings import Press
from twin.supervisor import Supervisor
from twin.values import KN, MM, OVERLOAD_ONLY, RPM, SlideView, State, slide_views

log = logging.getLogger("hypotwin")

_WORDS = {
    Status.WAITING: "waiting",
    Status.LOST: "no data",
    Status.FLAGGED: "invalid",
    Status.UNREFERENCED: "unknown",
    Status.NO_SENSOR: "no sensor",
}
_STATES = {
    State.OK: ("ok", ""),
    State.WAITING: ("no stroke", "dim"),
    State.NOT_JUDGED: ("not judged", "magenta"),
    State.BAD: ("BAD", "bold red"),
    State.WARNING: ("WARNING", "yellow"),
    State.ALARM: ("ALARM", "bold red"),
    State.NO_SENSOR: ("no sensor", "dim"),
}
_COLUMNS = {  # with their widths, which keep still and fit 80 characters
    "slide": 5,
    "model\nmm": 7,
    "mm/s": 5,
    "measured\nmm": 9,
    "deviation mm": 12,
    "last\nBDC mm": 6,
    "detects\nmm": 7,
    "strokes": 7,
    "bad": 3,
}
_FORCE_COLUMNS = {
    "slide": 5,
    "force\nkN": 7,
    "last\npeak kN": 7,
    "% of\nrated": 5,
    "reverse\nkN": 7,
    "work\nJ": 7,
    "detects\nkN": 7,
    "strokes": 7,
    "bad": 3,
}
_SUMMARY_EVERY = 5.0  # seconds; shows life in a log without flooding it
_UPDATES_KEPT = 25  # a quarter of a second or more, in which to find a conclusive sample


class _Watched:
    """What the terminal keeps of one press."""

    def __init__(self, press: Press) -> None:
        self.press = press
        self.updates: deque[Update] = deque(maxlen=_UPDATES_KEPT)
        self.last_strokes: dict[int, Stroke] = {}

    def note(self, update: Update) -> None:
        self.updates.append(update)
        self.last_strokes.update((stroke.slide, stroke) for stroke in update.results.strokes)

    def slides(self, update: Update) -> list[SlideView]:
        return slide_views(self.press, update.snapshot, self.last_strokes)


class Terminal(logging.Handler):
    """Writes from its own thread, so that a blocked pipe or a frozen terminal cannot hold up the monitor."""

    def __init__(self, twins: Sequence[Twin], urls: Mapping[str, str]) -> None:
        super().__init__()
        self.setFormatter(logging.Formatter("%(asctime)s %(message)s", "%Y-%m-%d %H:%M:%S"))
        self._console = Console(markup=False, highlight=False, emoji=False)
        self._lines: queue.Queue[str | None] = queue.Queue(2000)
        self._lost_lines = 0
        self._presses = {twin.press.name: _Watched(twin.press) for twin in twins}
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
    def shown(self, supervisor: Supervisor) -> Iterator[None]:
        writer = supervisor.thread("the terminal", self._write, closing := threading.Event())
        log.setLevel(logging.INFO)
        logging.root.addHandler(self)
        writer.start()
        try:
            yield
        finally:
            logging.root.removeHandler(self)
            closing.set()
            with suppress(queue.Full):
                self._lines.put_nowait(None)
            writer.join(2.0)

    async def summarise(self) -> None:
        """Without a table, say how each press is doing whenever that changes."""
        said: dict[str, str] = {}
        while not self._console.is_terminal:
            await asyncio.sleep(_SUMMARY_EVERY if said else 1.0)
            for name, watched in self._presses.items():
                if watched.updates and said.get(name) != (line := _summary(watched)):
                    said[name] = line
                    log.info("%s: %s", name, line)

    def _note(self, update: Update) -> None:
        self._presses[update.press].note(update)
        causes = set()
        for event in update.results.events:
            alarm = event.alarm
            if event.change is Change.RAISED:
                log.warning("%s: %s %s: %s", update.press, alarm.level.upper(), alarm.kind, alarm.message)
            elif event.change is Change.DIAGNOSED and alarm.cause not in causes:  # alarms may share one
                causes.add(alarm.cause)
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
        parts = [part for watched in self._presses.values() if watched.updates for part in _press(watched)]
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
    state = f"running at {shaft.speed * RPM.per_si:.0f} rpm" if shaft.running else "stopped"
    state += ", turn unknown" if shaft.angle_status is not Status.GOOD else ""
    state += ", set-up mode" if snapshot.set_up else ""
    return state + (f", job {snapshot.job}" if snapshot.job else "")


def _summary(watched: _Watched) -> str:
    update = watched.updates[-1]
    counters, slides = update.snapshot.counters, [] if _silent(update) else watched.slides(update)
    line = f"{_state(update)}, {counters.strokes} strokes, {counters.bad} bad"
    line += f", {counters.not_judged} not judged"
    shifts = [s.values.detectable_shift for s in slides if s.last_stroke and not s.why_not_judged]
    if shifts := list(filter(math.isfinite, shifts)):
        line += f", detects {max(shifts) * MM.per_si:.3f} mm"
    return "; ".join([line, *_why_not_judged(slides), *_overload_only(slides)])


def _overload_only(slides: list[SlideView]) -> Iterator[str]:
    if numbers := [str(slide.values.slide) for slide in slides if slide.overload_only]:
        yield f"slide{'s' * (len(numbers) > 1)} {', '.join(numbers)}: {OVERLOAD_ONLY}"


def _why_not_judged(slides: list[SlideView]) -> Iterator[str]:
    for why in dict.fromkeys(slide.why_not_judged for slide in slides if slide.why_not_judged):
        numbers = [str(slide.values.slide) for slide in slides if slide.why_not_judged == why]
        yield f"slide{'s' * (len(numbers) > 1)} {', '.join(numbers)} not judged: {why}"


def _press(watched: _Watched) -> Iterator[RenderableType]:
    updates = list(watched.updates)
    update, counters = updates[-1], updates[-1].snapshot.counters
    totals = f"{counters.good} good, {counters.bad} bad, {counters.not_judged} not judged"
    yield Text.assemble("\n", (update.press, "bold"), f"  {_state(update)}  ", (totals, "dim"))
    if _silent(update):
        return
    press, slides = watched.press, watched.slides(update)
    by_position = [slide for slide in slides if slide.values.slide in press.sensors or not slide.gauges]
    yield from _table(_COLUMNS, [(slide, _lengths(press, updates, slide)) for slide in by_position])
    yield from _table(_FORCE_COLUMNS, [(slide, _forces(slide)) for slide in slides if slide.gauges])
    for line in _overload_only(slides):
        yield Text(line, style="yellow")
    for line in _why_not_judged(slides):
        yield Text(line, style="magenta")
    for alarm in update.snapshot.alarms:
        if alarm.active and alarm.kind is Kind.NOT_JUDGING:
            yield Text(f"NOT JUDGING  {alarm.message}", style="bold magenta")
        elif alarm.active:
            style = "bold red" if alarm.level is Level.ALARM else "yellow"
            yield Text(f"{alarm.level.upper()}  {alarm.cause or alarm.message}", style=style)


def _table(columns: Mapping[str, int], rows: list[tuple[SlideView, list[str]]]) -> Iterator[Table]:
    """Each slide's figures, between its number and its counters. Nothing without rows."""
    table = Table(box=None, header_style="dim", pad_edge=False, collapse_padding=True)
    for heading, width in columns.items():
        table.add_column(heading, justify="right", min_width=width)
    table.add_column("state")
    for slide, figures in rows:
        counters, state = slide.values.counters, Text(*_STATES[slide.state])
        table.add_row(str(slide.values.slide), *figures, str(counters.strokes), str(counters.bad), state)
    if rows:
        yield table


def _lengths(press: Press, updates: list[Update], slide: SlideView) -> list[str]:
    last = slide.last_stroke
    return [
        *_one_moment(press, updates, slide),
        _millimetres(last.dead_centre_deviation if last else math.nan, "+z.3f"),
        _millimetres(last.detectable_shift if last else math.nan, ".3f"),
    ]


def _forces(slide: SlideView) -> list[str]:
    values, last = slide.values, slide.last_stroke
    present = _WORDS.get(values.force_status) or _number(values.force * KN.per_si, "z.1f")
    if last is None:
        return [present, *"-----"]
    return [
        present,
        _number(last.peak_force * KN.per_si, "z.1f"),
        _number(100 * last.peak_force / slide.rated, "z.0f"),
        _number(last.reverse_force * KN.per_si, "z.1f"),
        _number(last.work, "z.0f"),
        _number(last.detectable_force * KN.per_si, ".1f"),
    ]


def _one_moment(press: Press, updates: list[Update], slide: SlideView) -> list[str]:
    """Model, velocity, reading and deviation, all of the newest conclusive sample."""
    values, angle_status = slide.values, slide.snapshot.shaft.angle_status
    for results in (update.results for update in reversed(updates) if not values.deviation_status):
        track, shaft = next((t for t in results.slides if t.slide == values.slide), None), results.shaft
        if track is None or not track.conclusive.any():
            continue
        row, velocity = track.conclusive.nonzero()[0][-1], math.nan
        if shaft and not shaft.status[nearest := abs(shaft.time - track.time[row]).argmin()]:
            velocity = press.law.motion(shaft.angle[nearest], shaft.speed[nearest]).velocity[values.slide - 1]
        return [
            _millimetres(track.position[row], ".3f"),
            _millimetres(velocity, "z.0f"),
            _millimetres(track.measured[row], ".3f"),
            _millimetres(track.deviation[row], "+z.3f"),
        ]
    if values.deviation_status is Status.GOOD:  # a model beside this reading would show timing as deviation
        return ["-", "-", _millimetres(values.measured, ".3f"), "unsure"]
    return [
        _millimetres(values.position, ".3f", angle_status),
        _millimetres(values.velocity, "z.0f"),
        _millimetres(values.measured, ".3f", values.measured_status),
        "-",
    ]


def _millimetres(metres: float, form: str, status: Status = Status.GOOD) -> str:
    return _WORDS.get(status) or _number(metres * MM.per_si, form)


def _number(value: float, form: str) -> str:
    return format(value, form) if math.isfinite(value) else "-"
