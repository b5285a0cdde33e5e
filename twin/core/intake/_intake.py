"""Samples of all channels, held until every channel has delivered up to a common time: the watermark."""

import math
from collections.abc import Sequence

import numpy as np

from drivers import Quantity, Samples
from twin.compiled import Table, array, kernel, step, table, widened
from twin.core._inputs import Batch
from twin.core.intake._admit import admit
from twin.core.intake._queues import Queue, Sample
from twin.settings import Press

NEIGHBOURS = 2
"""Samples on each side by which a reading's plausibility is judged."""
LONGEST_SCAN = 0.25
"""Seconds; well above a controller's usual 1 to 100 ms."""

_CLOCK_SLACK = 1.0  # seconds by which a device's clock, mapped to ours, may run ahead
_SAMPLES_AT_ONCE = 10_000  # keeps a window's tables in the processor's cache
_LARGEST_POSITION, _LARGEST_FORCE = 1e3, 100.0  # metres, and times the gauge's rating
_LEAST_REACH = 0.005  # metres; on a shorter travel, a real fault may be as large as the travel
_FORCE_MOVES = 0.02  # of the rating; well above a gauge's noise
_NONE = np.empty(0)


class Intake:
    """Queue 0 is the encoder's. The sensors' follow, in the order of their slides, and then the gauges'."""

    def __init__(self, press: Press) -> None:
        self._stale_after = press.monitor.stale_after
        self._longest_scan = min(LONGEST_SCAN, self._stale_after / 2)
        self._numbers: dict[int, int] = {channel: number for number, channel in enumerate(press.channels)}
        mountings = [press.mounting(channel) for channel in press.channels]
        ratings = [gauge.rated for gauge in press.gauges.values()]
        others = len(mountings) - len(ratings)
        self.queues = table(
            Queue,
            len(mountings),
            angular=[channel.quantity is Quantity.ANGLE for channel in press.channels],
            zero=[mounting.zero for mounting in mountings],
            direction=[mounting.direction for mounting in mountings],
            latency=[mounting.latency for mounting in mountings],
            newest=-math.inf,
            largest=[math.inf, *[_LARGEST_POSITION] * (others - 1), *(_LARGEST_FORCE * r for r in ratings)],
            middle=press.law.dead_centre + press.law.travel / 2,
            reach=[
                math.inf,
                *[max(press.law.travel, _LEAST_REACH)] * (others - 1),
                *[math.inf] * len(ratings),
            ],
            believed=math.nan,
            doubted=math.nan,
            saturates=[False] * others + [True] * len(ratings),
            least_move=[press.monitor.tolerance / 2] * others + [_FORCE_MOVES * rated for rated in ratings],
            value=math.nan,
            value_before=math.nan,
            rested=math.nan,
        )
        self.samples = table(Sample, len(mountings), 256)
        self.longest_window = max(_SAMPLES_AT_ONCE // len(mountings), 64)
        """The most samples of one channel that are worked on at once."""
        self.done = -math.inf
        """The time before which everything has been judged. Whoever takes samples moves it on."""
        self.now = self._start = -math.inf
        self.fullest = 1
        """The most rows that a queue takes up."""
        self._admit([], math.inf)
        _watermark(self.queues, self.samples, 0.0, 0.0, 0.0, 0.0, 0.0)
        self.window(0.0)

    @property
    def late_samples(self) -> int:
        return sum(array(self.queues)["late"].tolist())

    @property
    def repeated_samples(self) -> dict[int, int]:
        return dict(zip(self._numbers, array(self.queues)["stale"].tolist(), strict=True))

    def add(self, batch: Batch) -> None:
        if batch.now is not None:
            self.now = max(self.now, batch.now)
        if blocks := [block for block in batch.samples if block.channel in self._numbers]:
            self._admit(blocks, math.inf if batch.now is None else self.now + _CLOCK_SLACK)

    def watermark(self, now: float, shaft_ready: float) -> float:
        """The time up to which all can be judged. A channel that has long been silent is not waited for."""
        if self._start == -math.inf or (self.done == self._start and self.now == -math.inf):
            self._start = self.done = self.next_time(self.now, encoder_too=True)
            if self._start == -math.inf:
                return -math.inf
        silent_before = now - self._stale_after
        return _watermark(
            self.queues, self.samples, self._start, self.done, silent_before, shaft_ready, self.now
        )

    def window(self, until: float) -> tuple[float, int, int]:
        """The end of the next window of work, and how many encoder and sensor rows it needs."""
        return _window(self.queues, self.samples, until, self.longest_window)

    def next_time(self, default: float, *, encoder_too: bool = False) -> float:
        """The time of the earliest sensor sample that waits."""
        queues = ((number, self.queues[number]) for number in range(not encoder_too, len(self.queues)))
        times = (
            self.samples[number, queue.first].time for number, queue in queues if queue.end > queue.first
        )
        return float(min(times, default=default))

    def _admit(self, blocks: Sequence[Samples], latest: float) -> None:
        facts: list[float] = []
        lengths = [0] * len(self._numbers)
        for block in blocks:
            number, length = self._numbers[block.channel], len(block.time)
            if not length == len(block.value) == len(block.quality) == len(block.time_sigma):
                raise ValueError(f"the columns of a block of channel {block.channel} differ in length")
            if length:
                lengths[number] += length
                facts += (number, length, block.resolution, block.turn is not None)
        turns = [np.broadcast_to(b.turn, b.time.shape) for b in blocks if b.turn is not None]
        self.samples = widened(self.samples, self.fullest + max(lengths) + 1)
        self.fullest = admit(
            self.queues,
            self.samples,
            np.array(facts, dtype=np.float64),
            _joined([block.time for block in blocks]),
            _joined([block.value for block in blocks]),
            _joined([block.quality for block in blocks]),
            _joined([block.time_sigma for block in blocks]),
            _joined(turns),
            float(latest),
            self._longest_scan,
        )


def _joined(columns: Sequence[np.ndarray]) -> np.ndarray:
    """Always a new array of floats, so that the kernel is compiled for one kind only."""
    return np.concatenate(columns).astype(np.float64, copy=False) if columns else _NONE


@step
def first_from(queue: Queue, samples: Table[Sample], number: int, time: float) -> int:
    """The row of the first waiting sample at or after `time`."""
    low, high = queue.first, queue.end
    while low < high:
        middle = (low + high) // 2
        if samples[number, middle].time < time:
            low = middle + 1
        else:
            high = middle
    return low


@kernel
def _watermark(
    queues: Table[Queue],
    samples: Table[Sample],
    start: float,
    done: float,
    silent_before: float,
    shaft_ready: float,
    now: float,
) -> float:
    if max(start, queues[0].newest - queues[0].latency) < silent_before:
        shaft_ready = math.inf
    until, last = shaft_ready, now
    for number in range(len(queues)):
        queue = queues[number]
        # What comes after its time has been judged is dropped.
        on_time = first_from(queue, samples, number, done)
        if now > -math.inf:  # what a device had stored before the start is no loss
            queue.first = first_from(queue, samples, number, start)
        queue.late += on_time - queue.first
        queue.first, newest = on_time, queue.newest - queue.latency
        if queue.end > queue.first:
            last = max(last, np.nextafter(newest, math.inf))
        if number == 0:
            continue
        # A sensor's sample needs its later neighbours, and the shaft for them.
        ready = first_from(queue, samples, number, shaft_ready)
        if ready < queue.end or max(start, newest) >= silent_before:
            row = max(ready - NEIGHBOURS, queue.first)
            until = min(until, samples[number, row].time if row < queue.end else newest)
    return last if until == math.inf else until


@kernel
def _window(queues: Table[Queue], samples: Table[Sample], until: float, most: int) -> tuple[float, int, int]:
    for number in range(len(queues)):
        if queues[number].end - queues[number].first > most:
            until = min(until, samples[number, queues[number].first + most].time)
    sensor_rows = 0
    for number in range(1, len(queues)):
        sensor_rows += first_from(queues[number], samples, number, until) - queues[number].first + NEIGHBOURS
    return until, first_from(queues[0], samples, 0, until) - queues[0].first, sensor_rows
