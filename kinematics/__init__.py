"""Press mechanisms as pure mathematics, on NumPy arrays in SI units."""

from kinematics._cycloid import SphericalCycloid
from kinematics._drive import DriveTrain, EllipticalStage, GearStage, Stage
from kinematics._hypocycloid import SphericalHypocycloid
from kinematics._law import Blow, Flags, Floats, GeometryError, Integers, Law, Motion
from kinematics._slider_crank import SliderCrank
from kinematics._table import TabulatedLaw

__all__ = [
    "Blow",
    "DriveTrain",
    "EllipticalStage",
    "Flags",
    "Floats",
    "GearStage",
    "GeometryError",
    "Integers",
    "Law",
    "Motion",
    "SliderCrank",
    "SphericalCycloid",
    "SphericalHypocycloid",
    "Stage",
    "TabulatedLaw",
]
