"""The causes that the load can name."""

from typing import NamedTuple

MISSING, DOUBLE, SLUG = OF_ONE_STROKE = "missing-part", "double-blank", "slug"
TOOL_BREAK, MATERIAL, DEFLECTION = "tool-break", "material", "load-deflection"
SHIFT, BACKLASH, WARM_UP = "dead-centre-shift", "backlash", "warm-up"
UNEXPLAINED = "unexplained"


class Cause(NamedTuple):
    name: str
    size: float
    """In metres, or as a share."""
    effect: float
    """On the slide's height, in metres."""
    sigmas: float
    """How far it stands out from the scatter."""
    also: tuple[str, ...] = ()
