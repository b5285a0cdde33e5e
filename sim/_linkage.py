"""Where the slides are, from the machine's parts. It uses a law's dimensions, and none of its equations."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from math import acos, atan2, cos, pi, sin, sqrt, tau
from typing import Protocol

import numpy as np

from kinematics import Floats, Integers, Law, SliderCrank, SphericalHypocycloid

_KNOTS = 2049  # a cubic through so many is exact to far below a nanometre


class Path:
    """The height that a drive gives its slide in one blow, by the main shaft's angle from dead centre."""

    def __init__(
        self, height: Callable[[Floats], Floats], first: float, last: float, rest: float, *, pulls: bool
    ) -> None:
        self.rest, self.pulls = rest, pulls
        self.offsets: Floats = np.linspace(first, last, _KNOTS)
        self.heights = height(self.offsets)
        self.slopes = (height(self.offsets + 1e-5) - height(self.offsets - 1e-5)) / 2e-5
        self.bottom = height(np.zeros(1)).item()
        self.travel = rest - self.bottom
        driven = self.heights <= rest
        self.steepest = float(np.abs(self.slopes[driven]).max())
        self.sharpest = float(np.abs(np.gradient(self.slopes, self.offsets)[driven]).max())


class Linkage(Protocol):
    points: int
    pulls: bool
    """Whether the drive also takes its slide back."""
    period: float
    """The main-shaft angle after which the blows repeat."""

    def path(self) -> Path: ...

    def blows(self, slide: int) -> tuple[list[float], list[int]]:
        """The rising angles of a slide's dead centres in one period, and the point at each."""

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

    pulls = False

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
        self.points, self.period = carriers.size, tau * law.turns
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
            height = self._height(tau * (spun - touch)[rows])
            pushes = height < position[rows]
            position[rows[pushes]], pusher[rows[pushes]] = height[pushes], point
        return position, pusher

    def path(self) -> Path:
        half = pi / self._ratio
        return Path(
            lambda offset: self._height(self._ratio * offset), -half, half, self._law.rest, pulls=False
        )

    def blows(self, slide: int) -> tuple[list[float], list[int]]:
        blows = sorted(
            (tau * (round((touch - spin) / self._ratio, 12) % self._law.turns), point)
            for point, spin, stations in self._visitors[slide]
            for touch in range(round(self._ratio * self._law.turns))
            if stations[touch] == slide
        )
        return [float(angle) for angle, _ in blows], [point for _, point in blows]

    def _height(self, spun: Floats) -> Floats:
        """Of a point that has spun so far since it touched the fixed wheel."""
        vector = _turned(self._point, self._axis, -spun)
        if self._law.contact_face != "slide":
            return np.asarray((vector[2] + self._centre) / cos(self._cone))
        x, _, z = _turned(vector, np.array([0.0, 0.0, 1.0]), spun / self._ratio)
        across = x - self._law.curve.fixed_radius
        return np.asarray(across * sin(self._cone) + (z + self._centre) * cos(self._cone))


class _OneSlide(ABC):
    """A slide that is linked to the shaft, and makes one stroke in a turn."""

    points, pulls, period = 1, True, tau
    _centre = 0.0

    @abstractmethod
    def slide(self, slide: int, angle: Floats) -> tuple[Floats, Integers]: ...

    def path(self) -> Path:
        def height(offset: Floats) -> Floats:
            return self.slide(1, self._centre + offset)[0]

        offsets = np.linspace(0, tau, _KNOTS)
        heights = height(offsets)
        top = float(offsets[heights.argmax()])
        return Path(height, top - tau, top, float(heights.max()), pulls=True)

    def blows(self, slide: int) -> tuple[list[float], list[int]]:
        return [self._centre], [1]


class _Crank(_OneSlide):
    def __init__(self, law: SliderCrank) -> None:
        self._law = law
        self._reach = sqrt((law.crank_radius + law.rod_length) ** 2 - law.offset**2)

    def slide(self, slide: int, angle: Floats) -> tuple[Floats, Integers]:
        law = self._law
        pin = law.crank_radius * np.exp(1j * (angle + atan2(law.offset, self._reach)))
        rod = law.rod_length * np.exp(1j * np.arcsin((law.offset - pin.imag) / law.rod_length))
        return self._reach - (pin + rod).real, np.ones(angle.size, dtype=np.int64)


class _Table(_OneSlide):
    """A table has no parts, so here the law itself must serve."""

    def __init__(self, law: Law) -> None:
        self._law, self._centre = law, law.blows[0].angle

    def slide(self, slide: int, angle: Floats) -> tuple[Floats, Integers]:
        return self._law.motion(angle).position[0], np.ones(angle.size, dtype=np.int64)
