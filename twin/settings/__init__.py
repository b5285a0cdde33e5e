"""Press and site files."""

from twin.settings._devices import Wiring, devices_of, find_driver, refuse_shared_ports
from twin.settings._drive import LinkCouplingTable, Point
from twin.settings._files import choose, load, parse_toml, validate
from twin.settings._hosts import is_loopback
from twin.settings._monitor import MonitorSettings
from twin.settings._press import Device, Gauge, Mounting, Press
from twin.settings._press_file import gauge_tables, load_press, parse_press
from twin.settings._secrets import without_logins
from twin.settings._site import Site, check_job_name, file_name, load_site
from twin.settings._site_http import HttpSettings
from twin.settings._site_opcua import OpcuaSettings
from twin.settings._site_recording import RecordingSettings

__all__ = [
    "Device",
    "Gauge",
    "HttpSettings",
    "LinkCouplingTable",
    "MonitorSettings",
    "Mounting",
    "OpcuaSettings",
    "Point",
    "Press",
    "RecordingSettings",
    "Site",
    "Wiring",
    "check_job_name",
    "choose",
    "devices_of",
    "file_name",
    "find_driver",
    "gauge_tables",
    "is_loopback",
    "load",
    "load_press",
    "load_site",
    "parse_press",
    "parse_toml",
    "refuse_shared_ports",
    "validate",
    "without_logins",
]
