"""Each sensor reading beside the encoder's at the same time, in bounded memory."""

import math
from dataclasses import replace

import numpy as np

from kinematics import Flags
from twin.calibration._table import PairTable
from twin.core import Batch
from twin.core._intake import Intake
from twin.core._sensors import Readings
from twin.settings import Mounting, Press

_MOST_ROWS = 80_000  # more would slow the fit, and systematic errors dominate long before
_STANDSTILL = 0.05  # rad/s; below it the same reading would outvote all others


class Pairs:
    """Readings are raw: whatever zeros and directions the press file has are left out."""

    def __init__(self, press: Press) -> None:
        self.press = press
        raw = Mounting(latency=press.encoder.latency)
        self._intake = Intake(replace(press, encoder=raw, sensors=dict.fromkeys(press.sensors, Mounting())))
        self._parts: list[PairTable] = []
        self._share, self._random = 1.0, np.random.default_rng(0)
        self._epoch: float | None = None
        self._rows = self._readings = self._without_angle = 0

    @property
    def share_without_angle(self) -> float:
        """The share of readings for which the encoder's samples gave no angle."""
        return self._without_angle / max(self._readings, 1)

    def add(self, batch: Batch) -> None:
        self._intake.add(batch)
        self._advance(self._intake.now)

    def table(self) -> PairTable:
        """All pairs. Nothing can be added afterwards."""
        self._advance(math.inf)
        return PairTable.joined(self._parts)

    def _advance(self, now: float) -> None:
        intake, estimator = self._intake, self._intake.estimator
        until = intake.watermark(now)
        while intake.done < until:
            epoch, next_epoch = estimator.epoch_from(intake.done)
            intake.done = min(until, next_epoch)
            estimator.readings.take(estimator.readings.count_before(intake.done))
            readings = Readings.take(list(intake.sensors.values()), intake.done)
            if readings is not None and epoch < 0:
                self._count(readings.fresh, np.zeros_like(readings.fresh))
            elif readings is not None:
                self._epoch = epoch if self._epoch is None else self._epoch
                # Once the count of turns is lost, later readings no longer belong to the same pattern.
                if epoch == self._epoch or self.press.encoder_turns == 1 or self.press.multi_turn:
                    self._keep(readings)
        estimator.forget_before(intake.done - self.press.monitor.stale_after)

    def _count(self, fresh: Flags, known: Flags) -> None:
        self._readings += int(fresh.sum())
        self._without_angle += int((fresh & ~known).sum())

    def _keep(self, readings: Readings) -> None:
        estimator = self._intake.estimator
        shaft = estimator.at(readings.time)
        self._count(readings.fresh, shaft.known)
        keep = readings.fresh & shaft.known & np.isfinite(readings.measured)
        keep &= (np.abs(shaft.speed) > _STANDSTILL) & (self._random.random(keep.size) < self._share)
        part = PairTable(
            slide=readings.slide + 1,
            time=readings.time,
            reading=readings.measured,
            time_sigma=readings.time_sigma,
            angle=shaft.angle + math.tau * shaft.turn,
            speed=shaft.speed,
            acceleration=shaft.acceleration,
            angle_sigma=shaft.angle_sigma,
            angle_step=np.full(keep.size, estimator.resolution),
            encoder_time_sigma=shaft.time_sigma,
        )[keep]
        self._parts.append(part)
        self._rows += len(part)
        while self._rows > _MOST_ROWS:
            table = PairTable.joined(self._parts)
            table = table[self._random.random(len(table)) < 0.5]
            self._parts, self._rows, self._share = [table], len(table), self._share / 2
