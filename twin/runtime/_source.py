"""Where a twin's samples come from."""

import asyncio
import math
import time
from functools import partial
from typing import Protocol

import drivers
from drivers import DeviceStatus, PressControl, now
from twin.core import Batch
from twin.errors import InputError
from twin.settings import Press, Site
from twin.supervisor import Supervisor

_WALL_SLACK = 1e-3  # seconds; far above the noise of reading two clocks
_STATUS_EVERY = 0.03  # seconds; as often as updates come, and far less often than batches may
_wall_offset = 0.0


class Simulation(Protocol):
    """The handles of a simulated press. A request that makes no sense raises `ValueError`.

    One whose blanks and tools can have faults also has a true attribute `physics`.
    """

    def set_speed(self, speed: float) -> None: ...

    def inject(self, cause: str, slide: int | None, point: int | None, size: float | None) -> None: ...

    def clear(self) -> None: ...


class Source(Protocol):
    @property
    def real_time(self) -> bool:
        """Whether sample times are `drivers.now()`, so that the twin can be late."""

    @property
    def control(self) -> PressControl | None: ...

    @property
    def simulation(self) -> Simulation | None: ...

    def start(self) -> None: ...

    async def next(self) -> Batch | None:
        """Wait until a batch is due. None ends the run."""

    def close(self) -> None: ...

    def wall_offset(self) -> float:
        """Unix time minus sample time."""


def batch_period(press: Press, site: Site) -> float:
    """A stop request waits for the next batch. Without one, longer batches only save work."""
    return min(1 / site.publish_rate, 0.04 if press.monitor.stop == "never" else 0.003)


def live_wall_offset() -> float:
    """Unix time minus `drivers.now()`, read so that a thread switch between the two clocks does no harm.

    It stays the same until the wall clock is set or has drifted, so a stroke has one time in every output.
    """
    global _wall_offset
    for _ in range(5):
        before, wall, after = now(), time.time(), now()
        if after - before < 20e-6:
            break
    if abs((offset := wall - (before + after) / 2) - _wall_offset) > _WALL_SLACK:
        _wall_offset = offset
    return _wall_offset


class Pace:
    """Ticks at a steady period, and skips the ticks it has missed."""

    def __init__(self, period: float) -> None:
        self._period, self._due = period, -1.0

    async def tick(self) -> float:
        """Wait for the next tick. Gives the seconds by which it came late."""
        self._due = (now() if self._due < 0 else self._due) + self._period
        await asyncio.sleep(max(self._due - now(), 0.0))
        late = max(now() - self._due, 0.0)
        if late > self._period:
            self._due = now()
        return late


class DeviceSource:
    """The devices that a press file names, each read by its own thread."""

    real_time = True
    simulation = None

    def __init__(self, press: Press, period: float = 0.02) -> None:
        wired = {channel for device in press.devices for channel in device.channels}
        if unwired := [channel for channel in press.channels if channel not in wired]:
            raise InputError(
                f"{press.source}: the {unwired[0].name} has no driver; "
                "give it a driver and a port, or run with --simulate"
            )
        self.supervisor = Supervisor()
        self._readers = [
            drivers.Reader(
                device.driver,
                device.port,
                device.options,
                on_failure=partial(self.supervisor.report, f"the reader of {device.port}"),
            )
            for device in press.devices
        ]
        self._pace = Pace(period)
        self._statuses: tuple[DeviceStatus, ...] = ()
        self._status_due = -math.inf
        self.control: PressControl | None = None
        if press.control is not None:
            self.control = drivers.open_control(
                press.control.driver, press.control.port, press.control.options
            )
        if press.monitor.stop != "never" and not (
            press.control and getattr(press.control.options, "can_stop", True)
        ):
            raise InputError(
                f"{press.source}: monitor.stop: needs a [control] table that says how to stop the press"
            )

    def start(self) -> None:
        for reader in self._readers:
            reader.start()

    async def next(self) -> Batch:
        while True:
            if await self._pace.tick() > 0.1:
                await asyncio.sleep(0.05)  # the readers were held up too, and their devices are not to blame
            present = now()
            samples = [block for reader in self._readers for block in reader.drain()]
            if samples or present >= self._status_due:
                break
        if present >= self._status_due:
            self._statuses = tuple(reader.status for reader in self._readers)
            self._status_due = present + _STATUS_EVERY
        return Batch(samples, present, self._statuses)

    def close(self) -> None:
        for reader in self._readers:
            reader.stop()
        if self.control is not None:
            self.control.close()

    def wall_offset(self) -> float:
        return live_wall_offset()
