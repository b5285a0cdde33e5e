"""The drive train between the encoder's shaft and the main shaft."""

from collections.abc import Iterable
from dataclasses import dataclass
from fractions import Fraction
from math import atan2, cos, isfinite, prod, sin
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from kinematics._law import Floats, GeometryError


class Stage(Protocol):
    """One transmission. Its output rises with its input, and both are zero together."""

    @property
    def ratio(self) -> Fraction:
        """Output turns per input turn. Any unevenness repeats every input turn."""

    @property
    def uniform(self) -> bool:
        """Whether the output is simply `ratio` times the input."""

    def transfer(self, angle: Floats) -> tuple[Floats, Floats, Floats]:
        """The output angle (unwrapped) and its first and second derivatives by the input angle."""


@dataclass(frozen=True)
class GearStage:
    """A circular gear pair; the input gear is on the encoder's side."""

    input_teeth: int
    output_teeth: int

    def __post_init__(self) -> None:
        for name in ("input_teeth", "output_teeth"):
            if getattr(self, name) < 1:
                raise GeometryError(name, "must be at least 1")

    @property
    def ratio(self) -> Fraction:
        return Fraction(self.input_teeth, self.output_teeth)

    @property
    def uniform(self) -> bool:
        return True

    def transfer(self, angle: Floats) -> tuple[Floats, Floats, Floats]:
        ratio = self.input_teeth / self.output_teeth
        return angle * ratio, np.full_like(angle, ratio), np.zeros_like(angle)


@dataclass(frozen=True)
class EllipticalStage:
    """Two equal elliptical gears, each turning about a focus:  dφ₂/dθ = (1 − e²)/(1 + e² − 2e·cos θ).

    θ is the input gear's angle from where its longest radius is in mesh, and `phase` is θ at input zero.
    """

    eccentricity: float
    phase: float = 0.0

    def __post_init__(self) -> None:
        if not 0 <= self.eccentricity < 1:
            raise GeometryError("eccentricity", "must be at least 0 (a circle) and less than 1")
        if not isfinite(self.phase):
            raise GeometryError("phase", "must be a finite angle")

    @property
    def ratio(self) -> Fraction:
        return Fraction(1)

    @property
    def uniform(self) -> bool:
        return self.eccentricity == 0

    def transfer(self, angle: Floats) -> tuple[Floats, Floats, Floats]:
        e, theta = self.eccentricity, angle + self.phase
        across, along = e * np.sin(theta), 1 - e * np.cos(theta)
        # The lead of the output never reaches half a turn, so it needs no unwrapping.
        lead = np.arctan2(across, along) - atan2(e * sin(self.phase), 1 - e * cos(self.phase))
        square = across * across + along * along
        slope = (1 - e * e) / square
        return angle + 2 * lead, slope, -2 * across * slope / square


class DriveTrain:
    """Stages in order from the encoder to the main shaft. With none, the two are one shaft."""

    def __init__(self, stages: Iterable[Stage] = ()) -> None:
        self.stages = tuple(stages)
        self.ratio: Fraction = prod((stage.ratio for stage in self.stages), start=Fraction(1))

    def transfer(self, angle: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """The main-shaft angle and its first and second derivatives by the encoder's angle."""
        output = np.asarray(angle, dtype=np.float64)
        first, second = np.ones_like(output), np.zeros_like(output)
        for stage in self.stages:
            output, slope, curvature = stage.transfer(output)
            first, second = slope * first, curvature * first * first + slope * second
        return output, first, second

    def motion(
        self, angle: ArrayLike, speed: ArrayLike = 0.0, acceleration: ArrayLike = 0.0
    ) -> tuple[Floats, Floats, Floats]:
        """The main shaft's angle, speed and acceleration, from those of the encoder's shaft."""
        output, first, second = self.transfer(angle)
        speed = np.asarray(speed, dtype=np.float64)
        return output, first * speed, second * speed * speed + first * np.asarray(acceleration, np.float64)

    def encoder_turns(self, main_turns: int) -> int:
        """The fewest encoder turns after which the train and a pattern of `main_turns` both repeat."""
        turns, so_far = 1, Fraction(1)
        for stage in self.stages:
            if not stage.uniform:
                turns *= (so_far * turns).denominator
            so_far *= stage.ratio
        return turns * (so_far * turns / main_turns).denominator
