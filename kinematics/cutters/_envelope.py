"""The tool's profile: the envelope of the part's trajectories, less whatever would spoil the part."""

from dataclasses import dataclass
from math import isfinite, tau
from typing import Literal

import numpy as np

from kinematics._law import Flags, Floats, GeometryError
from kinematics._plane import Points, cross
from kinematics.cutters._gouge import Material, gouge
from kinematics.cutters._profile import Element, Profile
from kinematics.cutters._rolling import Rolling

CHORD_ERROR = 2e-8
GOUGE = 1e-6
_SHORTEST_PORTION = 1e-5


@dataclass(frozen=True)
class Portion:
    """A stretch of the part that this tool cannot generate.

    "no contact": its normal never passes through the pole. "undercut": the edge that would cut it
    would also cut into the part elsewhere.
    """

    points: Points
    reason: Literal["no contact", "undercut"]

    @property
    def length(self) -> float:
        return float(np.abs(np.diff(self.points)).sum())


@dataclass(frozen=True)
class Cutter:
    """`tool[i]` cuts `part[i]` at φ = `angle[i]`. A new stretch of edge begins at each index in `starts`."""

    part: Points
    tool: Points
    angle: Floats
    starts: tuple[int, ...]
    missed: tuple[Portion, ...]
    material: Literal["left", "right"]

    @property
    def edges(self) -> list[Points]:
        return np.split(self.tool, self.starts[1:])


@dataclass(frozen=True)
class _Corner:
    """A convex corner has a fan of normals, and the tool must clear it through all of them."""

    point: complex
    tangent: complex
    bend: float

    def at(self, share: Floats) -> tuple[Points, Points]:
        return np.full(share.shape, self.point), self.tangent * np.exp(1j * self.bend * share)


def cutter_for(
    profile: Profile, rolling: Rolling, material: Literal["left", "right"] | None = None
) -> Cutter:
    """`material` is the side of the profile where the part lies; by default, the one away from the tool."""
    points, tangents = profile.outline()
    if material is None:
        facing = rolling.facing(points, -1j * tangents)[1:] @ np.abs(np.diff(points))
        material = "left" if facing >= 0 else "right"
    free_side = -1j if material == "left" else 1j
    runs = [_envelope(element, rolling, free_side) for element in _with_corners(profile, free_side)]
    part, angle = (np.concatenate(column) for column in zip(*runs, strict=True))
    touched = np.isfinite(angle)
    if rolling.part_turns and touched.any():
        angle[touched] = np.unwrap(angle[touched])
        angle -= tau * np.round((np.nanmin(angle) + np.nanmax(angle)) / 2 / tau)
    tool, good = rolling.to_tool(part, np.nan_to_num(angle)), touched.copy()
    body = Material(profile, free_side)
    for shift in _passes(profile, rolling, angle[touched]):
        good[good] = gouge(body, rolling, tool[good], angle[good] + shift) <= GOUGE
    if not np.abs(np.diff(part))[good[1:] & good[:-1]].sum() > _SHORTEST_PORTION:
        cause = "would undercut the part" if touched.any() else "never meets the profile's normals"
        raise GeometryError(
            "rolling_radius",
            f"no part of the profile can be generated: a tool rolling here {cause}; "
            "change the radius, or check the profile's origin and which side is material",
        )
    joined = np.append(False, good[:-1])[good]
    fresh = np.append(True, np.abs(np.diff(tool[good])) > 1e-10)
    return Cutter(
        part=part[good][fresh],
        tool=tool[good][fresh],
        angle=angle[good][fresh],
        starts=tuple(np.flatnonzero(~joined[fresh]).tolist()),
        missed=(*_portions(part, ~touched, "no contact"), *_portions(part, touched & ~good, "undercut")),
        material=material,
    )


def _with_corners(profile: Profile, free_side: complex) -> list[Element]:
    elements: list[Element] = []
    following = (*profile.elements[1:], profile.elements[0] if profile.closed else None)
    for element, after in zip(profile.elements, following, strict=True):
        elements.append(element)
        if after is not None:
            (point,), (tangent,) = element.at(np.ones(1))
            bend = float(np.angle(after.at(np.zeros(1))[1][0] / tangent))
            if -bend * free_side.imag > 1e-6:
                elements.append(_Corner(point, tangent, bend))
    return elements


def _envelope(element: Element, rolling: Rolling, free_side: complex) -> tuple[Points, Floats]:
    """Part points and their φ, close enough for chords to stand for the part and for the tool."""
    share = np.linspace(0, 1, 17 if isinstance(element, _Corner) else 65)
    for _ in range(14):
        both = np.sort(np.append(share, (share[1:] + share[:-1]) / 2))
        part, tangent = element.at(both)
        angle = rolling.contact(part, free_side * tangent)
        touched = np.isfinite(angle)
        if rolling.part_turns:
            angle[touched] = np.unwrap(angle[touched])
        coarse = touched[:-1:2] != touched[2::2]
        for curve in (part, rolling.to_tool(part, np.nan_to_num(angle))):
            chord, half = np.diff(curve[::2]), curve[1::2] - curve[:-1:2]
            bowed = np.abs(cross(chord, half)) > 4 * CHORD_ERROR * np.abs(chord)
            coarse |= bowed & touched[:-1:2] & touched[2::2]
        if not coarse.any() or share.size > 4000:
            break
        share = np.sort(np.append(share, both[1::2][coarse]))
    return part, angle


def _passes(profile: Profile, rolling: Rolling, angles: Floats) -> list[float]:
    """A tool that turns more than once along the profile meets it again with the same edge."""
    if not angles.size:
        return []
    turn = rolling.tool_turn
    again = isfinite(turn) and (profile.closed or np.ptp(angles) > turn)
    return [0.0, turn, -turn] if again else [0.0]


def _portions(part: Points, bad: Flags, reason: Literal["no contact", "undercut"]) -> list[Portion]:
    edges = np.flatnonzero(np.diff(bad, prepend=False, append=False)).reshape(-1, 2)
    portions = [Portion(part[start:end], reason) for start, end in edges]
    return [portion for portion in portions if portion.length > _SHORTEST_PORTION]
