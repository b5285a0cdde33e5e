"""Stage 2. The encoder's readings become the shaft's angle, speed and acceleration at any time."""

from twin.core.shaft._align import Aligned, Span
from twin.core.shaft._curve import Curve, curve_at, tabulated
from twin.core.shaft._estimate import KNOTS_PER_SIDE
from twin.core.shaft._main_shaft import Drive, Motion, main_shaft
from twin.core.shaft._shaft import KNOTS_AT_ONCE, Shaft

__all__ = [
    "KNOTS_AT_ONCE",
    "KNOTS_PER_SIDE",
    "Aligned",
    "Curve",
    "Drive",
    "Motion",
    "Shaft",
    "Span",
    "curve_at",
    "main_shaft",
    "tabulated",
]
