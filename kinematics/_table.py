"""A slide law given as a table, for link drives and cams."""

from math import tau

import numpy as np
from numpy.typing import ArrayLike

from kinematics._law import Blow, Floats, GeometryError, Law


class TabulatedLaw(Law):
    """One slide's position over one turn, through a periodic cubic spline.

    The lowest position is the inner dead centre. A last row that repeats the first, a turn later, is allowed.
    """

    slides = 1
    turns = 1

    def __init__(self, angles: ArrayLike, positions: ArrayLike) -> None:
        from scipy.interpolate import CubicSpline

        self.angles, self.positions = _one_turn(np.array(angles, np.float64), np.array(positions, np.float64))
        self._spline = CubicSpline(
            np.append(self.angles, self.angles[0] + tau),
            np.append(self.positions, self.positions[0]),
            bc_type="periodic",
        )
        turning = self._spline.derivative().roots(extrapolate=False)
        candidates = np.concatenate([self.angles, turning[np.isfinite(turning)]])
        heights = self._spline(candidates)
        self._centre = float(candidates[heights.argmin()] % tau)
        release = float((candidates[heights.argmax()] - self._centre) % tau)
        self.rest = float(heights.max())
        self.blows = (Blow(slide=1, point=1, angle=self._centre, pick_up=release - tau, release=release),)

    def profile(self, offset: ArrayLike) -> tuple[Floats, Floats, Floats]:
        angle = np.asarray(offset, dtype=np.float64) + self._centre
        return self._spline(angle), self._spline(angle, 1), self._spline(angle, 2)


def _one_turn(angles: Floats, positions: Floats) -> tuple[Floats, Floats]:
    if angles.ndim != 1 or angles.shape != positions.shape or angles.size < 4:
        raise GeometryError("angles", "needs at least four rows, each with an angle and a position")
    if not (np.isfinite(angles).all() and np.isfinite(positions).all()):
        raise GeometryError("angles", "every angle and position must be a finite number")
    steps = np.diff(angles)
    if (steps <= 0).any():
        raise GeometryError("angles", f"angles must rise; data row {int(np.argmax(steps <= 0)) + 2} does not")
    if np.ptp(positions) == 0:
        raise GeometryError("positions", "the position never changes")
    closing = tau - (angles[-1] - angles[0])
    if closing < -1e-5:
        raise GeometryError("angles", "angles must not span more than one turn")
    if closing < 1e-5:
        if abs(positions[-1] - positions[0]) > 1e-4 * np.ptp(positions):
            raise GeometryError("positions", "the last row is a turn after the first, so it must repeat it")
        return angles[:-1], positions[:-1]
    if closing > 2 * steps.max():
        raise GeometryError("angles", f"the table leaves {np.degrees(closing):.4g} deg of the turn uncovered")
    return angles, positions
