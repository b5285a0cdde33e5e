"""Host times for a stream's frames, through bursts, lost frames and a device's restart."""

import math
from collections import deque
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from drivers._clock import ClockFit
from drivers._line import Line

_LOSS_TIMEOUT = 0.1  # how long frames may all come late before some are taken for lost; longer than a stall
_SLIP_TIMEOUT = 1.0  # the same when they are only a period late, which a busy host can keep up for longer
_WARM_UP = 0.1  # seconds of frames before the first is stamped: six bursts of a USB adapter
_READ_INTERVAL = 0.004  # short beside a stop request's delay, yet only 250 wake-ups a second
_FULL_BUFFER = 4000  # bytes; a port that held so many may have lost some


class Arrival(NamedTuple):
    """Bytes, and the host's time just before and after they were fetched."""

    data: bytes
    before: float
    after: float


class _Block(NamedTuple):
    device_time: NDArray[np.float64]
    rows: NDArray[Any]
    arrival: Arrival


def listen(line: Line) -> Arrival:
    """Let a stream gather for a few milliseconds, then fetch it the moment more arrives."""
    line.pause(_READ_INTERVAL)
    line.wait(0.05)
    before = line.now()
    data = line.read()
    return Arrival(data, before, line.now())


class Stamped(NamedTuple):
    time: NDArray[np.float64]
    sigma: float
    rows: NDArray[Any]


class Timeline:
    """`counted`: device time is a count of frames times the period, so that a lost frame shifts it."""

    def __init__(self, period: float, *, counted: bool, lag: float = 0.0, lag_sigma: float = 0.0) -> None:
        self.fit = ClockFit(period)
        self.slips = 0
        self._counted, self._lag, self._lag_sigma = counted, lag, lag_sigma
        self._held: list[_Block] = []
        self._lateness: deque[float] = deque(maxlen=16)
        self._on_time = -math.inf  # when a frame last came within a period of the line
        self._full, self._overflowed = False, -math.inf  # the last read of a full buffer, or of its tail

    def stamp(self, device_time: NDArray[np.float64], rows: NDArray[Any], arrival: Arrival) -> Stamped | None:
        """Give host times to `rows`, one for each frame. Frames in doubt are held back for a moment."""
        if not device_time.size:
            return None
        fit, newest, warm = self.fit, float(device_time[-1]), self.fit.span > _WARM_UP
        self._held.append(_Block(device_time, rows, arrival))
        # 1. Note a possible overflow of the port's buffer.
        was_full, self._full = self._full, len(arrival.data) >= _FULL_BUFFER
        if self._counted and (was_full or self._full):
            self._overflowed = arrival.after
        # 2. How late is the newest frame? A lost one makes it a period late, so on time is just under that.
        late = fit.lateness(newest, arrival.before) if warm else 0.0
        if late < 0.98 * fit.period + 2 * fit.offset_sigma + fit.jitter / 8:
            self._on_time = arrival.after
        # 3. Feed the fit, or restart it after a break. Lateness harms no frame that carries its own time, so
        # those get 50 ms more; counted ones get a USB frame. Five late reads tell a loss from one stall.
        slack = fit.period + 3 * fit.sigma + 2 * fit.jitter + (0.001 if self._counted else 0.05)
        if late > slack:
            if len(self._held) < 5 or arrival.after - self._held[0].arrival.after < _LOSS_TIMEOUT:
                return None
            self._restart(self._unbroken(self._held[1:]))  # the break may lie inside the first block
        elif warm and fit.lateness(newest, arrival.after) < -slack - 0.02:
            self._restart([])  # earlier than a USB burst explains: the device's clock has jumped ahead
            return None
        elif not warm and fit.sigma < math.inf and fit.lateness(newest, arrival.before) > 2 * _WARM_UP:
            self._restart(self._held[-1:])  # too young a fit to tell a stall from a loss
        elif self._counted and arrival.after - self._on_time > _SLIP_TIMEOUT:
            self._restart(self._held)
        else:
            fit.observe(newest, arrival.after, arrival.after - arrival.before)
        # 4. Hold frames back while the fit warms up, a second's reads or so at most.
        if self.fit.span <= _WARM_UP:
            self._held = self._unbroken(self._held[-200:])
            return None
        # 5. Stamp all that is held. Lateness that the host's jitter does not explain may be lost frames.
        held, self._held = self._held, []
        self._lateness.append(late)
        beyond = max(late - fit.jitter, min(self._lateness), 0.0) if self._counted else 0.0
        maybe_lost = math.floor(beyond / fit.period) * fit.period
        device_time, rows, _ = held[0]
        if len(held) > 1:
            device_time = np.concatenate([block.device_time for block in held])
            rows = np.concatenate([block.rows for block in held])
        sigma = math.hypot(self.fit.sigma, self._lag_sigma, maybe_lost / 2 if self.fit is fit else 0.0)
        return Stamped(self.fit.host_time(device_time) - self._lag, sigma, rows)

    def _unbroken(self, held: list[_Block]) -> list[_Block]:
        """The blocks since the last possible overflow. A count of frames does not reach across a loss."""
        return [block for block in held if block.arrival.after > self._overflowed]

    def _restart(self, held: list[_Block]) -> None:
        self.slips += 1
        self.fit, self._held = ClockFit(self.fit.period, self.fit), held
        self._lateness.clear()
        for device_time, _, arrival in held:
            self.fit.observe(float(device_time[-1]), arrival.after, arrival.after - arrival.before)
            self._on_time = arrival.after


