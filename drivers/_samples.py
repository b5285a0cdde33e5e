"""What every source delivers: blocks of time-stamped readings."""

import time
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import ArrayLike, NDArray

from drivers._channel import Channel

ENCODER = Channel.encoder()


def now() -> float:
    """Seconds on the one monotonic axis that all live samples share, in every process of this host."""
    return time.perf_counter()


class Quality(IntEnum):
    GOOD = 0
    FLAGGED = 1
    """The device reported a fault, or the reading cannot be trusted yet."""
    UNREFERENCED = 2
    """The encoder works and counts, but has not seen its index."""
    SATURATED = 3
    """The amplifier is overloaded. The value is kept, but the true force may lie any distance beyond it."""


@dataclass(frozen=True, slots=True)
class Samples:
    """Readings of one channel, by rising time, before the press file's zero and direction apply.

    `time` is when each was measured and `time_sigma` its standard uncertainty, in seconds.
    `value` is in `Channel(channel).unit`; an angle lies within one turn, with whole turns in `turn`
    where the source counts them. `resolution` is the step between readings, or 0 if unknown.
    """

    channel: int
    time: NDArray[np.float64]
    value: NDArray[np.float64]
    quality: NDArray[np.uint8]
    time_sigma: NDArray[np.float64]
    resolution: float = 0.0
    turn: NDArray[np.int64] | None = None

    @classmethod
    def of(
        cls,
        channel: int,
        time: ArrayLike,
        value: ArrayLike,
        *,
        quality: ArrayLike = Quality.GOOD,
        time_sigma: ArrayLike = 0.0,
        resolution: float = 0.0,
        turn: ArrayLike | None = None,
    ) -> "Samples":
        """Build a block from lists or arrays; a single quality or uncertainty serves for all."""
        times = np.atleast_1d(np.asarray(time, dtype=np.float64))
        return cls(
            channel,
            times,
            np.atleast_1d(np.asarray(value, dtype=np.float64)),
            np.full(times.shape, quality, dtype=np.uint8),
            np.full(times.shape, time_sigma, dtype=np.float64),
            resolution,
            None if turn is None else np.atleast_1d(np.asarray(turn, dtype=np.int64)),
        )

    def __len__(self) -> int:
        return self.time.size

    def __getitem__(self, rows: slice | NDArray[np.bool_] | NDArray[np.intp]) -> "Samples":
        return Samples(
            self.channel,
            self.time[rows],
            self.value[rows],
            self.quality[rows],
            self.time_sigma[rows],
            self.resolution,
            None if self.turn is None else self.turn[rows],
        )


@dataclass(frozen=True, slots=True)
class DeviceStatus:
    """One port's health. The counts run from the start of the process."""

    name: str
    channels: tuple[int, ...]
    connected: bool
    rate: float = 0.0
    """Valid samples a second on each channel, lately."""
    samples: int = 0
    errors: int = 0
    dropped: int = 0
    """Samples that were read but discarded, because nobody collected them in time."""
    reconnects: int = 0
    problem: str = ""
    """What is probably wrong, in an engineer's words; empty when all is well."""
