"""Press and site files."""

from twin.settings._monitor import MonitorSettings
from twin.settings._press import Mounting, Press, channel_name
from twin.settings._press_file import load_press, parse_press
from twin.settings._site import Site, load_site

__all__ = [
    "MonitorSettings",
    "Mounting",
    "Press",
    "Site",
    "channel_name",
    "load_press",
    "load_site",
    "parse_press",
]
