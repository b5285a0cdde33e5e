"""The simulator wired to a press file: as a twin's source, behind emulated devices, or as a log."""

from twin.rig._emulation import Emulation
from twin.rig._log import write_log
from twin.rig._simulation import (
    ScenarioLike,
    SimulatedSource,
    SimulationControls,
    simulated_press,
    simulated_source,
)
from twin.rig._steering import EXAMPLE_LINES, steer

__all__ = [
    "EXAMPLE_LINES",
    "Emulation",
    "ScenarioLike",
    "SimulatedSource",
    "SimulationControls",
    "simulated_press",
    "simulated_source",
    "steer",
    "write_log",
]
