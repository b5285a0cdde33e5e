"""Samples timed by a controller's count of cycles, whatever carries them. docs/plc.md gives the layouts."""

import math
from collections import Counter, deque
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from drivers._options import Duration, Options
from drivers._timeline import Arrival, Timeline

Floats = NDArray[np.float64]
STOPPED = 0.2  # seconds without a new count: longer than a usual cycle watchdog allows
_PACE_WINDOW, _PACE_ERROR = 0.5, 0.08  # seconds, and the share by which a task may miss its cycle time
_SLEW, _STEP = 0.002, 0.03  # the clock is corrected by this share of the time, or above this error at once
_TROUBLE_HOLD = 5.0  # seconds; a lost block passes in an instant, and somebody has to read of it
_READS_IN_A_RING = 3  # one to fetch, one that may be held back, and one that may be late
_VARIED = 5  # different values in a block; so many do not come again in the same order by chance
_TO_TELL = 8  # cycles, in which a slide that moves gives as many


class CycleOptions(Options):
    cycle: Duration | None = Field(None, ge=50e-6, le=0.2)
    """The time in which the controller's counter rises by one."""
    ring: int | None = Field(None, ge=8, le=8192)
    """The length of each array, if it is a ring buffer with one element for each cycle."""

    def check_cycles(self, *, counted: bool, rate: float) -> None:
        if counted and self.cycle is None:
            raise ValueError(
                'cycle: missing; give the time in which the counter rises by one, such as "1 ms"'
            )
        if not counted and (key := "ring" if self.ring else "cycle" if self.cycle else ""):
            raise ValueError(f"counter: missing; {key} needs the controller's count of cycles")
        if self.ring and self.ring & (self.ring - 1):
            raise ValueError(
                "ring: must be a power of 2, such as 256, so that it goes on when the counter wraps"
            )
        if self.ring and self.cycle and self.ring * self.cycle * rate < _READS_IN_A_RING:
            raise ValueError(
                f"ring: holds only {self.ring * self.cycle * 1e3:g} ms; "
                f"make it last for {_READS_IN_A_RING} reads, or raise rate"
            )


class Count(NamedTuple):
    """A reading of the counter, which wraps after `bits`."""

    value: int
    bits: int
    asked: float
    answered: float


class Timed(NamedTuple):
    channel: int
    time: Floats
    numbers: Floats
    sigma: float | Floats


def _last(marks: NDArray[np.bool_]) -> int:
    """The place after the last that is true."""
    return int(np.flatnonzero(marks).max(initial=-1)) + 1


