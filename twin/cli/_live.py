"""`hypotwin live`: what the page's buttons do, for a terminal or a script."""

from collections.abc import Awaitable, Callable, Iterator
from enum import StrEnum
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from twin.cli._common import (
    ALARMS_FOUND,
    JsonOption,
    SiteOption,
    StrokesOption,
    console,
    flag_group,
    print_json,
    read_password,
)
from twin.errors import InputError
from twin.text import printable

if TYPE_CHECKING:
    from twin.cli._live_client import Client, Json

Answer = TypeVar("Answer")

app = typer.Typer(help="Look at a running twin, acknowledge its alarms, and teach it.", no_args_is_help=True)

_OF_THE_PRESS = (
    "running",
    "speed_rpm",
    "set_up",
    "teaching",
    "job",
    "jobs",
    "counters",
    "alarms",
    "findings",
)
_OF_A_SLIDE = (
    "slide",
    "state",
    "why_not_judged",
    "overload_only",
    "dead_centre_mm",
    "detectable_shift_mm",
    "peak_force_kn",
    "detectable_force_kn",
)
_FIGURES = {
    "dead_centre_mm": "dead centre {:+z.3f} mm",
    "detectable_shift_mm": "detects {:.3f} mm",
    "peak_force_kn": "peak force {:.0f} kN",
}
_BETWEEN_LOOKS = 0.25  # seconds


class Remote:
    """The flags that find the twin."""

    def __init__(
        self,
        site: SiteOption = None,
        url: Annotated[
            str | None, typer.Option(metavar="URL", help="The page's address. Default: the site file's.")
        ] = None,
        press: Annotated[
            str | None, typer.Option(metavar="NAME", help="Which press, if the twin has several.")
        ] = None,
        user: Annotated[
            str | None,
            typer.Option(metavar="NAME", help="Sign in. The password is asked for, or read from stdin."),
        ] = None,
    ) -> None:
        self._site, self._url, self._press, self._user = site, url, press, user

    def ask(self, talk: Callable[["Client"], Awaitable[Answer]]) -> Answer:
        import asyncio

        from twin.cli._live_client import connect
        from twin.settings import load_site

        site = load_site(self._site)
        login = None if self._user is None else (self._user, read_password())

        async def session() -> Answer:
            async with connect(site, self._url, self._press, login) as client:
                return await talk(client)

        return asyncio.run(session())

    def act(self, action: str, **request: object) -> None:
        _say(self.ask(lambda client: client.act(action, **request)))


_remote_options = flag_group("remote", Remote)


class Switch(StrEnum):
    ON = "on"
    OFF = "off"


@app.command()
@_remote_options
def status(as_json: JsonOption = False, *, remote: Remote) -> None:
    """Print the press's state, its alarms and their causes.

    Exit status 1 means that an alarm is active.
    """

    async def look(client: "Client") -> "Json":
        state = await client.state()
        slides = [{key: slide[key] for key in _OF_A_SLIDE} for slide in state["slides"]]
        return {"press": client.press, **{key: state[key] for key in _OF_THE_PRESS}, "slides": slides}

    facts = remote.ask(look)
    print_json(facts) if as_json else _say(*_in_words(facts))
    if any(alarm["active"] and alarm["level"] == "alarm" for alarm in facts["alarms"]):
        raise typer.Exit(ALARMS_FOUND)


@app.command()
@_remote_options
def acknowledge(
    alarm: Annotated[int | None, typer.Argument(help="Its number in `status`. Default: all.")] = None,
    note: Annotated[str, typer.Option(help="What was found or done, for the journal.")] = "",
    *,
    remote: Remote,
) -> None:
    """Acknowledge alarms. One that is still active stays listed."""
    remote.act("acknowledge", alarm=alarm, comment=note)


