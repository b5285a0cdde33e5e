"""A link coupling as a stage of the drive train."""

from fractions import Fraction
from math import isfinite, tau

import numpy as np

from kinematics._law import Floats, GeometryError
from kinematics.couplings._coupling import CouplingMotion, LinkCoupling

# Rows: the powers 0 to 5. Columns: value, slope and curvature at the start of a piece, then at its end.
_QUINTIC = np.array(
    [
        [1, 0, 0, 0, 0, 0],
        [0, 1, 0, 0, 0, 0],
        [0, 0, 0.5, 0, 0, 0],
        [-10, -6, -1.5, 10, -4, 0.5],
        [15, 8, 1.5, -15, 7, -1],
        [-6, -3, -0.5, 6, -3, 0.5],
    ]
)


class LinkCouplingStage:
    """The driving half is on the input shaft, at angle `phase` when the input is zero.

    The linkage and its two derivatives are solved once round a turn and joined by quintic pieces,
    which are checked against the linkage halfway between their ends, to 1e-10 rad.
    """

    def __init__(self, coupling: LinkCoupling, phase: float = 0.0) -> None:
        if not isfinite(phase):
            raise GeometryError("phase", "must be a finite angle")
        self.coupling, self.phase = coupling, phase
        for pieces in (256, 1024, 4096):
            angles = np.linspace(0, tau, 2 * pieces + 1)
            motion = coupling.motion(angles + phase)
            lead = motion.error - motion.error[0]
            self._step, self._powers = tau / pieces, _pieces(lead, motion, tau / pieces)
            if np.abs(self.transfer(angles)[0] - angles - lead).max() < 1e-10:
                break
        else:
            raise coupling.locked()
        if motion.speed_ratio.min() <= 0:
            raise GeometryError(
                "offset", "the driven half would turn back during a turn; bring the shafts nearer"
            )
        self._uniform = bool(np.abs(lead).max() < 1e-11)

    @property
    def ratio(self) -> Fraction:
        return Fraction(1)

    @property
    def uniform(self) -> bool:
        return self._uniform

    def transfer(self, angle: Floats) -> tuple[Floats, Floats, Floats]:
        place = angle * (1 / self._step)
        piece = np.floor(place)
        t = place - piece
        # An unknown angle picks any piece, and stays unknown through t.
        index = np.nan_to_num(piece, posinf=0, neginf=0).astype(np.int64) & (self._powers.shape[1] - 1)
        c0, c1, c2, c3, c4, c5 = self._powers.take(index, axis=1)
        lead = c0 + t * (c1 + t * (c2 + t * (c3 + t * (c4 + t * c5))))
        slope = c1 + t * (2 * c2 + t * (3 * c3 + t * (4 * c4 + t * 5 * c5)))
        curvature = 2 * c2 + t * (6 * c3 + t * (12 * c4 + t * 20 * c5))
        return angle + lead, 1 + slope / self._step, curvature / self._step**2


def _pieces(lead: Floats, motion: CouplingMotion, step: float) -> Floats:
    ends = np.array([lead, (motion.speed_ratio - 1) * step, motion.acceleration_ratio * step**2])[:, ::2]
    return np.asarray(_QUINTIC @ np.concatenate([ends[:, :-1], ends[:, 1:]]))
