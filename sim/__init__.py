"""A simulated press, its faults, and emulators of its devices."""

from sim._faults import CAUSES, Fault
from sim._feed import Feed
from sim._parts import Parts
from sim._physics import Physics
from sim._plant import Plant
from sim._press import SimulatedPress
from sim._rig import LivePlant
from sim._scenario import Event, Scenario
from sim._truth import TrueStroke

__all__ = [
    "CAUSES",
    "Event",
    "Fault",
    "Feed",
    "LivePlant",
    "Parts",
    "Physics",
    "Plant",
    "Scenario",
    "SimulatedPress",
    "TrueStroke",
]
