"""Parabolas through windows of encoder samples, with honest uncertainties."""

from math import tau

import numpy as np

from kinematics import Floats, Integers

_EVEN_TIMING = 20e-6  # seconds; samples timed better than this all weigh the same
_LIKELY_BEND, _RIPPLE = 30.0, 0.2  # c₂ of a brake in rad/s², and of speed ripple as a share of speed²
_CELLS_AT_ONCE = 40_000  # keeps the windows in the processor's cache


def fit_parabolas(
    samples: tuple[Floats, ...], centre: Integers, low: Integers, high: Integers, resolution: float
) -> tuple[Floats, ...]:
    """Fit angle = c₀ + c₁·τ + c₂·τ² to rows `low` up to `high`, with τ counted from row `centre`.

    Gives c₀ (from the centre's reading), c₁, c₂, the uncertainty of each, the rms residual, and the
    samples' time uncertainty, which is taken not to average out.
    """
    time, angle, turn, time_sigma = samples
    angle = angle + tau * (turn - turn[0])
    weight = 1 / (1 + (time_sigma * (1 / _EVEN_TIMING)) ** 2)
    count = high - low
    width = int(count.max())
    scale = np.maximum(time[high - 1] - time[centre], time[centre] - time[low])
    sums = np.empty((9, centre.size))
    columns, chunk = np.arange(width), max(_CELLS_AT_ONCE // width, 1)
    for start in range(0, centre.size, chunk):
        part = slice(start, start + chunk)
        rows = low[part, None] + columns
        w = weight.take(rows, mode="clip")
        w *= columns < count[part, None]
        t, x = time.take(rows, mode="clip"), angle.take(rows, mode="clip")
        t -= time[centre[part], None]
        t /= scale[part, None]
        x -= angle[centre[part], None]
        wt, tt = w * t, t * t
        wtt = wt * t
        sums[0, part] = w.sum(axis=1)
        pairs = ((w, t), (wt, t), (wt, tt), (wtt, tt), (w, x), (wt, x), (wtt, x), (w * x, x))
        for row, (left, right) in enumerate(pairs, 1):
            sums[row, part] = np.vecdot(left, right)
    m1, m2, m3, m4, x0, x1, x2, xx = sums[1:] / sums[0]

    # Orthogonal polynomials 1, τ − m₁ and τ² − p·τ − q solve the normal equations without a matrix.
    spread = m2 - m1 * m1
    p = (m3 - m1 * m2) / spread
    q = m2 - p * m1
    bend = np.maximum(m4 - p * m3 - q * m2, 1e-14)
    linear, square = (x1 - m1 * x0) / spread, (x2 - p * x1 - q * x0) / bend
    unexplained = np.maximum(xx - x0 * x0 - linear * linear * spread - square * square * bend, 0.0)
    scatter = np.where(count > 3, unexplained * count / np.maximum(count - 3, 1), 0.0)
    timing = _EVEN_TIMING * np.sqrt(np.maximum(count / sums[0] - 1, 0.0))
    quantisation, speed = resolution**2 / 12, linear / scale
    jitter = (speed * timing) ** 2

    # A few samples that crowd together leave no scatter, yet say little about the bend: it is believed
    # only as far as they fix it better than what shafts do anyway.
    noise = np.maximum(scatter, quantisation + jitter) / count
    likely = (_LIKELY_BEND + _RIPPLE * speed * speed) * scale**2
    firmness = bend + noise / likely**2
    square *= bend / firmness
    c0, c1, c2 = x0 - linear * m1 - square * q, (linear - square * p) / scale, square / scale**2
    sigma1 = np.sqrt(noise * (1 / spread + p * p / firmness)) / scale
    sigma2 = np.sqrt(noise / firmness) / scale**2

    gain = (1 + m1 * m1 / spread + q * q / firmness) / count
    # Quantisation that does not show as scatter (standstill, whole counts per sample) is inside the fit;
    # scatter beyond quantisation and timing is motion that a parabola misses. Neither averages out.
    hidden = np.maximum(quantisation - scatter, (scatter - quantisation - jitter) / 2)
    # A count may name its lower edge or its middle, so a right zero still leaves half a count open.
    sigma = np.sqrt(gain * scatter + np.maximum(hidden, 0.0)) + resolution / 6
    return c0, c1, c2, sigma, sigma1, sigma2, np.sqrt(scatter), timing * np.sqrt(np.maximum(gain, 1.0))
