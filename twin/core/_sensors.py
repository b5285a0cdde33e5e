"""The slide sensors' samples, held until the shaft is known for them."""

import math
from dataclasses import dataclass

import numpy as np

from drivers import Samples
from kinematics import Flags, Floats, Integers
from twin.core._queue import TimeOrder
from twin.settings import Mounting

NEIGHBOURS = 2
"""Samples on each side by which a reading's plausibility is judged."""


class Sensor:
    def __init__(self, slide: int, mounting: Mounting) -> None:
        self.slide, self._mounting = slide, mounting
        self.order = TimeOrder()
        self._table = np.empty((3, 0))  # time, position (NaN where flagged), time uncertainty
        self._done = 0  # leading columns that are only there as neighbours

    @property
    def waiting(self) -> Floats:
        """The times of the samples not yet taken."""
        return self._table[0, self._done :]

    @property
    def newest(self) -> float:
        return self.order.newest - self._mounting.latency

    def add(self, block: Samples) -> None:
        block, mounting, old = self.order.admit(block), self._mounting, self._table.shape[1]
        table = np.empty((3, old + len(block)))
        table[:, :old] = self._table
        np.subtract(block.time, mounting.latency, out=table[0, old:])
        position = mounting.direction * (block.value - mounting.zero)
        table[1, old:] = np.where((block.quality == 0) & (np.abs(position) < 1e3), position, np.nan)
        table[2, old:] = block.time_sigma
        self._table = table

    def ready(self, shaft_ready: float, *, silent: bool) -> float:
        """The time before which every sample has its later neighbours, and the shaft for them."""
        waiting = self.waiting
        count = int(waiting.searchsorted(shaft_ready))
        if silent and count == waiting.size:
            return math.inf
        return float(waiting[max(count - NEIGHBOURS, 0)]) if waiting.size else self.newest

    def take(self, until: float) -> tuple[Floats, int, int]:
        """The samples before `until` between their neighbours, and the columns where they start and end."""
        first, end = self._done, self._done + int(self.waiting.searchsorted(until))
        taken = self._table[:, : end + NEIGHBOURS]
        self._table, self._done = self._table[:, max(end - NEIGHBOURS, 0) :], min(end, NEIGHBOURS)
        return taken, first, end


@dataclass(frozen=True, slots=True)
class Readings:
    """All sensors' samples in one window of time, end to end. Only the `fresh` ones are to be judged."""

    time: Floats
    measured: Floats
    time_sigma: Floats
    slide: Integers
    """Counted from 0."""
    fresh: Flags
    spans: dict[int, slice]
    """The fresh rows, by slide number."""
    clocks: int
    """How many times `time` repeats itself, as when a log has one time column for all."""

    @classmethod
    def take(cls, sensors: list[Sensor], until: float) -> "Readings | None":
        tables, spans, start = [], {}, 0
        for sensor in sensors:
            table, first, end = sensor.take(until)
            if end > first:
                tables.append(table)
                spans[sensor.slide] = slice(start + first, start + end)
                start += table.shape[1]
        if not tables:
            return None
        fresh = np.zeros(start, dtype=np.bool_)
        for span in spans.values():
            fresh[span] = True
        slide = np.array([number - 1 for number in spans]).repeat([table.shape[1] for table in tables])
        shared = start > 2000 and all(np.array_equal(table[0], tables[0][0]) for table in tables[1:])
        time, measured, time_sigma = np.concatenate(tables, axis=1)
        return cls(time, measured, time_sigma, slide, fresh, spans, len(tables) if shared else 1)
