"""The asyncio shell round the core: sources, storage, the stop request and the gateway's supervision."""

from twin.runtime._serve import serve
from twin.runtime._source import DeviceSource, Pace, Simulation, Source, batch_period, live_wall_offset
from twin.runtime._twin import Twin

__all__ = [
    "DeviceSource",
    "Pace",
    "Simulation",
    "Source",
    "Twin",
    "batch_period",
    "live_wall_offset",
    "serve",
]
