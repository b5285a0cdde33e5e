"""Variables on a PLC's own OPC UA server, timed by their source timestamps."""

import asyncio
import logging
import math
import time
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np
from asyncua import ua
from asyncua.client.client import Client
from asyncua.ua.uaerrors import UaError
from numpy.typing import NDArray
from pydantic import Field, StrictBool

from drivers._control import DeviceError
from drivers._driver import Driver
from drivers._options import Frequency
from drivers._polling import Polling
from drivers._samples import Samples, now
from drivers._scale import Scale
from drivers._timeline import Arrival, Timeline

logging.getLogger("asyncua").addHandler(logging.NullHandler())  # what it would log is in `problem`
Result = TypeVar("Result")
_ROW = np.dtype([("stamp", "f8"), ("channel", "i8"), ("number", "f8"), ("whole", "?")])
_AT_REST = 0.05  # seconds without a change: several cycles of a usual PLC
_STOPPED = 0.2  # seconds without a new timestamp: longer than a usual cycle watchdog allows
_CYCLES_KEPT = 16  # a server refreshes its variables within a Read or two of each other


class OpcUaOptions(Scale):
    node: str
    rate: Frequency = Field(200.0, ge=5, le=2000)
    stamps_changes_only: StrictBool = False
    """The PLC keeps a value's timestamp while it stays the same, so an old one is no sign of trouble."""


class OpcUa(Driver[OpcUaOptions]):
    """Reads anonymously and never writes. The PLC's clock need not be set."""

    options = OpcUaOptions
    measures = ("angle", "position", "force")
    many_channels = True
    port_keys = ("rate",)

    @classmethod
    def check(cls, port: str, channel: int, options: OpcUaOptions) -> None:
        if not port.startswith("opc.tcp://"):
            raise ValueError('port: write it as "opc.tcp://192.168.0.10:4840"')
        try:
            ua.NodeId.from_string(options.node)
        except UaError:
            raise ValueError(f"node: {options.node!r} is no NodeId; write it as 'ns=3;s=Angle'") from None
        options.check_scale(channel)

    def open(self) -> None:
        self._loop, self._polling = asyncio.new_event_loop(), Polling(self.settings.rate)
        self._timeline = Timeline(1 / self.settings.rate, counted=False)
        self._stamps = dict.fromkeys(self.channels, math.nan)
        self._changed = dict.fromkeys(self.channels, now())
        self._host_times: dict[float, tuple[float, float]] = {}  # a source timestamp's time and sigma
        self._client = Client(self.port, timeout=1.0)
        self._nodes = [self._client.get_node(each.node) for each in self.channels.values()]
        self._run(
            self._client.connect(),
            "cannot be reached; check the address, and that it allows anonymous reading",
        )

    def close(self) -> None:
        with suppress(DeviceError):
            self._run(asyncio.wait_for(self._client.disconnect(), 0.3), "")
        if tasks := asyncio.all_tasks(self._loop):
            for task in tasks:
                task.cancel()
            self._loop.run_until_complete(asyncio.wait(tasks, timeout=0.3))
        self._loop.close()

    def _run(self, work: Coroutine[Any, Any, Result], failure: str) -> Result:
        try:
            return self._loop.run_until_complete(work)
        except (Exception, asyncio.CancelledError) as error:
            raise DeviceError(f"the OPC UA server {failure} ({str(error) or type(error).__name__})") from None

    def read(self) -> list[Samples]:
        time.sleep(self._polling.delay(now()))
        asked = now()
        values = self._run(self._client.read_attributes(self._nodes), "was lost")
        answered, self.problem = now(), ""
        polled, blocks, rows = self._polling.stamp(asked, answered), [], []
        for (channel, each), value in zip(self.channels.items(), values, strict=True):
            number, stamp = self._number_and_stamp(each, value)
            whole, unchanged_for = isinstance(number, int), answered - self._changed[channel]
            if stamp is not None and stamp != self._stamps[channel]:
                if not math.isnan(self._stamps[channel]):  # the first may be of any age
                    rows.append((stamp, channel, number, whole))
                self._stamps[channel], self._changed[channel] = stamp, answered
            elif stamp is not None and not each.stamps_changes_only:
                if unchanged_for > _STOPPED:
                    self.problem = (
                        f"the source timestamp of {each.node} stands still; is the PLC's program running?"
                    )
            elif polled is not None and (stamp is None or unchanged_for > _AT_REST):
                middle, sigma = polled
                sigma = math.hypot(sigma, 1 / self.settings.rate)  # the value may be a PLC cycle old
                blocks.append(each.samples(channel, middle, [number], sigma, whole=whole))
        return self._stamped(np.array(sorted(rows), dtype=_ROW), answered) + blocks

    def _number_and_stamp(self, each: OpcUaOptions, value: Any) -> tuple[float, float | None]:
        number = value.Value.Value if value.Value else None
        if value.StatusCode is not None and not value.StatusCode.is_good():
            self.problem = f"the server reports {value.StatusCode.name} for {each.node}"
        elif not isinstance(number, int | float):
            self.problem = f"{each.node} is not a single number"
        else:
            stamp = value.SourceTimestamp  # OPC UA's null time is the start of 1601
            return number, stamp.timestamp() if stamp and stamp.year > 1601 else None
        return math.nan, None

    def _stamped(self, rows: NDArray[Any], answered: float) -> list[Samples]:
        stamped = self._timeline.stamp(rows["stamp"], rows, Arrival(b"", answered, answered))
        if stamped is None:
            return []
        # One cycle's values may come in two Reads. They share a time, though the fit has moved in between.
        rows, known = stamped.rows, self._host_times
        pairs = zip(rows["stamp"].tolist(), stamped.time.tolist(), strict=True)
        times, sigmas = np.array([known.setdefault(stamp, (at, stamped.sigma)) for stamp, at in pairs]).T
        self._host_times = dict(list(known.items())[-_CYCLES_KEPT:])
        return [
            each.samples(channel, times[own], rows["number"][own], sigmas[own], whole=all(rows["whole"][own]))
            for channel, each in self.channels.items()
            if (own := rows["channel"] == channel).any()
        ]
