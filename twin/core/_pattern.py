"""Every slide's strokes in one table, so that all slides are worked on in one pass."""

import numpy as np

from kinematics import Floats, Integers, Law
from twin.core._grid import BINS, StrokeGrid


class Pattern:
    """Blows are rows, slide by slide. Where a function takes `slide`, it counts from 0."""

    def __init__(self, law: Law) -> None:
        self.law = law
        self.grids = [StrokeGrid(law, slide + 1) for slide in range(law.slides)]
        self.grid = self.grids[0]
        """Stands for all, in what concerns the driven part of a stroke."""
        self.blows_per_slide = len(self.grid.blows)
        self.angles = np.concatenate([grid.angles for grid in self.grids])
        self.model = np.concatenate([grid.model for grid in self.grids])
        edges = np.concatenate([grid.edges for grid in self.grids])

        # Each slide gets a stretch of one long axis, with its pattern laid out three times.
        self._stretch = 5 * law.period
        shape = (law.slides, 1, self.blows_per_slide)
        centres = np.reshape([blow.angle for grid in self.grids for blow in grid.blows], shape)
        centres = centres + law.period * np.array([[-1], [0], [1]])
        starts = self._stretch * np.arange(law.slides)[:, None, None]
        self._closes = (starts + centres + edges[:, -1].reshape(shape)).ravel()
        self._centres = centres.ravel()
        self._rows = np.broadcast_to(np.arange(len(edges)).reshape(shape), centres.shape).ravel()

        driven = self.grid.driven
        self._driven_from = float(edges[0, driven.start])
        self._bins_per_radian = 1 / float(edges[0, driven.start + 1] - self._driven_from)
        rest_bins = np.maximum(np.diff(edges)[:, [0, -1]].T * self._bins_per_radian, 1e-9)
        self._before, self._after = 1 / rest_bins

    def locate(self, slide: Integers, angle: Floats) -> tuple[Integers, Floats]:
        """For main-shaft angles within the period: the blow's row, and the angle from its dead centre."""
        index = self._closes.searchsorted(angle + slide * self._stretch)
        return self._rows.take(index), angle - self._centres.take(index)

    def place(self, row: Integers, offset: Floats) -> Floats:
        """The place among the bins, from 0 up to `BINS`; bin n spans n to n + 1."""
        place: Floats = (offset - self._driven_from) * self._bins_per_radian
        if self.grid.rests:
            driven = self.grid.driven
            inside = place.clip(0, driven.stop - driven.start)
            place -= inside
            place *= np.where(place < 0, self._before.take(row), self._after.take(row))
            place += inside
            place += driven.start
        return place.clip(0, BINS - 1e-6)
