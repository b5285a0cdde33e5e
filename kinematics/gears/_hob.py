"""The hob: its thread as the envelope of the rack, and the flanks that this thread cuts."""

from dataclasses import dataclass
from math import asin, cos, pi, sin, tan

import numpy as np
from numpy.typing import ArrayLike

from kinematics._law import Floats, GeometryError
from kinematics.gears._gear import DEDENDUM, EllipticalGear, into_gear

_UP = np.array([0.0, 1.0, 0.0])


@dataclass(frozen=True)
class Hob:
    """Its axis lies level, `pitch_radius` above the rack's origin at x = 0. Feed s_w moves it along z."""

    gear: EllipticalGear
    pitch_radius: float
    starts: int = 1
    right_handed: bool = True

    def __post_init__(self) -> None:
        if not 1 <= self.starts <= 12:
            raise GeometryError("starts", "must be from 1 to 12")
        # Below this, the thread's root lies inside the base cylinder of its involute helicoid.
        lead = self.starts * self.gear.module / 2
        least = 2 * DEDENDUM * self.gear.module + lead / sin(self.gear.pressure_angle)
        if not self.pitch_radius >= least:
            raise GeometryError(
                "pitch_radius", f"must be at least {least * 1e3:.4g} mm for this module and number of starts"
            )

    @property
    def lead_angle(self) -> float:
        """λ_w, from sin λ_w = N_w·m_n/(2ρ_w)."""
        return asin(self._advance / self.pitch_radius)

    @property
    def lead(self) -> float:
        return 2 * pi * self._advance / cos(self.lead_angle)

    @property
    def crossing_angle(self) -> float:
        """γ_wg = π/2 − β ± λ_w, between the hob's axis and the gear's."""
        return pi / 2 - self.gear.helix_angle + self._hand * self.lead_angle

    @property
    def axis(self) -> Floats:
        return np.array([sin(self.crossing_angle), 0.0, cos(self.crossing_angle)])

    def angle(self, gear_angle: Floats, feed: Floats | float = 0.0) -> Floats:
        """φ_w at θ and s_w, from  x_f(θ) − N_w·m_n·φ_w/(2·cos β) − s_w·tan β = 0."""
        beta = self.gear.helix_angle
        return (self.gear.pitch.motion(gear_angle).rack_x - feed * tan(beta)) * cos(beta) / self._advance

    def thread(
        self, tooth: ArrayLike, side: ArrayLike, u: ArrayLike, turn: ArrayLike
    ) -> tuple[Floats, Floats]:
        """The thread's point and normal, from the hob's centre, with the hob at φ_w = 0.

        It is the point that touches the rack's line (tooth, side, u) when the hob has turned by `turn`.
        """
        point, normal = self.gear.rack(tooth, side, u, 0.0)
        beta, point = self.gear.helix_angle, point - self.pitch_radius * _UP
        along, across = np.array([-sin(beta), 0, cos(beta)]), np.array([cos(beta), 0, sin(beta)])
        # The equation of meshing, n·(v_rack − ω × r) = 0, is linear in the distance l along the rack's tooth.
        misfit = np.sum(normal * (self._advance * across - np.cross(self._spin, point)), axis=-1)
        point = point + (misfit / (normal @ np.cross(self._spin, along)))[..., None] * along
        turn = np.asarray(turn, dtype=np.float64)
        screwed = self._turned(point, -turn) + (turn * self.lead / (2 * pi))[..., None] * self.axis
        return screwed, self._turned(normal, -turn)

    def axial_section(self, side: ArrayLike, u: ArrayLike) -> tuple[Floats, Floats]:
        """Axial position and radius of the thread, in the half-plane through the axis that faces the gear."""
        point = self.thread(0, side, u, 0.0)[0]
        down, aside = -point[..., 1], point @ np.cross(self._spin, -_UP)
        axial = point @ self.axis + np.arctan2(aside, down) * self.lead / (2 * pi)
        return axial, np.hypot(down, aside)

    def flank(self, tooth: ArrayLike, side: ArrayLike, u: ArrayLike, z: ArrayLike = 0.0) -> Floats:
        """The hob-cut surface in the gear's frame: the thread's envelope over the two motions θ and s_w.

        Newton's method makes the thread's normal square to both motions, in the plane z. It knows only
        the thread and the machine's motions, and starts from the pitch point.
        """
        tooth, side, u, z = np.broadcast_arrays(*(np.asarray(v, np.float64) for v in (tooth, side, u, z)))
        m = self.gear.module

        def cut(slip: Floats, arc: Floats, feed: Floats) -> tuple[Floats, Floats]:
            angle = self.gear.pitch.angle_at(arc * m)
            motion, rate = self.gear.pitch.motion(angle), self.gear.pitch.motion_rates(angle)
            hob_angle = self.angle(angle, feed * m)
            point, normal = (
                self._turned(v, hob_angle) for v in self.thread(tooth, side, u, hob_angle + slip)
            )
            spun = np.sum(normal * np.cross(self._spin, point), axis=-1) / self._advance
            point = point + np.stack([0 * feed, self.pitch_radius - motion.gear_y, feed * m], -1)
            rolled = normal[..., 0] * point[..., 1] - normal[..., 1] * point[..., 0]
            by_angle = spun * rate.rack_x * cos(self.gear.helix_angle) - normal[..., 1] * rate.gear_y
            by_feed = normal[..., 2] - spun * sin(self.gear.helix_angle)
            misfit = [(by_angle / rate.gear_angle + rolled) / m, by_feed, (point[..., 2] - z) / m]
            return into_gear(point, motion.gear_angle), np.stack(misfit, -1)

        guess = np.stack([np.full_like(z, 0.01), self.gear.rack(tooth, side, u, z)[0][..., 0] / m, z / m])
        for _ in range(25):
            point, misfit = cut(*guess)
            if np.abs(misfit).max() < 1e-9:
                return point
            nudges = np.eye(3).reshape(3, 3, *[1] * z.ndim) * 1e-6
            jacobian = np.stack([(cut(*(guess + nudge))[1] - misfit) / 1e-6 for nudge in nudges], -1)
            guess = guess - np.moveaxis(np.linalg.solve(jacobian, misfit[..., None])[..., 0], -1, 0)
        raise GeometryError("pitch_radius", "this hob does not mesh with the whole flank; use a larger one")

    @property
    def _hand(self) -> int:
        return 1 if self.right_handed else -1

    @property
    def _advance(self) -> float:
        """How far the rack moves, square to its teeth, for one radian of the hob."""
        return self.starts * self.gear.module / 2

    @property
    def _spin(self) -> Floats:
        """The axis, pointing so that a positive φ_w carries the rack towards +x."""
        return -self._hand * self.axis

    def _turned(self, vector: Floats, angle: Floats) -> Floats:
        spin, angle = self._spin, angle[..., None]
        axial = (vector @ spin)[..., None] * spin
        return np.asarray(axial + (vector - axial) * np.cos(angle) + np.cross(spin, vector) * np.sin(angle))
