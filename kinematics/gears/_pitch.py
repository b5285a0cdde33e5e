"""The pitch ellipse, and the motion that rolls a rack on it without slip."""

from dataclasses import dataclass
from functools import cached_property
from math import pi, sqrt

import numpy as np
from numpy.typing import ArrayLike

from kinematics._law import Floats
from kinematics._plane import Points, dot


@dataclass(frozen=True)
class RackMotion:
    """The rack's origin is at (x_f, 0) and the gear's axis at (0, y_f); the gear is turned by ψ."""

    rack_x: Floats
    gear_y: Floats
    gear_angle: Floats


@dataclass(frozen=True)
class PitchEllipse:
    """r(θ) = a·(1 − e²)/(1 − e·cos θ) about a focus. In the gear's frame θ runs clockwise from +y."""

    eccentricity: float
    perimeter: float

    @cached_property
    def semi_major(self) -> float:
        from scipy.special import ellipe

        return self.perimeter / (4 * float(ellipe(self.eccentricity**2)))

    @property
    def semi_minor(self) -> float:
        return self.semi_major * sqrt(1 - self.eccentricity**2)

    def radius(self, angle: ArrayLike) -> Floats:
        e = self.eccentricity
        return np.asarray(self.semi_major * (1 - e * e) / (1 - e * np.cos(angle)))

    def point(self, angle: Floats) -> Points:
        return np.asarray(1j * self.radius(angle) * np.exp(-1j * angle))

    def bending_radius(self, angle: Floats) -> Floats:
        return np.asarray(self.semi_minor**2 / self.semi_major / np.sin(self._slant(angle)) ** 3)

    def arc(self, angle: Floats) -> Floats:
        """s(θ), from θ = 0."""
        return self._arc_to(self._anomaly(angle, 1))

    def angle_at(self, arc: Floats) -> Floats:
        """The θ at which s(θ) is `arc`."""
        anomaly = arc * (2 * pi / self.perimeter)
        for _ in range(30):
            speed = self.semi_major * np.sqrt(1 - (self.eccentricity * np.cos(anomaly)) ** 2)
            step = (self._arc_to(anomaly) - arc) / speed
            anomaly = anomaly - np.clip(step, -0.5, 0.5)
            if np.abs(step).max(initial=0) < 1e-9:
                break
        return self._anomaly(anomaly, -1)

    def motion(self, angle: Floats) -> RackMotion:
        """x_f = −s + r·cos μ,  y_f = −r·sin μ,  ψ = θ + μ − π/2."""
        r, mu = self.radius(angle), self._slant(angle)
        return RackMotion(r * np.cos(mu) - self.arc(angle), -r * np.sin(mu), angle + mu - pi / 2)

    def motion_rates(self, angle: Floats) -> RackMotion:
        """The derivatives of `motion` by θ."""
        r, mu = self.radius(angle), self._slant(angle)
        turning = r / np.sin(mu) / self.bending_radius(angle)
        return RackMotion(-r * np.sin(mu) * turning, -r * np.cos(mu) * turning, turning)

    def height(self, point: Points, near: Floats) -> tuple[Floats, Floats]:
        """How far a point lies outside the ellipse, and the θ of its foot, which is sought from `near`."""
        a, b, anomaly = self.semi_major, self.semi_minor, self._anomaly(near, 1)
        for _ in range(8):
            spoke = b * np.sin(anomaly) + 1j * a * np.cos(anomaly)
            tangent = b * np.cos(anomaly) - 1j * a * np.sin(anomaly)
            offset = point - 1j * a * self.eccentricity - spoke
            anomaly = anomaly + dot(offset, tangent) / (dot(tangent, tangent) + dot(offset, spoke))
        return dot(offset, 1j * tangent) / np.abs(tangent), self._anomaly(anomaly, -1)

    def _slant(self, angle: Floats) -> Floats:
        """μ = atan2(r, dr/dθ)."""
        e = self.eccentricity
        return np.arctan2(1 - e * np.cos(angle), -e * np.sin(angle))

    def _anomaly(self, angle: Floats, way: int) -> Floats:
        """The eccentric anomaly from θ (`way` 1), or θ from it (−1), without a jump at any turn."""
        g = way * self.eccentricity / (1 + sqrt(1 - self.eccentricity**2))
        return np.asarray(angle + 2 * np.arctan2(g * np.sin(angle), 1 - g * np.cos(angle)))

    def _arc_to(self, anomaly: Floats) -> Floats:
        from scipy.special import ellipeinc

        beyond = self.semi_major * ellipeinc(anomaly - pi / 2, self.eccentricity**2)
        return np.asarray(self.perimeter / 4 + beyond, np.float64)
