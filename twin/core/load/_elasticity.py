"""A slide's stiffness and play, from its force and its deviation together."""

from math import isnan, nan, sqrt

import numpy as np

from twin.core._grid import WorkGrid
from twin.core._results import WorkCurve
from twin.core.load._meter import filled

_MEMORY, _LONG_MEMORY, _SHARP = (
    1 - 1 / 25,
    1 - 1 / 400,
    0.01,
)  # by stroke: the long one until the error is so small
_LEAST_LOAD, _IN_CONTACT = 0.03, 0.12  # of the rating, and of the stroke's peak
_PRECISE, _ROUGH = 0.025, 0.15  # standard errors; a stiffness that is not precise is not given
_IMPACT = 0.2  # of the load's length
_STROKES_OF_PLAY = 16
_LEAST_PLAY = 30e-6  # metres; less may be noise
_TIMING_SIGMA, _NOISE = (
    1e-3,
    10e-6,
)  # radians and metres; they keep a short blow from trading height for timing


class Elasticity:
    """Under load,  residual = contact + force / stiffness + a·s′ + b·force′.

    The last terms take up errors of timing against the encoder and between sensor and gauges, and damping.
    Each stroke has its own contact height, so a shift or a warm-up does not change the stiffness.
    """

    def __init__(self, grid: WorkGrid, rated: float) -> None:
        self._grid, self._rated = grid, rated
        self._priors = np.diag([1e-12, (_NOISE / _TIMING_SIGMA) ** 2, 1e-12])
        self.restart()

    def restart(self) -> None:
        """Forget the strokes so far, since the machine has changed."""
        self._sums, self._count, self._memory = np.zeros((4, 4)), 0.0, _LONG_MEMORY
        self._depth = self._pull = self._strokes = self.compliance = 0.0
        """One over the stiffness, as soon as it is roughly known; else 0."""
        self.stiffness = self.play = nan

    def add(self, curve: WorkCurve, lowest: float, reverse_force: float) -> None:
        if np.isnan(curve.force).all():
            return
        force = filled(curve.angle, curve.force) / self._rated
        peak = float(force.max())
        pressed = (force > _IN_CONTACT * peak) & ~np.isnan(curve.residual)
        # The blow rings the slide's own mass, which a gauge in the tool does not see as the frame does.
        # A sheet's load is all impact, and is taken whole.
        if pressed.any() and force[force.size // 2] > peak / 2:
            first, end = np.flatnonzero(pressed)[[0, -1]]
            pressed[: first + int(_IMPACT * (end - first)) + 1] = False
        # Where both were sampled together, no line between samples need stand in for the force.
        together = pressed & ~np.isnan(curve.force)
        pressed = together if 2 * together.sum() > pressed.sum() else pressed
        if peak < _LEAST_LOAD or (count := int(pressed.sum())) < 4:
            return
        rise = np.zeros_like(force)
        rise[1:-1] = force[2:] - force[:-2]
        columns = np.array([force, self._grid.slope, rise, curve.residual])[:, pressed]
        means = columns.mean(axis=1)
        columns -= means[:, None]
        self._sums = self._memory * self._sums + columns @ columns.T
        self._count = self._memory * self._count + count - 1

        inverse = np.linalg.inv(self._sums[:3, :3] + self._priors * self._count)
        sizes = inverse @ self._sums[:3, 3]
        variance = max(float(self._sums[3, 3] - sizes @ self._sums[:3, 3]), 0.0) / max(self._count - 3, 0.1)
        give = float(sizes[0])
        error = sqrt(variance * abs(inverse[0, 0])) if self._count > 8 else nan
        precise, self.compliance = error < _PRECISE * give, give / self._rated * (error < _ROUGH * give)
        self._memory = _MEMORY if error < _SHARP * give else _LONG_MEMORY
        self.stiffness = self._rated / give if precise else nan
        if precise and not self._grid.rests and not isnan(lowest):
            self._follow_play(float(means[3]) - give * float(means[0]) - lowest, reverse_force)

    def _follow_play(self, depth: float, reverse_force: float) -> None:
        """From the pushing side to the deepest rebound, less what the reverse force stretched."""
        self._strokes = min(self._strokes + 1, _STROKES_OF_PLAY)
        self._depth += (depth - self._depth) / self._strokes
        self._pull += (reverse_force - self._pull) / self._strokes
        play = self._depth - self._pull / self.stiffness
        self.play = play if play > _LEAST_PLAY else nan
