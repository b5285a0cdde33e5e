"""Variables on a PLC's own OPC UA server, timed by their source timestamps or by its cycle counter."""

import math
import time
from collections.abc import Sequence

import numpy as np
from asyncua import ua
from asyncua.ua.uaerrors import UaError
from pydantic import Field, StrictBool

from drivers._control import DeviceError
from drivers._cycles import STOPPED, Count, CycleOptions, Cycles, Floats, Timed
from drivers._opcua_login import LoginOptions
from drivers._opcua_session import Session, SessionState
from drivers._opcua_subscription import Subscription
from drivers._opcua_values import SourceTimes, Value
from drivers._options import Duration, Frequency
from drivers._polling import Polling
from drivers._samples import Samples, now
from drivers._scale import Scale, ScalingDriver

_AT_REST = 0.05  # seconds without a change: several cycles of a usual PLC


class OpcUaOptions(Scale, LoginOptions, CycleOptions):
    node: str
    rate: Frequency = Field(200.0, ge=5, le=2000)
    """Reads a second, or with `subscribe` the server's samples."""
    stamps_changes_only: StrictBool = False
    """The PLC keeps a value's timestamp while it stays the same, so an old one is no sign of trouble."""
    subscribe: StrictBool = False
    publishing_interval: Duration = Field(0.05, ge=0.005, le=0.2)
    sample_period: Duration | None = Field(None, ge=1e-6, le=0.2)
    """For an array without a counter: the time from one element to the next."""
    counter: str | None = None


