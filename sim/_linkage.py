"""Where the slides are, from the machine's parts. It uses a law's dimensions, and none of its equations."""

from math import acos, atan2, cos, sin, sqrt, tau
from typing import Protocol

import numpy as np

from kinematics import Floats, Integers, Law, SliderCrank, SphericalHypocycloid


class Linkage(Protocol):
    points: int

    def slide(self, slide: int, angle: Floats) -> tuple[Floats, Integers]:
        """A slide's position at main-shaft angles, and the point that pushes it (0 at rest)."""


def linkage_of(law: Law) -> Linkage:
    if isinstance(law, SphericalHypocycloid):
        return _Satellites(law)
    return _Crank(law) if isinstance(law, SliderCrank) else _Table(law)


def _turned(vectors: Floats, axis: Floats, angle: Floats) -> Floats:
    """Rodrigues' rotation, of one column or of one for each angle."""
    x, y, z = axis.tolist()
    along, across = axis[:, None] * (axis @ vectors), np.array([[0, -z, y], [z, 0, -x], [-y, x, 0]]) @ vectors
    return np.asarray(along + (vectors - along) * np.cos(angle) + across * np.sin(angle))


class _Satellites:
    """Each point spins with its satellite, whose axis the carrier takes round the main shaft."""

    def __init__(self, law: SphericalHypocycloid) -> None:
        self._law, self._ratio = law, law.fixed_teeth / law.satellite_teeth
        radius, self._cone = law.curve.fixed_radius, law.curve.cone_offset
        sphere = radius / cos(self._cone)
        self._centre = sphere * sin(self._cone)
        tilt = self._cone + acos(min(radius / self._ratio / sphere, 1.0))
        self._axis = np.array([sin(tilt), 0.0, cos(tilt)])
        contact = np.array([radius, 0.0, -self._centre])
        hub = self._axis * (self._axis @ contact)
        self._point = (hub + law.curve.point_ratio * (contact - hub))[:, None]
        carriers = np.arange(law.satellites).repeat(law.points_per_satellite) / law.satellites
        spins = np.tile(np.arange(law.points_per_satellite), law.satellites) / law.points_per_satellite
        spins = spins + self._ratio * carriers * law.shared_track
        self.points = carriers.size
        # A station stands wherever a point touches the fixed wheel; all in turns.
        touches = (np.arange(law.fixed_teeth) - spins[:, None]) / self._ratio + carriers[:, None]
        steps = law.fixed_teeth * self.points
        _, stations = np.unique(np.rint(touches * steps) % steps, return_inverse=True)
        self._visitors: dict[int, list[tuple[int, float, Integers]]] = {}
        for point, (spin, visited) in enumerate(
            zip(spins, stations.reshape(touches.shape) + 1, strict=True), 1
        ):
            for slide in set(visited.tolist()):
                self._visitors.setdefault(slide, []).append((point, spin, visited))

    def slide(self, slide: int, angle: Floats) -> tuple[Floats, Integers]:
        law = self._law
        position, pusher = np.full(angle.size, law.rest), np.zeros(angle.size, dtype=np.int64)
        for point, spin, stations in self._visitors[slide]:
            spun = self._ratio * angle / tau + spin
            touch = np.rint(spun)
            rows = np.flatnonzero(stations[touch.astype(np.int64) % stations.size] == slide)
            if not rows.size:
                continue
            beta = tau * (spun - touch)[rows]
            vector = _turned(self._point, self._axis, -beta)
            height = (vector[2] + self._centre) / cos(self._cone)
            if law.contact_face == "slide":
                x, _, z = _turned(vector, np.array([0.0, 0.0, 1.0]), beta / self._ratio)
                height = (x - law.curve.fixed_radius) * sin(self._cone) + (z + self._centre) * cos(self._cone)
            pushes = height < position[rows]
            position[rows[pushes]], pusher[rows[pushes]] = height[pushes], point
        return position, pusher


class _Crank:
    points = 1

    def __init__(self, law: SliderCrank) -> None:
        self._law = law
        self._reach = sqrt((law.crank_radius + law.rod_length) ** 2 - law.offset**2)

    def slide(self, slide: int, angle: Floats) -> tuple[Floats, Integers]:
        law = self._law
        pin = law.crank_radius * np.exp(1j * (angle + atan2(law.offset, self._reach)))
        rod = law.rod_length * np.exp(1j * np.arcsin((law.offset - pin.imag) / law.rod_length))
        return self._reach - (pin + rod).real, np.ones(angle.size, dtype=np.int64)


class _Table:
    """A table has no parts, so here the law itself must serve."""

    points = 1

    def __init__(self, law: Law) -> None:
        self._law = law

    def slide(self, slide: int, angle: Floats) -> tuple[Floats, Integers]:
        return self._law.motion(angle).position[0], np.ones(angle.size, dtype=np.int64)
