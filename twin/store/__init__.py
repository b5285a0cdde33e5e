"""What a press keeps between runs: counters, strokes, the long history, the journal and baselines."""

from twin.store._archive import Archive, JobRun, Raised, Totals
from twin.store._baselines import Jobs, check_tolerance, load_baseline, replaced_baseline, save_baseline
from twin.store._history import Capture, History, JournalRow, StrokeRow
from twin.store._holdback import Holdback
from twin.store._store import Store
from twin.store._totals import PRESS
from twin.store._typical import TypicalStroke

__all__ = [
    "PRESS",
    "Archive",
    "Capture",
    "History",
    "Holdback",
    "JobRun",
    "Jobs",
    "JournalRow",
    "Raised",
    "Store",
    "StrokeRow",
    "Totals",
    "TypicalStroke",
    "check_tolerance",
    "load_baseline",
    "replaced_baseline",
    "save_baseline",
]
