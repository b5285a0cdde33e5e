"""Whole teeth: flanks trimmed at the tip and at any undercut, and the solid that they bound."""

from math import ceil, tan

import numpy as np

from kinematics._law import Floats, GeometryError
from kinematics._plane import Points, cross
from kinematics.gears._gear import ADDENDUM, DEDENDUM, EllipticalGear

_LAND, _FILLET, _FLANK, _TIP = 3, 14, 24, 4
_SIDES = np.array([-1.0, 1.0])[:, None]


class Teeth:
    """The gear's section in the plane z. Arrays run by tooth, side (−1, 1) and place along the flank."""

    def __init__(self, gear: EllipticalGear, z: float = 0.0) -> None:
        self.gear, self.z = gear, z
        self._tooth = np.arange(gear.teeth)[:, None, None]
        fillet_end, flank_start = self._undercut_crossings()
        self.flank_u = flank_start + (self._tip_u() - flank_start) * np.linspace(0, 1, _FLANK)
        """The u of each point of the working flank."""
        fillet_u = -0.5 + (fillet_end + 0.5) * np.linspace(0, 1, _FILLET, endpoint=False)
        land_u = np.broadcast_to(np.linspace(-1, -0.5, _LAND, endpoint=False), (gear.teeth, 2, _LAND))
        self.points, angles = self._cut(np.concatenate([land_u, fillet_u, self.flank_u], axis=-1))
        self._tip_angles = gear.pitch.height(self.points[..., -1], angles[..., -1])[1]
        if (np.diff(self._tip_angles) <= 0).any():
            raise GeometryError(
                "teeth",
                "the teeth come to a point below their tips; use more teeth or a smaller pressure angle",
            )

    @property
    def narrowest_tip(self) -> float:
        return float(np.abs(np.diff(self.points[..., -1])).min())

    @property
    def outline(self) -> Points:
        """Once round, clockwise, without repeating the first point."""
        start, end = self._tip_angles[:, :1], self._tip_angles[:, 1:]
        angle, pitch = start + (end - start) * np.linspace(0, 1, _TIP + 2)[1:-1], self.gear.pitch
        outward = 1j * np.exp(-1j * pitch.motion(angle).gear_angle)
        tip = pitch.point(angle) + ADDENDUM * self.gear.module * outward
        return np.concatenate([self.points[:, 0], tip, self.points[:, 1, :0:-1]], axis=1).ravel()

    @staticmethod
    def solid(gear: EllipticalGear, face_width: float, bore: float = 0.0) -> Floats:
        """Triangles (count, 3 corners, xyz), anticlockwise from outside, from z = −b/2 to b/2."""
        if not face_width > 0:
            raise GeometryError("face_width", "must be greater than zero")
        room = 2 * (gear.pitch.semi_major * (1 - gear.eccentricity) - DEDENDUM * gear.module)
        if not 0 <= bore < room:
            raise GeometryError("bore", f"must be less than {room * 1e3:.4g} mm, or it breaks into the teeth")
        slices = min(1 + ceil(face_width * abs(tan(gear.helix_angle)) / (0.1 * gear.module) + 1e-9), 200)
        heights = np.linspace(-face_width / 2, face_width / 2, slices)
        rings = np.array([Teeth(gear, z).outline for z in heights])
        cap, roots = _cap(gear.teeth)
        if bore:
            inner = bore / 2 * np.exp(1j * np.angle(rings[:, roots]))
        else:
            inner = np.full((slices, roots.size), 1j * gear.pitch.semi_major * gear.eccentricity)
        outer, hole = (
            np.stack([ring.real, ring.imag, np.broadcast_to(heights[:, None], ring.shape)], -1)
            for ring in (rings, inner)
        )
        bottom, top = (
            np.concatenate(
                [outer[end][cap], _band(outer[end][roots], hole[end])[: None if bore else roots.size]]
            )
            for end in (0, -1)
        )
        walls = [_band(outer[i + 1], outer[i]) for i in range(slices - 1)]
        walls += [_band(hole[i], hole[i + 1]) for i in range(slices - 1) if bore]
        return np.concatenate([bottom, top[:, ::-1], *walls])

    def _cut(self, u: Floats) -> tuple[Points, Floats]:
        point, angle = self.gear.flank(self._tooth, _SIDES, u, self.z)
        return point[..., 0] + 1j * point[..., 1], angle

    def _tip_u(self) -> Floats:
        """Where each flank meets the tip curve, one addendum outside the pitch curve."""
        low = np.full((self.gear.teeth, 2, 1), 1.0)
        high, misses = low + 1, []
        for u in (low, high):
            misses.append(self.gear.pitch.height(*self._cut(u))[0] / self.gear.module - ADDENDUM)
        while np.abs(misses[-1]).max() > 1e-9 and len(misses) < 30:
            fall = misses[-1] - misses[-2]
            low, high = high, high - misses[-1] * (high - low) / np.where(fall == 0, np.inf, fall)
            misses.append(self.gear.pitch.height(*self._cut(high))[0] / self.gear.module - ADDENDUM)
        return np.asarray(high)

    def _undercut_crossings(self) -> tuple[Floats, Floats]:
        """The u at which the fillet ends and the flank begins: both 0, unless the fillet cuts the flank."""
        margin = self.gear.undercut_margin(self.z)
        fillet_end, flank_start = np.zeros(margin.shape), np.zeros(margin.shape)
        if margin.min() >= 0:
            return fillet_end, flank_start
        fillet_u, flank_u = -0.5 * np.linspace(1, 0, 120) ** 2, 1.6 * np.linspace(0, 1, 160) ** 2
        fillets, flanks = self._cut(fillet_u)[0], self._cut(flank_u)[0]
        for tooth, side, _ in np.argwhere(margin < 0):
            fillet, flank = fillets[tooth, side, :, None], flanks[tooth, side]
            a, b, gap = np.diff(fillet, axis=0), np.diff(flank), flank[:-1] - fillet[:-1]
            with np.errstate(divide="ignore", invalid="ignore"):
                on_fillet, on_flank = cross(gap, b) / cross(a, b), cross(gap, a) / cross(a, b)
            for i, j in np.argwhere((np.abs(on_fillet - 0.5) <= 0.5) & (np.abs(on_flank - 0.5) <= 0.5))[:1]:
                fillet_end[tooth, side] = np.interp(i + on_fillet[i, j], np.arange(120), fillet_u)
                flank_start[tooth, side] = np.interp(j + on_flank[i, j], np.arange(160), flank_u)
        return fillet_end, flank_start


def _cap(teeth: int) -> tuple[np.ndarray, np.ndarray]:
    """Triangles that fill the teeth, as indices into the outline; and the points of the root curve."""
    top = _LAND + _FILLET + _FLANK - 1
    period = 2 * top + _TIP + 1
    left = np.arange(_LAND, top)
    right = period - left
    tip = np.arange(top + 1, top + _TIP + 1)
    one = np.concatenate(
        [
            np.column_stack([left, left + 1, right]),
            np.column_stack([left + 1, right - 1, right]),
            np.column_stack([np.full(_TIP, top), tip, tip + 1]),
        ]
    )
    roots = np.concatenate([np.arange(_LAND + 1), np.arange(period - _LAND, period)])
    starts = period * np.arange(teeth)
    return (starts[:, None, None] + one).reshape(-1, 3), (starts[:, None] + roots).ravel()


def _band(first: Floats, second: Floats) -> Floats:
    """Triangles between two closed rings of as many points; those with a side on `first` come first."""
    next_first, next_second = np.roll(first, -1, axis=0), np.roll(second, -1, axis=0)
    return np.concatenate(
        [np.stack([first, next_first, second], axis=1), np.stack([next_first, next_second, second], axis=1)]
    )
