"""Sizing a press from its forming stroke and forming speed, after Cioară."""

from kinematics.sizing._layout import Offsets, largest_slide, point_offsets, satellites_fit
from kinematics.sizing._search import Candidate, search
from kinematics.sizing._size import Sizing, size

__all__ = [
    "Candidate",
    "Offsets",
    "Sizing",
    "largest_slide",
    "point_offsets",
    "satellites_fit",
    "search",
    "size",
]
