"""A baseline, as the loops look it up."""

import numpy as np

from twin.compiled import Row, Table, array, step, table
from twin.core._baseline import SPEED_MARGIN, Baseline
from twin.core._grid import BINS, StrokeGrid

_SAME_SPEED = 0.01
_CRAWL = 0.1  # rad/s; keeps a bin that was taught at a standstill from dividing by zero


class TaughtBin(Row):
    """The residual is `constant` + `by_speed`·ω + `by_square`·ω², with ω held within the speeds taught."""

    constant: float
    by_speed: float
    by_square: float
    scatter: float
    slowest: float
    fastest: float
    swing: float
    """The part of the residual that may change at speeds never taught."""
    play: float
    """How far an unloaded slide may be thrown, by another speed or by a change of speed."""
    first: int
    last: int
    """The bins of its zone from which one may interpolate: the residual jumps at pick-up and release."""


def taught_bins(baseline: Baseline | None, grids: list[StrokeGrid]) -> Table[TaughtBin]:
    """A row for each blow, slide by slide; none without a baseline."""
    blows = len(grids[0].blows)
    taught = table(TaughtBin, blows * len(grids) if baseline else 0, BINS)
    for grid in grids if baseline else ():
        if baseline and (part := baseline.slides.get(grid.slide)):
            rows = array(taught)[(grid.slide - 1) * blows : grid.slide * blows]
            for name, term in zip(("constant", "by_speed", "by_square"), part.terms, strict=False):
                rows[name] = term
            for name in ("scatter", "slowest", "fastest"):
                rows[name] = getattr(part, name)
            rows["swing"] = part.shape
            for row, edges, load in zip(rows, grid.edges, baseline.loads.get(grid.slide, ()), strict=False):
                row["play"] = load.play * ((edges[:-1] < load.loaded[0]) | (edges[1:] > load.loaded[1]))
            sizes = [zone.stop - zone.start for zone in grid.zones]
            rows["first"] = np.repeat([zone.start for zone in grid.zones], sizes)
            rows["last"] = np.repeat([zone.stop - 2 for zone in grid.zones], sizes)
    return taught


@step
def just_as_taught(here: TaughtBin, speed: float) -> bool:
    """Within the speeds themselves, without their margin."""
    inside = SPEED_MARGIN - _SAME_SPEED
    return here.slowest * (1 + inside) <= speed <= here.fastest * (1 - inside)


@step
def taught_at(taught: Table[TaughtBin], blow: int, place: float, speed: float) -> tuple[float, float, float]:
    """The residual, its scatter, and how far it may have changed at a speed that was never taught."""
    here = taught[blow, int(place)]
    known = min(max(speed, here.slowest), here.fastest)
    index = min(max(int(place - 0.5), here.first), here.last)
    left, right = taught[blow, index], taught[blow, index + 1]
    at_left = left.constant + known * (left.by_speed + known * left.by_square)
    at_right = right.constant + known * (right.by_speed + known * right.by_square)
    # The worst case is inertia, which grows with the square of the speed.
    beyond = abs(speed - known) / max(abs(known), _CRAWL)
    residual = at_left + (place - 0.5 - index) * (at_right - at_left)
    return residual, here.scatter, here.swing * beyond * (2 + beyond)
