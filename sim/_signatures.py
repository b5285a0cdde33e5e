"""How each fault of the mechanism moves a slide, and the sensors' noise."""

from collections.abc import Sequence

import numpy as np

from kinematics import Floats, Integers, Law
from sim._faults import SLIDE_OR_POINT, Fault, cause_of
from sim._linkage import Linkage

_STICKS_OVER = 0.3  # the share of the travel, at the end of the return, over which a slide falls behind


def slide_error(
    faults: Sequence[Fault],
    linkage: Linkage,
    law: Law,
    forming: float,
    slide: int,
    times: Floats,
    angle: Floats,
    position: Floats,
    point: Integers,
) -> Floats:
    """What `faults` add to a slide that a sound machine would hold at `position`, pushed by `point`."""
    error, height = np.zeros(times.size), position - law.dead_centre
    for fault in faults:
        if cause_of(fault.cause).place != SLIDE_OR_POINT or not (present := fault.present(times)).any():
            continue
        driven = point == fault.point if fault.point else point > 0
        shape: Floats | float = 1.0
        if fault.cause == "load-deflection":
            shape = np.clip(1 - height / forming, 0, 1)
        elif fault.cause == "unexplained":
            shape = np.sin(7 * np.pi * np.sqrt(np.clip(height / law.travel, 0, 1)))  # chatter in the guides
        elif fault.cause in ("backlash", "sticking"):
            returning = linkage.slide(slide, angle + 1e-7)[0] > position
            shape = np.where(returning, -0.5, 0.5)
            if fault.cause == "sticking":
                shape = -np.clip((height / law.travel - 1) / _STICKS_OVER + 1, 0, 1) * returning
                # It is left short at rest too, and only creeps home before the next blow.
                pusher = linkage.slide(slide, angle - law.blows[0].release / 2)[1]
                left = (point == 0) & (pusher == fault.point if fault.point else pusher > 0)
                shape, driven = np.where(left, -1.0, shape), driven | left
        error += fault.size * shape * (driven & present)
    return error


def gaussian(times: Floats, stream: int) -> Floats:
    """Normal noise that is a function of the time: the SplitMix64 mix of its bits, then Box–Muller."""
    bits = np.ascontiguousarray(times).view(np.uint64) + np.uint64((stream + 1) * 0x9E3779B97F4A7C15 % 2**64)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    halves = ((bits ^ (bits >> np.uint64(31))).view(np.uint32) + 0.5) * 2.0**-32
    return np.asarray(np.sqrt(-2 * np.log(halves[::2])) * np.cos(2 * np.pi * halves[1::2]))
