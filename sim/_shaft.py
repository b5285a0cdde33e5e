"""The driven shaft: its changes of speed, and the flywheel's give at each blow."""

import bisect
from math import copysign, inf, sqrt

import numpy as np

from kinematics import DriveTrain, Floats, Law

_INCHING = 1.0  # rad/s
_INCHING_RATE = 20.0  # rad/s²
_RECOVERY = 0.5  # radians in which the drive makes up 63% of a dip
_STEPS_PER_TURN = 4096


class Drive:
    """The angle of a shaft with no load: pieces of constant acceleration, each from its start time on."""

    def __init__(self, angle: float, speed: float) -> None:
        self.pieces = [(0.0, angle, speed, 0.0)]
        """Each one's start, and the angle, speed and acceleration then."""
        self.changes = 0

    def at(self, time: Floats) -> tuple[Floats, Floats]:
        # Only the pieces in question: a controller may add one with each scan.
        ends = (float(time.min()), float(time.max())) if time.size else (0.0, 0.0)
        first, last = (max(bisect.bisect(self.pieces, (end, inf)), 1) for end in ends)
        table = np.array(self.pieces[first - 1 : last]).T
        start, angle, speed, acceleration = table.take(
            (table[0].searchsorted(time, "right") - 1).clip(0), axis=1
        )
        lapse = time - start
        return angle + lapse * (speed + acceleration * lapse / 2), speed + acceleration * lapse

    def change_speed(self, time: float, target: float, rate: float) -> None:
        angle, speed = self._cut(time)
        self._ramp(time, angle, speed, target, rate)

    def inch(self, time: float, distance: float, braking: float) -> None:
        """Stop, then move on by `distance` at a crawl."""
        self.change_speed(time, 0.0, braking)
        time, angle, _, _ = self.pieces.pop()
        if distance:
            crawl = copysign(min(_INCHING, sqrt(_INCHING_RATE * abs(distance))), distance)
            self._ramp(time, angle, 0.0, crawl, _INCHING_RATE)
            cruise = distance / crawl - abs(crawl) / _INCHING_RATE
            time, angle = self.pieces[-1][0] + cruise, self.pieces[-1][1] + crawl * cruise
        self._ramp(time, angle, crawl if distance else 0.0, 0.0, _INCHING_RATE)

    def forget_before(self, time: float) -> None:
        del self.pieces[: max(bisect.bisect(self.pieces, (time,)) - 1, 0)]

    def _cut(self, time: float) -> tuple[float, float]:
        angle, speed = self.at(np.array([time]))
        self.changes += 1
        del self.pieces[max(bisect.bisect(self.pieces, (time,)), 1) :]
        return angle.item(), speed.item()

    def _ramp(self, time: float, angle: float, speed: float, target: float, rate: float) -> None:
        lapse = abs(target - speed) / rate
        self.pieces.append((time, angle, speed, copysign(rate, target - speed)))
        self.pieces.append((time + lapse, angle + (speed + target) / 2 * lapse, target, 0.0))


class Flywheel:
    """How far the shaft runs ahead of an unloaded one, by angle.

    Forming draws on the flywheel at an even rate, and the drive makes up the loss in proportion to it:
    d(loss)/dα = load − loss/recovery. That is solved round the pattern in the frequency domain.
    """

    def __init__(self, law: Law, train: DriveTrain, forming: float, dip: float, ripple: float) -> None:
        turns = train.encoder_turns(law.turns)
        self._period, self._ripple = 2 * np.pi * turns, ripple
        self._steps = steps = min(_STEPS_PER_TURN * turns, 2**20)
        main = train.transfer(np.arange(steps) * (self._period / steps))[0]
        motion = law.motion(main, 1.0)
        load = ((motion.velocity < 0) & (motion.position - law.dead_centre < forming)).sum(axis=0)
        spectrum = np.fft.rfft(load - load.mean())
        order = 1j * np.arange(spectrum.size) / turns
        change = -spectrum / (order + 1 / (_RECOVERY / float(train.ratio)))
        change *= dip / max(float(np.ptp(np.fft.irfft(change, steps))), 1e-12)
        order[0] = 1
        self._change, self._lead = (np.fft.irfft(part, steps) for part in (change, change / order))

    def apply(self, angle: Floats, speed: Floats) -> tuple[Floats, Floats]:
        place = angle * (self._steps / self._period)
        step = np.floor(place)
        share, here = place - step, step.astype(np.int64) % self._steps
        lead, change = (
            table[here] + share * (table.take(here + 1, mode="wrap") - table[here])
            for table in (self._lead, self._change)
        )
        if self._ripple:
            lead, change = (
                lead + self._ripple / 2 * np.sin(2 * angle),
                change + self._ripple * np.cos(2 * angle),
            )
        return angle + lead, speed * (1 + change)
