"""A simulated press with its sensors. Time is seconds since it started, and passes only when asked."""

import math
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import tau
from typing import Protocol

import numpy as np

from drivers import ENCODER, PressState, Samples
from kinematics import DriveTrain, Floats, Law
from sim._faults import Fault, cause_of
from sim._linkage import linkage_of
from sim._scenario import TOP_SPEED, Event, Scenario
from sim._shaft import Drive, Flywheel
from sim._signatures import gaussian, slide_error

_MEMORY = 60.0  # seconds before the latest time asked for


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


class SimulatedPress:
    """Commands and faults take effect at the latest time asked for, so the past never changes.

    What it gives for a time does not depend on how times are grouped into calls. Any thread may call.
    `mountings` names the channels that have a device; by default all, mounted square.
    """

    def __init__(
        self,
        law: Law,
        scenario: Scenario | None = None,
        *,
        train: DriveTrain | None = None,
        forming_stroke: float | None = None,
        mountings: Mapping[int, Mounting] | None = None,
    ) -> None:
        self.law, self.scenario, self._train = law, scenario or Scenario(), train or DriveTrain()
        self.mountings: Mapping[int, Mounting] = mountings or dict.fromkeys(range(law.slides + 1), _Square())
        self._forming = forming_stroke or 0.15 * law.travel
        self._linkage = linkage_of(law)
        self._drive = Drive(self.scenario.start_angle, self.scenario.speed)
        self._flywheel = Flywheel(
            law, self._train, self._forming, self.scenario.speed_dip, self.scenario.ripple
        )
        self._set_speed, self._running = self.scenario.speed or 2 * tau, self.scenario.speed != 0
        for number, event in enumerate(self.scenario.event, 1):
            try:
                if fault := event.as_fault():
                    fault.check(law.slides, self._linkage.points)
            except ValueError as error:
                raise ValueError(f"event[{number}]: {error}") from None
        self._timeline = deque(sorted(self.scenario.event, key=lambda event: event.at))
        self._lock = threading.RLock()
        self._sampled = 0
        self._last: tuple[Floats, ...] = (np.empty(0),) * 3
        self.time = 0.0
        self.faults: tuple[Fault, ...] = ()
        """Those present and those lately ended."""

    def advance(self, time: float) -> None:
        with self._lock:
            if time // _MEMORY > self.time // _MEMORY:
                self._forget_before(self.time - _MEMORY)
            while self._timeline and self._timeline[0].at <= time:
                self.time = max(self.time, self._timeline[0].at)
                self._happen(self._timeline.popleft())
            self.time = max(self.time, time)

    def shaft(self, times: Floats) -> tuple[Floats, Floats]:
        """The true unwrapped angle and speed of the encoder's shaft."""
        with self._lock:
            self.advance(float(times.max(initial=0.0)))
            # Every channel asks for the same times in turn, and the past never changes.
            if not np.array_equal(times, self._last[0]):
                self._last = (times.copy(), *self._flywheel.apply(*self._drive.at(times)))
            return self._last[1].copy(), self._last[2].copy()

    def position(self, slide: int, times: Floats) -> Floats:
        """A slide's true position, with the faults of the mechanism and without those of its sensor."""
        angle = self._train.transfer(self.shaft(times)[0])[0]
        position, point = self._linkage.slide(slide, angle)
        faults = [fault for fault in self.faults if fault.slide == slide or fault.point]
        if not faults:
            return position
        error = slide_error(
            faults, self._linkage, self.law, self._forming, slide, times, angle, position, point
        )
        return position + error

    def size(self, cause: str, slide: int | None, times: Floats) -> Floats | float:
        """The summed size, at each time, of the faults of one cause and place."""
        faults = [fault for fault in self.faults if (fault.cause, fault.slide) == (cause, slide)]
        return sum((np.where(fault.present(times), fault.size, 0.0) for fault in faults), 0.0)

    def noiseless(self, channel: int, times: Floats) -> Floats:
        mounting = self.mountings[channel]
        self.advance(float(times.max(initial=0.0)))
        if channel == ENCODER:
            value = self.shaft(times - mounting.latency)[0]
            if not isinstance(wobble := self.size("encoder-eccentricity", None, times), float):
                value = value + wobble * np.sin(value + 0.7 + self.scenario.seed)
            value = value + self.size("encoder-slip", None, times)
        else:
            value = self.position(channel, times - mounting.latency - self.size("latency", channel, times))
            value = value * (1 + self.size("gain", channel, times))
        return mounting.zero + mounting.direction * value

    def noise(self, channel: int, times: Floats) -> Floats | float:
        if channel == ENCODER:
            return 0.0
        sigma = np.hypot(self.scenario.noise, self.size("noise", channel, times))
        return np.asarray(sigma * gaussian(times, 4096 * self.scenario.seed + channel))

    def reading(self, channel: int, times: Floats) -> Floats:
        """What a device on `channel` sees before its own quantisation: unwrapped radians, or metres."""
        return self.noiseless(channel, times) + self.noise(channel, times)

    def samples(self, until: float, *, counts_turns: bool = False) -> list[Samples]:
        """Every channel's samples since the last call, as ideal drivers would deliver them."""
        first = self._sampled
        self.skip_to(until)
        times = np.arange(first, self._sampled) / self.scenario.rate
        counts = 2**self.scenario.encoder_bits
        turn, count = np.divmod(
            np.rint(self.reading(ENCODER, times) * (counts / tau)).astype(np.int64), counts
        )
        step, turns = tau / counts, turn if counts_turns else None
        slides = [Samples.of(slide, times, self.reading(slide, times)) for slide in self.mountings if slide]
        return [Samples.of(ENCODER, times, count * step, resolution=step, turn=turns), *slides]

    def skip_to(self, time: float) -> None:
        """Have `samples` leave out those before `time`."""
        self._sampled = max(self._sampled, math.ceil(time * self.scenario.rate - 1e-6))

    def inject(
        self, cause: str, slide: int | None = None, point: int | None = None, size: float | None = None
    ) -> None:
        """Start a fault now, in place of one of the same cause and place. `size` is in SI units."""
        with self._lock:
            self._add(
                Fault(cause, cause_of(cause).default if size is None else size, slide, point, self.time)
            )

    def clear(self) -> None:
        """End every fault."""
        with self._lock:
            self.faults = tuple(replace(fault, end=min(fault.end, self.time)) for fault in self.faults)

    def run(self) -> None:
        self._change_speed(self._set_speed)

    def stop(self) -> None:
        self._change_speed(0.0)

    def set_speed(self, speed: float) -> None:
        """Set the speed to run at. A press that stands stays so until `run`."""
        if not abs(speed) <= TOP_SPEED:
            raise ValueError("the simulated press runs at up to 3000 rpm")
        self._set_speed = speed
        if self._running:
            self.run()

    def inch(self, angle: float) -> None:
        with self._lock:
            self._change_speed(0.0)
            self._drive.inch(self.time, angle)

    def state(self) -> PressState:
        return PressState(self._running, self.shaft(np.array([self.time]))[1].item())

    def close(self) -> None:
        """There is no connection to close."""

    def _change_speed(self, speed: float) -> None:
        with self._lock:
            self._running = speed != 0
            self._drive.brake_wear = float(np.sum(self.size("brake-wear", None, np.array([self.time]))))
            self._drive.change_speed(self.time, speed)

    def _happen(self, event: Event) -> None:
        if fault := event.as_fault():
            self._add(fault)
        elif event.clear:
            self.clear()
        elif event.inch is not None:
            self.inch(event.inch)
        else:
            self._set_speed = event.speed or self._set_speed
            self._change_speed(event.speed or 0.0)

    def _add(self, new: Fault) -> None:
        new.check(self.law.slides, self._linkage.points)
        same = (new.cause, new.slide, new.point)
        older = (
            replace(f, end=min(f.end, new.start)) if (f.cause, f.slide, f.point) == same else f
            for f in self.faults
        )
        self.faults = (*older, new)

    def _forget_before(self, time: float) -> None:
        self._drive.forget_before(time)
        self.faults = tuple(fault for fault in self.faults if fault.end > time)