class Ticks:
    """A counter that wraps, made continuous. A count is valid only if it follows the one before."""

    def __init__(self, bits: int, step: float | None = None) -> None:
        self._modulus, self._known = 2.0**bits, step is not None
        self.step = step or 0.0
        self._steps = np.empty(0)
        self._last, self._good, self._total = math.nan, math.nan, 0.0

    def unwrap(self, counts: NDArray[np.float64]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
        """The counts since the first, for those rows that are valid."""
        if not counts.size:
            return counts, np.zeros(0, dtype=np.bool_)
        steps, self._last = np.diff(counts, prepend=self._last) % self._modulus, counts[-1]
        if not self._known:  # the median of 31 steps bears many corrupt ones, and five make a start
            self._steps = np.concatenate([self._steps, steps[np.isfinite(steps)]])[-31:]
            self.step = float(np.median(self._steps)) if self._steps.size > 4 else math.nan
        # Whole ticks move a step by up to one, unless a tick is the period; an uneven loop by some 30 %.
        slack = 0.0 if self._known else max(0.3 * self.step, 1.0)
        valid = (np.abs(steps - self.step) <= slack) & (steps > 0)
        good = counts[valid]
        if not good.size:
            return good, valid
        first = good[0] if math.isnan(self._good) else self._good
        total = self._total + np.cumsum(np.diff(good, prepend=first) % self._modulus)
        self._good, self._total = good[-1], total[-1]
        return total, valid


class FrameCount:
    """Numbers frames by their place in the byte stream, so that a corrupt one still takes up its period."""

    def __init__(self, size: int) -> None:
        self._size, self._place, self._number = size, -1, 0.0
        self.missing = 0

    def number(self, places: NDArray[np.int64]) -> NDArray[np.float64]:
        if not places.size:
            return np.empty(0)
        before = places.item(0) - self._size if self._place < 0 else self._place
        if places.item(-1) - before == places.size * self._size:  # none is missing, as mostly
            self._place, self._number = places.item(-1), self._number + places.size
            return np.arange(self._number - places.size + 1, self._number + 0.5)
        steps = places - np.concatenate(([before], places[:-1]))
        numbers: NDArray[np.float64] = self._number + np.cumsum(np.maximum(np.rint(steps / self._size), 1))
        self.missing += int(numbers[-1] - self._number) - numbers.size
        self._place, self._number = int(places[-1]), float(numbers[-1])
        return numbers
