"""One thread for one port: it connects, reads, and connects again for as long as it runs."""

import logging
import math
import threading
from collections import deque
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from drivers._channel import Channel, Quantity
from drivers._control import DeviceError, Refused
from drivers._driver import Driver, driver_named
from drivers._options import Options
from drivers._port import Port
from drivers._power_up import SETTLING, PowerUpZeros
from drivers._samples import DeviceStatus, Quality, Samples, now

log = logging.getLogger("hypotwin.drivers")

_SILENCE = 0.7  # after this a device may have lost its power, and its settings with it
_FIRST_RETRY, _LONGEST_RETRY = 0.05, 0.4  # seconds; a replugged device is back within half a second
_FIRST_REFUSAL, _LONGEST_REFUSAL = 1.0, 30.0  # the same after a login or a certificate was refused
_NO_READING = 0.2  # seconds of flagged samples, after which they are a channel's problem
_MOST_AHEAD = 0.05  # seconds; a clock fit errs by milliseconds at most
_FLAGGED = Quality.FLAGGED.value
_NOTHING_VALID = "the port is open but nothing valid arrives"


class Reader:
    """Reads the device on `port`. `capacity` bounds the samples that wait for `drain`.

    A device's trouble shows in `status`. Any other error is also passed to `on_failure`, on the reader's
    thread. Either way the reader connects again.
    """

    def __init__(
        self,
        driver: str,
        port: str,
        channels: Mapping[int, Options],
        *,
        capacity: int = 100_000,
        on_failure: Callable[[BaseException], None] | None = None,
    ) -> None:
        self._kind, self._port, self._channels = driver_named(driver), Port(port), dict(channels)
        if Quantity.FORCE in {Channel(each).quantity for each in channels} - set(self._kind.measures):
            raise ValueError(f"the driver {driver!r} does not measure force")
        self._capacity, self._on_failure = capacity, on_failure
        self._thread = threading.Thread(target=self._run, name=f"reader {self._port}", daemon=True)
        self._stopping, self._lock = threading.Event(), threading.Lock()
        self._queue: deque[Samples] = deque()
        self._recent: deque[tuple[float, int]] = deque(maxlen=11)  # time, valid samples so far
        self._newest = dict.fromkeys(channels, -math.inf)
        self._newest_valid = dict.fromkeys(channels, math.inf)
        self._zeros = {channel: PowerUpZeros() for channel in channels}
        self._memory: dict[str, Any] = {}
        self.changed: list[str] = []
        """The device's settings that are changed just now. After `stop`: those that were not put back."""
        self._device: Driver[Any] | None = None
        self._queued = self._samples = self._errors = self._dropped = self._connects = 0
        self._connected, self._problem, self._settled = False, "", math.inf
        self._silence = _NOTHING_VALID

    def start(self) -> None:
        self._thread.start()

    def stop(self) -> None:
        self._stopping.set()
        if self._thread.is_alive():
            self._thread.join(2.0)  # a connect to a dead host cannot be interrupted; it ends by itself

    def drain(self) -> list[Samples]:
        """All that was read since the last call, as one block for each channel. It never waits."""
        with self._lock:
            blocks, self._queue, self._queued = self._queue, deque(), 0
        groups = ([block for block in blocks if block.channel == channel] for channel in self._channels)
        return [_joined(group) for group in groups if group]

    @property
    def status(self) -> DeviceStatus:
        with self._lock:
            device, errors = self._device, self._errors
            since, before = self._recent[0] if self._recent else (-math.inf, 0)
        rate = (self._samples - before) / max(now() - since, 0.1) / len(self._channels)
        return DeviceStatus(
            name=str(self._port),
            channels=tuple(self._channels),
            connected=self._connected,
            rate=rate if self._connected else 0.0,
            samples=self._samples,
            errors=errors + (device.errors if device else 0),
            dropped=self._dropped,
            reconnects=max(self._connects - 1, 0),
            problem=self._port.hidden_in(
                (device.problem if device else "") or self._problem or self._blind()
            ),
        )

    @property
    def details(self) -> dict[str, str]:
        """What the device says of itself: its model, range, raw registers and the like."""
        device = self._device
        return {name: self._port.hidden_in(it) for name, it in dict(device.details).items()} if device else {}

    def _blind(self) -> str:
        for channel, newest in self._newest.items():
            if newest - self._newest_valid[channel] > _NO_READING:
                return (
                    f"the {Channel(channel).name} sends a code for no reading, or zeros since its power came"
                )
        return ""

    def _new_device(self) -> Driver[Any]:
        device = self._kind(self._port.url, self._channels)
        device.has_delivered, device.memory, device.changed = (
            self._connects > 0,
            self._memory,
            [*self.changed],
        )
        return device

    def _run(self) -> None:
        delay = _FIRST_RETRY
        while not self._stopping.is_set():
            before, device, refused = self._samples, None, False
            try:
                self._device = device = self._new_device()
                device.open()
                self._announce(device)
                self._read(device)
            except DeviceError as error:
                self._problem, refused = str(error), isinstance(error, Refused)
            except BaseException as error:  # somebody else's driver must not end the thread
                self._problem = f"the driver failed: {type(error).__name__}: {error}"
                if self._on_failure is not None and not isinstance(error, OSError):
                    self._on_failure(
                        DeviceError(self._port.hidden_in(self._problem)) if self._port.login else error
                    )
            with self._lock:
                self._errors += device.errors if device else 0
                self._device, self._connected = None, False
                self._recent.clear()
            if device is not None:
                device.reconnects = not self._stopping.is_set()
                with suppress(BaseException):
                    device.close()
                self.changed = device.changed
            if refused:
                delay = min(max(2 * delay, _FIRST_REFUSAL), _LONGEST_REFUSAL)
            else:
                delay = _FIRST_RETRY if self._samples > before else min(2 * delay, _LONGEST_RETRY)
            self._stopping.wait(delay)
        self._put_back()

    def _announce(self, device: Driver[Any]) -> None:
        if device.changed and device.changed != self.changed:
            log.warning("%s: changed until hypotwin ends: %s", self._port, "; ".join(device.changed))
        self.changed = device.changed

    def _put_back(self) -> None:
        if self.changed:
            with suppress(BaseException):
                self._new_device().restore()
                self.changed = []
        if self.changed:
            log.warning("%s: could not be put back: %s", self._port, "; ".join(self.changed))

    def _read(self, device: Driver[Any]) -> None:
        heard, empty = now(), 0
        while not self._stopping.is_set():
            blocks = [block for block in map(self._measured_by_now, device.read()) if len(block)]
            empty = 0 if blocks else empty + 1
            if blocks:
                heard, self._silence = now(), _NOTHING_VALID
                if not self._connected:
                    self._connected, self._problem, self._settled = True, "", heard + SETTLING
                    self._connects += 1
                    device.has_delivered = True
                    self._announce(device)
                for block in blocks:
                    self._admit(block, heard)
            elif now() - heard > _SILENCE and empty > (2 if device.problem else 10):
                # The count tells the device's silence from a stall of ours.
                raise DeviceError(device.problem or self._silence)

    def _measured_by_now(self, block: Samples) -> Samples:
        """Without samples from the future: time must rise, so one of them would shut out all that follow."""
        possible = block.time <= now() + _MOST_AHEAD
        if np.count_nonzero(possible) == possible.size:
            return block
        self._silence = "the samples are stamped in the future; the driver must take times from drivers.now()"
        with self._lock:
            self._errors += int(np.count_nonzero(~possible))
        return block[possible]

    def _admit(self, block: Samples, present: float) -> None:
        channel, newest = block.channel, self._newest[block.channel]
        # This runs hundreds of times a second, so the usual case gets by with few calls of NumPy.
        if (
            not block.time.item(0) > newest
            or np.count_nonzero(block.time[1:] > block.time[:-1]) < len(block) - 1
        ):
            block = block[block.time > np.fmax.accumulate(np.concatenate([[newest], block.time[:-1]]))]
            if not len(block):
                return
        self._newest[channel], zeros = float(block.time[-1]), self._zeros[channel].among(block)
        if (settling := block.time.item(0) < self._settled) or np.count_nonzero(zeros):
            doubted = zeros | (block.time < self._settled)
            block = replace(block, quality=np.where(doubted, np.uint8(_FLAGGED), block.quality))
        valid = int(np.count_nonzero(block.quality != _FLAGGED))
        if settling or valid:
            self._newest_valid[channel] = self._newest[channel]
        with self._lock:
            self._samples += valid
            if present > self._settled and (not self._recent or present - self._recent[-1][0] > 0.1):
                self._recent.append((present, self._samples))
            self._queue.append(block)
            self._queued += len(block)
            while self._queued > self._capacity:
                lost = len(self._queue.popleft())
                self._queued -= lost
                self._dropped += lost


def _joined(blocks: list[Samples]) -> Samples:
    if len(blocks) == 1:
        return blocks[0]
    turns = [block.turn for block in blocks if block.turn is not None]
    return Samples(
        blocks[0].channel,
        np.concatenate([block.time for block in blocks]),
        np.concatenate([block.value for block in blocks]),
        np.concatenate([block.quality for block in blocks]),
        np.concatenate([block.time_sigma for block in blocks]),
        blocks[-1].resolution,
        np.concatenate(turns) if len(turns) == len(blocks) else None,
    )