class OpcUa(ScalingDriver[OpcUaOptions]):
    """It never writes."""

    options = OpcUaOptions
    shared_keys = (
        *LoginOptions.model_fields,
        *CycleOptions.model_fields,
        *("rate", "subscribe", "publishing_interval", "counter"),
    )

    @classmethod
    def check(cls, port: str, channel: int, options: OpcUaOptions) -> None:
        options.check_login(port)
        for key, node in (("node", options.node), ("counter", options.counter)):
            try:
                if node is not None:
                    ua.NodeId.from_string(node)
            except UaError:
                raise ValueError(
                    f"{key}: {node!r} is no NodeId; write it as 'ns=3;s=Angle' or 'nsu=urn:plc;s=Angle'"
                ) from None
        options.check_scale(channel)
        options.check_cycles(counted=options.counter is not None, rate=options.rate)
        if options.counter is not None and (options.subscribe or options.sample_period):
            key = "subscribe" if options.subscribe else "sample_period"
            raise ValueError(
                f"{key}: does not go with a counter, which is read with the values and times them"
            )

    def open(self) -> None:
        settings = self.settings
        self._session = session = Session(
            self.port, settings, self.memory.setdefault("session", SessionState())
        )
        session.open()
        self.details.update(session.details)
        self._nodes = {channel: session.node(each.node) for channel, each in self.channels.items()}
        self._polling, self._bits = Polling(settings.rate, self.port), dict[int, int | None]()
        self._cycles: Cycles | None = None
        self._subscription, period = None, 1 / settings.rate
        if settings.counter is not None:
            self._cycles = Cycles(settings, settings.rate, cached=True)
            self._counter = session.node(settings.counter)
        elif settings.subscribe:
            self._subscription = Subscription(
                session, self._nodes, settings.rate, settings.publishing_interval
            )
            self.details["subscription"], period = self._subscription.summary, self._subscription.period
        spacings = {channel: each.sample_period for channel, each in self.channels.items()}
        self._times, self._period = SourceTimes(period, spacings, sampled=settings.subscribe), period
        self._changed = dict.fromkeys(self.channels, now())
        self._latest: dict[int, Value] = {}
        self._read_stamps: dict[int, float | None] = {}
        self._lengths: dict[int, int] = {}

    def close(self) -> None:
        if hasattr(self, "_session"):
            self._session.close()

    def read(self) -> list[Samples]:
        self._problems: list[str] = []
        if self._subscription is not None:
            timed = self._listen(self._subscription)
        else:
            time.sleep(self._polling.delay(now()))
            timed = self._poll() if self._cycles is None else self._read_cycles(self._cycles)
        if (channel := self._times.unspaced) is not None:
            self._problems.append(
                f"{self.channels[channel].node} changes with every look; give its sample_period"
            )
        self.problem = next(filter(None, self._problems), "")
        return [
            self.scaled(*each, whole=bits is not None, bits=bits)
            for each in timed
            for bits in [self._bits.get(each.channel)]
        ]

    def _value(self, channel: int, data: object) -> Value:
        value = Value.of(data, self.channels[channel].node)
        self._problems.append(value.problem)
        if not value.problem:
            self._bits[channel] = value.bits
        return value

    def _fetch(self, channels: Sequence[int]) -> tuple[dict[int, Value], float, float]:
        asked = now()
        found = self._session.read([self._nodes[channel] for channel in channels])
        answered = now()
        return {n: self._value(n, data) for n, data in zip(channels, found, strict=True)}, asked, answered

    def _poll(self) -> list[Timed]:
        values, asked, answered = self._fetch(list(self.channels))
        polled, news, unstamped = self._polling.stamp(asked, answered), [], []
        self._problems.append(self._polling.problem())
        for channel, value in values.items():
            if self._times.is_new(channel, value):
                news.append((channel, value))
                self._changed[channel] = answered
                continue
            self._times.sees_all |= value.stamp is not None and value.numbers.size > 1
            if value.stamp is None and value.numbers.size > 1:
                self._problems.append(
                    f"{self.channels[channel].node} has no source timestamp; give a counter"
                )
            elif polled is not None and (value.stamp is None or self._rests(channel, answered)):
                unstamped.append(self._as_read(channel, value, polled))
        return self._times.timed(news, answered) + unstamped

    def _listen(self, subscription: Subscription) -> list[Timed]:
        timed = []
        for arrival, items in subscription.bundles():
            news = []
            for channel, data in items:
                self._latest[channel] = value = self._value(channel, data)
                if self._times.is_new(channel, value):
                    news.append((channel, value))
                    self._changed[channel] = arrival
                elif value.stamp is None and not value.problem:
                    raise DeviceError("the server's values have no source timestamp; leave out subscribe")
            timed += self._times.timed(news, arrival)
        self.errors = subscription.overflows
        # Nothing is sent of a value that stays. A Read shows that it does, and that the server is there.
        if quiet := [n for n, at in self._changed.items() if now() - at > _AT_REST + subscription.interval]:
            values, asked, answered = self._fetch(quiet)
            polled = self._polling.stamp(asked, answered)
            for channel, value in values.items():
                stays = np.array_equal(value.numbers, self._latest.get(channel, value).numbers)
                alive = self._times.is_new(channel, value) and value.stamp != self._read_stamps.get(channel)
                self._read_stamps[channel] = value.stamp
                if polled is not None and (
                    value.problem or (stays and (alive or self._rests(channel, answered)))
                ):
                    timed.append(self._as_read(channel, value, polled))
        return timed

    def _rests(self, channel: int, present: float) -> bool:
        """Whether a timestamp that stands still means a value that does."""
        each, unchanged_for = self.channels[channel], present - self._changed[channel]
        if not each.stamps_changes_only and unchanged_for > STOPPED:
            self._problems.append(
                f"the source timestamp of {each.node} stands still; is the PLC's program running?"
            )
        return each.stamps_changes_only and unchanged_for > _AT_REST

    def _as_read(self, channel: int, value: Value, polled: tuple[float, float]) -> Timed:
        sigma = math.hypot(polled[1], self._period)  # the value may be a PLC cycle old
        return Timed(channel, np.array(polled[:1]), value.numbers[-1:], sigma)

    def _read_cycles(self, cycles: Cycles) -> list[Timed]:
        ring, nodes, asked = self.settings.ring, list(self._nodes.values()), now()
        # A server may serve a Read's nodes in any order. Only a ring gives time for three Reads.
        before, *found = self._session.read(
            [self._counter] if ring else [self._counter, *nodes, self._counter]
        )
        count, timed = self._count(before, asked), []
        if wanted := cycles.begin(count):
            *found, after = self._session.read(nodes) + self._session.read([self._counter]) if ring else found
            values = {n: self._elements(n, data, wanted) for n, data in zip(self._nodes, found, strict=True)}
            timed = cycles.finish(wanted, values, self._count(after, asked).value)
        self.errors, self.details["counter"] = cycles.errors, f"{count.value}; {cycles.summary}"
        self._problems.append(cycles.problem)
        return timed

    def _count(self, data: object, asked: float) -> Count:
        value = Value.of(data, self.settings.counter or "")
        if value.problem or value.bits is None or value.numbers.size > 1:
            raise DeviceError(value.problem or f"the counter {self.settings.counter} is not one whole number")
        return Count(int(value.numbers[0]), value.bits, asked, now())

    def _elements(self, channel: int, data: object, cycles: range) -> Floats:
        value, ring = self._value(channel, data), self.settings.ring
        if value.problem:
            return np.full(len(cycles) if ring else self._lengths.get(channel, 1), math.nan)
        self._lengths[channel] = value.numbers.size
        if ring and value.numbers.size != ring:
            node = self.channels[channel].node
            raise DeviceError(f"{node} has {value.numbers.size} element(s), but ring is {ring}")
        return value.numbers[np.array(cycles) % ring] if ring else value.numbers
