"""Stopping time and angle, from the shaft's speed alone."""

import numpy as np

from kinematics import Floats
from twin.core._results import Stop

LONGEST_STOP = 20.0


def measure_stop(time: Floats, speed: Floats, standstill: float) -> Stop | None:
    """The braking that ends with the last sample; None for inching, or when its start was not seen.

    Braking starts where an even slowing to 20% of the speed would have lost the same angle against
    running on. The blows' own dips of speed would spoil any search for the corner itself.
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

    def turned(since: float, until: float) -> float:
        ages = np.linspace(until, since, 200)
        return float(np.trapezoid(np.interp(ages, age, speed), ages))

    slow, steady = float(np.interp(0.2 * running, fastest, age)), 1.15 * float(corner)
    lost = running * (steady - slow) - turned(steady, slow)
    start = slow + lost / (0.4 * running)
    return Stop(float(time[-1]), running, start, turned(start, 0.0))
