"""Stopping time and angle, from the shaft's speed alone."""

import numpy as np

from kinematics import Floats
from twin.core._results import Stop

LONGEST_STOP = 20.0


def measure_stop(time: Floats, speed: Floats, standstill: float) -> Stop | None:
    """The braking that ends with the last sample; None for inching, or when its start was not seen.

    Braking starts where the line through 80% and 20% of the running speed reaches 100%. The blows'
    own dips of speed would spoil any search for the corner itself.
    """
    age, speed = time[-1] - time[::-1], np.abs(speed[::-1])
    fastest = np.maximum.accumulate(speed)
    level = (age >= 0.02) & (1.6 * age <= age[-1]) & (fastest > standstill)
    level &= np.interp(1.5 * age, age, fastest) < 1.1 * fastest
    if not level.any():
        return None
    corner = age[level.argmax()]
    # Half a turn of steady running evens out the ripple, and tells a run from a push of the inch button.
    half_turn = np.pi / fastest[level.argmax()]
    before = np.interp(1.15 * corner + np.linspace(0, half_turn, 64), age, speed, right=0.0)
    running = float(before.mean())
    if running < 10 * standstill or before.min() < 0.7 * running:
        return None
    low, high = np.interp([0.2 * running, 0.8 * running], fastest, age)
    start = float(high + (high - low) / 3)
    ages = np.linspace(0, start, 200)
    angle = float(np.trapezoid(np.interp(ages, age, speed), ages))
    return Stop(float(time[-1]), running, start, angle)
