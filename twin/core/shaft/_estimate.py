"""The encoder shaft's angle, speed and acceleration at any time, from readings on both sides of it.

A parabola is fitted every few milliseconds, at a knot, and faded into the next. Knots and their windows
depend on the readings' times alone, never on how they came in blocks.
"""

import math
from math import tau
from typing import NamedTuple

from twin.compiled import Table, step
from twin.core.shaft._fit import Knot, fit_parabola
from twin.core.shaft._unwrap import Path, Point

_GAP = 0.4  # of half a window; across a longer step a knot has few readings on one side
_WINDOW_PER_JITTER = 10.0  # a half window of ten time sigmas keeps the speed within about 5%
_LONGEST_WINDOW = 0.2  # of `stale_after`, since values are late by as much
# The angle that 4% of speed ripple hides between two readings: by their stride², and at most by stride.
_UNSEEN_RIPPLE, _MOST_UNSEEN_RIPPLE = 0.02, 0.004


class Estimate(NamedTuple):
    """The angle is 2π·`turn` + `angle`. Where it is not `known`, the numbers mean nothing."""

    known: bool
    turn: float
    angle: float
    speed: float
    acceleration: float
    angle_sigma: float
    speed_sigma: float
    time_sigma: float


@step
def place_knots(path: Path, points: Table[Point], knots: Table[Knot], resolution: float) -> None:
    """Fit every knot whose window is complete."""
    spacing = path.spacing
    while path.examined < path.end:
        centre = path.examined
        point = points[centre]
        # A knot stands at the first reading in each slot of time, and at both ends of an unbroken stretch.
        is_last = centre + 1 == path.end or points[centre + 1].starts
        slot = point.time // spacing
        if is_last or point.starts or slot != points[centre - 1].time // spacing:
            reach = min(_WINDOW_PER_JITTER * point.time_sigma, _LONGEST_WINDOW * path.longest_gap)
            reach = max(reach, path.half_window)
            low, high = _window(path, points, centre, reach)
            passed = points[high - 1].time > point.time + reach and high - low >= 3
            if high == path.end and path.open and not passed:
                return
            if high - low >= 3:
                knot = knots[path.knots]
                fit_parabola(knot, points, centre, low, high, resolution)
                leaving = centre + 1
                while leaving < high - 1 and points[leaving].time // spacing == slot:
                    leaving += 1
                if not is_last and high < path.end and not points[high].starts:
                    leaving += points[leaving].time // spacing == slot
                knot.longest_step = -1.0 if is_last else points[leaving].time - points[leaving - 1].time
                _stand_alone(knot)
                if path.knots > 0:
                    _fade(knots[path.knots - 1], knot, path.half_window)
                path.knots += 1
        path.examined += 1


@step
def _window(path: Path, points: Table[Point], centre: int, reach: float) -> tuple[int, int]:
    """The rows within `reach` seconds, and at least three, as far as the stretch has them."""
    point = points[centre]
    low, high = centre, centre + 1
    while (
        low > 0 and not points[low].starts and (low == centre or points[low - 1].time >= point.time - reach)
    ):
        low -= 1
    while high < path.end and not points[high].starts:
        if points[high].time > point.time + reach and high > centre + 1 and high - low >= 3:
            break
        high += 1
    if high - low < 3 and low > 0 and not points[low].starts:
        low -= 1
    return low, high


@step
def _stand_alone(knot: Knot) -> None:
    knot.length = 0.0 if knot.c0_sigma < math.inf else -1.0
    knot.fade1 = knot.fade2 = knot.fade3 = knot.speed_rise = knot.sigma_bulge = 0.0
    knot.sigma, knot.later_time_sigma = knot.c0_sigma, knot.time_sigma


@step
def _fade(knot: Knot, later: Knot, half_window: float) -> None:
    if knot.longest_step < 0 or knot.length < 0 or later.length < 0:
        return
    # d₀ + d₁·u + d₂·u² is the later parabola less this one; it fades in linearly.
    knot.length = length = later.time - knot.time
    d2 = later.c2 - knot.c2
    d1 = later.c1 - 2 * later.c2 * length - knot.c1
    d0 = later.c0 - knot.c0 + tau * (later.turn - knot.turn) - (later.c1 - later.c2 * length) * length
    knot.fade1, knot.fade2, knot.fade3 = d0 / length, d1 / length, d2 / length
    knot.speed_rise = (later.c1 - knot.c1) / length

    # Between sparse readings the shaft may do what neither parabola saw.
    stride = abs(knot.c1) * knot.longest_step
    unseen = abs(d0 + (d1 + d2 * length / 2) * length / 2) / 2
    unseen += min(_UNSEEN_RIPPLE * stride**2, _MOST_UNSEEN_RIPPLE * stride) + knot.longest_step**2 / 2
    if knot.longest_step > _GAP * half_window:
        # Across a gap both parabolas reach beyond their readings, and may err the same way.
        reach = knot.longest_step / 2
        unseen += (knot.c1_sigma + later.c1_sigma + (knot.c2_sigma + later.c2_sigma) * reach) * reach / 2
    knot.sigma, knot.sigma_bulge = max(knot.c0_sigma, later.c0_sigma), 4 * unseen / length**2
    knot.later_time_sigma = max(knot.time_sigma, later.time_sigma)


@step
def knots_before(knots: Table[Knot], count: int, time: float) -> int:
    low, high = 0, count
    while low < high:
        middle = (low + high) // 2
        if knots[middle].time < time:
            low = middle + 1
        else:
            high = middle
    return low


@step
def estimate_at(knots: Table[Knot], count: int, passed: int, time: float) -> tuple[Estimate, int]:
    """`passed` knots are known not to lie after `time`. Also gives how many do not, for the next call."""
    while passed < count and knots[passed].time <= time:
        passed += 1
    knot = knots[max(passed - 1, 0)]
    u = time - knot.time
    if passed == 0 or not u <= knot.length:
        return Estimate(False, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0), passed
    estimate = Estimate(
        True,
        knot.turn,
        knot.c0 + u * (knot.c1 + knot.fade1 + u * (knot.c2 + knot.fade2 + u * knot.fade3)),
        knot.c1 + u * knot.speed_rise,
        2 * (knot.c2 + u * knot.fade3),
        knot.sigma + knot.sigma_bulge * u * (knot.length - u),
        knot.c1_sigma,
        knot.later_time_sigma,
    )
    return estimate, passed
