"""What a press keeps between runs: counters, stroke results, the alarm journal and baselines."""

from twin.store._history import Capture, History, JournalRow, StrokeRow

__all__ = ["Capture", "History", "JournalRow", "StrokeRow"]
