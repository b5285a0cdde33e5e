"""Finding how the encoder and the sensors are mounted, from their readings and the geometry alone."""

from twin.calibration._calibrate import calibrate
from twin.calibration._file import rewritten
from twin.calibration._pairs import Pairs
from twin.calibration._progress import Progress
from twin.calibration._results import Calibration, FittedDimension, Misfit
from twin.calibration._words import SHOWN_PER_SI

__all__ = [
    "SHOWN_PER_SI",
    "Calibration",
    "FittedDimension",
    "Misfit",
    "Pairs",
    "Progress",
    "calibrate",
    "rewritten",
]
