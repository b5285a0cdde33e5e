"""Points and vectors of the plane as complex numbers, x + iy, so that a rotation is a product."""

import numpy as np
from numpy.typing import NDArray

from kinematics._law import Floats

Points = NDArray[np.complex128]


def dot(first: Points, second: Points) -> Floats:
    return first.real * second.real + first.imag * second.imag


def cross(first: Points, second: Points) -> Floats:
    return first.real * second.imag - first.imag * second.real
