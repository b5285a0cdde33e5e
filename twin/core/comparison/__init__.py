"""Stage 3. Each sensor sample is held against the law, with a limit of its own."""

from twin.core.comparison._comparison import Comparison
from twin.core.comparison._deviation import Compared, angle_doubt
from twin.core.comparison._pattern import Geometry, law_at, locate
from twin.core.comparison._taught import TaughtBin, taught_at
from twin.core.comparison._turn import TurnFinder

__all__ = [
    "Compared",
    "Comparison",
    "Geometry",
    "TaughtBin",
    "TurnFinder",
    "angle_doubt",
    "law_at",
    "locate",
    "taught_at",
]
