"""The one synchronous core for live, simulated and recorded data: sample blocks in, results out."""

from twin.core._baseline import Baseline
from twin.core._conditions import conditions_of
from twin.core._core import Core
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
from twin.core._results import (
    Alarm,
    AlarmEvent,
    Change,
    Condition,
    Finding,
    Kind,
    Level,
    Reason,
    Results,
    ShaftTrack,
    SlideTrack,
    Status,
    Stop,
    Stroke,
    Trace,
    Verdict,
)
from twin.core._snapshot import Counters, ShaftValues, SlideValues, Snapshot
from twin.core._teach import Teacher, TeachIn
from twin.core._tracks import merged

__all__ = [
    "Acknowledge",
    "Alarm",
    "AlarmEvent",
    "Baseline",
    "Batch",
    "Change",
    "Condition",
    "Core",
    "Counters",
    "Finding",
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
    "conditions_of",
    "merged",
]
