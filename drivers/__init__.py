"""Bytes from devices to time-stamped sample blocks, and commands to a press."""

from drivers._control import DeviceError, PressControl, PressState
from drivers._options import Angle, Duration, Frequency, Length, Options, ShaftSpeed, in_units
from drivers._samples import ENCODER, DeviceStatus, Quality, Samples, now

__all__ = [
    "ENCODER",
    "Angle",
    "DeviceError",
    "DeviceStatus",
    "Duration",
    "Frequency",
    "Length",
    "Options",
    "PressControl",
    "PressState",
    "Quality",
    "Samples",
    "ShaftSpeed",
    "in_units",
    "now",
]
