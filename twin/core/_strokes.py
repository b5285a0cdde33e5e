"""Strokes: found from the shaft's angle, and measured from the slides' sensors."""

import math
from dataclasses import dataclass

import numpy as np

from kinematics import Floats, Integers
from twin.core._deviation import Comparison
from twin.core._grid import BINS
from twin.core._measures import SUMS, Measures, Passage, measure
from twin.core._pattern import Pattern
from twin.core._shaft import ShaftMotion
from twin.settings import Press


@dataclass(frozen=True, slots=True)
class Passes:
    """The passes through strokes that touch one window of time, slide by slide and then by time."""

    passages: list[Passage]
    first: list[int]
    """By slide from 0, the index of the pass that was already under way; then the number of all."""

    def of(self, slide: int) -> list[Passage]:
        return self.passages[self.first[slide - 1] : self.first[slide]]


class StrokeFinder:
    """Inching back and forth makes passes, but only one forwards through the dead centre is a stroke."""

    def __init__(self, press: Press, pattern: Pattern) -> None:
        self._pattern, self._longest_gap = pattern, press.monitor.stale_after
        self._forming = self._forming_slope = math.nan
        if press.forming_stroke is not None:
            self._forming = press.law.offset_at_height(press.forming_stroke)
            self._forming_slope = abs(float(press.law.profile(self._forming)[1]))
        slides = press.law.slides
        self._slides = np.arange(slides)[:, None]
        self._last_knot = np.array([[-math.inf], [0.0]])  # time, speed
        self._last_rows, self._last_offsets = np.full((slides, 1), -1), np.zeros((slides, 1))
        self.under_way = [Passage() for _ in range(slides)]
        self._sums = np.zeros((SUMS, slides, BINS))
        self._totals = np.zeros((4, slides))  # highest, lowest, Σ angle sigma, Σ time sigma

    def cut(self, knots: ShaftMotion) -> Passes:
        rows, offset = self._pattern.locate(self._slides, knots.angle)
        rows = np.concatenate([self._last_rows, np.where(knots.known, rows, -1)], axis=1)
        offset = np.concatenate([self._last_offsets, offset], axis=1)
        time, speed = table = np.concatenate([self._last_knot, [knots.time, knots.speed]], axis=1)
        self._last_knot, self._last_rows, self._last_offsets = table[:, -1:], rows[:, -1:], offset[:, -1:]
        before, after = offset[:, :-1], offset[:, 1:]
        cut = (rows[:, 1:] != rows[:, :-1]) | (np.abs(after - before) > self._pattern.law.period / 2)
        cut |= time[1:] - time[:-1] > self._longest_gap

        by_slide = [[passage] for passage in self.under_way]
        marks = [(knot, slide, math.inf) for slide, knot in np.argwhere(cut).tolist()]
        for mark in (self._forming, 0.0):
            crossings = np.argwhere((before < mark) & (after >= mark) & ~cut)
            marks += [(knot, slide, mark) for slide, knot in crossings.tolist()]
        for knot, slide, mark in sorted(marks):
            passage, start = by_slide[slide][-1], offset.item(slide, knot)
            if mark == math.inf:
                passage.end = time.item(knot + 1)
                passage.complete = passage.row >= 0 and start > 0 and not math.isnan(passage.time)
                by_slide[slide].append(Passage(rows.item(slide, knot + 1)))
                continue
            share = (mark - start) / (offset.item(slide, knot + 1) - start)
            how_fast = speed.item(knot) + share * (speed.item(knot + 1) - speed.item(knot))
            if mark:
                passage.forming_speed = how_fast * self._forming_slope
            else:
                passage.time = time.item(knot) + share * (time.item(knot + 1) - time.item(knot))
                passage.speed = how_fast
        self.under_way = [passages[-1] for passages in by_slide]
        passes = Passes([], [0])
        for passages in by_slide:
            passes.passages.extend(passages)
            passes.first.append(len(passes.passages))
        return passes

    def gather(self, passes: Passes, comparison: Comparison | None) -> list[Measures]:
        """Add the samples to their passes, and measure the strokes that are complete."""
        count = len(passes.passages)
        if count == len(self.under_way):
            if comparison is not None:
                _accumulate(self._sums, self._totals, passes, comparison)
            return []
        sums, totals = np.zeros((SUMS, count, BINS)), np.zeros((4, count))
        first = np.array(passes.first)
        sums[:, first[:-1]], totals[:, first[:-1]] = self._sums, self._totals
        if comparison is not None:
            _accumulate(sums, totals, passes, comparison)
        self._sums, self._totals = sums[:, first[1:] - 1], totals[:, first[1:] - 1]
        done = [index for index, passage in enumerate(passes.passages) if passage.complete]
        if not done:
            return []
        return measure(self._pattern, [passes.passages[n] for n in done], sums[:, done], totals[:, done])


def _accumulate(sums: Floats, totals: Floats, passes: Passes, comparison: Comparison) -> None:
    starts, index = _stretches(passes, comparison)
    sizes = np.diff(starts, append=comparison.good.size)
    rows = np.array([passes.passages[n].row for n in index.tolist()])
    # A cut is seen at the next knot, so a few samples before it may belong to the next stroke already.
    use = comparison.good & (comparison.row == rows.repeat(sizes))
    cells = sums[0].size
    cell = np.where(use, comparison.place.astype(np.int64) + (index * BINS).repeat(sizes), cells)
    deviation = np.where(use, comparison.deviation, 0.0)
    weights = [None, deviation, deviation * deviation, comparison.limit, comparison.shaft.speed]
    if isinstance(comparison.base, np.ndarray):
        weights += [comparison.base, comparison.expected]
    for number, weight in enumerate(weights):
        total = np.bincount(cell, weight, minlength=cells + 1)[:-1].reshape(-1, BINS)
        sums[number] += total
        if number == 0 and not isinstance(comparison.base, np.ndarray):
            sums[5] += total * comparison.base
    totals[0, index] = np.maximum(totals[0, index], np.maximum.reduceat(deviation, starts))
    totals[1, index] = np.minimum(totals[1, index], np.minimum.reduceat(deviation, starts))
    totals[2, index] += np.add.reduceat(comparison.shaft.angle_sigma * use, starts)
    totals[3, index] += np.add.reduceat(comparison.time_sigma * use, starts)


def _stretches(passes: Passes, comparison: Comparison) -> tuple[Integers, Integers]:
    """The row at which each pass's readings start, and that pass's index. Passes with none are left out."""
    starts, index = [], []
    for slide, span in comparison.readings.spans.items():
        ends = [passage.end for passage in passes.of(slide)[:-1]]
        bounds = (span.start + comparison.readings.time[span].searchsorted(ends)).tolist() if ends else []
        pairs = zip([span.start, *bounds], [*bounds, span.stop], strict=True)
        for number, (start, stop) in enumerate(pairs, passes.first[slide - 1]):
            if stop > start:
                starts.append(start)
                index.append(number)
    starts[0] = 0
    return np.array(starts), np.array(index)
