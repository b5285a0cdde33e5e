"""The monitor run over a log or a recording, and what is kept of its results."""

from twin.analysis._analysis import Analysis, Outcome
from twin.analysis._export import export_table
from twin.analysis._json import to_json
from twin.analysis._replay import Replay

__all__ = ["Analysis", "Outcome", "Replay", "export_table", "to_json"]
