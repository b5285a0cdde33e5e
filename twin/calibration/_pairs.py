"""Each sensor reading beside the encoder's at the same time, in bounded memory."""

import math
from dataclasses import replace

import numpy as np

from kinematics import Floats
from twin.core import Batch
from twin.core._intake import Intake
from twin.core._sensors import Readings
from twin.settings import Mounting, Press

_MOST_ROWS = 80_000


class Pairs:
    """Readings are raw: whatever zeros and directions the press file has are left out."""

    def __init__(self, press: Press) -> None:
        self.press = press
        raw = Mounting(latency=press.encoder.latency)
        self._intake = Intake(replace(press, encoder=raw, sensors=dict.fromkeys(press.sensors, Mounting())))
        self._parts: list[Floats] = []
        self._share, self._random = 1.0, np.random.default_rng(0)
        self._epoch: float | None = None

    def add(self, batch: Batch) -> None:
        self._intake.add(batch)
        self._advance(self._intake.now)

    def table(self) -> Floats:
        """A column for each pair: slide, reading, and the encoder's angle, speed and acceleration."""
        self._advance(math.inf)
        return np.concatenate([np.empty((5, 0)), *self._parts], axis=1)

    def _advance(self, now: float) -> None:
        intake, estimator = self._intake, self._intake.estimator
        until = intake.watermark(now)
        while intake.done < until:
            epoch, next_epoch = estimator.epoch_from(intake.done)
            intake.done = min(until, next_epoch)
            estimator.readings.take(estimator.readings.count_before(intake.done))
            readings = Readings.take(list(intake.sensors.values()), intake.done)
            if readings is not None and epoch >= 0:
                self._epoch = epoch if self._epoch is None else self._epoch
                # Once the count of turns is lost, later readings no longer belong to the same pattern.
                if epoch == self._epoch or self.press.encoder_turns == 1 or self.press.multi_turn:
                    self._keep(readings)
        estimator.forget_before(intake.done - self.press.monitor.stale_after)

    def _keep(self, readings: Readings) -> None:
        shaft = self._intake.estimator.at(readings.time)
        angle = shaft.angle + math.tau * shaft.turn
        # At a standstill the same reading would outvote all others.
        keep = readings.fresh & shaft.known & np.isfinite(readings.measured) & (np.abs(shaft.speed) > 0.05)
        keep &= self._random.random(keep.size) < self._share
        self._parts.append(
            np.array([readings.slide + 1, readings.measured, angle, shaft.speed, shaft.acceleration])[:, keep]
        )
        while sum(part.shape[1] for part in self._parts) > _MOST_ROWS:
            table = np.concatenate(self._parts, axis=1)
            self._parts, self._share = [table[:, self._random.random(table.shape[1]) < 0.5]], self._share / 2
