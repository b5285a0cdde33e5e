"""A simulated press with its devices: what its encoder, sensors and gauges read."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from math import tau
from typing import Protocol

import numpy as np

from drivers import ENCODER, Channel, Quantity, Samples
from kinematics import DriveTrain, Floats, Law
from sim import _gauges
from sim._faults import LINE, Fault, cause_of
from sim._machine import Machine
from sim._plain import PlainMotion
from sim._scenario import Scenario
from sim._signals import Cam
from sim._signatures import gaussian

_AHEAD = 1500  # samples; about a millisecond of work
_AT_ONCE = 2.5  # seconds of samples, which a dynamic press still has at hand for the last channel


class Mounting(Protocol):
    """reading = zero + direction · value, as it was `latency` seconds ago."""

    @property
    def zero(self) -> float: ...

    @property
    def direction(self) -> int: ...

    @property
    def latency(self) -> float: ...


@dataclass(frozen=True)
class _Square:
    zero: float = 0.0
    direction: int = 1
    latency: float = 0.0


class SimulatedPress(Machine):
    """`mountings` names the channels that have a device; by default the encoder and every slide's sensor,
    mounted square. `rated` is the rated force of each slide for which the press file gives one.
    """

    def __init__(
        self,
        law: Law,
        scenario: Scenario | None = None,
        *,
        train: DriveTrain | None = None,
        forming_stroke: float | None = None,
        mountings: Mapping[int, Mounting] | None = None,
        rated: Mapping[int, float] | None = None,
        cams: Sequence[Cam] = (),
    ) -> None:
        self.mountings: Mapping[int, Mounting] = mountings or dict.fromkeys(range(law.slides + 1), _Square())
        self._gauges_of: dict[int | None, list[Channel]] = {}
        for channel in sorted(map(Channel, self.mountings)):
            if channel.quantity is Quantity.FORCE:
                self._gauges_of.setdefault(channel.slide, []).append(channel)
        self._sampled = 0
        self._ahead: tuple[object, int, dict[int, Floats]] = None, 0, {}
        super().__init__(
            law, scenario or Scenario(), train or DriveTrain(), forming_stroke, rated or {}, cams
        )

    def gauge_range(self, channel: Channel) -> float:
        """A gauge's even share of its slide's rated force."""
        return self._rated[(channel.slide or 0) - 1] / len(self._gauges_of[channel.slide])

    def noiseless(self, channel: int, times: Floats) -> Floats:
        mounting, channel = self.mountings[channel], Channel(channel)
        self.advance(float(times.max(initial=0.0)))
        if channel.slide is None:
            value = self.shaft(times - mounting.latency)[0]
            if not isinstance(wobble := self.size("encoder-eccentricity", None, times), float):
                value = value + wobble * np.sin(value + 0.7 + self.scenario.seed)
            value = value + self.size("encoder-slip", None, times)
        else:
            then = times - mounting.latency - self.size_on("latency", channel, times)
            if channel.quantity is Quantity.FORCE:
                plan, gauges = self.scenario, self._gauges_of[channel.slide]
                share = _gauges.share(gauges.index(channel), len(gauges), plan.gauge_imbalance)
                drift = (
                    plan.gauge_drift * self.gauge_range(channel) * _gauges.drift(times, plan.seed, channel)
                )
                value = share * self.force(channel.slide, then) + drift
            else:
                value = self.position(channel.slide, then)
            value = value * (1 + self.size_on("gain", channel, times))
        return mounting.zero + mounting.direction * value

    def noise(self, channel: int, times: Floats) -> Floats | float:
        channel = Channel(channel)
        if channel.quantity is Quantity.ANGLE:
            return 0.0
        sigma = np.hypot(self.scenario.noise, self.size_on("noise", channel, times))
        if channel.quantity is Quantity.FORCE:
            sigma = self.scenario.gauge_noise * self.gauge_range(channel)
        return np.asarray(sigma * gaussian(times, 4096 * self.scenario.seed + channel))

    def reading(self, channel: int, times: Floats) -> Floats:
        """What a device on `channel` sees before it quantises: unwrapped radians, metres or newtons."""
        return self.noiseless(channel, times) + self.noise(channel, times)

    def samples(self, until: float, *, counts_turns: bool = False) -> list[Samples]:
        """Every channel's samples since the last call, as ideal drivers would deliver them."""
        first = self._sampled
        self.skip_to(until)
        times = np.arange(first, self._sampled) / self.scenario.rate
        if isinstance(self._motion, PlainMotion) and 0 < times.size < _AHEAD // 2:
            values = self._foreseen(self._motion, first, times)
        else:
            values = self._readings(times)
        counts = 2**self.scenario.encoder_bits
        turn, count = np.divmod(np.rint(values.pop(ENCODER) * (counts / tau)).astype(np.int64), counts)
        step, turns = tau / counts, turn if counts_turns else None
        others = [Samples.of(channel, times, value) for channel, value in values.items()]
        return [Samples.of(ENCODER, times, count * step, resolution=step, turn=turns), *others]

    def skip_to(self, time: float) -> None:
        """Have `samples` leave out those before `time`."""
        self._sampled = max(self._sampled, math.ceil(time * self.scenario.rate - 1e-6))

    def _readings(self, times: Floats) -> dict[int, Floats]:
        pieces = math.ceil(times.size / self.scenario.rate / _AT_ONCE) if self.parts else 1
        parts = [
            {channel: self.reading(channel, piece) for channel in self.mountings}
            for piece in (np.array_split(times, pieces) if pieces > 1 else [times])
        ]
        return {channel: np.concatenate([part[channel] for part in parts]) for channel in self.mountings}

    def _foreseen(self, motion: PlainMotion, first: int, times: Floats) -> dict[int, Floats]:
        """As `_readings`, from sample `first` on. A few cost nearly as much as many, so it works ahead."""
        with self._lock:
            self.advance(times.item(-1))
            plan, start, values = self._ahead
            if plan != motion.plan or first + times.size > start + _AHEAD:
                with self._foresight():
                    start, values = first, self._readings((first + np.arange(_AHEAD)) / self.scenario.rate)
                self._ahead = motion.plan, start, values
        return {channel: its[first - start :][: times.size].copy() for channel, its in values.items()}

    def _checked(self, fault: Fault, *, sized: bool) -> Fault:
        fault = super()._checked(fault, sized=sized)
        if fault.gauge is not None and fault.channel not in self._gauges_of.get(fault.slide, ()):
            raise ValueError(f"slide {fault.slide} has no gauge {fault.gauge}")
        of_a_device = cause_of(fault.cause).place == LINE or fault.cause in ("gain", "latency")
        if of_a_device and fault.channel not in self.mountings and fault.slide in self._gauges_of:
            return replace(fault, gauge=1)  # the slide has no sensor
        return fault
