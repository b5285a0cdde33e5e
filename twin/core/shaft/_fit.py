"""A parabola through a window of encoder readings, with honest uncertainties."""

import math
from math import tau

from twin.compiled import Row, Table, step
from twin.core.shaft._unwrap import Point

_EVEN_TIMING = 20e-6  # seconds; samples timed better than this all weigh the same
_LIKELY_BEND, _RIPPLE = 30.0, 0.2  # c₂ of a brake in rad/s², and of speed ripple as a share of speed²
_WORST_FIT = 0.05  # radians rms; beyond that the readings are no path of a shaft


class Knot(Row):
    """angle = c₀ + c₁·u + c₂·u², with u counted from `time`, and how that fades into the next knot's."""

    time: float
    turn: float
    epoch: int
    c0: float
    c1: float
    c2: float
    c0_sigma: float
    """Infinite where the fit failed."""
    c1_sigma: float
    c2_sigma: float
    time_sigma: float
    longest_step: float
    """Between two readings, up to the next knot; negative if none joins on."""

    length: float
    """Seconds for which it holds: 0 while no knot joins on, negative where the fit failed."""
    fade1: float
    fade2: float
    fade3: float
    """What the next knot adds to the angle, by u, u² and u³."""
    speed_rise: float
    sigma: float
    sigma_bulge: float
    """By u·(length − u): what the shaft may have done unseen between the two."""
    later_time_sigma: float


@step
def fit_parabola(
    knot: Knot, points: Table[Point], centre: int, low: int, high: int, resolution: float
) -> None:
    """Fit rows `low` up to `high`. The readings' time uncertainty is taken not to average out."""
    origin, count = points[centre], high - low
    scale = max(points[high - 1].time - origin.time, origin.time - points[low].time)

    # Weighted moments of the time τ, scaled to ±1, and of the angle x.
    total = m1 = m2 = m3 = m4 = x0 = x1 = x2 = xx = 0.0
    for row in range(low, high):
        point = points[row]
        w = 1 / (1 + (point.time_sigma * (1 / _EVEN_TIMING)) ** 2)
        t = (point.time - origin.time) * (1 / scale)
        x = point.angle - origin.angle + tau * (point.turn - origin.turn)
        wt, wtt = w * t, w * t * t
        total, m1, m2, m3, m4 = total + w, m1 + wt, m2 + wtt, m3 + wtt * t, m4 + wtt * t * t
        x0, x1, x2, xx = x0 + w * x, x1 + wt * x, x2 + wtt * x, xx + w * x * x
    m1, m2, m3, m4 = m1 / total, m2 / total, m3 / total, m4 / total
    x0, x1, x2, xx = x0 / total, x1 / total, x2 / total, xx / total

    # Orthogonal polynomials 1, τ − m₁ and τ² − p·τ − q solve the normal equations without a matrix.
    spread = m2 - m1 * m1
    p = (m3 - m1 * m2) / spread
    q = m2 - p * m1
    bend = max(m4 - p * m3 - q * m2, 1e-14)
    linear, square = (x1 - m1 * x0) / spread, (x2 - p * x1 - q * x0) / bend
    unexplained = max(xx - x0 * x0 - linear * linear * spread - square * square * bend, 0.0)
    scatter = unexplained * count / (count - 3) if count > 3 else 0.0
    timing = _EVEN_TIMING * math.sqrt(max(count / total - 1, 0.0))
    quantisation, speed = resolution**2 / 12, linear / scale
    jitter = (speed * timing) ** 2

    # A few samples that crowd together leave no scatter, yet say little about the bend: it is believed
    # only as far as they fix it better than what shafts do anyway.
    noise = max(scatter, quantisation + jitter) / count
    likely = (_LIKELY_BEND + _RIPPLE * speed * speed) * scale**2
    firmness = bend + noise / likely**2
    square *= bend / firmness
    knot.time, knot.turn, knot.epoch = origin.time, origin.turn, origin.epoch
    knot.c0 = origin.angle + x0 - linear * m1 - square * q
    knot.c1, knot.c2 = (linear - square * p) / scale, square / scale**2
    knot.c1_sigma = math.sqrt(noise * (1 / spread + p * p / firmness)) / scale
    knot.c2_sigma = math.sqrt(noise / firmness) / scale**2

    # Quantisation that does not show as scatter (standstill, whole counts per sample) is inside the fit;
    # scatter beyond quantisation and timing is motion that a parabola misses. Neither averages out.
    gain = (1 + m1 * m1 / spread + q * q / firmness) / count
    hidden = max(quantisation - scatter, (scatter - quantisation - jitter) / 2, 0.0)
    # A count may name its lower edge or its middle, so a right zero still leaves half a count open.
    knot.c0_sigma = math.sqrt(gain * scatter + hidden) + resolution / 6
    knot.time_sigma = timing * math.sqrt(max(gain, 1.0))
    if not math.sqrt(scatter) <= _WORST_FIT + 4 * abs(knot.c1) * knot.time_sigma or not math.isfinite(
        knot.c0
    ):
        knot.c0_sigma = math.inf
