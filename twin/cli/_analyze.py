"""`hypotwin analyze`: the monitor on a log or a recording."""

import math
from pathlib import Path
from typing import TYPE_CHECKING

import typer

from twin.cli._columns import BaselineOption, FilesArgument, column_options, press_and_log
from twin.cli._common import ALARMS_FOUND, JsonOption, console, print_json
from twin.errors import InputError

if TYPE_CHECKING:
    from twin.analysis import Analysis
    from twin.core import Baseline
    from twin.logs import Columns, Log

_MOST_SHOWN = 20


@column_options
def analyze(
    files: FilesArgument,
    baseline: BaselineOption = None,
    as_json: JsonOption = False,
    *,
    columns: "Columns",
) -> None:
    """Run the monitor on a recording or another program's export."""
    from twin.analysis import Analysis, to_json

    analysis = Analysis(*opened(*press_and_log(files), baseline, columns))
    if as_json:
        print_json(to_json(analysis))
    else:
        _show(analysis)
    exit_by(analysis)


def opened(
    press: Path | None, log: Path, baseline: Path | None, columns: "Columns"
) -> tuple["Log", "Baseline | None"]:
    from twin.logs import open_log
    from twin.settings import load_press
    from twin.store import load_baseline

    if press is not None and press.suffix.lower() != ".toml" and log.suffix.lower() == ".toml":
        raise InputError(f"the press file comes first: {log} {press}")
    data = open_log(log, None if press is None else load_press(press), columns, progress=True)
    return data, None if baseline is None else load_baseline(baseline, data.press)


def exit_by(analysis: "Analysis") -> None:
    from twin.analysis import Outcome

    if analysis.outcome is Outcome.NOT_JUDGED:
        raise InputError(f"{analysis.log.path}: {analysis.verdict}")
    if analysis.outcome is Outcome.ALARMS:
        raise typer.Exit(ALARMS_FOUND)


def _show(analysis: "Analysis") -> None:
    from rich.table import Table

    from twin.analysis import Outcome
    from twin.core import Level

    out = console()
    facts = [f"{analysis.duration:,.1f} s"]
    facts += [f"{analysis.speed * 30 / math.pi:.0f} rpm at dead centre"] * math.isfinite(analysis.speed)
    facts += [f"tolerance {analysis.press.monitor.tolerance * 1e3:g} mm"]
    facts += [f"baseline {job}" for job in analysis.jobs]
    out.print(f"{analysis.press.name}: {analysis.log.path.name} ({', '.join(facts)})", style="bold")
    for name, column in analysis.log.quality.columns.items():
        out.print(f"  {name}: {column}", style="dim")
    table = Table(box=None)
    lengths = ("detects\n(mm)", "dead centre\nmax (mm)", "rms\n(mm)", "max\n(mm)")
    for header in ("slide", "strokes", "good", "bad", "not\njudged", *lengths):
        table.add_column(header, justify="right")
    for slide in analysis.slides:
        counts = (f"{n:,}" for n in (slide.slide, slide.strokes, slide.good, slide.bad, slide.not_judged))
        table.add_row(*counts, *(f"{x * 1e3:.4f}" if math.isfinite(x) else "-" for x in slide.figures))
    if analysis.slides:
        out.print("", table)
    sections = {"Findings": [finding.text for finding in analysis.findings]}
    for level in (Level.ALARM, Level.WARNING):
        records, count = analysis.alarms.of(level), analysis.alarms.counts[level]
        sections[f"{level.title()}s"] = [
            f"{'earlier' if each.carried_over else f'{each.time:.3f} s':>11}  {each.alarm.message}"
            + ("" if each.cleared is None else f" (cleared at {each.cleared:.3f} s)")
            for each in records[:_MOST_SHOWN]
        ] + [f"and {count - _MOST_SHOWN:,} more; see --json"] * (count > _MOST_SHOWN)
    sections["Data"] = analysis.remarks()
    for title, lines in sections.items():
        if lines:
            out.print(f"\n{title}", style="bold")
            out.print("\n".join(f"  {line}" for line in lines))
    colours = {Outcome.PASS: "green", Outcome.ALARMS: "red"}
    if analysis.outcome is not Outcome.NOT_JUDGED:
        out.print(f"\n{analysis.verdict}", style=f"bold {colours.get(analysis.outcome, 'yellow')}")
