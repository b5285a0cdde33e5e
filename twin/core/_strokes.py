"""One slide's strokes: found from the shaft's angle, and measured from the slide's sensor."""

import math
from dataclasses import dataclass

import numpy as np

from kinematics import Floats, Integers
from twin.core._deviation import Comparison
from twin.core._grid import BINS, StrokeGrid
from twin.core._measures import SUMS, Measures, Passage, measure
from twin.core._shaft import ShaftMotion
from twin.settings import Press


@dataclass(frozen=True, slots=True)
class Cuts:
    """Where a window of time divides into passes through strokes. Pass 0 was already under way."""

    times: Floats
    rows: Integers
    complete: dict[int, Passage]
    """The passes that crossed the dead centre and left forwards: the strokes."""


class StrokeFinder:
    """Inching back and forth makes passes, but only a pass through the dead centre is a stroke."""

    def __init__(self, press: Press, grid: StrokeGrid) -> None:
        self._grid, self._longest_gap = grid, press.monitor.stale_after
        self._forming = math.nan
        self._forming_slope = math.nan
        if press.forming_stroke is not None:
            self._forming = press.law.offset_at_height(press.forming_stroke)
            self._forming_slope = abs(float(press.law.profile(self._forming)[1]))
        self._last = np.array([[-math.inf], [-1.0], [0.0], [0.0]])  # time, row, offset, speed
        self._passage = Passage()
        self._sums = np.zeros((1, SUMS, BINS))
        self._extremes = np.zeros((1, 4))  # highest, lowest, Σ angle sigma, Σ time sigma

    def cut(self, knots: ShaftMotion) -> Cuts:
        row, offset = self._grid.locate(knots.angle)
        fresh = np.array([knots.time, np.where(knots.known, row, -1), offset, knots.speed])
        time, rows, offset, speed = table = np.concatenate([self._last, fresh], axis=1)
        self._last = table[:, -1:]
        cut = (rows[1:] != rows[:-1]) | (np.abs(offset[1:] - offset[:-1]) > self._grid.law.period / 2)
        cut |= time[1:] - time[:-1] > self._longest_gap
        cuts = np.flatnonzero(cut) + 1
        passages = [self._passage, *(Passage() for _ in range(cuts.size))]
        for mark in (0.0, self._forming):
            before = np.flatnonzero((offset[:-1] < mark) & (offset[1:] >= mark) & ~cut)
            if not before.size:
                continue
            share = (mark - offset[before]) / (offset[before + 1] - offset[before])
            times = time[before] + share * (time[before + 1] - time[before])
            speeds = speed[before] + share * (speed[before + 1] - speed[before])
            numbers = cuts.searchsorted(before, side="right")
            for number, when, how_fast in zip(numbers.tolist(), times.tolist(), speeds.tolist(), strict=True):
                if mark:
                    passages[number].forming_speed = how_fast * self._forming_slope
                else:
                    passages[number].time, passages[number].speed = when, how_fast
        self._passage = passages[-1]
        complete = {}
        for number, first_after in enumerate(cuts.tolist()):
            passage = passages[number]
            if rows[first_after - 1] >= 0 and offset[first_after - 1] > 0 and not math.isnan(passage.time):
                passage.row, passage.end = int(rows[first_after - 1]), float(time[first_after])
                complete[number] = passage
        return Cuts(time[cuts], np.append(rows[0], rows[cuts]).astype(np.int64), complete)

    def gather(self, cuts: Cuts, comparison: Comparison | None) -> list[Measures]:
        """Add the samples to their passes, and measure the strokes that are complete."""
        sums, extremes = self._sums, self._extremes
        if cuts.times.size:
            sums = np.concatenate([sums, np.zeros((cuts.times.size, SUMS, BINS))])
            extremes = np.concatenate([extremes, np.zeros((cuts.times.size, 4))])
        if comparison is not None:
            _accumulate(sums, extremes, cuts, comparison)
        self._sums, self._extremes = sums[-1:], extremes[-1:]
        if not cuts.complete:
            return []
        numbers = list(cuts.complete)
        return measure(self._grid, list(cuts.complete.values()), sums[numbers], extremes[numbers])


def _accumulate(sums: Floats, extremes: Floats, cuts: Cuts, comparison: Comparison) -> None:
    track, passes = comparison.track, len(sums)
    bounds = np.concatenate([[0], track.time.searchsorted(cuts.times), [track.time.size]])
    sizes = bounds[1:] - bounds[:-1]
    # A cut is seen at the next knot, so a few samples before it may belong to the next stroke already.
    use = comparison.good & (comparison.row == np.repeat(cuts.rows, sizes))
    cell = comparison.place.astype(np.int64)
    cell += np.repeat(np.arange(passes) * BINS, sizes)
    cell[~use] = passes * BINS
    deviation = np.where(use, track.deviation, 0.0)
    weights = [None, deviation, deviation * deviation, track.limit, comparison.speed]
    if isinstance(comparison.base, np.ndarray):
        weights += [comparison.base, comparison.expected]
    for index, weight in enumerate(weights):
        total = np.bincount(cell, weight, minlength=passes * BINS + 1)[:-1].reshape(passes, BINS)
        sums[:, index] += total
        if index == 0 and not isinstance(comparison.base, np.ndarray):
            sums[:, 5] += total * comparison.base
    filled = np.flatnonzero(sizes)
    starts = bounds[filled]
    extremes[filled, 0] = np.maximum(extremes[filled, 0], np.maximum.reduceat(deviation, starts))
    extremes[filled, 1] = np.minimum(extremes[filled, 1], np.minimum.reduceat(deviation, starts))
    extremes[filled, 2] += np.add.reduceat(comparison.angle_sigma * use, starts)
    extremes[filled, 3] += np.add.reduceat(comparison.time_sigma * use, starts)
