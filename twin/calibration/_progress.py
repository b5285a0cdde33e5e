"""How a live run is coming along."""

from math import pi, tau

import numpy as np

from drivers import ENCODER, Quality
from twin.core import Batch

_QUIET = 2.0  # seconds without a sample that are worth saying; devices start up within one
_GIVE_UP = 10.0  # seconds for a first sample, which leaves room for a slow server's handshake
_SPEED_WINDOW = 0.5  # seconds; evens out bursts, and still follows a run-up
_TURNING = 0.1  # rad/s; a standing encoder's last bit gives less


class Progress:
    """Counts from the devices' own samples, so it works before anything can be fitted."""

    def __init__(self) -> None:
        self.seconds = self.speed = 0.0
        self.samples = 0
        self.problems: dict[str, str] = {}
        """By device."""
        self.silent: list[str] = []
        """The problems of the devices that have never given a sample."""
        self._start: float | None = None
        self._reading: float | None = None
        self._angle = self._lowest = self._highest = 0.0
        self._marked_time = self._marked_angle = self._turned = 0.0
        self._heard: dict[str, tuple[int, float]] = {}

    @property
    def turns(self) -> float:
        return (self._highest - self._lowest) / tau

    @property
    def hopeless(self) -> bool:
        return bool(self.silent) and self.seconds >= _GIVE_UP

    def add(self, batch: Batch) -> None:
        if batch.now is not None:
            self._start = batch.now if self._start is None else self._start
            self.seconds = batch.now - self._start
        for block in batch.samples:
            values = block.value[(block.quality == Quality.GOOD) & np.isfinite(block.value)]
            self.samples += values.size
            if block.channel == ENCODER and values.size:
                steps = np.diff(values, prepend=values[0] if self._reading is None else self._reading)
                self._angle += float(((steps + pi) % tau - pi).sum())
                self._lowest, self._highest = min(self._lowest, self._angle), max(self._highest, self._angle)
                self._reading = float(values[-1])
        if (lapse := self.seconds - self._marked_time) >= _SPEED_WINDOW:
            self.speed = abs(self._angle - self._marked_angle) / lapse
            self._marked_time, self._marked_angle = self.seconds, self._angle
        if self.speed > _TURNING:
            self._turned = self.seconds
        self._find_problems(batch)

    def line(self, duration: float) -> str:
        return (
            f"{self.seconds:.0f} of {duration:g} s: {self.turns:.1f} turns, "
            f"{self.speed * 60 / tau:.0f} rpm, {self.samples} samples"
        )

    def _find_problems(self, batch: Batch) -> None:
        self.problems, self.silent = {}, []
        for device in batch.devices:
            count, since = self._heard.get(device.name, (0, 0.0))
            if device.samples > count:
                self._heard[device.name] = device.samples, (since := self.seconds)
            silence = f"no data from {device.name}: {device.problem or 'it is silent'}"
            if not device.samples:
                self.silent.append(silence)
            if device.problem:
                self.problems[device.name] = f"{device.name}: {device.problem}"
            elif self.seconds - since >= _QUIET:
                self.problems[device.name] = silence
            elif ENCODER in device.channels and self.seconds - self._turned >= _QUIET:
                self.problems[device.name] = (
                    f"{device.name}: the encoder has no valid angle yet; turn it past its index"
                    if self._reading is None
                    else f"{device.name}: the shaft is not turning; run the press"
                )
