"""Samples of all channels, held until every channel has delivered up to a common time: the watermark."""

import math

from drivers import ENCODER
from kinematics import Floats
from twin.core._estimate import ShaftEstimator
from twin.core._inputs import Batch
from twin.core._sensors import Sensor
from twin.settings import Press


class Intake:
    def __init__(self, press: Press) -> None:
        self._press = press
        self.estimator = ShaftEstimator(press)
        self.sensors = {slide: Sensor(slide, mounting) for slide, mounting in press.sensors.items()}
        self.done = -math.inf
        """The time before which everything has been judged. Whoever takes samples moves it on."""
        self.now = self._start = -math.inf
        self._late = 0

    @property
    def late_samples(self) -> int:
        orders = (self.estimator.order, *(sensor.order for sensor in self.sensors.values()))
        return self._late + sum(order.refused for order in orders)

    def add(self, batch: Batch) -> None:
        for block in batch.samples:
            receiver = self.estimator if block.channel == ENCODER else self.sensors.get(block.channel)
            if receiver is not None and len(block):
                receiver.add(block)
        if batch.now is not None:
            self.now = max(self.now, batch.now)

    def watermark(self, now: float) -> float:
        """The time up to which all can be judged. A channel that has long been silent is not waited for."""
        shaft_ready = self.estimator.advance(now)
        if self._start == -math.inf or (self.done == self._start and self.now == -math.inf):
            self._start = self.done = min((times.item(0) for times in self._waiting()), default=self.now)
            if self._start == -math.inf:
                return -math.inf
        self._drop_late()
        cutoff = now - self._press.monitor.stale_after
        if max(self._start, self.estimator.order.newest - self._press.encoder.latency) < cutoff:
            shaft_ready = math.inf
        until = shaft_ready
        for sensor in self.sensors.values():
            until = min(until, sensor.ready(shaft_ready, silent=max(self._start, sensor.newest) < cutoff))
        if until == math.inf:
            return max([self.now, *(math.nextafter(times[-1], math.inf) for times in self._waiting())])
        return until

    def sensor_time(self, count: int) -> float:
        """The time at which the fastest sensor has `count` samples waiting before it, if it has so many."""
        waiting = (sensor.waiting for sensor in self.sensors.values())
        return min((times.item(count) for times in waiting if times.size > count), default=math.inf)

    def _drop_late(self) -> None:
        readings = self.estimator.readings
        if len(readings) and readings.time[0] < self.done:
            self._late += readings.take(readings.count_before(self.done))[0].size
        for sensor in self.sensors.values():
            if sensor.waiting.size and sensor.waiting[0] < self.done:
                _, first, end = sensor.take(self.done)
                self._late += end - first

    def _waiting(self) -> list[Floats]:
        times = (self.estimator.readings.time, *(sensor.waiting for sensor in self.sensors.values()))
        return [column for column in times if column.size]
