"""What every slide law offers, whatever the mechanism behind it."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from math import tau

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Flags = NDArray[np.bool_]
Integers = NDArray[np.int64]


class GeometryError(ValueError):
    """A mechanism that cannot be built. `parameter` names the argument to change."""

    def __init__(self, parameter: str, reason: str) -> None:
        super().__init__(f"{parameter}: {reason}")
        self.parameter = parameter
        self.reason = reason


@dataclass(frozen=True)
class Blow:
    """One stroke of the repeating pattern: which point drives which slide, and when.

    Slides and points count from 1. `angle` is the main-shaft angle of the inner dead centre.
    The slide is driven from `angle + pick_up` (negative) to `angle + release`.
    """

    slide: int
    point: int
    angle: float
    pick_up: float
    release: float


@dataclass(frozen=True)
class Motion:
    """Every slide's motion. Row 0 is slide 1; the other axes are those of the angles given."""

    position: Floats
    velocity: Floats
    acceleration: Floats
    engaged: Flags


def wrap(value: Floats, period: float) -> Floats:
    """`value` modulo `period`, several times faster than `np.mod`."""
    return value - period * np.floor(value * (1 / period))


class Law(ABC):
    """Slide positions as a function of the main-shaft angle, in metres and radians.

    Position grows away from the inner dead centre, so velocity is negative on approach.
    """

    slides: int
    turns: int
    """Main-shaft turns after which the pattern of blows repeats."""
    rest: float
    """The most open position, where an undriven slide waits."""
    blows: tuple[Blow, ...]
    """One pattern's blows, by rising angle in [0, 2π·turns)."""

    @abstractmethod
    def profile(self, offset: ArrayLike) -> tuple[Floats, Floats, Floats]:
        """A driven slide's position s, s′ and s″ at `offset` radians from its dead centre."""

    @cached_property
    def dead_centre(self) -> float:
        """The position at the inner dead centre."""
        return float(self.profile(0.0)[0])

    @property
    def travel(self) -> float:
        return self.rest - self.dead_centre

    @property
    def period(self) -> float:
        """The main-shaft angle after which the pattern repeats."""
        return tau * self.turns

    def blows_of(self, slide: int) -> tuple[Blow, ...]:
        return tuple(blow for blow in self.blows if blow.slide == slide)

    def offset_at_height(self, height: float) -> float:
        """The (negative) offset at which an approaching slide is `height` from its dead centre."""
        if not 0 < height <= self.travel * (1 + 1e-12):
            raise GeometryError("height", f"must lie within the slide's travel of {self.travel * 1e3:g} mm")
        far, near = self.blows[0].pick_up, 0.0
        for _ in range(60):
            middle = (far + near) / 2
            if self.profile(middle)[0] - self.dead_centre > height:
                far = middle
            else:
                near = middle
        return (far + near) / 2

    def motion(self, angle: ArrayLike, speed: ArrayLike = 0.0, acceleration: ArrayLike = 0.0) -> Motion:
        """All slides at the given shaft angle, speed ω and dω/dt:  v = s′·ω,  a = s″·ω² + s′·dω/dt."""
        angle = np.asarray(angle, dtype=np.float64)
        position, slope, curvature, engaged = self._all_slides(wrap(angle.ravel(), self.period))
        shape = (self.slides, *angle.shape)
        slope, curvature = slope.reshape(shape), curvature.reshape(shape)
        speed = np.asarray(speed, dtype=np.float64)
        curvature *= speed * speed
        curvature += slope * np.asarray(acceleration, dtype=np.float64)
        slope *= speed
        return Motion(position.reshape(shape), slope, curvature, engaged.reshape(shape))

    def _all_slides(self, angle: Floats) -> tuple[Floats, Floats, Floats, Flags]:
        """s, s′, s″ and engagement of each slide, for a row of angles within one period."""
        edges, centres, driven = self._sectors
        sector = np.searchsorted(edges, angle, side="right")
        engaged = driven.take(sector, axis=1)
        position, slope, curvature = self.profile(angle - centres.take(sector, axis=1))
        return np.where(engaged, position, self.rest), slope * engaged, curvature * engaged, engaged

    @cached_property
    def _sectors(self) -> tuple[Floats, Floats, Flags]:
        """The pattern cut at every pick-up and release.

        Gives the cuts and, by slide and sector, the dead-centre angle and whether the slide is driven.
        """
        ends = [blow.angle + end for blow in self.blows for end in (blow.pick_up, blow.release)]
        edges = np.unique(np.round(wrap(np.array(ends), self.period), 14))
        bounds = np.concatenate([[edges[-1] - self.period], edges, [edges[0] + self.period]])
        middles = (bounds[:-1] + bounds[1:]) / 2
        centres = np.zeros((self.slides, middles.size))
        driven = np.zeros(centres.shape, dtype=np.bool_)
        for blow in self.blows:
            offset = wrap(middles - blow.angle - blow.pick_up, self.period) + blow.pick_up
            inside = offset <= blow.release + 1e-12
            laps = np.round((middles - offset - blow.angle) / self.period)
            centres[blow.slide - 1, inside] = (blow.angle + laps * self.period)[inside]
            driven[blow.slide - 1] |= inside
        return edges, centres, driven
