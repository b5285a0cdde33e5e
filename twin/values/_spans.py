"""Usual ranges, in SI units. They scale a SCADA system's bars and percent deadbands, and limit nothing."""

from math import tau

import numpy as np

from twin.settings import Press
from twin.values._value import Span

_USUAL_TOP_SPEED = 5 * tau  # 300 rpm, for a press file without `overspeed`
_TOLERANCES = 10  # room for a plain fault
_USUAL_RATING = 1e6  # newtons, for a press file without gauges
_OVERLOAD, _REVERSE = 1.25, 0.25  # of the rated force: room to see either limit passed
_LEAST_DEFLECTION = 0.1e-3  # at the rated force, of a very stiff press


def between(low: float, high: float) -> Span:
    return lambda _: (low, high)


def pattern(press: Press) -> tuple[float, float]:
    return 0.0, press.law.period


def speeds(press: Press) -> tuple[float, float]:
    top = press.monitor.overspeed or _USUAL_TOP_SPEED
    return -top, top


def travel(press: Press) -> tuple[float, float]:
    return press.law.dead_centre, press.law.rest


def velocities(press: Press) -> tuple[float, float]:
    return _at_top_speed(press, derivative=1)


def accelerations(press: Press) -> tuple[float, float]:
    return _at_top_speed(press, derivative=2)


def deviations(press: Press) -> tuple[float, float]:
    return -_TOLERANCES * press.monitor.tolerance, _TOLERANCES * press.monitor.tolerance


def limits(press: Press) -> tuple[float, float]:
    return 0.0, _TOLERANCES * press.monitor.tolerance


def dead_centres(press: Press) -> tuple[float, float]:
    low, high = deviations(press)
    return press.law.dead_centre + low, press.law.dead_centre + high


def forces(press: Press) -> tuple[float, float]:
    return -_REVERSE * _rating(press), _OVERLOAD * _rating(press)


def loads(press: Press) -> tuple[float, float]:
    return 0.0, forces(press)[1]


def works(press: Press) -> tuple[float, float]:
    return 0.0, _rating(press) * (press.forming_stroke or press.law.travel)


def stiffnesses(press: Press) -> tuple[float, float]:
    return 0.0, _rating(press) / _LEAST_DEFLECTION


def _rating(press: Press) -> float:
    return max(press.rated.values(), default=_USUAL_RATING)


def _at_top_speed(press: Press, derivative: int) -> tuple[float, float]:
    blow = press.law.blows[0]
    by_angle = press.law.profile(np.linspace(blow.pick_up, blow.release, 200))[derivative]
    most = float(np.abs(by_angle).max()) * speeds(press)[1] ** derivative
    return -most, most
