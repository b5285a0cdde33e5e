"""Stage 4. The shaft's angle cuts the samples into strokes, and each stroke is measured."""

from twin.core.strokes._bottom_fit import LIMITS_OF_A_FIT
from twin.core.strokes._confirm import Run, confirmed
from twin.core.strokes._finish import Measures
from twin.core.strokes._strokes import Strokes
from twin.core.strokes._work import Work

__all__ = ["LIMITS_OF_A_FIT", "Measures", "Run", "Strokes", "Work", "confirmed"]
