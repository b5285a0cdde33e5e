"""Elliptical gears cut by a rack or a hob, after Mîntoiu, Mureșan, Curea and Sudrijan."""

from kinematics.gears._gear import EllipticalGear
from kinematics.gears._hob import Hob
from kinematics.gears._outline import Teeth
from kinematics.gears._pitch import PitchEllipse, RackMotion

__all__ = ["EllipticalGear", "Hob", "PitchEllipse", "RackMotion", "Teeth"]