class Cycles:
    """Call `begin` with the counter, then read the values, then call `finish` with the counter once more."""

    def __init__(self, options: CycleOptions, rate: float, *, cached: bool = False) -> None:
        """`cached`: the server may keep a copy of each array, which is older than that of the counter."""
        assert options.cycle is not None
        self._cached = cached
        self._cycle, self._ring, self._period = options.cycle, options.ring, min(options.cycle, 1 / rate)
        self.tally = Counter(torn=0, repeated=0, missed=0)
        """Blocks, or parts of one, that were left out."""
        self._count: Count | None = None
        self._layout: list[Any] = []
        self._round_trips: deque[float] = deque(maxlen=64)
        self._trouble, self._trouble_until, self._wrong_pace, self._stands = "", -math.inf, "", False
        self._restart(Count(0, 0, 0.0, 0.0))

    def _restart(self, count: Count) -> None:
        self._origin = self._counted = self._counted_before = count.value
        self._next = count.value
        """The first cycle that has not been handed over."""
        self._timeline, self._last_stamp = Timeline(self._period, counted=False), (math.nan, math.nan)
        self._moved_at, self._pace_from = count.answered, (count.value, count)
        self._earlier: dict[int, Floats] = {}
        """What each variable held before: a lap ago, or in the last block."""

    @property
    def problem(self) -> str:
        if self._stands:
            return "the cycle counter stands still; is the PLC's program running?"
        recent = self._count is not None and self._count.answered < self._trouble_until
        return self._wrong_pace or (self._trouble if recent else "")

    @property
    def errors(self) -> int:
        """Without a ring a torn read costs nothing: it is made again, and counts only if that is too late."""
        return self.tally.total() - (0 if self._ring else self.tally["torn"])

    @property
    def summary(self) -> str:
        return ", ".join(f"{count} {name}" for name, count in self.tally.items())

    def begin(self, count: Count) -> range:
        """The cycles whose values are wanted. In a ring, cycle k is element k modulo its length."""
        last, self._count = self._count, count
        step = 0 if last is None else (count.value - last.value) % 2**count.bits
        if last is None or step * self._cycle > 2 * (count.answered - last.asked) + STOPPED:
            if last is not None:
                self._note("missed", "the cycle counter jumps; the PLC has restarted, or cycle is too long")
            self._restart(count)  # what the arrays hold from before is of unknown age
            return range(0)
        self._counted_before, self._counted = self._counted, self._counted + step
        self._check_pace(count, step)
        first = self._counted - (self._ring - 1 if self._ring else 1)
        if self._ring and self._next < first:
            self._earlier = {}
            self._note("missed", "the ring is overwritten between two reads; make it longer, or raise rate")
        return range(max(self._next, first), self._counted)

    def finish(self, wanted: range, values: Mapping[int, Floats], after: int) -> list[Timed]:
        """`values` holds each channel's elements for `wanted`, or without a ring its whole variable."""
        assert self._count is not None
        meanwhile = (after - self._count.value) % 2**self._count.bits
        take = self._from_ring if self._ring else self._from_block
        cycles, columns = take(wanted, values, meanwhile)
        if not cycles:
            return []
        layout = [(str(channel), "f8", column.shape[1:]) for channel, column in columns.items()]
        if self._layout and layout != self._layout:  # a new program: rows that wait would not go with these
            self._timeline = Timeline(self._period, counted=False)
        self._layout = layout
        rows = np.empty(len(cycles), dtype=[("time", "f8"), *layout])
        rows["time"] = (np.array(cycles) - self._origin) * self._cycle
        for channel, column in columns.items():
            rows[str(channel)] = math.nan if self._wrong_pace else column
        self._round_trips.append(self._count.answered - self._count.asked)
        # The counter was the newest news, even if its own cycle is held back.
        arrived = self._count.answered - (self._counted - cycles.stop) * self._cycle
        stamped = self._timeline.stamp(rows["time"], rows, Arrival(b"", arrived, arrived))
        if stamped is None:
            return []
        # The fit cannot see the answer's way through the network, which is some part of a round trip.
        round_trip, rows = min(self._round_trips), stamped.rows
        time, error = self._slewed(rows["time"], stamped.time - round_trip / 2)
        sigma = math.hypot(stamped.sigma, round_trip / math.sqrt(12), error)
        return [self._spread(channel, time, rows[str(channel)], sigma) for channel in columns]

    def _from_ring(
        self, wanted: range, values: Mapping[int, Floats], meanwhile: int
    ) -> tuple[range, dict[int, Floats]]:
        assert self._ring is not None
        slots = np.array(wanted) % self._ring
        # 1. Leave out what the controller may have overwritten while it was read.
        start = min(max(wanted.start, wanted.stop + meanwhile - self._ring + 1), wanted.stop)
        if start > wanted.start:
            self._note("torn", "the ring is overwritten while it is read; make it longer")
        # 2. An end that is the same as a lap before may be rest, or not be written yet. It waits for a few
        # more cycles to tell, and where an array may lag its counter, for one more read.
        stop, same_from = wanted.stop, {}
        for channel, numbers in values.items():
            earlier = self._earlier.setdefault(channel, np.full(self._ring, math.nan))
            earlier[slots[: start - wanted.start]] = math.nan
            same_from[channel] = _last(numbers != earlier[slots])
            if len(wanted) - same_from[channel] < _TO_TELL:
                stop = min(stop, wanted.start + same_from[channel])
            if self._cached:
                known_new = wanted.start + _last(np.abs(numbers - earlier[slots]) > 0)
                stop = min(stop, max(known_new, self._counted_before))
        stop = self._next = max(stop, start)
        # 3. What is then still the same, in spite of motion, is no longer being written.
        kept, columns = slice(start - wanted.start, stop - wanted.start), {}
        for channel, numbers in values.items():
            self._earlier[channel][slots[kept]], column = numbers[kept], numbers.copy()
            if self._cached and wanted.start + same_from[channel] >= self._counted_before:
                same_from[channel] = len(wanted)
            if self._repeats(numbers[same_from[channel] :]):
                column[same_from[channel] :] = math.nan
            columns[channel] = column[kept, None]
        return range(start, stop), columns

    def _from_block(
        self, wanted: range, values: Mapping[int, Floats], meanwhile: int
    ) -> tuple[range, dict[int, Floats]]:
        if meanwhile:
            self.tally["torn"] += 1
            if wanted.start - self._next > STOPPED / self._cycle:
                self._note("", "the counter changes during every read; use a ring, or one request for all")
            return range(0), {}
        if wanted.start > self._next and any(numbers.size > 1 for numbers in values.values()):
            self._note("missed", "blocks are replaced before they are read; raise rate, or use a ring")
        earlier, self._earlier, self._next = self._earlier, dict(values), wanted.stop
        same = [
            n for n in values if np.array_equal(values[n], earlier.get(n, ())) and self._repeats(values[n])
        ]
        return wanted, {
            n: (numbers * (math.nan if n in same else 1))[None, :] for n, numbers in values.items()
        }

    def _repeats(self, unchanged: Floats) -> bool:
        if varied := np.unique(unchanged).size >= _VARIED:
            self._note(
                "repeated", "an array repeats itself while the counter rises; does the program fill it?"
            )
        return varied

    def _spread(self, channel: int, time: Floats, numbers: NDArray[Any], sigma: float) -> Timed:
        """A cycle's samples are evenly spaced, and the last is at the cycle's own time."""
        ages = np.arange(numbers.shape[1] - 1, -1, -1) * (self._cycle / numbers.shape[1])
        return Timed(channel, (time[:, None] - ages).ravel(), numbers.ravel(), sigma)

    def _slewed(self, plc_time: Floats, fitted: Floats) -> tuple[Floats, float]:
        """Times that follow the fit without a step, which would look like a jolt. And their error."""
        last_plc_time, last_time = self._last_stamp
        elapsed = plc_time - last_plc_time
        steady = last_time + elapsed * (1 + self._timeline.fit.drift)
        time, error = fitted, float(fitted[-1] - steady[-1])
        if abs(error) < _STEP:
            time = steady + elapsed * min(max(error / elapsed[-1], -_SLEW), _SLEW)
        self._last_stamp = float(plc_time[-1]), float(time[-1])
        return time, float(fitted[-1] - time[-1])

    def _check_pace(self, count: Count, step: int) -> None:
        self._moved_at = count.answered if step else self._moved_at
        self._stands = count.asked - self._moved_at > STOPPED + self._cycle
        counted, since = self._pace_from
        elapsed = count.answered - since.answered
        if self._stands or elapsed > _PACE_WINDOW:
            self._pace_from, cycles = (self._counted, count), self._counted - counted
            doubt = self._cycle + count.answered - count.asked + since.answered - since.asked
            wrong = cycles and abs(cycles * self._cycle - elapsed) > _PACE_ERROR * elapsed + doubt
            self._wrong_pace = ""
            if wrong and not self._stands:
                self._wrong_pace = (
                    f"the counter rises every {elapsed / cycles * 1e3:.2g} ms, but cycle is "
                    f"{self._cycle * 1e3:g} ms; correct it, and count in a task of fixed cycle time"
                )

    def _note(self, what: str, trouble: str) -> None:
        assert self._count is not None
        self.tally.update([what] if what else [])
        # Once may be a break in the line or a restart, of which others tell.
        self._trouble = trouble if self._count.answered < self._trouble_until else ""
        self._trouble_until = self._count.answered + _TROUBLE_HOLD
