"""What a stream of samples measures, and where."""

from enum import StrEnum
from typing import Self

_GAUGES_FROM = 100_000  # above any slide's number


class Quantity(StrEnum):
    ANGLE = "angle"
    POSITION = "position"
    FORCE = "force"

    @property
    def unit(self) -> str:
        """The SI unit of its samples."""
        return {"angle": "rad", "position": "m", "force": "N"}[self]


class Channel(int):
    """A quantity at a place. It is also the number that `Samples.channel` and recordings hold.

    `Channel(number)` reads such a number. Nothing else needs to know how it is made up.
    """

    __slots__ = ()

    @classmethod
    def encoder(cls) -> Self:
        return cls(0)

    @classmethod
    def sensor(cls, slide: int) -> Self:
        return cls(slide)

    @classmethod
    def force(cls, slide: int, gauge: int = 1) -> Self:
        return cls(gauge * _GAUGES_FROM + slide)

    @property
    def quantity(self) -> Quantity:
        return Quantity.FORCE if self >= _GAUGES_FROM else Quantity.POSITION if self else Quantity.ANGLE

    @property
    def unit(self) -> str:
        return self.quantity.unit

    @property
    def slide(self) -> int | None:
        """None for the main shaft."""
        return self % _GAUGES_FROM or None

    @property
    def gauge(self) -> int | None:
        """Which of its slide's force gauges it is, counted from 1."""
        return self // _GAUGES_FROM or None

    @property
    def name(self) -> str:
        if self.quantity is Quantity.FORCE:
            return f"slide {self.slide} gauge {self.gauge}"
        return f"slide {self.slide} sensor" if self.slide else "encoder"
