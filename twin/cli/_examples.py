"""`hypotwin examples`."""

import shutil
from pathlib import Path
from typing import Annotated

import typer

from twin.errors import InputError
from twin.examples import EXAMPLES


def examples(folder: Annotated[Path, typer.Argument(help="A new folder.")] = Path("config")) -> None:
    """Copy the example press, site and scenario files to a folder."""
    try:
        folder.mkdir(parents=True)
        shutil.copytree(EXAMPLES, folder, dirs_exist_ok=True, copy_function=shutil.copyfile)
    except FileExistsError:
        raise InputError(f"{folder}: it exists already; name a new folder") from None
    except OSError as error:
        raise InputError(f"{folder}: cannot be written: {error.strerror or error}") from None
    print(f"Start from a press file in {folder / 'presses'}")
