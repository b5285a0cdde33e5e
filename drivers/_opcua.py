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


class OpcUaOptions(Scale):
    node: str
    rate: Frequency = Field(200.0, ge=5, le=2000)
    stamps_changes_only: StrictBool = False
    """The PLC keeps a value's timestamp while it stays the same, so an old one is no sign of trouble."""


class OpcUa(Driver[OpcUaOptions]):
    """Reads anonymously and never writes. The PLC's clock need not be set."""

    options = OpcUaOptions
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
        answered, problem = now(), ""
        bracket, blocks, rows = self._polling.stamp(asked, answered), [], []
        for (channel, each), value in zip(self.channels.items(), values, strict=True):
            number = value.Value.Value if value.Value else None
            stamp = value.SourceTimestamp.timestamp() if value.SourceTimestamp else None
            if value.StatusCode is not None and not value.StatusCode.is_good():
                problem, number, stamp = (
                    f"the server reports {value.StatusCode.name} for {each.node}",
                    math.nan,
                    None,
                )
            elif not isinstance(number, int | float):
                problem, number, stamp = f"{each.node} is not a single number", math.nan, None
            whole, still = isinstance(number, int), answered - self._changed[channel] > 0.05
            if stamp is not None and stamp != self._stamps[channel]:
                if not math.isnan(self._stamps[channel]):  # the first may be of any age
                    rows.append((stamp, channel, number, whole))
                self._stamps[channel], self._changed[channel] = stamp, answered
            elif stamp is not None and not each.stamps_changes_only:
                if answered - self._changed[channel] > 0.2:
                    problem = (
                        f"the source timestamp of {each.node} stands still; is the PLC's program running?"
                    )
            elif bracket is not None and (stamp is None or still):
                sigma = math.hypot(bracket[1], 1 / each.rate)  # the value may be a PLC cycle old
                blocks.append(each.samples(channel, bracket[0], [number], sigma, whole=whole))
        self.problem = problem
        return self._stamped(np.array(sorted(rows)).reshape(-1, 4), answered) + blocks

    def _stamped(self, rows: NDArray[np.float64], answered: float) -> list[Samples]:
        stamped = self._timeline.stamp(rows[:, 0], rows, Arrival(b"", answered, answered))
        if stamped is None:
            return []
        return [
            each.samples(channel, stamped.time[its], own[:, 2], stamped.sigma, whole=bool(own[:, 3].all()))
            for channel, each in self.channels.items()
            if (own := stamped.rows[(its := stamped.rows[:, 1] == channel)]).size
        ]
