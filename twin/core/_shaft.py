"""The main shaft: the encoder's estimate, placed in the pattern and carried through the drive train."""

from dataclasses import dataclass, fields
from math import tau

import numpy as np

from kinematics import Flags, Floats
from twin.core._estimate import Estimate
from twin.settings import Press


@dataclass(frozen=True, slots=True)
class ShaftMotion:
    """The main shaft at some times. Speed needs only `moving_known`; angle needs `known`."""

    time: Floats
    angle: Floats
    speed: Floats
    acceleration: Floats
    angle_sigma: Floats
    time_sigma: Floats
    moving_known: Flags
    known: Flags

    def repeated(self, times: int) -> "ShaftMotion":
        if times == 1:
            return self
        return ShaftMotion(*(np.tile(getattr(self, field.name), times) for field in fields(self)))


def main_shaft(press: Press, time: Floats, estimate: Estimate, turn_offset: int | None) -> ShaftMotion:
    """`turn_offset` takes the estimate's count of turns to the pattern's; None while that is unknown."""
    angle, speed, acceleration = estimate.angle, estimate.speed, estimate.acceleration
    sigma = estimate.angle_sigma
    if press.encoder_turns > 1:
        angle = angle + tau * np.mod(estimate.turn + (turn_offset or 0), press.encoder_turns)
    if press.drive.stages:
        angle, slope, curvature = press.drive.transfer(angle)
        speed, acceleration = slope * speed, curvature * speed * speed + slope * acceleration
        sigma = sigma * slope
    period = press.law.period
    angle = angle - period * np.floor(angle * (1 / period))
    known = estimate.known if turn_offset is not None else np.zeros_like(estimate.known)
    return ShaftMotion(time, angle, speed, acceleration, sigma, estimate.time_sigma, estimate.known, known)
