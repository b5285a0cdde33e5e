"""Stage 5. Each stroke's work is held against the taught one, and the machine is told from the material."""

from twin.core.load._causes import OF_ONE_STROKE, Cause
from twin.core.load._elasticity import Elasticity
from twin.core.load._envelope import Envelope
from twin.core.load._machine import Jump, MachineTrend
from twin.core.load._meter import Meter, filled, widest_gap
from twin.core.load._process import Outcome, ProcessTrend

__all__ = [
    "OF_ONE_STROKE",
    "Cause",
    "Elasticity",
    "Envelope",
    "Jump",
    "MachineTrend",
    "Meter",
    "Outcome",
    "ProcessTrend",
    "filled",
    "widest_gap",
]
