"""The faults that the page offers for a simulated press."""

from math import radians
from typing import NamedTuple

from kinematics import SphericalHypocycloid
from twin.gateway._hub import PressView


class Button(NamedTuple):
    cause: str
    about: str
    size: float | None = None
    """In SI units; None for the simulator's own."""


_OF_BLANK_AND_TOOL = (
    Button("missing-part", "One stroke meets no blank"),
    Button("double-blank", "One stroke meets two blanks"),
    Button("slug", "For one stroke, a piece of scrap lies in the die"),
    Button("tool-break", "Part of the load is gone, and stays so"),
    Button("material", "The blanks are stronger from now on"),
)
_OF_THE_MACHINE = (
    Button("dead-centre-shift", "A constant offset while the slide is driven"),
    Button("backlash", "The slide lags on approach and on return"),
    Button("load-deflection", "Grows with depth into the forming stroke"),
    Button("sticking", "The slide returns late, or not all the way"),
    Button("gain", "The sensor's error is proportional to position"),
    Button("latency", "One sensor reports late"),
    Button("encoder-slip", "A constant angle error, on every slide"),
    Button("encoder-eccentricity", "An angle error once per turn, on every slide"),
    Button("unexplained", "A deviation that fits no known cause"),
    Button("unplug", "The slide's sensor falls silent"),
)
# Its slides rebound, which hides a small lag. A blow is so short that half a degree changes the load's shape.
_ON_A_HYPOCYCLOID = {"sticking": 2e-3, "encoder-slip": radians(0.17), "encoder-eccentricity": radians(0.17)}


def buttons(view: PressView) -> list[Button]:
    """With physics, only faults that have a name of their own on that kind of press."""
    if not view.physics:
        return list(_OF_THE_MACHINE) if view.simulated else []
    # A wavy path moves the loaded slide as play or a shift does.
    offered = [button for button in _OF_BLANK_AND_TOOL + _OF_THE_MACHINE if button.cause != "unexplained"]
    if isinstance(view.press.law, SphericalHypocycloid):
        return [button._replace(size=_ON_A_HYPOCYCLOID.get(button.cause)) for button in offered]
    return [button for button in offered if button.cause != "sticking"]  # this drive pulls its slide back
