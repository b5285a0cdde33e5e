"""What lies between a device and the host, with all that can go wrong there. No I/O and no clock."""

import math
from dataclasses import dataclass

import numpy as np

from drivers import DeviceError
from sim.emulators._emulator import Emulator


@dataclass
class LineFaults:
    """Set any of these at any time, from any thread."""

    unplugged: bool = False
    """The port vanishes, and the device loses its power and its settings."""
    dropout: bool = False
    """The port stays, but no byte passes either way."""
    burst: float = 0.0
    """Seconds for which the adapter gathers bytes; 0.016 is the usual USB latency timer."""
    corrupt: float = 0.0
    """The chance of each byte to arrive as another."""
    drift: float = 0.0
    """How much too fast the device's clock runs, as 100e-6."""
    echo: bool = False
    power_up_zeros: float = 0.0
    """Seconds after each power-up for which the device reads zero without a flag."""


class Wire:
    def __init__(self, emulator: Emulator, seed: int = 0) -> None:
        self.emulator, self.faults = emulator, LineFaults()
        self._random = np.random.default_rng(seed)
        self._phase = self._random.random()
        self._gathered, self._ready, self._time, self._powered = b"", b"", 0.0, True

    def write(self, data: bytes, time: float) -> None:
        self._advance(time)
        if self._powered:
            self._gathered += data * self.faults.echo
            if not self.faults.dropout:
                self._gathered += self.emulator.receive(data, time)

    def read(self, time: float) -> bytes:
        """What the host has been handed by `time`."""
        self._advance(time)
        data, self._ready = self._ready, b""
        if self.faults.corrupt and data:
            noise = self._random.integers(1, 256, len(data), dtype=np.uint8)
            noise[self._random.random(len(data)) >= self.faults.corrupt] = 0
            return (np.frombuffer(data, dtype=np.uint8) ^ noise).tobytes()
        return data

    @property
    def owes(self) -> bool:
        """Whether bytes of the device have yet to reach the host."""
        return bool(self._gathered or self._ready)

    @property
    def next_due(self) -> float:
        """The earliest time at which `read` may have something."""
        due = self._time if self._gathered else self.emulator.next_due
        if self._ready or not self.faults.burst or due == math.inf:
            return self._time if self._ready else due
        return self._last_burst(due) + self.faults.burst

    def _last_burst(self, time: float) -> float:
        return (math.floor(time / self.faults.burst - self._phase + 1e-6) + self._phase) * self.faults.burst

    def _advance(self, time: float) -> None:
        faults, time = self.faults, max(time, self._time)
        self.emulator.drift, self.emulator.zeros_for = faults.drift, faults.power_up_zeros
        if faults.unplugged:
            self._gathered, self._ready, self._powered = b"", b"", False
        else:
            if not self._powered:
                self.emulator.power_up(time)
                self._powered = True
            handed = self._last_burst(time) if faults.burst else time
            if handed > self._time or not faults.burst:
                self._ready += self._gathered + self._streamed(handed)
                self._gathered = b""
            self._gathered += self._streamed(time)
        self._time = time

    def _streamed(self, time: float) -> bytes:
        data = self.emulator.due(time)
        return b"" if self.faults.dropout else data


class VirtualLine:
    """A `drivers.Line` in virtual time, which passes only while the driver waits.

    Give `connect` to a driver. Each wake-up comes late by a random time with the mean `jitter`.
    """

    def __init__(self, emulator: Emulator, *, seed: int = 0, jitter: float = 50e-6) -> None:
        self._wire, self._jitter, self._random = (
            Wire(emulator, seed),
            jitter,
            np.random.default_rng([seed, 1]),
        )
        self.faults, self.time = self._wire.faults, 0.0

    def connect(self, *settings: object) -> "VirtualLine":
        self.read()
        return self

    def now(self) -> float:
        return self.time

    def pause(self, seconds: float) -> None:
        self.time += max(seconds, 0.0) + self._random.exponential(self._jitter) + 1e-6

    def wait(self, seconds: float) -> None:
        self._wire.write(b"", self.time)
        self.pause(min(seconds, self._wire.next_due - self.time))

    def read(self) -> bytes:
        data = self._wire.read(self.time)
        if self.faults.unplugged:
            raise DeviceError("the port was lost: was the adapter unplugged?")
        return data

    def write(self, data: bytes) -> None:
        self.pause(0.0)
        self._wire.write(data, self.time)

    def close(self) -> None:
        pass
