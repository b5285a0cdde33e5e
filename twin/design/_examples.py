"""The coupling layouts and part profiles that ship with the package, by name."""

from pathlib import Path

from twin.errors import InputError
from twin.examples import EXAMPLES


def file_or_example(name: str, folder: str) -> Path:
    examples = {path.stem: path for path in sorted((EXAMPLES / folder).glob("*.toml"))}
    if Path(name).is_file():
        return Path(name)
    if name not in examples:
        raise InputError(f"{name}: no such file; the examples are {', '.join(examples)}")
    return examples[name]
