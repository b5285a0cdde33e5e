"""A simulated press's samples with no port between, but with the effect of each line fault."""

import math

import numpy as np

from drivers import Channel, Quantity, Samples
from sim._press import SimulatedPress
from sim._signatures import gaussian


class Feed:
    def __init__(self, press: SimulatedPress, *, bursts: bool = True) -> None:
        self._press, self._bursts = press, bursts
        self._gathered: dict[int, list[Samples]] = {channel: [] for channel in press.mountings}

    def silence(self, channel: int) -> str:
        """Why a channel gives nothing at present, or an empty string."""
        faults = (f for f in self._press.faults if f.channel == channel and f.end > self._press.time)
        return next((f"simulated {f.cause}" for f in faults if f.cause in ("dropout", "unplug")), "")

    def until(self, time: float, *, counts_turns: bool = False) -> list[Samples]:
        blocks = self._press.samples(time, counts_turns=counts_turns)
        if not self._press.faults and not any(self._gathered.values()):
            return blocks
        return [delivered for block in blocks for delivered in self._deliver(self._damaged(block), time)]

    def _damaged(self, block: Samples) -> Samples:
        press, channel = self._press, Channel(block.channel)
        if not isinstance(chance := press.size_on("corrupt-bytes", channel, block.time), float):
            # Two normals make a uniform number. A sample has about three bytes.
            one, other = (
                gaussian(block.time, press.scenario.seed + 2**20 * (block.channel + n)) for n in (1, 9999)
            )
            hit = np.exp(-(one**2 + other**2) / 2) < 3 * chance
            span = press.law.travel if channel.quantity is Quantity.POSITION else math.tau
            if channel.quantity is Quantity.FORCE:
                span = press.gauge_range(channel)
            block.value[hit] = (span * (np.arctan2(one, other) / math.tau + 0.5))[hit]
        silent = press.size_on("dropout", channel, block.time) + press.size_on("unplug", channel, block.time)
        return block if isinstance(silent, float) else block[silent == 0]

    def _deliver(self, block: Samples, time: float) -> list[Samples]:
        gathered = [*self._gathered[block.channel], block]
        burst = float(np.sum(self._press.size_on("bursts", block.channel, np.array([time]))))
        handed = time // burst * burst if burst and self._bursts else math.inf
        self._gathered[block.channel] = [late for part in gathered if len(late := part[part.time >= handed])]
        return [part[part.time < handed] for part in gathered]
