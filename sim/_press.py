"""A simulated press with its sensors. Time is seconds since it started, and passes only when asked."""

import math
import threading
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, replace
from math import tau
from typing import TYPE_CHECKING, Protocol

import numpy as np

from drivers import ENCODER, Channel, PressState, Quantity, Samples
from kinematics import DriveTrain, Floats, Law
from sim import _gauges
from sim._faults import LINE, SLIDE_OR_POINT, TOOL, Fault, cause_of
from sim._linkage import linkage_of
from sim._parts import Parts, usual_rating
from sim._scenario import TOP_SPEED, Event, Scenario
from sim._shaft import Drive, Flywheel
from sim._signatures import gaussian, slide_error
from sim._truth import TrueStroke

if TYPE_CHECKING:
    from sim._dynamics import Dynamics

_MEMORY = 60.0  # seconds before the latest time asked for
_WAVIEST = 0.04  # of the travel: with more, a wavy path would turn back on itself
_KEPT_STROKES = 20_000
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


class SimulatedPress:
    """Commands and faults take effect at the latest time asked for, so the past never changes.

    What it gives for a time does not depend on how times are grouped into calls. Any thread may call.
    `mountings` names the channels that have a device; by default the encoder and every slide's sensor,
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
    ) -> None:
        self.law, self.scenario, self._train = law, scenario or Scenario(), train or DriveTrain()
        self.mountings: Mapping[int, Mounting] = mountings or dict.fromkeys(range(law.slides + 1), _Square())
        self._forming = forming_stroke or 0.15 * law.travel
        self._linkage = linkage_of(law)
        plan, physics, usual = (
            self.scenario,
            self.scenario.physics,
            usual_rating(law.travel, self._linkage.pulls),
        )
        self._rated = [
            (physics and physics.rated) or (rated or {}).get(slide, usual)
            for slide in range(1, law.slides + 1)
        ]
        self._gauges_of: dict[int | None, list[Channel]] = {}
        for channel in sorted(map(Channel, self.mountings)):
            if channel.quantity is Quantity.FORCE:
                self._gauges_of.setdefault(channel.slide, []).append(channel)
        self._strokes: deque[TrueStroke] = deque(maxlen=_KEPT_STROKES)
        self._dynamics: Dynamics | None = None
        self._drive = Drive(plan.start_angle, plan.speed)
        if physics:
            from sim import _dynamics  # which brings numba

            self._dynamics = _dynamics.Dynamics(
                physics,
                plan,
                self._linkage,
                self._train,
                forming_stroke,
                self._rated,
                self._faults_of_blow,
                self._strokes.append,
            )
        else:
            self._flywheel = Flywheel(law, self._train, self._forming, plan.speed_dip, plan.ripple)
        self.parts: tuple[Parts, ...] = self._dynamics.parts if self._dynamics else ()
        """Each slide's true parts while they are sound. Empty without physics."""
        self._set_speed, self._running = self.scenario.speed or 2 * tau, self.scenario.speed != 0
        for number, event in enumerate(self.scenario.event, 1):
            try:
                if fault := event.as_fault():
                    self._checked(fault, sized=event.size is not None)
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
                if self._timeline[0].at > self.time:
                    self._move_to(self._timeline[0].at)
                self._happen(self._timeline.popleft())
            self._move_to(max(self.time, time))

    def take_strokes(self) -> list[TrueStroke]:
        """The truth of the strokes that have ended since the last call, or of the last 20,000.

        A stroke ends at the top, or half way to its slide's next blow. Without physics there are none.
        """
        with self._lock:
            strokes = list(self._strokes)
            self._strokes.clear()
            return strokes

    def shaft(self, times: Floats) -> tuple[Floats, Floats]:
        """The true unwrapped angle and speed of the encoder's shaft."""
        with self._lock:
            self.advance(float(times.max(initial=0.0)))
            if self._dynamics:
                read, early = self._dynamics.history.read, np.minimum(times, 0.0)
                angle = read(lambda trace: trace.angle, times) + self.scenario.speed * early
                return angle, read(lambda trace: trace.speed, times)
            # Every channel asks for the same times in turn, and the past never changes.
            if not np.array_equal(times, self._last[0]):
                self._last = (times.copy(), *self._flywheel.apply(*self._drive.at(times)))
            return self._last[1].copy(), self._last[2].copy()

    def position(self, slide: int, times: Floats) -> Floats:
        """A slide's true position, with the faults of the mechanism and without those of its sensor."""
        if self._dynamics:
            with self._lock:
                self.advance(float(times.max(initial=0.0)))
                position = self._dynamics.history.read(lambda trace: trace.position[slide - 1], times)
            if times.min(initial=0.0) < 0:  # a late sensor starts with what came before: the bare path
                early = np.append(np.minimum(times, 0.0), 0.0)
                path = self._linkage.slide(slide, self._main_angle(early))[0]
                position += path[:-1] - path[-1]
            return position
        angle = self._main_angle(times)
        position, point = self._linkage.slide(slide, angle)
        faults = [fault for fault in self.faults if fault.slide == slide or fault.point]
        if not faults:
            return position
        error = slide_error(
            faults, self._linkage, self.law, self._forming, slide, times, angle, position, point
        )
        return position + error

    def force(self, slide: int, times: Floats) -> Floats:
        """The true force on all of a slide's gauges together: positive under load, negative in reverse."""
        if self._dynamics:
            with self._lock:
                self.advance(float(times.max(initial=0.0)))
                return self._dynamics.history.read(lambda trace: trace.force[slide - 1], times)
        angle = self._main_angle(times)
        onward = np.where(self.shaft(times)[1] < 0, -1e-7, 1e-7)
        now, soon = (self._linkage.slide(slide, at)[0] for at in (angle, angle + onward))
        height = (now - self.law.dead_centre) / min(self._forming, self.law.travel)
        return self._rated[slide - 1] * _gauges.drawn_load(height, soon < now)

    def gauge_range(self, channel: Channel) -> float:
        """A gauge's even share of its slide's rated force."""
        return self._rated[(channel.slide or 0) - 1] / len(self._gauges_of[channel.slide])

    def size(self, cause: str, slide: int | None, times: Floats) -> Floats | float:
        """The summed size, at each time, of the faults of one cause on a slide, or on the shaft."""
        return self.size_on(cause, Channel.sensor(slide) if slide else Channel.encoder(), times)

    def size_on(self, cause: str, channel: int, times: Floats) -> Floats | float:
        """Likewise, on any channel's device or line."""
        faults = [fault for fault in self.faults if fault.cause == cause and fault.channel == channel]
        return sum((np.where(fault.present(times), fault.size, 0.0) for fault in faults), 0.0)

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
        pieces = math.ceil(times.size / self.scenario.rate / _AT_ONCE) if self._dynamics else 1
        parts = [
            {channel: self.reading(channel, piece) for channel in self.mountings}
            for piece in (np.array_split(times, pieces) if pieces > 1 else [times])
        ]
        values = {channel: np.concatenate([part[channel] for part in parts]) for channel in self.mountings}
        counts = 2**self.scenario.encoder_bits
        turn, count = np.divmod(np.rint(values.pop(ENCODER) * (counts / tau)).astype(np.int64), counts)
        step, turns = tau / counts, turn if counts_turns else None
        others = [Samples.of(channel, times, value) for channel, value in values.items()]
        return [Samples.of(ENCODER, times, count * step, resolution=step, turn=turns), *others]

    def skip_to(self, time: float) -> None:
        """Have `samples` leave out those before `time`."""
        self._sampled = max(self._sampled, math.ceil(time * self.scenario.rate - 1e-6))

    def inject(
        self,
        cause: str,
        slide: int | None = None,
        point: int | None = None,
        size: float | None = None,
        *,
        gauge: int | None = None,
        lasts: float = math.inf,
    ) -> None:
        """Start a fault now, in place of one of the same cause and place. `size` is in SI units."""
        with self._lock:
            amount = cause_of(cause).default if size is None else size
            fault = Fault(cause, amount, slide, point, self.time, self.time + lasts, gauge)
            self._add(self._checked(fault, sized=size is not None))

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
            (self._dynamics or self._drive).inch(self.time, angle)

    def state(self) -> PressState:
        return PressState(self._running, self.shaft(np.array([self.time]))[1].item())

    def close(self) -> None:
        """There is no connection to close."""

    def _change_speed(self, speed: float) -> None:
        with self._lock:
            self._running = speed != 0
            drive = self._dynamics or self._drive
            drive.brake_wear = float(np.sum(self.size("brake-wear", None, np.array([self.time]))))
            drive.change_speed(self.time, speed)

    def _move_to(self, time: float) -> None:
        if self._dynamics:
            self._dynamics.advance(time)
        self.time = time

    def _main_angle(self, times: Floats) -> Floats:
        return self._train.transfer(self.shaft(times)[0])[0]

    def _happen(self, event: Event) -> None:
        if fault := event.as_fault():
            self._add(self._checked(fault, sized=event.size is not None))
        elif event.clear:
            self.clear()
        elif event.inch is not None:
            self.inch(event.inch)
        else:
            self._set_speed = event.speed or self._set_speed
            self._change_speed(event.speed or 0.0)

    def _checked(self, fault: Fault, *, sized: bool) -> Fault:
        """The fault as it happens on this press. Raises `ValueError` if it cannot."""
        fault.check(self.law.slides, self._linkage.points)
        if fault.gauge is not None and fault.channel not in self._gauges_of.get(fault.slide, ()):
            raise ValueError(f"slide {fault.slide} has no gauge {fault.gauge}")
        of_a_device = cause_of(fault.cause).place == LINE or fault.cause in ("gain", "latency")
        if of_a_device and fault.channel not in self.mountings and fault.slide in self._gauges_of:
            return replace(fault, gauge=1)  # the slide has no sensor
        if cause_of(fault.cause).place == TOOL and not self.parts:
            raise ValueError(
                f"{fault.cause} needs a press with a blank; add a [physics] table to the scenario"
            )
        if self.parts and fault.cause == "unexplained" and abs(fault.size) > _WAVIEST * self.law.travel:
            raise ValueError(f"no path is so wavy; use at most {_WAVIEST * self.law.travel * 1e3:.3g} mm")
        if fault.slide and fault.cause in ("double-blank", "slug"):
            parts = self.parts[fault.slide - 1]
            room = self.law.travel - parts.contact
            if fault.cause == "double-blank" and not sized:
                return replace(fault, size=min(parts.thickness, room / 2))
            if fault.size >= room:
                raise ValueError(f"that would not fit under the open tool; use less than {room * 1e3:.3g} mm")
        return fault

    def _faults_of_blow(self, slide: int, point: int, time: float, has_blank: bool) -> tuple[Fault, ...]:
        """Those of the parts and the blank. A fault of one blank ends here."""
        places = (SLIDE_OR_POINT, TOOL) if has_blank else (SLIDE_OR_POINT,)
        found = tuple(
            fault
            for fault in self.faults
            if (fault.slide == slide or fault.point == point)
            and fault.start <= time < fault.end
            and cause_of(fault.cause).place in places
        )
        if spent := [fault for fault in found if cause_of(fault.cause).once and fault.end == math.inf]:
            self.faults = tuple(replace(f, end=time) if f in spent else f for f in self.faults)
        return found

    def _add(self, new: Fault) -> None:
        same = (new.cause, new.channel, new.point)
        older = (
            replace(f, end=min(f.end, new.start)) if (f.cause, f.channel, f.point) == same else f
            for f in self.faults
        )
        self.faults = (*older, new)

    def _forget_before(self, time: float) -> None:
        (self._dynamics or self._drive).forget_before(time)
        self.faults = tuple(fault for fault in self.faults if fault.end > time)
