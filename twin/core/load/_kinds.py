"""How a load that forms differs from one that cuts, and so is gone before dead centre."""

from math import inf
from typing import NamedTuple


class LoadKind(NamedTuple):
    """A change of speed is a share of the speed, and a change of load a share of the taught load."""

    by_area: bool
    """Whether the whole load and its first part go by their crests, and its area stands for the last part."""
    by_speed: tuple[float, float, float, float]
    """The limits of the whole load, head, tail and bottom grow by these times a change of speed."""
    by_drop: float
    """So many times more for a crest, since a slide that drops through its play hits a sheet harder."""
    scatter_by_speed: float
    """The share of the distance from the taught speed that stays a change of speed for single strokes."""
    following: float
    """The weight of each stroke in the followed load, after a change of speed."""
    rebound: float
    """What rebounds may add at dead centre, as a share of the peak."""
    early: float
    """By what share of the working depth a double blank begins earlier, at least."""
    sideways_by_speed: float
    """The envelope widens by this times a change of speed, as a share of the load's length."""
    same_bounce: float
    """Beyond this change of speed, the slide may bounce off its sheet or its play anywhere."""


FORMING = LoadKind(
    by_area=False,
    by_speed=(0.3, 0.3, 0.3, 0.3),
    by_drop=0.0,
    scatter_by_speed=0.0,
    following=1 / 8,
    rebound=0.0,
    early=0.2,
    sideways_by_speed=0.5,
    same_bounce=inf,
)
CUTTING = LoadKind(
    by_area=True,
    by_speed=(3.0, 3.0, 2.0, 1.5),  # speed changes every impact, most of all a short one
    by_drop=5.0,
    scatter_by_speed=1 / 8,  # it scatters more at some speeds than at others, though its mean does not
    following=1 / 5,
    rebound=0.15,
    early=0.7,  # the working depth is half the sheet's thickness
    sideways_by_speed=2.0,  # a sheet breaks when the ringing frame lets it
    same_bounce=0.02,
)
