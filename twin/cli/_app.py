"""The list of commands, and the one place where errors become an exit status."""

import io
import sys
from typing import Annotated

import typer

from twin.cli import _design, _live, _opcua, _user
from twin.cli._analyze import analyze
from twin.cli._calibrate import calibrate
from twin.cli._check import check
from twin.cli._common import BAD_INPUT
from twin.cli._examples import examples
from twin.cli._export import export
from twin.cli._help import use_plain_help
from twin.cli._history import history
from twin.cli._journal import journal
from twin.cli._law import law
from twin.cli._probe import probe
from twin.cli._replay import replay
from twin.cli._report import report
from twin.cli._run import run
from twin.cli._simulate import simulate
from twin.cli._teach import teach
from twin.errors import InputError

app = typer.Typer(
    help="A digital twin and monitor for cold-forming presses. Try: hypotwin run",
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
_SET_UP = (examples, check, law, probe, calibrate, teach)
_LOOK_BACK = (history, analyze, report, replay, export, journal)
for command in (run, *_SET_UP, *_LOOK_BACK, simulate):
    app.command()(command)
for name, group in {"live": _live.app, "design": _design.app, "opcua": _opcua.app, "user": _user.app}.items():
    app.add_typer(group, name=name)
use_plain_help(app)


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"hypotwin {version('hypotwin')}")
        raise typer.Exit


@app.callback()
def _root(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Holds the options that come before a command."""


def main() -> None:
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in ("strict", "surrogateescape"):
        sys.stdout.reconfigure(errors="backslashreplace")  # a terminal's code page may lack a name's letters
    try:
        app(prog_name="hypotwin")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
