"""Finding how the encoder and the sensors are mounted, from their readings and the geometry alone."""

from twin.calibration._file import rewritten
from twin.calibration._fit import Calibration, calibrate
from twin.calibration._pairs import Pairs

__all__ = ["Calibration", "Pairs", "calibrate", "rewritten"]
