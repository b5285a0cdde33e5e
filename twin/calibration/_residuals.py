"""Residuals, parted into what repeats with every stroke and what scatters about that."""

from math import tau

import numpy as np
from scipy import ndimage

from kinematics import Flags, Floats, Integers
from twin.calibration._data import Data
from twin.calibration._fit import Fit

_MOST_BINS = 48  # over the driven part of a stroke: some six fall in the forming zone
_FEWEST_BINS, _ROWS_PER_BIN = 8, 10  # ten rows give a bin's scatter to a quarter
_REST = 1.1  # of progress: all rest after this is one bin
_MOST, _WILD = 0.8, 5  # a reading is wild at five times what four in five stay within: over six sigmas
_LEAST_WILD = 0.02  # of the travel; less may be the machine's own doing
_OUT_OF_SCALE = 4  # travels; such a sensor leads the fit so far astray that its whole stroke would seem wild


class Bins:
    """The rows of a fit, by sensor and by place in the stroke. Only bins that hold rows are kept."""

    def __init__(self, fit: Fit) -> None:
        data, progress = fit.data, fit.place.progress
        driven = np.count_nonzero(progress <= 1) / data.slides.size
        bins = int(np.clip(driven / _ROWS_PER_BIN, _FEWEST_BINS, _MOST_BINS))
        # Sensors lie far apart on one axis, so that no line is drawn from one to the next.
        self._along = progress.clip(0, _REST) * bins + data.sensor * 1000 * bins
        self.of_row: Integers = np.unique(self._along.astype(np.int64), return_inverse=True)[1]
        self.count = np.bincount(self.of_row)

    def mean(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.of_row, values) / self.count)

    def variance(self, values: Floats) -> Floats:
        """About the line through the bins' means, so that a steep but repeating residual is no scatter."""
        scatter = values - np.interp(self._along, self.mean(self._along), self.mean(values))
        return np.asarray(self.mean(scatter**2) * self.count / (self.count - 1).clip(1))


def repeating(fit: Fit) -> float:
    """The weighted rms of what repeats with every stroke, with the noise that its bins still hold."""
    bins = Bins(fit)
    return float(np.sqrt(np.average(bins.mean(fit.residual * fit.weight) ** 2, weights=bins.count)))


def far_out(data: Data) -> Flags:
    """Readings a whole stroke away from the others at their angle, such as a device's error codes."""
    table, bins = data.table, _MOST_BINS * data.press.encoder_turns
    group = (table.angle * (_MOST_BINS / tau) % bins).astype(np.int64) + data.sensor * bins
    group = np.unique(group, return_inverse=True)[1]
    usual = _quantiles(table.reading, group)[group]
    stroke = np.array([np.ptp(usual[data.sensor == sensor]) for sensor in range(data.slides.size)])
    return np.asarray(np.abs(table.reading - usual) > np.maximum(stroke, data.press.law.travel)[data.sensor])


def wild(fit: Fit) -> Flags:
    """Readings unlike the others at their place in the stroke. What repeats is never wild, however large."""
    group = Bins(fit).of_row
    off = np.abs(fit.residual - _quantiles(fit.residual, group)[group])
    usual = ndimage.maximum_filter1d(_quantiles(off, group, _MOST), 3)
    data, travel = fit.data, fit.law.travel
    spans = np.array([np.ptp(data.table.reading[data.sensor == n]) for n in range(data.slides.size)])
    to_scale = (spans < _OUT_OF_SCALE * travel)[data.sensor]
    return np.asarray(to_scale & (off > np.maximum(_WILD * usual[group], _LEAST_WILD * travel)))


def _quantiles(values: Floats, group: Integers, share: float = 0.5) -> Floats:
    count = np.bincount(group)
    return np.asarray(
        values[np.lexsort((values, group))][count.cumsum() - count + (share * (count - 1)).astype(np.int64)]
    )
