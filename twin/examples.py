"""The example files that ship with the package."""

from enum import StrEnum
from pathlib import Path

_HERE = Path(__file__).resolve().parent
# A wheel holds them inside this package; a checkout, beside it.
EXAMPLES = _HERE / "config" if (_HERE / "config").is_dir() else _HERE.parent / "config"
DEMO_PRESS = EXAMPLES / "presses" / "demo.toml"
DEMO_SCENARIO = EXAMPLES / "scenarios" / "demo.toml"


class Example(StrEnum):
    """An elastic press that `hypotwin run --example` simulates."""

    STAMPING = "stamping"
    HEADER = "header"

    @property
    def press(self) -> Path:
        return EXAMPLES / "presses" / f"{self}.toml"

    @property
    def scenario(self) -> Path:
        return EXAMPLES / "scenarios" / f"{self}.toml"
