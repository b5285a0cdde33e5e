"""The usual ways to watch a press, as scores by stroke. A rival alarms when its score passes a limit.

Each has several variants, of which the benchmark takes the best.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from twin.core.load import filled

_WORKING = slice(20, 140)


def scores(taught, strokes):
    """By rival and variant, an array with a score for each of one slide's strokes."""
    every, count = taught + strokes, len(taught)
    peaks = np.array([stroke.peak_force for stroke in every])
    heights = np.array([stroke.dead_centre for stroke in every])
    heights = filled(np.arange(heights.size, dtype=float), heights)
    curves = {
        name: np.array([filled(s.curve.angle, getattr(s.curve, name))[_WORKING] for s in every])
        for name in ("force", "residual")
    }
    variants = {
        "Peak limit": _peak_limits(peaks, count),
        "Widened envelope": [one for curve in curves.values() for one in _envelopes(curve, count)],
        "PCA": [one for curve in curves.values() for one in _principal_components(curve, count)],
        "Moving mean of the dead centre": _moving_means(heights, count),
    }
    # Each may also keep silent until its reference has caught up with a new speed or a restart.
    speeds, steps = (
        np.array([stroke.entry_speed for stroke in every]),
        np.diff([s.time for s in every], prepend=0),
    )
    upset = (np.abs(speeds / _before(speeds, 3) - 1) > 0.02) | (steps > 2 * np.median(steps))
    calm = np.convolve(upset, np.ones(17))[: len(every)] == 0
    return {
        (rival, variant): score[count:]
        for rival, its in variants.items()
        for variant, score in enumerate([*its, *(score * calm for score in its)])
    }


def _before(values, strokes, gap=0):
    """For each stroke, the median of some earlier ones: a reference that follows."""
    padded = np.concatenate([np.repeat(values[:1], strokes + gap, axis=0), values])
    return np.median(sliding_window_view(padded, strokes, axis=0)[: len(values)], axis=-1)


def _peak_limits(peaks, count):
    references = (peaks[:count].mean(), _before(peaks, 21))
    units = (peaks[:count].mean(), peaks[:count].std())
    return [np.abs(peaks - reference) / unit for reference in references for unit in units]


def _envelopes(curves, count):
    found = []
    followed = curves - np.median(_before(curves, 21) - curves[:count].mean(axis=0), axis=1, keepdims=True)
    for reach in (0, 3, 8):
        near = sliding_window_view(np.pad(curves[:count], ((0, 0), (reach, reach)), "edge"), 2 * reach + 1, 1)
        low, high = near.min(axis=(0, 2)), near.max(axis=(0, 2))
        for its in (curves, followed):
            beyond = np.maximum(its - high, low - its)
            found += [beyond.max(axis=1) / np.ptp(curves[:count]), (beyond / (high - low)).max(axis=1)]
    return found


def _principal_components(curves, count):
    found = []
    for centred in (curves - curves[:count].mean(axis=0), curves - _before(curves, 21)):
        _, sizes, axes = np.linalg.svd(curves[:count] - curves[:count].mean(axis=0), full_matrices=False)
        for kept in (2, 5):
            along = centred @ axes[:kept].T
            left = ((centred - along @ axes[:kept]) ** 2).sum(axis=1) / (sizes[kept:] ** 2).sum()
            hotelling = ((along / sizes[:kept]) ** 2).sum(axis=1) / kept
            found += [left, hotelling, left + hotelling]
    return found


def _moving_means(heights, count):
    found = []
    for strokes in (1, 3, 5):
        means = np.convolve(np.pad(heights, (strokes - 1, 0), "edge"), np.ones(strokes) / strokes, "valid")
        for reference in (heights[:count].mean(), _before(heights, 11, strokes - 1)):
            found += [np.abs(means - reference), np.abs(means - reference) / heights[:count].std()]
    return found
