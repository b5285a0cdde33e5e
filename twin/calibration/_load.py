"""A slide's load against the shaft, and what it tells of the encoder's zero."""

from dataclasses import dataclass
from math import pi, radians, tau

import numpy as np
from scipy.optimize import nnls

from kinematics import Floats
from twin.calibration._results import Fitted
from twin.settings import Press

_ROWS = 2000  # loaded samples; more would only slow the search
_LOADED, _NEAR_THE_PEAK = 0.15, 0.6  # of the peak: above any ringing, and above the knee of a forming curve
_COARSE, _FINE, _REACH = radians(1), radians(0.05), radians(20)
_AS_GOOD = 0.01  # of the travel: zeros that leave the load this much higher are told apart by chance
# A load that ends at dead centre begins about where the tool meets the part. A cut is over in a fraction of
# that, so placed at dead centre it would seem to begin far too low.
_OF_THE_FORMING_STROKE, _OF_THE_TRAVEL = 0.45, 0.012
SIGMA_BY_PEAK, SIGMA_BY_TOUCH, SIGMA_BY_END = radians(1), radians(5), radians(20)
"""See docs/detection.md for the errors that were measured."""


@dataclass(frozen=True)
class Load:
    """The sum of a slide's gauges, less their zeros."""

    slide: int
    time: Floats
    force: Floats
    reading: Floats
    """The encoder's, unwrapped."""
    peak: float
    """Of a usual stroke."""

    def above(self, share: float) -> "Load":
        rows = np.flatnonzero((self.force > share * self.peak) & np.isfinite(self.reading))
        rows = np.sort(np.random.default_rng(0).permutation(rows)[:_ROWS])
        return Load(self.slide, self.time[rows], self.force[rows], self.reading[rows], self.peak)


def path(press: Press, slide: int, reading: Floats, zero: float, direction: int) -> tuple[Floats, Floats]:
    """The slide's height above dead centre at the encoder's readings, and its slope by shaft angle."""
    motion = press.law.motion(press.drive.transfer(direction * (reading - zero))[0], 1.0)
    return motion.position[slide - 1] - press.law.dead_centre, motion.velocity[slide - 1]


def encoder_from(press: Press, loads: list[Load], direction: int) -> Fitted:
    """The zero on the readings' unwrapped axis. Its sigma says what it rests on."""
    loaded, tops = ([load.above(share) for load in loads] for share in (_LOADED, _NEAR_THE_PEAK))
    in_encoder = 1 / float(press.drive.ratio)

    # 1. Of the zeros that put the loads lowest, take the one nearest to the file's.
    zeros = np.arange(0, tau * press.encoder_turns, _COARSE * in_encoder)
    heights = np.array([_heights(press, tops, zero, direction).mean() for zero in zeros.tolist()])
    lowest = (heights <= np.roll(heights, 1)) & (heights <= np.roll(heights, -1))
    equal = zeros[lowest & (heights <= heights.min() + _AS_GOOD * press.law.travel)].tolist()
    rough = min(equal, key=lambda zero: abs((zero - press.encoder.zero + pi) % tau - pi))

    # 2. A formed part bears most at dead centre, and less by its height on either side.
    near = (rough + np.arange(-_REACH, _REACH, _FINE * 4) * in_encoder).tolist()
    zero = min(near, key=lambda zero: sum(_misfit(press, top, zero, direction) for top in tops))
    near = (zero + np.arange(-4, 5) * _FINE * in_encoder).tolist()
    zero = min(near, key=lambda zero: sum(_misfit(press, top, zero, direction) for top in tops))
    first_touch = float(np.quantile(_heights(press, loaded, zero, direction, approaching=True), 0.98))
    forming = press.forming_stroke
    if first_touch > (_OF_THE_FORMING_STROKE * forming if forming else _OF_THE_TRAVEL * press.law.travel):
        return Fitted(zero, SIGMA_BY_PEAK * in_encoder, direction)

    # 3. A cut is over before dead centre. Only its beginning has a known height, if the file gives it.
    if forming is None:
        return Fitted(zero + direction * SIGMA_BY_END * in_encoder, SIGMA_BY_END * in_encoder, direction)
    early = press.law.offset_at_height(max(first_touch, 1e-9)) - press.law.offset_at_height(forming)
    return Fitted(zero + direction * early * in_encoder, SIGMA_BY_TOUCH * in_encoder, direction)


def _heights(
    press: Press, loads: list[Load], zero: float, direction: int, *, approaching: bool = False
) -> Floats:
    paths = (path(press, load.slide, load.reading, zero, direction) for load in loads)
    return np.concatenate([height * (slope < 0) if approaching else height for height, slope in paths])


def _misfit(press: Press, top: Load, zero: float, direction: int) -> float:
    """Of  F = F₀ − a·h − b·h²  on the way down, and  F = F₀ − c·h  as the part springs back."""
    height, slope = path(press, top.slide, top.reading, zero, direction)
    height, down = height / max(height.max(), 1e-12), slope < 0
    columns = np.column_stack([np.ones(height.size), -height * down, -(height**2) * down, -height * ~down])
    return float(nnls(columns, top.force / top.peak)[1] ** 2)
