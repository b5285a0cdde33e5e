"""A function as a table of cubics, so that the loops can use a law or a drive train written in Python."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from kinematics import Floats
from twin.compiled import Row, Table, step, table

_MOST_PIECES = 1 << 16  # a function with corners never meets the error asked for


class Cubic(Row):
    """c₀ + c₁·u + c₂·u² + c₃·u³, with u counted from the start of the piece."""

    c0: float
    c1: float
    c2: float
    c3: float


class Curve(NamedTuple):
    start: float
    width: float
    """Of one piece."""
    pieces: Table[Cubic]


def tabulated(
    function: Callable[[Floats], tuple[Floats, ...]], start: float, end: float, error: float
) -> Curve:
    """`function` gives values and slopes first. The pieces are halved until they are within `error`."""
    count = 64
    while True:
        ends, width = np.linspace(start, end, count + 1), (end - start) / count
        value, slope = function(ends)[:2]
        chord = np.diff(value) / width
        c0, c1 = value[:-1], slope[:-1]
        c2, c3 = (3 * chord - 2 * c1 - slope[1:]) / width, (c1 + slope[1:] - 2 * chord) / width**2
        u = 0.4 * width  # off the middle, where an odd error would vanish
        miss = np.abs(c0 + u * (c1 + u * (c2 + u * c3)) - function(ends[:-1] + u)[0]).max()
        if miss <= error or count >= _MOST_PIECES:
            return Curve(float(start), float(width), table(Cubic, count, c0=c0, c1=c1, c2=c2, c3=c3))
        count *= 2


@step
def curve_at(curve: Curve, argument: float) -> tuple[float, float, float]:
    """The value and its first two derivatives."""
    place = (argument - curve.start) / curve.width
    index = int(min(place, len(curve.pieces) - 1)) if place > 0 else 0
    piece, u = curve.pieces[index], (place - index) * curve.width
    value = piece.c0 + u * (piece.c1 + u * (piece.c2 + u * piece.c3))
    return value, piece.c1 + u * (2 * piece.c2 + 3 * u * piece.c3), 2 * piece.c2 + 6 * u * piece.c3
