"""`hypotwin run`."""

from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from twin.cli._common import ALARMS_FOUND, Serving, StrokesOption, seconds_of, serving_options
from twin.errors import InputError
from twin.examples import DEMO_PRESS, DEMO_SCENARIO, Example
from twin.gateway.launch import GatewayProcess, head_start

if TYPE_CHECKING:
    from twin.runtime import Source, Twin
    from twin.settings import Press, Site


@serving_options
def run(
    files: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[PRESS]...", help="Press files. With none: the simulated demo."),
    ] = None,
    example: Annotated[
        Example | None, typer.Option(help="Simulate an elastic press with gauges, which teaches itself.")
    ] = None,
    simulate: Annotated[
        bool, typer.Option("--simulate", help="Use the simulator in place of the devices.")
    ] = False,
    scenario: Annotated[Path | None, typer.Option(help="What happens to the simulated press.")] = None,
    job: Annotated[str | None, typer.Option(help='Start with this taught job; "" for none.')] = None,
    baseline: Annotated[Path | None, typer.Option(help="Use this baseline file for this run.")] = None,
    teach: Annotated[
        str | None,
        typer.Option(metavar="JOB", help="Start in set-up mode, teach this new job, and then watch by it."),
    ] = None,
    strokes: StrokesOption = 40,
    *,
    serving: Serving,
) -> None:
    """Run the live twin: monitor, OPC UA, page and metrics."""
    if teach is not None and (job is not None or baseline is not None):
        raise InputError("--teach makes a new job, and takes the place of --job and --baseline")
    new_job = teach
    if example is not None:
        if files:
            raise InputError("--example brings its own press file; leave out one of the two")
        files, simulate, scenario = [example.press], True, scenario or example.scenario
        if job is None and baseline is None and teach is None:
            teach = "example"
    if not files:
        files, simulate, scenario = [DEMO_PRESS], True, scenario or DEMO_SCENARIO
    if scenario is not None and not simulate:
        raise InputError("--scenario steers the simulator: add --simulate")
    if baseline is not None and (job is not None or len(files) > 1):
        raise InputError("--baseline serves one press, and takes the place of --job")
    # The order gets OPC UA listening soonest: its process loads beside this one, and needs no twin to begin.
    with head_start() as gateway:
        from twin.settings import load_press

        seconds = seconds_of(serving.duration)
        settings = serving.settings()
        presses = [load_press(file) for file in files]
        _refuse_clashes(presses, simulate)
        if new_job is not None:
            _refuse_to_replace(new_job, presses, settings, simulate)
        gateway.set_up(settings, presses, simulated=simulate)

        from twin.messages import Teach
        from twin.runtime import Twin
        from twin.store import load_baseline

        twins = [
            Twin(
                press,
                _source(press, settings, simulate, scenario),
                site=settings,
                job=job if teach is None else "",
                teach=None if teach is None else Teach(teach, strokes),
                baseline=load_baseline(baseline, press) if baseline else None,
                thrifty=True,
            )
            for press in presses
        ]
        _monitor(twins, settings, seconds, gateway)


def _monitor(
    twins: Sequence["Twin"], settings: "Site", seconds: float | None, gateway: GatewayProcess
) -> None:
    import asyncio

    from twin.core import Change, Level
    from twin.messages import Update
    from twin.runtime import serve

    alarmed: set[str] = set()

    def note_alarms(update: Update) -> None:
        if any(e.change is Change.RAISED and e.alarm.level is Level.ALARM for e in update.results.events):
            alarmed.add(update.press)

    for twin in twins:
        twin.subscribe(note_alarms)
    timed_out = asyncio.run(serve(twins, settings, duration=seconds, started=gateway))
    # A timed run is a check with a verdict; a run that was told to end has simply ended.
    if timed_out and (alarmed or any(twin.snapshot.alarm_active for twin in twins)):
        raise typer.Exit(ALARMS_FOUND)


def _source(press: "Press", site: "Site", simulate: bool, scenario: Path | None) -> "Source":
    from twin.runtime import DeviceSource, batch_period

    period = batch_period(press, site)
    if simulate:
        from twin.rig import simulated_source

        return simulated_source(press, scenario, period=period)
    return DeviceSource(press, period)


def _refuse_to_replace(job: str, presses: Sequence["Press"], site: "Site", simulate: bool) -> None:
    """A start that taught anew each time, as a service's would, would take any fault for normal."""
    from twin.settings import check_job_name
    from twin.store import Jobs

    check_job_name(job)
    for press in presses:
        if job in Jobs(press, site.folder_of(press.name, simulated=simulate)).names():
            raise InputError(
                f"--teach: {press.name} has a job {job!r} already; start with --job, "
                "and to teach it again use the page or `hypotwin live teach --replace`"
            )


def _refuse_clashes(presses: Sequence["Press"], simulate: bool) -> None:
    from twin.settings import refuse_shared_ports

    for index, press in enumerate(presses):
        for other in presses[:index]:
            if other.name.casefold() == press.name.casefold():
                raise InputError(
                    f"{press.source}: name: {press.name!r} is taken by {other.source}; rename one"
                )
            if not simulate:
                refuse_shared_ports(press, other)
