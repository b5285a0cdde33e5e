"""An elliptical gear's flanks, as the envelope of a rack's.

The rack's x runs along its pitch line, y away from the gear and z along the gear's axis.
"""

from dataclasses import dataclass
from functools import cached_property
from math import cos, degrees, pi, radians, sin, tan
from typing import Literal

import numpy as np
from numpy.typing import ArrayLike

from kinematics._law import Floats, GeometryError
from kinematics.gears._pitch import PitchEllipse

Form = Literal["matrix", "differential"]
ADDENDUM, DEDENDUM = 1.0, 1.25
"""In modules, as on the basic rack of ISO 53."""


@dataclass(frozen=True)
class EllipticalGear:
    """`module` and `pressure_angle` are the normal section's. A positive `helix_angle` is right-handed.

    A tooth's flank is named by its number from 0, and a side: 1 towards rising θ, −1 towards falling.
    Along it, u runs from −1 (the middle of the gap) through the rack's rounded tip (−½ to 0) and up the
    rack's straight flank, by one module of height for each unit. `backlash` is that of a pair of such gears.
    """

    teeth: int
    module: float
    eccentricity: float
    helix_angle: float = 0.0
    pressure_angle: float = radians(20)
    backlash: float = 0.0

    def __post_init__(self) -> None:
        if not 6 <= self.teeth <= 1000:
            raise GeometryError("teeth", "must be from 6 to 1000")
        if not self.module > 0:
            raise GeometryError("module", "must be greater than zero")
        if not 0 <= self.eccentricity < 1:
            raise GeometryError("eccentricity", "must be at least 0 (a circle) and less than 1")
        if not abs(self.helix_angle) <= radians(45) + 1e-12:
            raise GeometryError("helix_angle", "must not exceed 45 deg")
        if not 10 - 1e-9 <= degrees(self.pressure_angle) <= 30 + 1e-9:
            raise GeometryError("pressure_angle", "must be from 10 deg to 30 deg")
        if not 0 <= self.backlash <= self.module / 2:
            raise GeometryError("backlash", "must be from 0 to half the module")
        nearest = self.pitch.semi_major * (1 - self.eccentricity)
        if nearest <= DEDENDUM * self.module:
            raise GeometryError(
                "eccentricity",
                f"the pitch curve passes {nearest * 1e3:.4g} mm from the axis, so the tooth gaps would cut "
                "through it; use a smaller eccentricity or more teeth",
            )

    @cached_property
    def pitch(self) -> PitchEllipse:
        return PitchEllipse(self.eccentricity, self.teeth * self.transverse_pitch)

    @property
    def transverse_pitch(self) -> float:
        return pi * self.module / cos(self.helix_angle)

    @property
    def tip_rounding(self) -> float:
        """The radius on the rack's tip: 0.38 modules, or the most that the tip has room for."""
        alpha = self.pressure_angle
        return self.module * min(
            0.38, 0.98 * (pi / 4 - DEDENDUM * tan(alpha)) * cos(alpha) / (1 - sin(alpha))
        )

    def tooth_arc(self, tooth: ArrayLike) -> Floats:
        """The s of a tooth's middle at z = 0, placed so that two equal gears mesh tooth in gap."""
        return np.asarray((np.asarray(tooth) + (0.0 if self.teeth % 2 else 0.25)) * self.transverse_pitch)

    def rack(self, tooth: ArrayLike, side: ArrayLike, u: ArrayLike, z: ArrayLike) -> tuple[Floats, Floats]:
        """A point of the rack's surface and its normal into the rack; x, y, z on the last axis."""
        tooth, side, u, z = np.broadcast_arrays(*(np.asarray(v, np.float64) for v in (tooth, side, u, z)))
        m, alpha, beta, rounding = self.module, self.pressure_angle, self.helix_angle, self.tip_rounding
        centre_y = rounding - DEDENDUM * m
        half_thickness = pi * m / 4 - self.backlash * cos(beta) / 4
        centre_x = half_thickness - centre_y * tan(alpha) + rounding / cos(alpha)
        slant = alpha + (pi / 2 - alpha) * np.clip(-2 * u, 0, 1)
        rise, land = m * np.maximum(u, 0), np.clip(-2 * u - 1, 0, 1) * (pi * m / 2 - centre_x)
        across = centre_x - rounding * np.cos(slant) - rise * tan(alpha) + land
        y = centre_y - rounding * np.sin(slant) + rise
        x = self.tooth_arc(tooth) + side * across / cos(beta) - z * tan(beta)
        flat = side * np.cos(slant)
        return np.stack([x, y, z], -1), np.stack([flat * cos(beta), np.sin(slant), flat * sin(beta)], -1)

    def carried(self, point: Floats, angle: Floats) -> Floats:
        """The paper's matrix (18): a point of the rack's frame in the gear's, at θ = `angle`."""
        motion = self.pitch.motion(angle)
        shift = np.stack([motion.rack_x, -motion.gear_y, np.zeros_like(angle)], -1)
        return into_gear(point + shift, motion.gear_angle)

    def meshing(self, point: Floats, normal: Floats, angle: Floats, form: Form = "matrix") -> Floats:
        """The equation of meshing's left side, for a unit normal: the paper's (24), or its (19)."""
        if form == "differential":
            # The rack's tangents span its surface; carried, they are ∂r/∂u and ∂r/∂l.
            along = np.array([-sin(self.helix_angle), 0, cos(self.helix_angle)])
            here, step = self.carried(point, angle), 1e-5
            by_u, by_l = (self.carried(point + way, angle) - here for way in (np.cross(along, normal), along))
            by_angle = (self.carried(point, angle + step) - self.carried(point, angle - step)) / (2 * step)
            return np.asarray(np.sum(np.cross(by_u, by_l) * by_angle, axis=-1))
        motion, rate, zero = self.pitch.motion(angle), self.pitch.motion_rates(angle), np.zeros_like(angle)
        arm = point + np.stack([motion.rack_x, -motion.gear_y, zero], -1)
        # L̇ is L a quarter turn on, times ψ̇, with nothing along the axis.
        turning = into_gear(arm * [1, 1, 0], motion.gear_angle + pi / 2) * rate.gear_angle[..., None]
        shifting = into_gear(np.stack([rate.rack_x, -rate.gear_y, zero], -1), motion.gear_angle)
        return np.asarray(np.sum(into_gear(normal, motion.gear_angle) * (turning + shifting), axis=-1))

    def flank(
        self, tooth: ArrayLike, side: ArrayLike, u: ArrayLike, z: ArrayLike = 0.0, form: Form = "matrix"
    ) -> tuple[Floats, Floats]:
        """The rack-cut surface in the gear's frame, and the θ at which each point is cut."""
        point, normal = self.rack(tooth, side, u, z)
        # The equation's left side is ψ̇·n_y·(s − s*), so one step from any s finds the root s*.
        arc = point[..., 0]
        angle = self.pitch.angle_at(arc)
        slope = self.pitch.motion_rates(angle).gear_angle * normal[..., 1]
        angle = self.pitch.angle_at(arc - self.meshing(point, normal, angle, form) / slope)
        return self.carried(point, angle), angle

    def undercut_margin(self, z: ArrayLike = 0.0) -> Floats:
        """By tooth, side (−1, 1) and z: how much deeper the rack's flank could reach; < 0 is undercut.

        The envelope turns back where the rack cuts deeper than ρ·sin²α_t, for the pitch curve's radius ρ.
        """
        where = np.arange(self.teeth)[:, None, None], np.array([-1, 1])[:, None], 0.0, np.atleast_1d(z)
        point, normal = self.rack(*where)
        sine_squared = normal[..., 1] ** 2 / (normal[..., 0] ** 2 + normal[..., 1] ** 2)
        return np.asarray(self.pitch.bending_radius(self.flank(*where)[1]) * sine_squared + point[..., 1])


def into_gear(vector: Floats, gear_angle: Floats) -> Floats:
    """The paper's L: from axes parallel to the rack's into the gear's, which is turned by ψ."""
    x, y, cosine, sine = vector[..., 0], vector[..., 1], np.cos(gear_angle), np.sin(gear_angle)
    return np.stack([x * cosine + y * sine, y * cosine - x * sine, vector[..., 2]], -1)
