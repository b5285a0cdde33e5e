"""One press's updates on their way to the gateway, which gets them no faster than it takes them."""

from collections import deque
from dataclasses import replace

from twin.core import Results, merged
from twin.messages import Update

_MOST_UNTAKEN = 2  # one being worked on and one in the pipe, so that the gateway need not wait
_MOST_UPDATES, _MOST_SAMPLES = 250, 200_000  # some 10 MB, which the monitor merges in some 10 ms
_LEAST_SHARE = 20_000  # samples; two seconds of the demo
_MOST_CARRIED = 1000  # strokes, of 6 kB each, and as many events


class Outbox:
    """Updates that have to wait are merged into one. A slow gateway then shows the present less often,
    where a queue would have it show the past, which it must call stale.
    """

    def __init__(self, presses: int = 1) -> None:
        # All share one pipe, and the present must not wait long behind their past.
        self._most_samples = max(_MOST_SAMPLES // presses, _LEAST_SHARE)
        self._held: deque[Update] = deque()
        self._carried = Results(0.0)
        self._samples = self._untaken = self._merged = self._told = 0
        self.dropped = 0
        """Updates whose samples were discarded. Their strokes and events go with the next one."""

    def put(self, update: Update) -> None:
        self._samples += _samples_in(update)
        self._held.append(update)
        while len(self._held) > (1 if self._samples > self._most_samples else _MOST_UPDATES):
            oldest, carried = self._held.popleft(), self._carried
            self._samples -= _samples_in(oldest)
            self.dropped += 1
            carried.strokes = (carried.strokes + oldest.results.strokes)[-_MOST_CARRIED:]
            carried.events = (carried.events + oldest.results.events)[-_MOST_CARRIED:]

    def newly_dropped(self) -> int:
        """Since the last call."""
        new, self._told = self.dropped - self._told, self.dropped
        return new

    def taken(self) -> None:
        self._untaken -= 1

    def reset(self) -> None:
        """Call when nothing that was sent will be answered."""
        self._untaken = 0

    def get(self) -> Update | None:
        """All that is held, as one update, if the gateway has room for it."""
        if not self._held or self._untaken >= _MOST_UNTAKEN:
            return None
        self._untaken += 1
        held, carried = self._held, self._carried
        self._held, self._carried, self._samples = deque(), Results(0.0), 0
        self._merged += len(held) - 1
        parts = [carried] * bool(carried.strokes or carried.events) + [update.results for update in held]
        return replace(
            held[-1],
            sequence=held[-1].sequence - self._merged,  # a gap still means a loss
            results=merged(parts),
            first_sample=held[0].first_sample,
        )


def _samples_in(update: Update) -> int:
    return sum(update.results.sample_counts().values())
