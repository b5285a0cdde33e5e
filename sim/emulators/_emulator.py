"""A device as its wire sees it: bytes in, and the bytes that are due by a time. No I/O and no clock."""

import math
from collections.abc import Mapping
from math import tau
from typing import Any

import numpy as np

from drivers import Channel, Quantity
from kinematics import Floats, Integers
from sim._plant import Plant

Keys = Mapping[str, Any]


class Emulator:
    """All times are the plant's. `drift` is how much too fast the device's clock runs, as 100e-6."""

    def __init__(self, plant: Plant | None) -> None:
        self._plant = plant
        self.drift = 0.0
        self.zeros_for = 0.0
        """Seconds after power-up for which it reads zero without saying so."""
        self.power_up(0.0)

    def power_up(self, time: float) -> None:
        """Forget all that was not saved."""
        self._powered, self._heard = time, b""
        self._period, self._next, self._frame = 0.0, math.inf, 0

    def receive(self, data: bytes, time: float) -> bytes:
        """Take bytes from the host, cut anywhere, and give the answer."""
        return b""

    def due(self, time: float) -> bytes:
        """The streamed bytes that have become due by `time`."""
        if time < self._next:
            return b""
        step = self._period / (1 + self.drift)
        count = int((time - self._next) / step) + 1
        numbers = np.arange(max(count - int(1.5 / step), 0), count)  # a plant remembers only so long
        times, frames = self._next + step * numbers.astype(np.float64), self._frame + numbers
        self._next, self._frame = self._next + step * count, self._frame + count
        return self._frames(times, frames)

    @property
    def next_due(self) -> float:
        return self._next

    def whole_periods(self, seconds: float) -> float:
        """`seconds`, rounded up to whole periods of the stream; 0 without one."""
        return math.ceil(seconds / self._period) * self._period if self._period and seconds > 0 else 0.0

    def _frames(self, times: Floats, numbers: Integers) -> bytes:
        return b""

    def _stream(self, period: float | None, time: float) -> None:
        self._period, self._next = period or 0.0, time + period if period else math.inf

    def _measure(self, channel: int, times: Floats | float) -> Floats:
        assert self._plant is not None
        at = np.maximum(np.atleast_1d(times), 0.0)
        reading, awake = self._plant.reading(channel, at), self._powered + self.zeros_for
        return np.where(at < awake, 0.0, reading) if at.min(initial=awake) < awake else reading

    def _number(self, channel: int, keys: Keys, times: Floats | float, *, whole: bool) -> Floats:
        """The reading in the units of a general-purpose device."""
        angular = Channel(channel).quantity is Quantity.ANGLE
        per_unit = keys["counts_per_turn"] / tau if angular else 1 / keys["scale"]
        number: Floats = self._measure(channel, times) * per_unit
        number = np.rint(number) if whole else number
        return number % keys["counts_per_turn"] if angular and not keys["counts_turns"] else number

    def _lines(self, data: bytes) -> list[str]:
        *lines, rest = (self._heard + data).replace(b"\r", b"\n").split(b"\n")
        self._heard = rest[-256:]
        return [line.decode("latin-1") for line in lines if line]
