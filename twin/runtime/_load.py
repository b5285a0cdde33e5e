"""How well a twin keeps up with real time, and what it gives up when it cannot."""

import math
from dataclasses import replace

from twin.core import Batch

_SHED_BEYOND, _KEEP = 1.0, 0.25  # seconds of backlog
_CALM = 2.0  # seconds without trouble before the warning clears, so that it does not flicker


class Load:
    def __init__(self, stale_after: float) -> None:
        self._stale_after = stale_after
        self._previous = self._period = math.inf
        self._troubled_at = -math.inf
        self._dropped = 0
        self._interval = 0.0
        self.lag = self.busy = 0.0
        self.shed_samples = 0
        self.problem = ""

    def admit(self, batch: Batch, now: float) -> Batch:
        """The batch, without its oldest samples if working through them would only lose more time."""
        self._interval, self._previous = max(now - self._previous, 0.0), now
        if self._interval:
            self._period = min(self._period * 1.01, self._interval)
            self.lag = self._interval - self._period
        dropped = sum(device.dropped for device in batch.devices)
        if self._interval > _SHED_BEYOND and self.busy > 0.8:
            kept = [block[int(block.time.searchsorted(now - _KEEP)) :] for block in batch.samples]
            self.shed_samples += sum(map(len, batch.samples)) - sum(map(len, kept))
            batch = replace(batch, samples=kept)
            self._trouble(now, "the monitor cannot keep up, and skips samples")
        elif dropped > self._dropped:
            self._trouble(now, "the monitor fell behind, and samples were dropped")
        elif self._interval > self._stale_after:
            self._trouble(now, f"the monitor was held up for {self._interval:.1f} s")
        elif now - self._troubled_at > _CALM:
            self.problem = ""
        self._dropped = dropped
        return batch

    def change_pace(self) -> None:
        self._period = math.inf

    def worked(self, seconds: float) -> None:
        if self._interval:
            self.busy += (min(seconds / self._interval, 1.0) - self.busy) * min(self._interval, 1.0)

    def _trouble(self, now: float, problem: str) -> None:
        self._troubled_at, self.problem = now, problem