@app.command()
@_remote_options
def teach(
    job: Annotated[str, typer.Argument(help="The job's name.")],
    strokes: StrokesOption = 40,
    replace: Annotated[bool, typer.Option("--replace", help="Replace a job of this name.")] = False,
    absorb: Annotated[
        bool, typer.Option("--absorb", help="Teach although a finding or an alarm stands, as normal.")
    ] = False,
    anyway: Annotated[bool, typer.Option("--anyway", help="Keep it even if the press changes.")] = False,
    *,
    remote: Remote,
) -> None:
    """Teach a job on the next strokes, wait for it, and say what it absorbed."""
    import asyncio

    async def talk(client: "Client") -> str:
        state = await client.state()
        if job in state["jobs"] and not replace:
            raise InputError(f"job {job!r} exists; with --replace, any wear since then counts as normal")
        standing = [finding["text"] for finding in state["findings"]]
        standing += [alarm["message"] for alarm in state["alarms"] if alarm["active"] and alarm["slide"]]
        if standing and not absorb:
            raise InputError(
                f"{printable('; '.join(standing))}. What the slides do now would count as normal; "
                "if the press is healthy, add --absorb"
            )
        _say(await client.act("teach", job=job, strokes=strokes, replace=replace, anyway=anyway))
        while True:  # the state lags the command a little, so only the result tells the end
            await asyncio.sleep(_BETWEEN_LOOKS)
            ended = (await client.state())["teaching"] is None
            if ended and not (result := await client.act("teach-result")).startswith("started"):
                return result

    if not (result := remote.ask(talk)).startswith("taught"):
        raise InputError(printable(result))
    _say(*result.split("; "))


@app.command()
@_remote_options
def job(name: Annotated[str, typer.Argument(help='A taught job; "" for none.')], *, remote: Remote) -> None:
    """Select the job to judge by."""
    remote.act("select-job", job=name)


@app.command()
@_remote_options
def set_up(mode: Annotated[Switch, typer.Argument(metavar="on|off")], *, remote: Remote) -> None:
    """Enter or leave set-up mode, in which strokes are not judged."""
    remote.act("set-up", on=mode is Switch.ON)


@app.command()
@_remote_options
def note(
    text: str,
    repair: Annotated[bool, typer.Option("--repair", help="Forecast wear from later strokes alone.")] = False,
    *,
    remote: Remote,
) -> None:
    """Write a note in the journal."""
    remote.act("note", text=text, repair=repair)


def _say(*lines: str) -> None:
    console().print(*map(printable, lines), sep="\n")


def _in_words(press: "Json") -> Iterator[str]:
    state = "shaft not known" if press["speed_rpm"] is None else "stopped"
    words = [f"running at {press['speed_rpm']:.0f} rpm" if press["running"] and press["speed_rpm"] else state]
    words += ["set-up mode"] * press["set_up"] + [f"job {press['job']}" if press["job"] else "no job"]
    words += [] if press["teaching"] is None else [f"teaching ({press['teaching']:.0%})"]
    words += ["{good} good, {bad} bad, {not_judged} not judged".format(**press["counters"])]
    yield f"{press['press']}: {', '.join(words)}"
    for slide in press["slides"]:
        words = [
            slide["state"],
            *(form.format(slide[k]) for k, form in _FIGURES.items() if slide[k] is not None),
        ]
        words += filter(None, [slide["why_not_judged"], "watched for overload only" * slide["overload_only"]])
        yield f"slide {slide['slide']}: {', '.join(words)}"
    for alarm in press["alarms"]:
        stands = ("active" if alarm["active"] else "cleared") + ", acknowledged" * alarm["acknowledged"]
        yield f"{alarm['level'].upper()} {alarm['id']} ({stands}): {alarm['message']}"
        if alarm["cause"]:
            yield f"  cause: {alarm['cause']}"
    explained = {alarm["slide"] for alarm in press["alarms"] if alarm["active"] and alarm["cause"]}
    yield from (f"finding: {each['text']}" for each in press["findings"] if set(each["slides"]) - explained)
