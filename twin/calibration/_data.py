"""The pairs of one press, arranged for fitting."""

from math import pi

import numpy as np

from kinematics import Floats, Integers
from twin.calibration._table import PairTable
from twin.settings import Press

_VARYING_SPEED = 0.05  # rms over mean, from which a latency can be told from a zero


class Data:
    """Arrays "by sensor" follow `slides`.

    Bad timing makes the speed seem to vary, as if a latency could be told from a zero. With `by_turn`,
    only the mean speed over a turn is believed. `shaft` is the whole table by time, where this is a part.
    """

    def __init__(
        self, press: Press, table: PairTable, *, by_turn: bool = False, shaft: PairTable | None = None
    ) -> None:
        self.press, self.table, self.by_turn = press, table, by_turn
        self.slides = np.array(list(press.sensors))
        self.sensor: Integers = self.slides.searchsorted(table.slide)
        self.count = np.bincount(self.sensor, minlength=self.slides.size)
        self._shaft = shaft = table[table.time.argsort()] if shaft is None else shaft
        self._halfway = (shaft.time[1:] + shaft.time[:-1]) / 2
        self.speed = self._turn_speed(table.time) if by_turn else table.speed
        speed = self._turn_speed(shaft.time) if by_turn else shaft.speed
        self.two_speeds = bool(speed.std() > _VARYING_SPEED * abs(speed.mean()))
        # At one speed only the sensors' differences can be found, so their mean stays as the file has it.
        differences = np.linalg.svd(np.ones((1, self.slides.size)))[2][1:].T
        self.free_latencies: Floats = np.eye(self.slides.size) if self.two_speeds else differences
        """Its columns are the ways in which the latencies may move."""

    def thinned(self, most: int) -> "Data":
        return Data(self.press, self.table.thinned(most), by_turn=self.by_turn, shaft=self._shaft)

    def mean(self, values: Floats) -> Floats:
        """By sensor."""
        return np.asarray(np.bincount(self.sensor, values, self.slides.size) / self.count.clip(1))

    def shaft_before(self, latencies: Floats) -> tuple[Floats, Floats]:
        """The angle and speed so long before each row, carried on from the row nearest to that time."""
        if self.by_turn or not latencies.any():
            return self.table.angle - latencies[self.sensor] * self.speed, self.speed
        shaft, time = self._shaft, self.table.time - latencies[self.sensor]
        row = self._halfway.searchsorted(time)
        lapse, speed, acceleration = time - shaft.time[row], shaft.speed[row], shaft.acceleration[row]
        return shaft.angle[row] + lapse * (speed + acceleration * lapse / 2), speed + acceleration * lapse

    def _turn_speed(self, time: Floats) -> Floats:
        shaft = self._shaft
        half_turn, sums = pi / np.abs(shaft.speed).mean(), np.append(0.0, shaft.speed.cumsum())
        first, end = shaft.time.searchsorted(time - half_turn), shaft.time.searchsorted(time + half_turn)
        return np.asarray((sums[end] - sums[first]) / (end - first))
