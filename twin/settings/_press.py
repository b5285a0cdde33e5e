"""A press, as its file describes it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

from drivers import ENCODER, Channel, Options
from kinematics import DriveTrain, Law
from twin.settings._monitor import Cam, MonitorSettings


@dataclass(frozen=True)
class Mounting:
    """How one channel's readings become the machine's:  value = direction · (reading − zero)."""

    zero: float = 0.0
    direction: Literal[1, -1] = 1
    latency: float = 0.0
    """Seconds by which readings lag, beyond what the driver already allows for."""


@dataclass(frozen=True)
class Device:
    """One port and the channels it carries, each with its driver's options."""

    driver: str
    port: str
    channels: Mapping[Channel, Options]

    @property
    def options(self) -> dict[int, Options]:
        """The same, typed as drivers and emulators take it."""
        return dict(self.channels.items())


@dataclass(frozen=True)
class Control:
    """The way to the press's own controller."""

    driver: str
    port: str
    options: Options


@dataclass(frozen=True)
class Press:
    """Everything in a press file, checked and in SI units."""

    name: str
    law: Law
    drive: DriveTrain
    forming_stroke: float | None
    encoder: Mounting
    multi_turn: bool
    """Whether the encoder's own count of turns tells the turn of the pattern."""
    smoothing: float
    """Seconds of encoder samples, on each side, from which the shaft's angle is estimated."""
    sensors: Mapping[int, Mounting]
    """By slide number."""
    devices: tuple[Device, ...]
    control: Control | None
    monitor: MonitorSettings
    cams: tuple[Cam, ...]
    identity: Mapping[str, str]
    """Whichever of manufacturer, model and serial_number the file gives."""
    source: str
    """The file's name, for messages."""
    text: str
    """The file as written."""
    table: tuple[tuple[float, ...], tuple[float, ...]] | None = None
    """A tabulated law's angles and positions. With `text`, all that `parse_press` needs to rebuild this."""

    @cached_property
    def encoder_turns(self) -> int:
        """Encoder turns in one pattern. Above 1, a single-turn encoder leaves the turn unknown."""
        return self.drive.encoder_turns(self.law.turns)

    @cached_property
    def mountings(self) -> Mapping[Channel, Mounting]:
        """Of every channel: the encoder first, then the sensors by slide."""
        return {ENCODER: self.encoder} | {Channel.sensor(slide): its for slide, its in self.sensors.items()}

    @property
    def channels(self) -> tuple[Channel, ...]:
        return tuple(self.mountings)

    def mounting(self, channel: int) -> Mounting:
        return self.mountings[Channel(channel)]

    def device_name(self, channel: int) -> str:
        """The name of the device that carries `channel`: its port, or the channel's name without one."""
        ports = (device.port for device in self.devices if channel in device.channels)
        return next(ports, Channel(channel).name)
