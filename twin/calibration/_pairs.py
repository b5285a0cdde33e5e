"""Each sensor reading beside the encoder's at the same time, in bounded memory."""

import math
from dataclasses import replace

import numpy as np

from twin.calibration._readings import Readings
from twin.calibration._table import PairTable
from twin.core import Aligner, Alignment, Batch
from twin.settings import Mounting, Press

_MOST_ROWS = 80_000  # more would slow the fit, and systematic errors dominate long before
_STANDSTILL = 0.05  # rad/s; below it the same reading would outvote all others


class Pairs:
    """Readings are raw: whatever zeros and directions the press file has are left out."""

    def __init__(self, press: Press) -> None:
        self.press = press
        raw = Mounting(latency=press.encoder.latency)
        sensors = dict.fromkeys(press.sensors, Mounting())
        self._aligner = Aligner(replace(press, encoder=raw, sensors=sensors, gauges={}))
        self.readings = Readings(press)
        self._parts: list[PairTable] = []
        self._share, self._random = 1.0, np.random.default_rng(0)
        self._epoch = 0
        self._rows = self._readings = self._without_angle = 0

    @property
    def share_without_angle(self) -> float:
        """The share of readings for which the encoder's samples gave no angle."""
        return self._without_angle / max(self._readings, 1)

    def add(self, batch: Batch) -> None:
        if self.press.gauges:
            self.readings.add(batch)
        for alignment in self._aligner.feed(batch):
            self._keep(alignment)

    def table(self) -> PairTable:
        """All pairs. Nothing can be added afterwards."""
        for alignment in self._aligner.finish():
            self._keep(alignment)
        return PairTable.joined(self._parts)

    def _keep(self, alignment: Alignment) -> None:
        rows, self._epoch = alignment.rows, self._epoch or alignment.epoch
        # Once the count of turns is lost, later readings no longer belong to the same pattern.
        if alignment.epoch != self._epoch and self.press.encoder_turns > 1 and not self.press.multi_turn:
            return
        self._readings += rows.size
        self._without_angle += int((~rows["known"]).sum())
        keep = rows["known"] & np.isfinite(rows["measured"]) & (np.abs(rows["speed"]) > _STANDSTILL)
        keep &= self._random.random(keep.size) < self._share
        part = PairTable(
            slide=alignment.slide,
            time=rows["time"],
            reading=rows["measured"],
            time_sigma=rows["own_time_sigma"],
            angle=rows["angle"] + math.tau * rows["turn"],
            speed=rows["speed"],
            acceleration=rows["acceleration"],
            angle_sigma=rows["angle_sigma"],
            angle_step=np.full(keep.size, alignment.resolution),
            encoder_time_sigma=np.sqrt((rows["time_sigma"] ** 2 - rows["own_time_sigma"] ** 2).clip(0)),
        )[keep]
        self._parts.append(part)
        self._rows += len(part)
        while self._rows > _MOST_ROWS:
            table = PairTable.joined(self._parts)
            table = table[self._random.random(len(table)) < 0.5]
            self._parts, self._rows, self._share = [table], len(table), self._share / 2
