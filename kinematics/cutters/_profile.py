"""A part's profile: lines, arcs and smooth runs of points, end to end. Points are X + iY."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from math import asin, radians
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from kinematics._law import Floats, GeometryError
from kinematics._plane import Points

_JOINED = 1e-9


class Element(Protocol):
    def at(self, share: Floats) -> tuple[Points, Points]:
        """Points and unit tangents, for `share` from 0 at the start to 1 at the end."""


@dataclass(frozen=True)
class Line:
    start: complex
    end: complex

    def __post_init__(self) -> None:
        if not abs(self.end - self.start) > _JOINED:
            raise GeometryError("to", "the line ends where it starts")

    def at(self, share: Floats) -> tuple[Points, Points]:
        span = self.end - self.start
        return np.asarray(self.start + share * span, np.complex128), np.full(share.shape, span / abs(span))


@dataclass(frozen=True)
class Arc:
    """At most half a circle. A positive radius bends to the left."""

    start: complex
    end: complex
    radius: float

    def __post_init__(self) -> None:
        chord = abs(self.end - self.start)
        if not chord > _JOINED:
            raise GeometryError("to", "the arc ends where it starts; draw a circle as two arcs")
        if not 2 * abs(self.radius) >= chord * (1 - 1e-9):
            raise GeometryError("radius", f"must be at least {chord * 500:.6g} mm to span the arc's ends")

    def at(self, share: Floats) -> tuple[Points, Points]:
        span = self.end - self.start
        half = asin(max(-1.0, min(1.0, abs(span) / (2 * self.radius))))
        first = span / abs(span) * np.exp(-1j * half)
        tangent = first * np.exp(2j * half * share)
        return self.start + 1j * self.radius * (first - tangent), tangent


class Spline:
    """A smooth curve by three or more points. It may miss them by `scatter`, their rounding error."""

    def __init__(self, points: ArrayLike, scatter: float = 0.0, *, closed: bool = False) -> None:
        from scipy.interpolate import BSpline, splprep

        nodes = np.asarray(points, dtype=np.complex128)
        steps = np.abs(np.diff(nodes))
        if nodes.size < 3 or not steps.min() > _JOINED:
            raise GeometryError("through", "needs at least three points, with no two in a row the same")
        self._ends, self._unit = nodes[[0, -1]], float(steps.sum())
        degree = 3 if nodes.size > 3 else 2
        (knots, weights, _), _ = splprep(
            [nodes.real / self._unit, nodes.imag / self._unit],
            k=degree,
            s=nodes.size * (scatter / self._unit) ** 2,
            per=closed,
            full_output=True,
        )[0]
        self._spline = BSpline(np.asarray(knots), np.transpose(weights) * self._unit, degree)

    def at(self, share: Floats) -> tuple[Points, Points]:
        plane = np.array([1, 1j])
        miss = self._ends - self._spline([0.0, 1.0]) @ plane
        tangent = self._spline(share, 1) @ plane
        return self._spline(share) @ plane + miss[0] + share * (miss[1] - miss[0]), tangent / np.abs(tangent)


def elements_through(points: ArrayLike, scatter: float = 0.0, corner: float = radians(20)) -> list[Element]:
    """Read a list of points as a draughtsman would.

    A bend sharper than `corner` is a corner, a step over five times its neighbour is a line,
    and the runs of points between them are smooth curves.
    """
    nodes = np.asarray(points, dtype=np.complex128)
    if not np.isfinite(nodes).all():
        raise GeometryError("profile", "every coordinate must be a finite number")
    nodes = nodes[np.abs(np.diff(nodes, prepend=np.inf)) > _JOINED]
    if nodes.size < 2:
        raise GeometryError("profile", "needs at least two different points")
    steps = np.diff(nodes)
    change = steps / np.roll(steps, 1)
    bend = np.abs(np.angle(change))
    # In closely spaced points a corner also shows as one bend far sharper than those beside it.
    noise = 8 * scatter / np.minimum(np.abs(steps), np.abs(np.roll(steps, 1)))
    lone = (bend > 6 * np.maximum(np.roll(bend, 1), np.roll(bend, -1)) + noise + 1e-6) & (nodes.size > 4)
    breaks = (bend > corner) | lone | (np.abs(np.log(np.abs(change))) > np.log(5))
    if abs(nodes[0] - nodes[-1]) <= _JOINED and not breaks.any():
        return [Spline(np.append(nodes[:-1], nodes[0]), scatter, closed=True)]
    ends = [0, *(np.flatnonzero(breaks[1:]) + 1).tolist(), nodes.size - 1]
    return [
        Line(nodes[a], nodes[b]) if b == a + 1 else Spline(nodes[a : b + 1], scatter)
        for a, b in pairwise(ends)
    ]


class Profile:
    """Elements end to end. It is closed if the last ends where the first starts."""

    def __init__(self, elements: Sequence[Element]) -> None:
        if not elements:
            raise GeometryError("profile", "needs at least one line, arc or run of points")
        self.elements = tuple(elements)
        ends = np.array([element.at(np.array([0.0, 1.0]))[0] for element in self.elements])
        gaps = np.abs(np.roll(ends[:, 0], -1) - ends[:, 1]) > 10 * _JOINED
        if gaps[:-1].any():
            raise GeometryError("profile", f"element {gaps.argmax() + 2} does not start where the last ends")
        self.closed = not gaps[-1]

    def outline(self, each: int = 200) -> tuple[Points, Points]:
        """Points and tangents, evenly along each element."""
        points, tangents = zip(
            *(element.at(np.linspace(0, 1, each)) for element in self.elements), strict=True
        )
        return np.concatenate(points), np.concatenate(tangents)
