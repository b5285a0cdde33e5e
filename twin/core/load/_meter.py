"""A stroke's curves, boiled down to a few figures against the taught ones."""

from math import isnan, nan

import numpy as np

from kinematics import Floats
from twin.core._grid import COARSE_BINS, DEAD_CENTRE_BIN, FINE_BINS, WORK_BINS, WorkGrid
from twin.core._results import WorkCurve
from twin.core._taught_load import Figures, TaughtLoad
from twin.core.load._kinds import CUTTING, FORMING
from twin.core.load._shape import AT_THE_BOTTOM, FINE, LoadShape, run_round

_LEAST_FORCE = 0.01  # of the rating; a smaller peak is no load
_LEAST_GIVE = 15e-6  # metres; likewise, and it must be four times the noise
_FEWEST_SAMPLES, _MOST_SCATTER = 4.5, 0.12  # under the load, and of its share; else it tells nothing
_USUAL_GIVE = 0.5e-3  # metres; it only ranks the findings of a slide without a sensor
_PLATEAU = 0.8  # of the peak
# How much a healthy stroke may differ from the taught one: in depth of the tool, and in radians of timing.
_THICKNESS_SIGMA, _TIMING_SIGMA = 50e-6, 1e-3
_SETTLED, _NEAR = 0.6, 10e-6  # so many of the unloaded bins must lie within so many metres of the level
_PULLED = 0.02  # of the peak; a reverse force that is no error of the gauges' zero
_PLAIN_PLAY = 0.4e-3  # metres of room to rebound; less is hard to tell from the frame's own ringing
_FEWEST_STILL, _WEIGHT_OF_A_CUT = 6, 0.02  # bins; and enough weight to size the load, not to move the level
FAR_FROM_TAUGHT = 0.03  # a share of the taught speed
_OUTLIER = 3.0  # scatters at which a bin counts half, so that a rebound cannot move the level


def filled(angles: Floats, values: Floats) -> Floats:
    """With straight lines across the empty bins. There must be one that is not."""
    known = ~np.isnan(values)
    return np.asarray(np.interp(angles, angles[known], values[known]))


def widest_gap(angles: Floats, values: Floats, start: float, end: float) -> float:
    """The longest part of a range of angles that lies between two samples."""
    known = angles[~np.isnan(values) & (angles > start) & (angles < end)]
    if not known.size:
        return end - start
    return float(max(known[0] - start, end - known[-1], (known[1:] - known[:-1]).max(initial=0.0)))


