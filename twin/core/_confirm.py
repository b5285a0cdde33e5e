"""Conditions that count only once they have lasted."""

import math

import numpy as np

from kinematics import Floats, Integers

_NONE = np.empty(0, dtype=np.int64)


class Confirmation:
    """Follows runs of equal, non-zero signs from block to block."""

    def __init__(self, duration: float, samples: int = 1) -> None:
        self._duration, self._samples = duration, samples
        self._sign, self._since, self._count, self._held = 0, math.nan, 0, False

    def reset(self) -> None:
        self._sign, self._held = 0, False

    def lasting(self, time: Floats, sign: np.ndarray) -> Integers:
        """The rows at which a run has lasted long enough."""
        if not sign.any():
            if sign.size:
                self.reset()
            return _NONE
        rows = np.arange(sign.size)
        begins = np.empty(sign.size, dtype=np.bool_)
        begins[0], begins[1:] = sign[0] != self._sign, sign[1:] != sign[:-1]
        first = np.maximum.accumulate(np.where(begins, rows, -1))
        since = np.where(first < 0, self._since, time[first])
        count = rows + np.where(first < 0, self._count + 1, 1 - first)
        self._sign, self._since, self._count = int(sign[-1]), float(since[-1]), int(count[-1])
        return np.flatnonzero((sign != 0) & (count >= self._samples) & (time - since >= self._duration))

    def onsets(self, time: Floats, sign: np.ndarray) -> list[int]:
        """The row at which each run first has lasted long enough."""
        held = self._held
        rows = self.lasting(time, sign)
        if sign.size:
            self._held = bool(rows.size) and rows[-1] == sign.size - 1
        if not rows.size:
            return []
        return rows[np.diff(rows, prepend=-1 if held else -2) > 1].tolist()  # type: ignore[no-any-return]
