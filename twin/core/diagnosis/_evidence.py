"""Recent strokes as one mean residual for each blow, scaled so that noise is one in every direction."""

from collections.abc import Sequence
from math import hypot
from statistics import median
from typing import NamedTuple

import numpy as np

from kinematics import Floats
from twin.core._results import Stroke

_MOST_WEIGHT = 8  # a shaft that lingers in one bin repeats the same error there
_SIGMA_PER_MEDIAN = 1.48  # of normal noise: its standard deviation over its median absolute value
_LEAST_NOISE = 50  # noise counts as at least the tolerance over this, or exact data would fit nothing
_LEAST_REPEATS = 8  # fewer give no usable variance from stroke to stroke


class _Blow(NamedTuple):
    """One blow's strokes, averaged. Arrays are by bin."""

    residual: Floats
    speed: Floats
    weight: Floats
    """One over the residual's standard uncertainty; zero in an empty bin."""
    angle_sigma: float
    """Radians by which the whole blow may be early or late."""
    tightest_limit: float
    angle_allowance: Floats
    """The deviation that the angle's uncertainty alone could make."""


class Evidence:
    """The fields of `_Blow`, as arrays by blow and bin.

    Each blow may also be early or late, within the uncertainty of its angle and time.
    That direction is shrunk accordingly, so that poor timing neither counts as a fault nor hides one.
    """

    def __init__(
        self, blows: Sequence[Sequence[Stroke]], bins: list[int], slope: Floats, tolerance: float
    ) -> None:
        summaries = [_summary(strokes, bins, slope, tolerance) for strokes in blows]
        self.residual = np.array([blow.residual for blow in summaries])
        self.speed = np.array([blow.speed for blow in summaries])
        self.weight = np.array([blow.weight for blow in summaries])
        self.angle_sigma = np.array([blow.angle_sigma for blow in summaries])
        self.tightest_limit = np.array([blow.tightest_limit for blow in summaries])
        self.angle_allowance = np.array([blow.angle_allowance for blow in summaries])
        along = self.weight * slope
        length = np.linalg.norm(along, axis=1, keepdims=True) + 1e-12
        self._along = along / length
        self._shrink = 1 - 1 / np.hypot(1, self.angle_sigma[:, None] * length)
        self.filled_bins = np.count_nonzero(self.weight, axis=1)

    def scaled(self, values: Floats) -> Floats:
        weighted = values * self.weight
        return np.asarray(
            weighted - self._shrink * self._along * (weighted * self._along).sum(axis=-1, keepdims=True)
        )

    def largest(self, scaled: Floats) -> Floats:
        """By blow, the largest deviation that three neighbouring samples share, in metres."""
        values, weights = (x[:, :-2] + x[:, 1:-1] + x[:, 2:] for x in (scaled * self.weight, self.weight**2))
        return np.asarray((np.abs(values) / np.where(weights > 0, weights, np.inf)).max(axis=1))


def _median(values: Floats) -> Floats:
    """Along the first axis. On a few values the overhead of `np.median` outweighs the work."""
    ordered = np.sort(values, axis=0)
    return np.asarray((ordered[len(values) // 2] + ordered[(len(values) - 1) // 2]) / 2)


def _summary(strokes: Sequence[Stroke], bins: list[int], slope: Floats, tolerance: float) -> _Blow:
    # 1. The mean over the strokes, in each bin.
    rows = [(t.count, t.deviation, t.speed, t.limit) for stroke in strokes if (t := stroke.trace)]
    count, deviation, speed, limit = np.array(rows)[:, :, bins].transpose(1, 0, 2)
    seen, count = count > 0, np.minimum(count, _MOST_WEIGHT)
    total = count.sum(axis=0)
    mean, mean_speed = (
        np.where(seen, x * count, 0).sum(axis=0) / np.maximum(total, 1) for x in (deviation, speed)
    )

    # 2. Noise from sample to sample, by second differences, whose variance is 1 + 4 + 1 times as large;
    # and from stroke to stroke, where there are several.
    filled = total > 0
    bends = np.diff(mean[filled], 2) * np.sqrt(total[filled][1:-1])
    noise = float(_median(np.abs(bends))) * _SIGMA_PER_MEDIAN / np.sqrt(6) if bends.size else 0
    variance = max(noise, tolerance / _LEAST_NOISE) ** 2
    if (repeats := int(seen.sum() - filled.sum())) > _LEAST_REPEATS:
        variance = max(
            variance, float(np.where(seen, count * (deviation - mean) ** 2, 0).sum()) / repeats / 2
        )
    # 3. The angle's uncertainty added four sigmas to each limit, the most where the shaft crawls.
    tightest, timing = float(limit[seen].min()), np.array([[stroke.time_sigma] for stroke in strokes])
    angle_error = np.where(seen, limit - tightest - 3 * np.abs(slope * speed) * timing, 0).clip(0) / 4
    angle_variance = ((angle_error * count) ** 2).sum(axis=0) / np.maximum(total, 1) ** 2
    # 4. Where in its bin a sample lay matters as much as the residual changes from bin to bin.
    # An even spread over a step has a variance of step² / 12.
    steps = np.abs(np.diff(np.interp(np.arange(mean.size), np.flatnonzero(filled), mean[filled])))
    placing = np.maximum(np.append(steps, 0), np.append(0, steps)) ** 2 / 12
    weight = filled / np.sqrt(variance / np.maximum(total, 1) + 4 * angle_variance + placing)
    angle_sigma = median(hypot(s.angle_sigma, s.time_sigma * s.speed) for s in strokes)
    return _Blow(mean, mean_speed, weight, angle_sigma, tightest, 4 * _median(angle_error))