class Meter:
    """For one blow. Without a load in the taught curves, only the level is measured."""

    def __init__(self, taught: TaughtLoad, grid: WorkGrid, rated: float) -> None:
        self.taught, self._grid, self.pitch = taught, grid, grid.pitch
        self.scatter = Figures(*taught.scatter.tolist())
        self.gauged = bool(rated and taught.force.size)
        self._unloaded, self._bend = (
            _bend(taught, grid) if taught.residual.size else (0.0, np.zeros(WORK_BINS))
        )
        load = taught.force if self.gauged else self._bend
        self.crest = FINE.start + int(load[FINE].argmax())
        self.peak = float(load[self.crest])
        """The taught load at its highest: a force, or a height."""
        self.loaded = self.peak > (_LEAST_FORCE * rated if self.gauged else 0.0)
        whole = load if self.gauged else taught.residual - self._unloaded
        self._shape = shape = LoadShape(load / self.peak, whole / self.peak, grid) if self.loaded else None
        middle = DEAD_CENTRE_BIN
        self.first, self.end = (shape.first, shape.end) if shape else (middle - 1, middle + 1)
        """The loaded bins; without a load, those at dead centre."""
        self.breaks, self.flight = (shape.breaks, shape.flight) if shape else (False, 0.0)
        self.kind = CUTTING if self.breaks else FORMING
        lifted = taught.residual.size and taught.residual[middle] > self._unloaded + _LEAST_GIVE
        self.free_bottom = taught.rings and (self.breaks or not (self.loaded or lifted))
        """Whether the slide is in flight at dead centre, as after blanking."""
        pulled = self.gauged and float(taught.force.min()) < -_PULLED * self.peak
        self.crosses_play = (self.breaks or pulled) and taught.play >= _PLAIN_PLAY
        """Whether its rebound surely reaches the far side of the play, and so would show that move."""
        self._in_contact = (np.arange(WORK_BINS) >= self.first) & (np.arange(WORK_BINS) < self.end)
        if self.gauged and self.loaded and taught.compliance:
            self._bend = self._in_contact * taught.force.clip(0.0) * taught.compliance
        self.deflection = float(self._bend.max()) or _USUAL_GIVE
        """What the load does to the slide's height."""
        self.share_at_dead_centre = float(self._bend[middle]) / self.deflection
        if taught.residual.size:
            self._prepare_level()

    def figures(self, curve: WorkCurve, lowest: float, pace: float = 1.0, last_level: float = 0.0) -> Figures:
        """`pace` is the speed over the taught one. `last_level` serves where this stroke shows none."""
        taught, angles = self.taught, self._grid.angles
        level = opening = give = nan
        load = force = (
            filled(angles, curve.force) if self.gauged and not np.isnan(curve.force).all() else None
        )
        if taught.residual.size and np.count_nonzero(seen := ~np.isnan(curve.residual)) > 4:
            residual = filled(angles, curve.residual)
            change, weights = residual - taught.residual, self._weights * seen
            if taught.rings:
                opening = float(change @ self._top) - (lowest - taught.lowest)
            if weighed := force is not None and taught.compliance > 0:
                change -= self._in_contact * (force - taught.force) * taught.compliance
            (level, bend, _, timing), settled = self._fit_level(change, weights)
            give = bend * self.deflection if weighed else nan
            # At another speed the unloaded slide may not lie where it did. Then only the load pins it down.
            elsewhere = taught.rings and abs(pace - 1) > FAR_FROM_TAUGHT
            if settled < (_SETTLED if elsewhere else _SETTLED / 3 * taught.rings):
                pinned = weighed and (elsewhere or abs(timing) < _TIMING_SIGMA)
                level, give, timing = float(change @ self._top) if pinned else nan, nan, 0.0
            if not self.gauged:
                load = residual - timing * self._grid.slope - self._unloaded
                load -= last_level if isnan(level) else level
        of_load = [nan] * 5
        if load is not None and self._shape:
            load = load / self.peak
            of_load = [*self._shape.compare(load), self._shape.onset(load)]
        return Figures(*(np.array([level, opening, give, *of_load]) - taught.usual).tolist())

    def shift(self, curve: WorkCurve) -> float:
        """Of a loaded dead centre, by the narrow bins there; NaN unless some have samples."""
        change = (curve.residual[self._centre] - self.taught.residual[self._centre]).tolist()
        seen = [one for one in change if not isnan(one)]
        return sum(seen) / len(seen) if len(seen) > 1 else nan

    def _prepare_level(self) -> None:
        """A healthy stroke differs by its level, its load, its blank's thickness, and its timing."""
        grid, bend = self._grid, self._bend
        by_thickness = np.zeros(WORK_BINS)
        steep = (grid.angles < 0) & (bend > 0) & (grid.height > AT_THE_BOTTOM)
        by_thickness[steep] = (np.gradient(bend, grid.angles)[steep] / grid.slope[steep]).clip(-1.0, 0.0)
        self._terms = np.array([np.ones(WORK_BINS), bend, by_thickness, grid.slope])
        self._priors = np.diag([1e-6, 1.0, _THICKNESS_SIGMA**-2, _TIMING_SIGMA**-2])
        self._weights, self._idle = self.taught.residual_scatter**-2.0, bend == 0
        if self.breaks and self.taught.rings:
            self._prefer_still_bins()
        self._near = np.maximum(4 * self.taught.residual_scatter, _NEAR)
        nearest = grid.height <= max(AT_THE_BOTTOM / 2, np.sort(grid.height)[3])
        self._centre = np.flatnonzero(nearest & (self.loaded and not self.breaks))
        top = bend >= _PLATEAU * bend.max() if bend.any() else np.arange(WORK_BINS) < self.first // 2
        self._top = top / top.sum()

    def _prefer_still_bins(self) -> None:
        """A cut and its rebounds repeat closely at one speed, and would mislead the level at another."""
        residual, scatter = self.taught.residual, self.taught.residual_scatter
        quiet = (scatter < _NEAR) & (np.arange(WORK_BINS) < self.first)
        if not quiet.any():
            return
        still = quiet & (np.abs(residual - np.quantile(residual[quiet], 0.75)) < _NEAR)
        if still.sum() >= _FEWEST_STILL:
            self._weights = self._weights * np.where(self._idle, still, _WEIGHT_OF_A_CUT)

    def _fit_level(self, change: Floats, weights: Floats) -> tuple[list[float], float]:
        """Least squares from a weighted median, with outlying bins weighted down.

        Gives the sizes of the terms, and the share of the unloaded bins that they fit.
        """
        terms, order = self._terms, change.argsort()
        idle = (weights * self._idle)[order].cumsum()
        # At first the loaded bins are trusted, since the size of the load is not yet known.
        miss = (change - change[order[idle.searchsorted(idle[-1] / 2)]]) * self._idle
        # A slide that leaves its side at another angle is a little off in many bins, which must not add up.
        sizes, steepness = np.zeros(len(terms)), 1 + self.taught.rings * self._idle
        for _ in range(3):
            weighted = terms * (weights / (1 + weights * (miss / _OUTLIER) ** 2) ** steepness)
            sizes = np.linalg.solve(weighted @ terms.T + self._priors, weighted @ change)
            miss = change - sizes @ terms
        fitting = (weights * self._idle) @ (np.abs(miss) < self._near)
        return sizes.tolist(), float(fitting / idle[-1]) if idle[-1] else 0.0


