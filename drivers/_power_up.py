"""The zeros that a device sends, without a flag, after its power has returned."""

import math

import numpy as np
from numpy.typing import NDArray

from drivers._samples import Quality, Samples

SETTLING = 0.25
"""Seconds; some encoders send zeros for 200 ms after power-up."""
_GAP = (
    0.15  # seconds; longer than any driver's period or hold-back, so the device may have been without power
)
_LONGEST_ZEROS = 5.0  # seconds; a controller's inputs are up by then
_FIRST_ZEROS = 1.25  # the same at the start, where a press that stands at zero must not look lost
_AT_REST = 0.05  # seconds of zeros in normal running, which show that zero is a usual reading


class PowerUpZeros:
    """One channel. After a gap, zeros are doubted for as long as they last, within bounds."""

    def __init__(self) -> None:
        self._newest = self._resumed = self._until = -math.inf
        self._zero_since, self._rests_at_zero = math.inf, False

    def among(self, block: Samples) -> NDArray[np.bool_]:
        """Which samples of the next block are such zeros."""
        time, first, last = block.time, block.time.item(0), block.time.item(-1)
        if (
            first >= self._until
            and last - self._newest <= _GAP
            and abs(block.value.item(0)) > block.resolution
        ):
            self._newest, self._zero_since = last, math.inf  # as nearly always
            return np.zeros(time.size, dtype=np.bool_)
        valid = block.quality != Quality.FLAGGED.value
        zero = valid & (np.abs(block.value) <= block.resolution / 2)
        doubted = np.zeros(time.size, dtype=np.bool_)
        gaps = np.flatnonzero(np.diff(time, prepend=self._newest) > _GAP).tolist()
        for start, end in zip([0, *gaps], [*gaps, time.size], strict=True):
            if start == end:
                continue
            if start in gaps:
                longest = _FIRST_ZEROS if self._newest == -math.inf else _LONGEST_ZEROS
                self._resumed, self._zero_since = float(time[start]), math.inf
                self._until = self._resumed + (SETTLING if self._rests_at_zero else longest)
            self._newest = float(time[end - 1])
            if time[start] < self._until:
                part = slice(start, end)
                measured = valid[part] & ~zero[part] & (time[part] >= self._resumed + SETTLING)
                self._until = float(time[part][measured].min(initial=self._until))
                doubted[part] = zero[part] & (time[part] < self._until)
        self._zero_since = min(self._zero_since, time[0]) if (zero & ~doubted).all() else math.inf
        self._rests_at_zero |= self._newest - self._zero_since > _AT_REST
        return doubted
