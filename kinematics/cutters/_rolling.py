"""How part and tool roll on each other. Part points are X + iY, tool points ξ + iη.

The enveloping condition ξ′_u·η′_φ = η′_u·ξ′_φ says that the profile's normal passes through the point
where the two centrodes touch. That has a closed solution for a circle and for a line.
"""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from math import inf, pi, tau

import numpy as np

from kinematics._law import Floats, GeometryError
from kinematics._plane import Points, cross, dot


@dataclass(frozen=True)
class Rolling(ABC):
    rolling_radius: float

    def __post_init__(self) -> None:
        if not self.rolling_radius > 0:
            raise GeometryError("rolling_radius", "must be greater than zero")

    @property
    @abstractmethod
    def tool_turn(self) -> float:
        """The φ after which the same place on the tool is in mesh again."""

    @property
    def part_turns(self) -> bool:
        """Whether the part turns about the origin, so that φ is known only to a whole turn."""
        return True

    @property
    def tool_outside(self) -> bool:
        """Whether the tool comes from outside the part, as it does for a shaft."""
        return True

    @abstractmethod
    def placement(self, angle: Floats) -> tuple[Points, Points]:
        """The turn and the shift with which  tool point = part point · turn + shift."""

    def to_tool(self, point: Points, angle: Floats) -> Points:
        turn, shift = self.placement(angle)
        return point * turn + shift

    def to_part(self, point: Points, angle: Floats) -> Points:
        turn, shift = self.placement(angle)
        return (point - shift) * turn.conj()

    def facing(self, point: Points, normal: Points) -> Floats:
        """Positive where a surface with this normal faces the tool."""
        return dot(point, normal) * (1 if self.tool_outside else -1)

    def contact(self, point: Points, normal: Points) -> Floats:
        """The φ at which a point is cut, given its normal out of the material; NaN if there is none."""
        radius = self.rolling_radius
        lever = cross(normal, point) / radius
        lever = np.where(np.abs(lever) <= 1 + 1e-9, np.clip(lever, -1, 1), np.nan)
        pole = normal * (np.sqrt(1 - lever * lever) * (1 if self.tool_outside else -1) + 1j * lever)
        return np.asarray(-np.angle(-pole))


class Rack(Rolling):
    """ξ + iη = (X + iY)·exp(iφ) + R·(1 + iφ), for the part's rolling radius R."""

    @property
    def tool_turn(self) -> float:
        return inf

    def placement(self, angle: Floats) -> tuple[Points, Points]:
        return np.exp(1j * angle), np.asarray(self.rolling_radius * (1 + 1j * angle), np.complex128)


@dataclass(frozen=True)
class Shaper(Rolling):
    """ξ + iη = (X + iY)·exp(i(1−n)φ) + A·exp(−inφ), with n = R_rp/R_rs and A = R_rp − R_rs.

    The cutter rolls inside a bore. An `external` one rolls round a shaft, and R_rs counts as negative.
    """

    tool_radius: float
    external: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if not self.tool_radius > 0:
            raise GeometryError("tool_radius", "must be greater than zero")
        if not self.external and self.tool_radius >= self.rolling_radius:
            raise GeometryError(
                "tool_radius", "must be less than the part's rolling radius, for the cutter to roll in a bore"
            )

    @property
    def tool_turn(self) -> float:
        return tau * self.tool_radius / self.rolling_radius

    @property
    def tool_outside(self) -> bool:
        return self.external

    def placement(self, angle: Floats) -> tuple[Points, Points]:
        radius = -self.tool_radius if self.external else self.tool_radius
        ratio = self.rolling_radius / radius
        return np.exp(1j * (1 - ratio) * angle), (self.rolling_radius - radius) * np.exp(-1j * ratio * angle)


class RotaryCutter(Rolling):
    """ξ + iη = (X − R + i(Y − Rφ))·exp(−iφ): a cutter of radius R rolls along the part's line X = 0."""

    @property
    def tool_turn(self) -> float:
        return 2 * pi

    @property
    def part_turns(self) -> bool:
        return False

    def placement(self, angle: Floats) -> tuple[Points, Points]:
        turn = np.exp(-1j * angle)
        return turn, -self.rolling_radius * (1 + 1j * angle) * turn

    def facing(self, point: Points, normal: Points) -> Floats:
        return normal.real

    def contact(self, point: Points, normal: Points) -> Floats:
        towards = np.where(normal.real > 1e-9, normal.real, np.nan)
        angle = (point.imag - point.real * normal.imag / towards) / self.rolling_radius
        # A pole further off than the cutter's radius would need a cutter that reaches round the part.
        return np.where(np.abs(angle - point.imag / self.rolling_radius) < 1, angle, np.nan)
