"""The band that a force curve must keep within."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from kinematics import Floats
from twin.core._grid import COARSE_BINS, WORK_BINS, WorkGrid
from twin.core.load._meter import Meter

_SIGMAS = 6.0  # of a bin's own scatter, beside that of the whole load
_ROOM = 0.03  # of the peak, everywhere
_SIDEWAYS = 0.04  # of the load's length: its edges move with the blank, and its ringing with the speed
_IDLE, _REBOUNDS = 0.15, 2.0  # outside the load: of the peak, and times the largest rebound that was taught
_DENSE = 12  # with fewer samples under load, one of them must do to leave the band


class Envelope:
    """The taught curve, scaled to the load of the last strokes, and widened both up and sideways."""

    def __init__(self, meter: Meter, grid: WorkGrid) -> None:
        self._meter, taught = meter, meter.taught
        self._length = meter.end - meter.first
        self._least_reach = taught.sample_step / float(grid.widths[COARSE_BINS])
        self._enough = 2 if self._length / max(self._least_reach, 1.0) >= _DENSE else 1
        self._bands: dict[int, tuple[Floats, Floats, Floats, Floats]] = {}

    def band(self, least: float, most: float, off_speed: float) -> tuple[Floats, Floats]:
        """For loads between two shares of the taught one, at a speed that differs by a share."""
        sideways = _SIDEWAYS + self._meter.kind.sideways_by_speed * min(off_speed, 0.5)
        reach = math.ceil(self._least_reach + sideways * self._length)
        if reach not in self._bands:
            self._bands[reach] = self._band(reach)
        low, below, high, above = self._bands[reach]
        wider = 1 + 4 * off_speed  # rebounds grow faster than the speed
        if off_speed > self._meter.kind.same_bounce:
            rebound = float(below.max()) * wider
            return np.full(WORK_BINS, -rebound), np.maximum(high * most + above * wider, rebound)
        return low * least - below * wider, high * most + above * wider

    def excess(self, force: Floats, lowest: Floats, highest: Floats) -> tuple[int, float] | None:
        """The bin in which the force is furthest outside, and by how much; None if it keeps within."""
        over, under = force > highest, force < lowest
        if np.count_nonzero(over) + np.count_nonzero(under) < self._enough:
            return None
        beyond = np.where(over, force - highest, 0.0) + np.where(under, force - lowest, 0.0)
        worst = int(np.abs(beyond).argmax())
        return worst, float(beyond[worst])

    def _band(self, reach: int) -> tuple[Floats, Floats, Floats, Floats]:
        meter, taught, bins = self._meter, self._meter.taught, np.arange(WORK_BINS)
        near = sliding_window_view(np.pad(taught.force, reach, mode="edge"), 2 * reach + 1)
        # At an edge the scatter is the edge's own movement, which the sideways reach already allows for.
        scatter = sliding_window_view(np.pad(taught.force_scatter, reach, mode="edge"), 2 * reach + 1)
        room = _SIGMAS * np.median(scatter, axis=1) + _ROOM * meter.peak
        low, high = near.min(axis=1).clip(0.0), near.max(axis=1).clip(0.0)
        below, above = room.copy(), room.copy()
        swing = np.abs(taught.force) + 3 * taught.force_scatter
        for side in (bins < meter.first, bins >= meter.end):
            # A slide that is thrown through its play after a cut may also drop through it before.
            clear = (side | meter.breaks) & ((bins < meter.first - 2) | (bins >= meter.end + 2))
            idle = max(_IDLE * meter.peak, _REBOUNDS * float(swing[clear].max(initial=0.0)))
            beside = np.convolve(side, np.ones(2 * reach + 1), "full")[reach : reach + WORK_BINS] > 0
            below[beside], low[beside] = np.maximum(below[beside], idle), 0.0
            above[side] = np.maximum(above[side], idle - high[side])
        return low, below, high, above
