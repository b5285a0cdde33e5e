"""A stroke's figures, from the sums in its bins."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kinematics import Floats
from twin.core._grid import StrokeGrid
from twin.core._pattern import Pattern
from twin.core._results import Trace

SUMS = 7
"""Per bin: count, then Σ of deviation, its square, limit, speed, base limit and expected residual."""


@dataclass(slots=True, eq=False)
class Passage:
    """What the shaft alone tells of one pass through a stroke."""

    row: int = -1
    time: float = math.nan
    end: float = math.nan
    speed: float = math.nan
    forming_speed: float = math.nan
    complete: bool = False
    """It crossed the dead centre and left forwards: it is a stroke."""


class Measures(NamedTuple):
    passage: Passage
    trace: Trace | None
    covered: bool
    """Measured fully and sharply enough to be called good."""
    dead_centre: float
    dead_centre_deviation: float
    dead_centre_angle: float
    dead_centre_sigma: float
    """Infinite where too few samples lie round the dead centre to tell."""
    dead_centre_limit: float
    peak: float
    rms: float
    angle_sigma: float
    time_sigma: float


def measure(pattern: Pattern, passages: list[Passage], sums: Floats, totals: Floats) -> list[Measures]:
    grid, count = pattern.grid, sums[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        deviation, square, limit, speed, _, expected = sums[1:] / count
        spread = np.sqrt(np.maximum(square - deviation * deviation, 0.0))
        total = count.sum(axis=1)
        peak = np.where(totals[0] >= -totals[1], totals[0], totals[1]) * (total / total)
        figures = np.array(
            [
                *_dead_centre(grid, sums[:, :, grid.near_dead_centre]),
                peak,
                np.sqrt(sums[2, :, grid.driven].sum(axis=1) / count[:, grid.driven].sum(axis=1)),
                totals[2] / total,
                totals[3] / total,
            ]
        )
    # Timing so poor that ten times the limit would pass at dead centre shows nothing to be good.
    tightest = np.where(count > 0, limit, np.inf)[:, grid.driven].min(axis=1)
    base = np.where(np.isnan(figures[4]), np.inf, figures[4])
    judgeable = grid.covered(count) & (tightest <= 10 * base)
    results = []
    by_stroke = zip(passages, judgeable.tolist(), total.tolist(), figures.T.tolist(), strict=True)
    bins = zip(expected, deviation, spread, limit, speed, count, strict=True)
    for (passage, covered, samples, numbers), rows in zip(by_stroke, bins, strict=True):
        trace = Trace(pattern.angles[passage.row], pattern.model[passage.row], *rows) if samples else None
        results.append(Measures(passage, trace, covered, *numbers))
    return results


def _dead_centre(grid: StrokeGrid, sums: Floats) -> tuple[Floats, ...]:
    """Fit deviation = a + b·δ near the dead centre. The lowest point is then at δ = −b/s″, a − b²/2s″ high.

    A timing error only moves the parabola sideways, so the height holds where single samples are in doubt.
    """
    x = grid.angles[0, grid.near_dead_centre]
    count, totals = sums[0], sums.sum(axis=2)
    n = totals[0]
    _, mean, square, limit, _, base, expected = totals / n
    centre = count @ x / n
    variance = count @ (x * x) / n - centre * centre
    fitted = (n >= 4) & (count @ (x < 0) > 0) & (count @ (x > 0) > 0)
    b = np.where(fitted, (sums[1] @ x / n - centre * mean) / variance, 0.0)
    angle = -b / float(grid.law.profile(0.0)[2])
    has_vertex = fitted & (np.abs(angle) < 2 * np.abs(x).max())
    height = mean - b * centre + np.where(has_vertex, b * angle / 2, 0.0)
    noise = (
        np.maximum(square - mean * mean - b * b * variance, 0.0) / (n - 2) * (1 + centre * centre / variance)
    )
    # Timing that wanders within these few samples does not cancel, so a share of the widening stays.
    sigma = np.where(has_vertex, np.sqrt(noise) + (limit - base) / 16, np.inf)
    position = grid.law.dead_centre + expected + height
    return position, height, np.where(has_vertex, angle, np.nan), sigma, base