def _bend(taught: TaughtLoad, grid: WorkGrid) -> tuple[float, Floats]:
    """The slide's residual without a load, and how far the load lifts it from there; zeros if none shows."""
    residual, bins = taught.residual, np.arange(WORK_BINS)
    before = slice(
        COARSE_BINS, max(COARSE_BINS + FINE_BINS // 10, int(grid.angles.searchsorted(grid.contact)) - 2)
    )
    pressing = np.flatnonzero((grid.angles >= grid.contact) & (grid.angles < -grid.contact / 10))
    crest, unloaded = int(pressing[residual[pressing].argmax()]), float(np.median(residual[before]))
    # A slide that has dropped through its play is first lifted to where it stood higher up, at no load.
    higher = float(np.quantile(residual[: before.stop], 0.9))
    if grid.rests:  # it may still bounce from being picked up, but lies still after its work
        unloaded = float(np.median(residual[FINE.stop - FINE_BINS // 4 : FINE.stop]))
    elif taught.rings and residual[crest] - higher > (residual[crest] - unloaded) / 10:
        unloaded = max(unloaded, higher)
    rise, noise = residual - unloaded, float(taught.residual_scatter.min())
    if rise[crest] >= max(_LEAST_GIVE, 4 * noise):
        first, end = run_round(rise / rise[crest], crest)
        # An error of the law or of timing rises slowly and stays. A load begins late, and is gone again.
        passes = first >= COARSE_BINS + FINE_BINS // 10 and end < FINE.stop
        samples = (grid.angles[min(end, FINE.stop)] - grid.angles[first]) / taught.sample_step
        if passes and samples >= _FEWEST_SAMPLES and Figures(*taught.scatter).load < _MOST_SCATTER:
            return unloaded, rise.clip(0.0) * ((bins >= first) & (bins < end))
    return unloaded, np.zeros(WORK_BINS)
