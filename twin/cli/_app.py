"""The list of commands, and the one place where errors become an exit status."""

import importlib
import importlib.util
import sys

import typer

from twin._errors import InputError
from twin.cli._common import BAD_INPUT

app = typer.Typer(
    help="A digital twin and monitor for cold-forming presses. Try: hypotwin run",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)

for _name in "run check law analyze calibrate teach report replay export journal simulate probe".split():
    if importlib.util.find_spec(f"twin.cli._{_name}"):
        app.command(_name)(getattr(importlib.import_module(f"twin.cli._{_name}"), _name))
for _name in ("design", "opcua", "user"):
    if importlib.util.find_spec(f"twin.cli._{_name}"):
        app.add_typer(importlib.import_module(f"twin.cli._{_name}").app, name=_name)


@app.callback()
def _root() -> None:
    pass


def main() -> None:
    try:
        app(prog_name="hypotwin")
    except InputError as error:
        print(f"error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
