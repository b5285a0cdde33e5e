"""The example files that ship with the package."""

from pathlib import Path

_HERE = Path(__file__).resolve().parent
# A wheel holds them inside this package; a checkout, beside it.
EXAMPLES = _HERE / "config" if (_HERE / "config").is_dir() else _HERE.parent / "config"
DEMO_PRESS = EXAMPLES / "presses" / "demo.toml"
DEMO_SCENARIO = EXAMPLES / "scenarios" / "demo.toml"
