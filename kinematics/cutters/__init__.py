"""Cutter profiles as envelopes, after Teodor and Oancea's cycloid trajectory method."""

from kinematics.cutters._envelope import Cutter, Portion, cutter_for
from kinematics.cutters._profile import Arc, Line, Profile, Spline, elements_through
from kinematics.cutters._rolling import Rack, Rolling, RotaryCutter, Shaper

__all__ = [
    "Arc",
    "Cutter",
    "Line",
    "Portion",
    "Profile",
    "Rack",
    "Rolling",
    "RotaryCutter",
    "Shaper",
    "Spline",
    "cutter_for",
    "elements_through",
]
