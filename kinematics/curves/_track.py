"""A spherical cycloid as the track of a conical roller on the generating point."""

from fractions import Fraction
from functools import cached_property
from math import acos, atan2, ceil, cos, hypot, pi, sin, tau
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kinematics._cycloid import SphericalCycloid
from kinematics._law import Floats, GeometryError

Side = Literal[1, -1]
_NEAR = 1e-7
_MOST_TURNS = 64
_UP = np.array([0.0, 0.0, 1.0])


class Track:
    """Points count from the sphere's centre, and lie on the sphere through the generating point.

    The normal n lies on the great circle through the cones' contact point and points away from it,
    so it keeps to one side of the curve. That side is the outer one, and its angles τ are positive.
    """

    def __init__(self, curve: SphericalCycloid) -> None:
        self.curve = curve
        arm, along = curve.point_ratio * curve.satellite_radius, curve.satellite_distance + curve.point_height
        self.radius, self.ray = hypot(arm, along), atan2(arm, along)
        self.fixed_cone = pi / 2 - curve.cone_offset
        self.rolling_cone = pi / 2 - (curve.tilt - curve.cone_offset)
        if abs(sin(curve.tilt)) < _NEAR:
            raise GeometryError("ratio", "the two cones coincide, so neither can roll on the other")
        if self.radius < _NEAR * curve.sphere_radius:
            raise GeometryError("point_ratio", "the point is at the cones' apex, where it does not move")
        ratio = Fraction(curve.ratio).limit_denominator(_MOST_TURNS)
        self.closure = ratio if abs(ratio - curve.ratio) < 1e-9 * curve.ratio else None
        """Branches over shaft turns, in lowest terms; None if the curve does not close within 64 turns."""

    @property
    def kind(self) -> str:
        """Cioară's name, by the tilt θ; a flat cone has a name of its own."""
        if abs(self.rolling_cone - pi / 2) < _NEAR:
            return "involute"
        if abs(self.fixed_cone - pi / 2) < _NEAR:
            return "orthocycloid"
        tilt = abs(self.curve.tilt) - pi / 2
        return "helix" if abs(tilt) < _NEAR else "hypocycloid" if tilt < 0 else "epicycloid"

    @property
    def form(self) -> str:
        if sin(self.ray) < _NEAR:
            return "circle"
        # The cones touch along a whole line through the apex, so the opposite ray has cusps too.
        excess = sin(self.ray) - sin(self.rolling_cone)
        if min(abs(self.ray - self.rolling_cone), abs(self.ray + self.rolling_cone - pi)) < _NEAR:
            return "cusped"
        if abs(self.rolling_cone - pi / 2) < _NEAR:
            excess = (self.ray - pi / 2) * (1 if self.fixed_cone < pi / 2 else -1)
        return "shortened" if excess < 0 else "elongated"

    def angles(self, turns: float | None = None, per_branch: int = 240) -> Floats:
        """Shaft angles for a drawing: the closed curve, or else one whole branch at least."""
        if turns is None:
            turns = self.closure.denominator if self.closure else max(1.0, 1 / self.curve.ratio)
        count = ceil(turns * max(self.curve.ratio * per_branch, 720))
        if not 0 < count <= 500_000:
            raise GeometryError("turns", "must be above zero, and few enough to draw in 500 000 points")
        return np.linspace(0, tau * turns, count + 1)

    def point(self, angle: ArrayLike) -> Floats:
        return np.asarray(self.curve.point(angle) - self.curve.sphere_height * _UP)

    def normal(self, angle: ArrayLike) -> Floats:
        """At a cusp, the normal with which the curve leaves it."""
        angle = np.asarray(angle, dtype=np.float64)
        point, contact = self.point(angle) / self.radius, self._contact(angle)
        # P × C is square to the great circle, and stays accurate close to a cusp.
        across = np.cross(contact, point)
        rim = np.cross(contact, np.cross(_UP, contact))
        leaving = np.sign(np.sum(point * contact, axis=-1, keepdims=True)) * -rim
        across = np.where(np.linalg.norm(across, axis=-1, keepdims=True) < 1e-11, leaving, across)
        normal = np.cross(across, point)
        return np.asarray(normal / np.linalg.norm(normal, axis=-1, keepdims=True))

    def equidistant(self, angle: ArrayLike, offset: float) -> Floats:
        """Q = C·cos τ + r·n·sin τ, for τ = `offset`."""
        if not abs(offset) < pi / 2:
            raise GeometryError("offset", "must lie between -90 deg and 90 deg")
        return self.point(angle) * cos(offset) + self.radius * sin(offset) * self.normal(angle)

    def flank(self, angles: Floats, offset: float) -> tuple[Floats, Floats]:
        """The equidistant for a drawing, with an arc round the point wherever the normal swings fast.

        Gives the shaft angle of each of its points, and the points.
        """
        points, normals = self.equidistant(angles, offset), self.normal(angles)
        swing = np.arccos(np.clip(np.sum(normals[:-1] * normals[1:], axis=1), -1, 1))
        for _ in range(40):
            wide = np.flatnonzero((swing > 0.05) & (np.diff(angles) > 1e-6))
            if not wide.size or offset == 0:
                break
            angles = np.insert(angles, wide + 1, (angles[wide] + angles[wide + 1]) / 2)
            points, normals = self.equidistant(angles, offset), self.normal(angles)
            swing = np.arccos(np.clip(np.sum(normals[:-1] * normals[1:], axis=1), -1, 1))
        for cusp in np.flatnonzero(swing > 3)[::-1] if offset else ():
            # A cusp is the limit of a shortened curve, whose normal swings through the way it leaves.
            centre, ahead = self.point(angles[cusp + 1] + np.array([0, 1e-3]))
            start = -normals[cusp + 1]
            middle = np.cross(centre / self.radius, start)
            middle *= np.sign(middle @ (ahead - centre))
            sweep = np.linspace(0, pi, 33)[1:-1, None]
            arc = centre * cos(offset) + self.radius * sin(offset) * (
                start * np.cos(sweep) + middle * np.sin(sweep)
            )
            points = np.insert(points, cusp + 1, arc, axis=0)
            angles = np.insert(angles, cusp + 1, np.full(len(arc), angles[cusp + 1]))
        return angles, points

    def bending_radius(self, angle: ArrayLike, side: Side) -> Floats:
        """The geodesic radius of curvature, as an angle in (0, π) measured towards `side`."""
        angle = np.asarray(angle, dtype=np.float64)
        point = self.point(angle) / self.radius
        spin = -self.curve.ratio * sin(self.curve.tilt) / cos(self.curve.cone_offset) * self._contact(angle)
        velocity = np.cross(spin, point)
        acceleration = np.cross(np.cross(_UP, spin), point) + np.cross(spin, velocity)
        toward = side * np.sum(acceleration * self.normal(angle), axis=-1)
        return np.asarray(np.arctan2(np.sum(velocity * velocity, axis=-1), toward))

    def undercut_share(self, offset: float) -> float:
        """The share of the shaft's turning for which this equidistant runs backwards."""
        angles = (np.arange(20_000) + 0.5) * (pi / self.curve.ratio / 20_000)
        return float(np.mean(self.bending_radius(angles, 1 if offset > 0 else -1) < abs(offset)))

    @cached_property
    def crosses_itself(self) -> bool:
        """Height is monotonic along half a branch, so the curve can only meet itself on a mirror plane."""
        if self.form == "circle":
            return False
        if self.closure is None:
            return True
        x, y, _ = self.point(np.linspace(0, pi / self.curve.ratio, 4001)[1:-1]).T
        side = np.sin(self.closure.numerator * np.arctan2(y, x))
        return bool(side.max() > 1e-12 and side.min() < -1e-12)

    def largest_roller(self, side: Side) -> float:
        """The half-angle of the largest roller whose flank on `side` is nowhere undercut.

        Curvature sets the limit, and on a curve that does not cross itself so do the other branches.
        """
        if self.form == "cusped":
            return 0.0
        half_branch = pi / self.curve.ratio
        angles = np.linspace(0, half_branch, 2001)
        for _ in range(3):
            radii = self.bending_radius(angles, side)
            best, step = angles[radii.argmin()], angles[1] - angles[0]
            angles = np.linspace(best - step, best + step, 41)
        limit = min(float(radii.min()), pi / 2)
        if self.crosses_itself or self.closure is None:
            return limit
        # The cap that touches the curve at C and passes through D has tan τ = (1 − C·D)/(n·D).
        here = np.linspace(0, half_branch, 201)
        others = np.append(np.linspace(-2, 3, 2001) * half_branch, np.linspace(0, tau, 2001))
        point, other = self.point(here) / self.radius, self.point(others).T / self.radius
        fall, rise = 1 - point @ other, side * self.normal(here) @ other
        return min(limit, float(np.arctan2(fall, rise)[fall > 1e-7].min(initial=acos(0))))

    def _contact(self, angle: Floats) -> Floats:
        out, up = sin(self.fixed_cone), -cos(self.fixed_cone)
        return np.stack([out * np.cos(angle), out * np.sin(angle), np.full_like(angle, up)], axis=-1)
