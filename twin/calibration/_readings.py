"""Every channel's latest raw readings while the shaft turned, unthinned, for the gauges' calibration."""

from collections import deque
from math import tau

import numpy as np

from drivers import ENCODER, Channel, Quality, Samples
from kinematics import Floats
from twin.core import Batch
from twin.settings import Press

_MOST_SAMPLES = 100_000  # of a channel, on average: 50 s at 2 kHz, which holds some tens of strokes
_STANDING = 0.01  # radians within a batch; a standing encoder's last bits give less
_GAP = 5  # usual steps between the encoder's samples, across which no angle is made up


class Readings:
    def __init__(self, press: Press) -> None:
        self._press = press
        self._batches: deque[list[Samples]] = deque()
        self._count, self._angle = 0, np.inf
        self._turning = False

    def add(self, batch: Batch) -> None:
        blocks = [
            block[(block.quality == Quality.GOOD) & np.isfinite(block.value)] for block in batch.samples
        ]
        for block in (block for block in blocks if block.channel == ENCODER and len(block)):
            if turning := bool(np.abs(block.value - self._angle).max() > _STANDING):
                self._angle = block.value[-1]
            self._turning = turning
        if self._turning:
            self._batches.append(blocks)
            self._count += sum(map(len, blocks))
        while len(self._batches) > 1 and self._count > _MOST_SAMPLES * len(self._press.channels):
            self._count -= sum(map(len, self._batches.popleft()))

    def of(self, channel: Channel) -> tuple[Floats, Floats]:
        """Times as they were stamped, and readings."""
        blocks = [block for batch in self._batches for block in batch if block.channel == channel]
        counted = channel == ENCODER and self._press.multi_turn
        values = (b.value + tau * b.turn if counted and b.turn is not None else b.value for b in blocks)
        time, first = np.unique(np.concatenate([[], *(block.time for block in blocks)]), return_index=True)
        return time, np.concatenate([[], *values])[first]


class Shaft:
    """The encoder's unwrapped reading at any time."""

    def __init__(self, press: Press, readings: Readings) -> None:
        time, angle = readings.of(ENCODER)
        fresh = np.diff(angle, prepend=np.inf) != 0  # a held value counts where it first appears
        self.time = time[fresh] - press.encoder.latency
        self.angle = angle[fresh] if press.multi_turn else np.unwrap(angle[fresh])

    def at(self, time: Floats) -> Floats:
        """NaN in a gap and at a standstill."""
        steps = np.diff(self.time, prepend=-np.inf, append=np.inf)
        known = steps[self.time.searchsorted(time)] <= _GAP * np.median(steps)
        return np.where(known, np.interp(time, self.time, self.angle), np.nan)
