"""Where a taught load lies, and how another stroke's load compares with it."""

from math import ceil, nan

import numpy as np

from kinematics import Floats
from twin.core._grid import COARSE_BINS, DEAD_CENTRE_BIN, FINE_BINS, WORK_BINS, WorkGrid

FINE = slice(COARSE_BINS, COARSE_BINS + FINE_BINS)
AT_THE_BOTTOM = 30e-6  # metres; a thin slug is felt within this of the dead centre
_LOADED, _BEGUN, _FULL = 0.1, 0.2, 0.8  # shares of the peak
_HEAD, _TAIL = 0.4, 0.6  # of the working depth: where the first part ends and the last begins
_IN_FLIGHT = 0.3  # of the peak; a slide that is on the whole so far under its place rests on nothing


def run_round(shape: Floats, crest: int) -> tuple[int, int]:
    """The bins on both sides of a crest that are loaded on the whole, though ringing may empty a few."""
    surplus = shape.clip(0.0, 2 * _LOADED) - _LOADED
    before, after = surplus[crest::-1].cumsum(), np.minimum(surplus[crest:], _LOADED / 8).cumsum()
    return crest - int(before.argmax()), crest + int(after.argmax()) + 1


class LoadShape:
    """All loads are shares of the taught peak."""

    def __init__(self, taught: Floats, with_rebounds: Floats, grid: WorkGrid) -> None:
        self._taught, self._with_rebounds, self._height = taught, with_rebounds, grid.height
        crest = COARSE_BINS + int(taught[FINE].argmax())
        self.first, self.end = run_round(taught, crest)
        self.breaks = bool(grid.angles[self.end - 1] < 0)
        """Whether the load is gone before dead centre, as in blanking."""
        self.flight = 0.0
        """How much is extra at dead centre if the rebounds are merely over by then."""
        self._approach = slice(COARSE_BINS, max(DEAD_CENTRE_BIN, self.first + 1))
        self._full = _FULL * float(taught[self._approach].max())
        if self.breaks:
            self._lay_out_crests(grid)
        else:
            self._lay_out_weights(grid, crest)

    def compare(self, load: Floats) -> list[float]:
        """The shares of the whole and of its first and last parts, and what is extra at dead centre."""
        if not self.breaks:
            return list((self._weights @ load).tolist())
        crests = [_crest(load[window], count) / usual for window, count, usual in self._crests]
        area = float(load[self._span].clip(0.0).sum()) / self._usual_area
        return [*crests, area, max(float(load[self._bottom].mean()) - self._usual_bottom, 0.0)]

    def onset(self, load: Floats) -> float:
        """The height from which the load, on the whole, stays up until its crest; NaN if that is low."""
        approach = load[self._approach]
        crest = int(approach.argmax())
        if approach[crest] < self._full:
            return nan
        balance = np.cumsum(approach[: crest + 1].clip(0.0, 2 * _BEGUN) - _BEGUN)
        start = int(balance.argmin()) + 1 if balance.min() < 0 else 0
        return float(self._height[COARSE_BINS + min(start, crest)])

    def _lay_out_weights(self, grid: WorkGrid, crest: int) -> None:
        """A load that follows the depth: each share is a least-squares scale of some bins."""
        bins, height, taught = np.arange(WORK_BINS), grid.height, self._taught
        working = (bins >= self.first) & (bins < self.end)
        pressing = working & ((grid.angles <= 0) | (bins <= crest))
        depth = (height[self.first] - height) / max(height[self.first] - height[pressing].min(), 1e-9)
        lowest = height <= max(AT_THE_BOTTOM, np.sort(height)[3])
        # The edges are left out: they move with the blank's thickness and with the spring-back.
        settled = (bins > self.first + (pressing.sum() > 8)) & (pressing | (taught > 0.5))
        parts = [working, pressing & (depth <= _HEAD), pressing & (depth >= _TAIL) & ~lowest]
        parts = [part & settled if (part & settled).any() else working for part in parts]
        whole, head, tail = (part * taught / (part * taught**2).sum() for part in parts)
        bottom = lowest / lowest.sum()
        self._weights = np.array([whole, head, tail, bottom - float(bottom @ taught) * tail])

    def _lay_out_crests(self, grid: WorkGrid) -> None:
        """A load whose end moves with the speed: the whole and the first part go by their highest bins.

        A broken punch ends it early and hardly lowers those. So the area stands for the last part.
        """
        length = self.end - self.first
        start, end = max(self.first - length // 3, 0), self.end + ceil(length / 3)
        self._span = slice(start, end)
        windows = [
            (self._span, ceil(0.4 * length)),
            (slice(start, self.first + ceil(_HEAD * length)), ceil(0.15 * length)),
        ]
        self._crests = [(bins, count, _crest(self._taught[bins], count)) for bins, count in windows]
        self._usual_area = max(float(self._with_rebounds[self._span].clip(0.0).sum()), _LOADED)
        # Over so many bins the rebounds cancel, wherever the speed has put them.
        reach = max((DEAD_CENTRE_BIN - self.end) // 2, 2)
        self._bottom = slice(DEAD_CENTRE_BIN - reach, DEAD_CENTRE_BIN + reach)
        self._usual_bottom = max(float(self._with_rebounds[self._bottom].mean()), -_IN_FLIGHT)
        self.flight = max(-self._usual_bottom, 0.0)


def _crest(load: Floats, count: int) -> float:
    return float(np.sort(load)[-count:].sum()) / count
