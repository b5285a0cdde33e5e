"""When a twin's results become an update, and who gets it."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any

from drivers import Channel, now
from twin.core import Results, merged
from twin.messages import Update
from twin.settings import Press
from twin.store import Holdback
from twin.supervisor import Supervisor

_LONGEST_PAUSE = 0.125  # seconds; faster than the terminal is drawn
_HELD_UP = 0.05  # seconds; describing a press takes far less


class Publisher:
    """`describe` gives an update's other fields. A `thrifty` one makes no more than clients notice."""

    def __init__(
        self,
        press: Press,
        supervisor: Supervisor,
        describe: Callable[[], dict[str, Any]],
        *,
        period: float,
        thrifty: bool,
    ) -> None:
        self._name, self._supervisor, self._describe, self._period = press.name, supervisor, describe, period
        self._longest_pause = min(_LONGEST_PAUSE, press.monitor.stale_after / 4) * thrifty
        self._channels = [channel for channel in press.channels if channel.gauge in (None, 1)]
        self._sample_counts: Counter[Channel] = Counter()
        self._waiting: list[Results] = []
        self._published_at = -math.inf
        self.listeners: list[Callable[[Update], None]] = []
        self.holdback, self.sequence = Holdback(), 0
        self.pause = 0.0
        """The least time between two updates, if that is longer than the site's period."""

    def pace(self, patience: float) -> None:
        pause = min(patience, self._longest_pause)
        self.pause = pause if pause > self._period else 0.0

    def add(self, results: Results) -> None:
        self._waiting.append(results)

    def publish_if_due(self, time: float) -> None:
        period = max(self._period, self.pause)
        if self._waiting and time - self._published_at >= 0.8 * period:
            self._published_at = max(self._published_at + period, time - period)
            self.publish()

    def publish(self) -> None:
        """All that waits, if anything does."""
        if not self._waiting:
            return
        results, self._waiting = merged(self._waiting), []
        first_sample: dict[int, int] = {channel: self._sample_counts[channel] for channel in self._channels}
        self._sample_counts.update(results.sample_counts())
        self.sequence += 1
        began, others = now(), self._describe()
        # If the process stood still meanwhile, the values are as old as that, and must not pass for fresh.
        sent = done if (done := now()) - began < _HELD_UP else began
        update = Update(self._name, self.sequence, sent, results=results, first_sample=first_sample, **others)
        self.holdback.then(lambda: self._deliver(update))

    def _deliver(self, update: Update) -> None:
        for listener in self.listeners:
            with self._supervisor.guard(f"the listener {getattr(listener, '__qualname__', 'of updates')}"):
                listener(update)
