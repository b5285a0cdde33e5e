"""The twin of a press: its settings, the monitor's core, and the runtime round it."""

import importlib
from typing import TYPE_CHECKING

from twin.errors import InputError
from twin.examples import EXAMPLES

if TYPE_CHECKING:
    from twin.core import Alarm, Batch, Core, Finding, Results, Snapshot, Status, Stroke
    from twin.runtime import DeviceSource, Twin
    from twin.settings import Press, load_press
    from twin.store import load_baseline

__all__ = [
    "EXAMPLES",
    "Alarm",
    "Batch",
    "Core",
    "DeviceSource",
    "Finding",
    "InputError",
    "Press",
    "Results",
    "Snapshot",
    "Status",
    "Stroke",
    "Twin",
    "load_baseline",
    "load_press",
]


def __getattr__(name: str) -> object:
    """Import on first use, so that `hypotwin --help` need not load NumPy."""
    for home in ("settings", "core", "store", "runtime") if name in __all__ else ():
        if hasattr(module := importlib.import_module(f"twin.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module 'twin' has no attribute {name!r}")
