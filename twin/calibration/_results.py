"""What a calibration finds. Every sigma is a standard uncertainty, and all is in SI units."""

from dataclasses import dataclass, field
from typing import Literal

from drivers import Channel


@dataclass(frozen=True)
class Fitted:
    """A mounting. Where `latency_sigma` is None, the latency was not fitted."""

    zero: float
    zero_sigma: float
    direction: int
    latency: float = 0.0
    latency_sigma: float | None = None
    rms: float = 0.0
    """What is left with the geometry as the file has it."""


@dataclass(frozen=True)
class FittedGauge(Fitted):
    peak: float | None = None
    """Of a usual stroke. None where it bore no load, so that its direction is the file's."""


@dataclass(frozen=True)
class Dimension:
    """A key of `[mechanism]`, a sensor's `scale` as a factor on its readings, or all sensors' `latency`."""

    key: str
    given: float
    unit: Literal["mm", "deg", "ms", ""]
    """In which it is shown."""
    slide: int | None = None
    """Of a scale. None is every sensor."""


@dataclass(frozen=True)
class FittedDimension:
    dimension: Dimension
    value: float
    sigma: float

    @property
    def differs(self) -> bool:
        """Whether it is clearly not as the file has it."""
        return abs(self.value - self.dimension.given) > 3 * self.sigma


@dataclass(frozen=True)
class Misfit:
    """One reason why the readings differ from the press file."""

    cause: Literal["timing", "dimension", "elastic"]
    message: str
    size: float
    """Seconds for timing; otherwise the largest deviation that it makes, in metres."""
    explanations: tuple[tuple[FittedDimension, ...], ...] = ()
    """Sets of dimensions that the data cannot tell apart. For an elastic machine: only a suspect."""


@dataclass(frozen=True)
class Calibration:
    encoder: Fitted
    sensors: dict[int, Fitted]
    turn: int | None
    """The turn of the pattern in which the data starts, where there are several."""
    misfits: list[Misfit]
    too_uncertain: bool
    notes: list[str]
    """All that there is to say, with the misfits' messages."""
    refusal: str | None
    """Why no press file should be written from this."""
    gauges: dict[Channel, FittedGauge] = field(default_factory=dict)
