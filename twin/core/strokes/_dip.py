"""The samples round a dead centre, with their error of timing fitted rather than allowed for.

On a sharp law that allowance hides a small shift from single samples, until the stroke's end shows it.
"""

import math

from twin.compiled import Row, step
from twin.core._thresholds import CRAWL
from twin.core.comparison import Compared, Geometry, angle_doubt
from twin.core.strokes._confirm import Run

_HEIGHT = 10.0  # job's limits above the dead centre; 8 ms of the demo
_FEWEST, _SIGMAS = 8, 4.0
_MOST_SCATTER = 0.5  # of the limit; with more, the samples do not lie on one shifted curve


class Dip(Row):
    """Sums for the line  deviation = height + angle error · slope."""

    open: bool
    blow: int
    since: float
    count: int
    slopes: float
    deviations: float
    slope_squares: float
    products: float
    squares: float
    limit: float
    """The widest, without the allowance for timing."""
    doubt: float


@step
def shift_of_dip(dip: Dip, row: Compared, geometry: Geometry, run: Run, caution: float) -> float:
    """Take a good sample. Gives the shift as the slide leaves, if it is beyond the limit; else 0.

    The shift must be `caution` times the limit, and the fit as much better. `run` says how long it must last.
    """
    dip.open = dip.open and row.speed > CRAWL and row.blow == dip.blow
    if row.engaged and row.position - geometry.dead_centre < _HEIGHT * row.job_limit:
        dip.since = dip.since if dip.count else row.time
        dip.count += 1
        dip.slopes, dip.deviations = dip.slopes + row.slope, dip.deviations + row.deviation
        dip.slope_squares, dip.squares = dip.slope_squares + row.slope**2, dip.squares + row.deviation**2
        dip.products += row.slope * row.deviation
        dip.limit, dip.doubt = max(dip.limit, row.limit - row.widening), max(dip.doubt, angle_doubt(row))
        return 0.0
    lasted = dip.count >= max(_FEWEST, run.least_samples) and row.time - dip.since > run.least_time
    shift = _fitted(dip, row.curvature, caution) if dip.open and row.offset > 0 and lasted else 0.0
    dip.open, dip.blow, dip.count = row.offset < 0, row.blow, 0
    dip.slopes = dip.deviations = dip.slope_squares = dip.products = dip.squares = dip.doubt = 0.0
    dip.limit = dip.limit if shift else 0.0
    return shift


@step
def _fitted(dip: Dip, curvature: float, caution: float) -> float:
    slope, deviation = dip.slopes / dip.count, dip.deviations / dip.count
    spread, together = dip.slope_squares - dip.slopes * slope, dip.products - dip.slopes * deviation
    error = together / spread
    scatter = math.sqrt(
        max(dip.squares - dip.deviations * deviation - error * together, 0.0) / (dip.count - 2)
    )
    # A parabola that is moved sideways rises by this much against the law.
    shift = deviation - error * slope - curvature * error**2 / 2
    sigma = scatter * math.sqrt(1 / dip.count + slope**2 / spread)
    fits = caution * scatter < _MOST_SCATTER * dip.limit and caution * abs(error) < 2 * dip.doubt
    return shift if fits and abs(shift) - _SIGMAS * sigma > caution * dip.limit else 0.0
