"""What can go wrong with a simulated press and its devices."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from drivers import Channel
from kinematics import Flags, Floats


class Cause(NamedTuple):
    unit: str | None
    """Of the fault's size, in SI."""
    default: float
    """A size that is plain to see at a tolerance of 0.05 mm."""
    place: str
    once: bool = False
    """Whether it ends with the first blank that has it, unless it is told how long it lasts."""


SLIDE_OR_POINT, SLIDE, SHAFT, LINE = "slide or point", "slide", "shaft", "line"
TOOL = "tool"
"""A slide's tool or blank, which only a press with physics has."""
CAUSES = {
    "dead-centre-shift": Cause("m", 0.2e-3, SLIDE_OR_POINT),
    "backlash": Cause("m", 0.3e-3, SLIDE_OR_POINT),
    "load-deflection": Cause("m", 0.2e-3, SLIDE_OR_POINT),
    "sticking": Cause("m", 0.4e-3, SLIDE_OR_POINT),
    "unexplained": Cause("m", 0.2e-3, SLIDE_OR_POINT),
    "missing-part": Cause("dimensionless", 1.0, TOOL, once=True),
    "double-blank": Cause("m", 1e-3, TOOL, once=True),  # a press puts its own blank's thickness in its place
    "slug": Cause("m", 0.1e-3, TOOL, once=True),
    "tool-break": Cause("dimensionless", 0.3, TOOL),
    "material": Cause("dimensionless", 0.2, TOOL),
    "gain": Cause("dimensionless", 0.01, SLIDE),
    "latency": Cause("s", 0.001, SLIDE),
    "noise": Cause("m", 10e-6, SLIDE),
    "encoder-slip": Cause("rad", math.radians(0.5), SHAFT),
    "encoder-eccentricity": Cause("rad", math.radians(0.4), SHAFT),
    "brake-wear": Cause("dimensionless", 0.5, SHAFT),
    "dropout": Cause(None, 1.0, LINE),
    "unplug": Cause(None, 1.0, LINE),
    "bursts": Cause("s", 0.016, LINE),
    "corrupt-bytes": Cause("dimensionless", 0.002, LINE),
    "clock-drift": Cause("dimensionless", 100e-6, LINE),
}
_LARGEST = {"m": 1.0, "dimensionless": 10.0, "s": 1.0, "rad": math.tau, None: 1.0}
_ONE_SIGNED = ("backlash", "sticking", "noise", "brake-wear", "bursts", "corrupt-bytes")
_ONE_SIGNED_TOOL = ("missing-part", "double-blank", "slug", "tool-break")


@dataclass(frozen=True)
class Fault:
    """A fault from `start` until `end`. A line fault with no `slide` is on the encoder's line."""

    cause: str
    size: float
    slide: int | None = None
    point: int | None = None
    start: float = 0.0
    end: float = math.inf
    gauge: int | None = None

    @property
    def channel(self) -> Channel:
        """Where a fault of a device or a line is."""
        if self.slide is None:
            return Channel.encoder()
        return Channel.sensor(self.slide) if self.gauge is None else Channel.force(self.slide, self.gauge)

    def present(self, times: Floats) -> Flags:
        return (times >= self.start) & (times < self.end)

    def check(self, slides: int, points: int) -> None:
        """Raise `ValueError` unless this can happen on such a press."""
        place = cause_of(self.cause).place
        if self.slide is not None and not 1 <= self.slide <= slides:
            raise ValueError(f"there is no slide {self.slide}; use 1 to {slides}")
        if self.point is not None and not 1 <= self.point <= points:
            raise ValueError(f"there is no point {self.point}; use 1 to {points}")
        if place == SLIDE_OR_POINT and (self.slide is None) == (self.point is None):
            raise ValueError(f"{self.cause} needs either a slide or a point")
        if place in (SLIDE, TOOL) and self.slide is None:
            raise ValueError(f"{self.cause} needs a slide")
        if place != SLIDE_OR_POINT and self.point is not None:
            raise ValueError(f"{self.cause} cannot be on a point")
        if place == SHAFT and self.slide is not None:
            raise ValueError(f"{self.cause} cannot be on a slide")
        if self.gauge is not None and place != LINE and self.cause not in ("gain", "latency"):
            raise ValueError(f"{self.cause} cannot be on a gauge")
        if self.gauge is not None and self.slide is None:
            raise ValueError("a gauge needs its slide")
        if self.cause in ("missing-part", "tool-break") and self.size > 1:
            raise ValueError(f"{self.cause} takes away at most 100 % of the load")
        if self.cause == "material" and self.size <= -1:
            raise ValueError("material must leave some strength; use more than -100 %")
        if not abs(self.size) <= _LARGEST[cause_of(self.cause).unit]:
            raise ValueError(f"that size is too large for {self.cause}")
        if self.size < 0 and self.cause in _ONE_SIGNED + _ONE_SIGNED_TOOL:
            raise ValueError(f"the size of {self.cause} cannot be negative")


def cause_of(name: str) -> Cause:
    if name not in CAUSES:
        raise ValueError(f"{name!r} is no fault; use one of {', '.join(CAUSES)}")
    return CAUSES[name]
