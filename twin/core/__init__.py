"""The one synchronous core for live, simulated and recorded data: sample blocks in, results out."""

import importlib
from typing import TYPE_CHECKING

from twin.core._baseline import Baseline
from twin.core._batch_results import Results
from twin.core._columns import Columns
from twin.core._conditions import conditions_of
from twin.core._inputs import (
    Acknowledge,
    Batch,
    Instruction,
    Report,
    ResetCounters,
    SetTurn,
    SetUp,
    UseBaseline,
)
from twin.core._merge import merged
from twin.core._reasons import Reason
from twin.core._results import (
    Alarm,
    AlarmEvent,
    Change,
    Condition,
    Finding,
    ForceTrack,
    Kind,
    Level,
    ShaftTrack,
    SlideTrack,
    Status,
    Stop,
    Stroke,
    Trace,
    Verdict,
    WorkCurve,
)
from twin.core._snapshot import Counters, ShaftValues, SlideValues, Snapshot
from twin.core._thresholds import STANDSTILL, TIME_TO_CONNECT
from twin.core.teaching import Teacher, TeachIn

if TYPE_CHECKING:
    from twin.core._aligner import Aligner, Alignment
    from twin.core._core import Core

__all__ = [
    "STANDSTILL",
    "TIME_TO_CONNECT",
    "Acknowledge",
    "Alarm",
    "AlarmEvent",
    "Aligner",
    "Alignment",
    "Baseline",
    "Batch",
    "Change",
    "Columns",
    "Condition",
    "Core",
    "Counters",
    "Finding",
    "ForceTrack",
    "Instruction",
    "Kind",
    "Level",
    "Reason",
    "Report",
    "ResetCounters",
    "Results",
    "SetTurn",
    "SetUp",
    "ShaftTrack",
    "ShaftValues",
    "SlideTrack",
    "SlideValues",
    "Snapshot",
    "Status",
    "Stop",
    "Stroke",
    "TeachIn",
    "Teacher",
    "Trace",
    "UseBaseline",
    "Verdict",
    "WorkCurve",
    "conditions_of",
    "merged",
]


def __getattr__(name: str) -> object:
    """Import the stages on first use, so that what needs only the results does not load numba."""
    if home := {"Core": "_core", "Aligner": "_aligner", "Alignment": "_aligner"}.get(name):
        return getattr(importlib.import_module(f"twin.core.{home}"), name)
    raise AttributeError(f"module 'twin.core' has no attribute {name!r}")
