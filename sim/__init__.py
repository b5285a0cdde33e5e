"""A simulated press, its faults, and emulators of its devices."""

from sim._faults import CAUSES
from sim._feed import Feed
from sim._plant import Plant
from sim._press import SimulatedPress
from sim._rig import LivePlant
from sim._scenario import Event, Scenario

__all__ = ["CAUSES", "Event", "Feed", "LivePlant", "Plant", "Scenario", "SimulatedPress"]
