"""Samples waiting for their turn in the core."""

import math

import numpy as np

from drivers import Samples
from kinematics import Floats


class Queue:
    """Columns of numbers by rising time; column 0 is the time."""

    def __init__(self, columns: int) -> None:
        self.columns: tuple[Floats, ...] = (np.empty(0),) * columns

    @property
    def time(self) -> Floats:
        return self.columns[0]

    def __len__(self) -> int:
        return self.time.size

    def append(self, *columns: Floats) -> None:
        if len(self):
            self.columns = tuple(np.concatenate(pair) for pair in zip(self.columns, columns, strict=True))
        else:
            self.columns = columns

    def count_before(self, time: float) -> int:
        return int(self.time.searchsorted(time))

    def take(self, count: int) -> tuple[Floats, ...]:
        taken = tuple(column[:count] for column in self.columns)
        self.columns = tuple(column[count:] for column in self.columns)
        return taken


class TimeOrder:
    """Drops the samples of one channel that do not move time forward."""

    def __init__(self) -> None:
        self.newest = -math.inf
        self.refused = 0

    def admit(self, block: Samples) -> Samples:
        time = block.time
        if time[0] > self.newest and math.isfinite(time[-1]) and (time[1:] > time[:-1]).all():
            self.newest = float(time[-1])
            return block
        finite = np.where(np.isfinite(time), time, -np.inf)
        reached = np.maximum.accumulate(np.concatenate([[self.newest], finite]))
        keep = finite > reached[:-1]
        self.newest = float(reached[-1])
        self.refused += int(keep.size - keep.sum())
        return block[keep]
