"""What a press keeps between runs: counters, stroke results, the alarm journal and baselines."""

from twin.store._baselines import Jobs, load_baseline, replaced_baseline, save_baseline
from twin.store._history import Capture, History, JournalRow, StrokeRow
from twin.store._store import Store

__all__ = [
    "Capture",
    "History",
    "Jobs",
    "JournalRow",
    "Store",
    "StrokeRow",
    "load_baseline",
    "replaced_baseline",
    "save_baseline",
]
