"""The usual way to notice wear: a straight line through a month's daily means."""

from itertools import product

import numpy as np

from tests.twin.history.months import HOUR, KINDS

_DAYS = (14, 21, 30)  # the last so many are fitted
_WARM_UP = (0, 1, 2, 4)  # hours after a start that are left out


def line_scores(made):
    """A row for each figure and a column for each variant: the slope's t value, or its size."""
    return np.array(
        [
            [
                score
                for options in product(_DAYS, _WARM_UP, (True, False))
                for score in _fit(made, name, *options)
            ]
            for name in KINDS
        ]
    )


def _fit(made, name, days, warm_up, by_use):
    """As our forecast does, it gives each job a level of its own, and a new one after a noted repair."""
    count = made.stops if name == "stopping_time" else made.strokes
    hour = np.arange(count.size)
    warm = np.convolve(made.running == 0, np.ones(warm_up + 1))[: hour.size] == 0
    taken = warm & (count > 0) & (hour >= hour.size - 24 * days)
    repaired = np.searchsorted(made.repairs, made.start + HOUR * (hour + 1))
    job = np.unique(made.jobs, return_inverse=True)[1][made.run]
    keys, point = np.unique(((hour // 24 * 2 + repaired) * 8 + job)[taken], return_inverse=True)
    along, value = (
        np.bincount(point, (count * its)[taken]) / np.bincount(point, count[taken])
        for its in (count.cumsum() / count.sum() if by_use else hour / hour.size, made.means[name])
    )
    levels = np.column_stack([keys % 8 == each for each in range(job.max() + 1)] + [keys // 8 % 2]) * 1.0
    if (freedom := keys.size - levels.shape[1] - 1) < 3:
        return 0.0, 0.0
    along, value = (its - levels @ np.linalg.lstsq(levels, its, rcond=None)[0] for its in (along, value))
    slope = along @ value / (along @ along)
    error = np.sqrt(((value - slope * along) ** 2).sum() / freedom / (along @ along))
    wear = abs(slope) if name == "dead_centre" else slope
    return wear / error, wear
