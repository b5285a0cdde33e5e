"""Room in a spherical hypocycloidal press: for the point on its slide, the slides and the satellites."""

from dataclasses import dataclass
from math import cos, inf, pi, sin, tau
from typing import Literal

import numpy as np

from kinematics._hypocycloid import SphericalHypocycloid
from kinematics._law import GeometryError

Placement = Literal["inside", "outside"]


@dataclass(frozen=True)
class Offsets:
    """The furthest that the generating point strays from the slide's axis."""

    sideways: float
    """Along the fixed wheel's rim."""
    radial: float
    distance: float


def point_offsets(law: SphericalHypocycloid, angle: float) -> Offsets:
    """Within `angle` of the dead centre. The slide's axis touches the sphere on the fixed pitch circle."""
    curve = law.curve
    x, y, z = curve.point(np.linspace(0, angle, 513)).T
    radial = (x - curve.fixed_radius) * cos(curve.cone_offset) - z * sin(curve.cone_offset)
    return Offsets(float(np.abs(y).max()), float(np.abs(radial).max()), float(np.hypot(y, radial).max()))


def largest_slide(law: SphericalHypocycloid, placement: Placement, rim_width: float = 0.0) -> float:
    """The diameter d of round slides that touch each other and the rim, centred at R ∓ (w + d)/2."""
    radius = law.curve.fixed_radius
    if not 0 <= rim_width < 2 * radius:
        raise GeometryError("rim_width", f"must be at least 0 and less than {2e3 * radius:g} mm")
    gap = float(np.diff([*law.stations, law.stations[0] + tau]).min())
    share = sin(min(gap, pi) / 2)
    if placement == "inside":
        return (2 * radius - rim_width) * share / (1 + share)
    return (2 * radius + rim_width) * share / (1 - share) if share < 1 - 1e-12 else inf


def satellites_fit(law: SphericalHypocycloid) -> bool:
    """Whether neighbouring pitch cones clear each other: their axes lie over two half-angles apart."""
    if law.satellites == 1:
        return True
    curve = law.curve
    return sin(curve.tilt) * sin(pi / law.satellites) > curve.satellite_radius / curve.sphere_radius + 1e-9
