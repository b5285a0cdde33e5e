"""Stage 2. The encoder's readings become the shaft's angle, speed and acceleration at any time."""

from twin.core.shaft._align import Aligned, Span
from twin.core.shaft._curve import Curve, curve_at, tabulated
from twin.core.shaft._main_shaft import Drive, Motion, main_shaft
from twin.core.shaft._shaft import KNOTS_AT_ONCE, Shaft, knot_spacing

__all__ = [
    "KNOTS_AT_ONCE",
    "Aligned",
    "Curve",
    "Drive",
    "Motion",
    "Shaft",
    "Span",
    "curve_at",
    "knot_spacing",
    "main_shaft",
    "tabulated",
]
