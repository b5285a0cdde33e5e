"""The spherical cycloid, after Cioară, "Spherical hypocycloids and a technical application"."""

from dataclasses import dataclass
from math import acos, cos, degrees, pi, sin
from typing import Self

import numpy as np
from numpy.typing import ArrayLike

from kinematics._law import Floats, GeometryError


@dataclass(frozen=True)
class SphericalCycloid:
    """The path of a point on a bevel satellite that rolls on a fixed bevel wheel.

    `ratio` is u = R/r, `cone_offset` is ξ (0 puts the fixed wheel on the sphere's equator), and
    `point_ratio` is k, the point's distance from the satellite's centre over r.
    `point_height` lifts the point off the satellite's plane, away from the sphere's centre.
    A `hollow` satellite is a concave cone, which rolls with its inside (b < 0).
    The origin is the fixed wheel's centre, with z along the main shaft.
    """

    fixed_radius: float
    ratio: float
    cone_offset: float = 0.0
    point_ratio: float = 1.0
    point_height: float = 0.0
    hollow: bool = False

    def __post_init__(self) -> None:
        if not self.fixed_radius > 0:
            raise GeometryError("fixed_radius", "must be greater than zero")
        if not self.ratio > 0:
            raise GeometryError("ratio", "must be greater than zero")
        if not self.point_ratio >= 0:
            raise GeometryError("point_ratio", "must not be negative")
        if not abs(self.cone_offset) < pi / 2:
            raise GeometryError("cone_offset", "must lie between -90 deg and 90 deg")
        if self.satellite_radius > self.sphere_radius * (1 + 1e-12):
            raise GeometryError(
                "ratio",
                "the satellite is larger than the sphere it rolls on; make it smaller, "
                f"or raise the cone offset to {degrees(acos(self.ratio)):.2f} deg",
            )

    @classmethod
    def from_cones(cls, sphere_radius: float, fixed_cone: float, rolling_cone: float, ray: float) -> Self:
        """The same curve by the half-angles β, α and x of Dolchinkov and Georgieva, on the sphere."""
        if not sphere_radius > 0:
            raise GeometryError("sphere_radius", "must be greater than zero")
        for name, angle in (("fixed_cone", fixed_cone), ("rolling_cone", rolling_cone)):
            if not 1e-6 < angle < pi - 1e-6:
                raise GeometryError(name, "must lie between 0 deg and 180 deg")
        if not 0 <= ray <= pi:
            raise GeometryError("ray", "the generating ray must lie 0 deg to 180 deg from the cone's axis")
        return cls(
            fixed_radius=sphere_radius * sin(fixed_cone),
            ratio=sin(fixed_cone) / sin(rolling_cone),
            cone_offset=pi / 2 - fixed_cone,
            point_ratio=sin(ray) / sin(rolling_cone),
            point_height=sphere_radius * (cos(ray) - cos(rolling_cone)),
            hollow=rolling_cone > pi / 2,
        )

    @property
    def satellite_radius(self) -> float:
        return self.fixed_radius / self.ratio

    @property
    def sphere_radius(self) -> float:
        return self.fixed_radius / cos(self.cone_offset)

    @property
    def sphere_height(self) -> float:
        """a: the z of the sphere's centre."""
        return self.sphere_radius * sin(self.cone_offset)

    @property
    def satellite_distance(self) -> float:
        """b: from the sphere's centre to the satellite's."""
        return self.sphere_radius * sin(self.tilt - self.cone_offset)

    @property
    def tilt(self) -> float:
        """θ = ξ ± arccos(r/R_s): the angle between the two wheels' planes."""
        zeta = acos(min(1.0, self.satellite_radius / self.sphere_radius))
        return self.cone_offset + (-zeta if self.hollow else zeta)

    def point(self, angle: ArrayLike, spin: float = 0.0, carrier: float = 0.0) -> Floats:
        """x, y, z (last axis) at shaft angle α, for spin phase γ and carrier offset φ; β = u·α + γ."""
        angle = np.asarray(angle, dtype=np.float64)
        beta, azimuth = self.ratio * angle + spin, angle + carrier
        arm, theta = self.point_ratio * self.satellite_radius, self.tilt
        b = self.satellite_distance + self.point_height
        outward = b * sin(theta) + arm * np.cos(beta) * cos(theta)
        behind = arm * np.sin(beta)
        x = outward * np.cos(azimuth) + behind * np.sin(azimuth)
        y = outward * np.sin(azimuth) - behind * np.cos(azimuth)
        z = self.sphere_height + b * cos(theta) - arm * np.cos(beta) * sin(theta)
        return np.stack([x, y, z], axis=-1)
