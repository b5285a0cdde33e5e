"""A figure of each stroke, gathered in memory that does not grow with the log."""

import math
from collections import Counter
from typing import NamedTuple

import numpy as np

from kinematics import Floats

_MOST_POINTS = 400  # of a trend: about as many as a chart can show


class _Point(NamedTuple):
    strokes: int
    sum_of_times: float
    sum_of_values: float
    lowest: float
    highest: float

    def merged(self, other: "_Point") -> "_Point":
        return _Point(
            self.strokes + other.strokes,
            self.sum_of_times + other.sum_of_times,
            self.sum_of_values + other.sum_of_values,
            min(self.lowest, other.lowest),
            max(self.highest, other.highest),
        )


class Trend:
    """A value of each stroke. When the points get too many, neighbours are merged."""

    def __init__(self) -> None:
        self._points: list[_Point] = []
        self.strokes_per_point = 1

    def add(self, time: float, value: float) -> None:
        point = _Point(1, time, value, value, value)
        if self._points and self._points[-1].strokes < self.strokes_per_point:
            self._points[-1] = self._points[-1].merged(point)
            return
        if len(self._points) == _MOST_POINTS:
            self._points = list(map(_Point.merged, self._points[::2], self._points[1::2]))
            self.strokes_per_point *= 2
        self._points.append(point)

    def points(self) -> Floats:
        """Rows of time, mean, lowest and highest."""
        count, time, total, lowest, highest = np.reshape(self._points, (-1, len(_Point._fields))).T
        return np.array([time / count, total / count, lowest, highest])


class Median:
    def __init__(self) -> None:
        self._counts: Counter[float] = Counter()

    def add(self, value: float) -> None:
        if math.isfinite(value):
            self._counts[float(f"{value:.3e}")] += 1  # four digits keep the tally small

    @property
    def value(self) -> float:
        if not self._counts:
            return math.nan
        values, counts = np.transpose(sorted(self._counts.items()))
        middle = [np.cumsum(counts).searchsorted(counts.sum() / 2, side) for side in ("left", "right")]
        return float(values[middle].mean())
