"""What really happened in a stroke of a dynamic press."""

from dataclasses import dataclass

from sim._faults import Fault


@dataclass(frozen=True, slots=True)
class TrueStroke:
    """In SI units. Forces are what the slide's gauges feel together, with no noise and no gaps."""

    slide: int
    number: int
    """Counted from 1, for each slide."""
    point: int
    time: float
    """When the slide was lowest."""
    lowest: float
    peak_force: float
    reverse_force: float
    """The largest pull, as a positive number."""
    work: float
    """Done on the blank."""
    strength: float
    """Over the nominal: 1.02 is 2% stronger, and 0 is no blank."""
    thickness: float
    stiffness: float
    play: float
    growth: float
    """What warm-up adds to the slide's height."""
    faults: tuple[Fault, ...]
    """Those of the parts and of the blank."""
