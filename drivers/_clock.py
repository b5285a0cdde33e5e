"""A device's own time, mapped onto the host's. docs/clock.md explains the method."""

import math
from collections import deque

import numpy as np
from numpy.typing import NDArray

_TRANSPORT = 125e-6  # the least delay of a port, which no regression can see: one USB microframe
_WINDOW = 60.0
_SETTLED = 20.0  # seconds after which a crystal's drift stands out from the jitter of arrival
_RECENT = 4.0
_BUCKET = 0.25
_CRYSTAL = 100e-6
_WORST_CLOCK = 0.1  # a steeper line is a backlog that builds up or drains, not a clock


class ClockFit:
    """The line under all points (device time, arrival − device time): a sample is never early, only late."""

    def __init__(self, period: float, earlier: "ClockFit | None" = None) -> None:
        drift, jitter = (earlier.drift, earlier.jitter) if earlier else (0.0, 0.0)
        self._drift_known: bool = earlier is not None and (earlier._drift_known or earlier.span >= _SETTLED)
        self.period = period
        self.drift: float = drift
        self.jitter: float = jitter
        """By how much more than a period nine in ten arrivals are late at most, as on a busy host."""
        self._lately: deque[tuple[float, float]] = deque(maxlen=128)
        self._points, self._first_jitter = 0, jitter
        self.sigma = math.inf
        self.span: float = 0.0
        self.looseness = math.inf
        """The part of `sigma` that says how far the line may lie from the true lower bound."""
        self._prior, self._newest, self._frames = drift, 0.0, -9
        self._beats: deque[float] = deque(maxlen=3)
        self._anchor = self._offset = 0.0
        self._buckets: deque[tuple[float, float, float, float]] = deque()  # time, least lag, mean lag, read
        self._open: list[tuple[float, float, float]] = []

    def host_time(self, device_time: NDArray[np.float64]) -> NDArray[np.float64]:
        return device_time + self._offset + self.drift * (device_time - self._anchor)

    def lateness(self, device_time: float, arrival: float) -> float:
        return arrival - device_time - self._offset - self.drift * (device_time - self._anchor)

    def observe(self, device_time: float, arrival: float, reading_took: float = 0.0) -> None:
        """The sample of `device_time` had arrived by `arrival`."""
        frames = round((device_time - self._newest) / self.period)
        if abs(frames - self._frames) == 1:
            self._beats.append(device_time)
        self._newest, self._frames = device_time, frames
        self._open.append((device_time, arrival - device_time, reading_took))
        self._lately.append((device_time, arrival - device_time))
        self._points += 1
        early = not self._buckets or self.lateness(device_time, arrival) < -50e-6
        if early or device_time - self._open[0][0] >= min(_BUCKET, self.span / 8):
            times, lags, took = np.array(self._open).T
            lags -= self.drift * (times - times[-1])
            best = int(lags.argmin())
            least = self._open[best][1]
            self._forget_backlog(times[best], least)
            self._buckets.append((times[best], least, least + np.median(lags) - lags[best], took.min()))
            self._open = []
            while device_time - self._buckets[0][0] > _WINDOW or len(self._buckets) > 1000:
                self._buckets.popleft()
            self._fit()

    def _forget_backlog(self, device_time: float, lag: float) -> None:
        """Drop the points that this one shows to have waited in a buffer."""
        while self._buckets:
            earlier, earlier_lag, _, _ = self._buckets[-1]
            if earlier_lag - lag < 0.02 + self.period + _WORST_CLOCK * (device_time - earlier):
                return
            self._buckets.pop()

    def _fit(self) -> None:
        times, lags, usual, took = np.array(self._buckets).T
        self._anchor, self.span = float(times[-1]), float(times[-1] - times[0])
        times = times - self._anchor
        trust, slope = 0.0, self._prior
        if self.span > 0.2 and times.size >= 4 and abs(hull := _hull_slope(times, lags)) < _WORST_CLOCK:
            slope = hull
            jitter = self.period + 0.001 + float(np.ptp(lags - slope * times))
            plain = abs(slope - self._prior) * self.span > 2 * jitter  # no crystal: an RC oscillator
            trust = 1.0 if plain else min(self.span / _SETTLED, 1.0) ** 2
        self.drift = self._prior + trust * (slope - self._prior)
        level = lags - self.drift * times
        if trust < 1:  # with a doubtful slope, old points would drag the line away
            level = level[times >= -_RECENT]
        self._offset = float(level.min())
        gap = max(part.min() for part in np.array_split(level, min(4, level.size))) - self._offset
        youth = 0.0 if self._drift_known else max(1 - self.span / _SETTLED, 0.0)
        # The newest frame of a read is less than a period old, so a period is three sigmas.
        young = youth * (self.period / 3 + _CRYSTAL) + 0.004 / times.size**2
        when, lag = np.array(self._lately).T
        lag -= self.drift * (when - self._anchor)
        self.jitter = max(float(np.percentile(lag, 90) - lag.min()) - self.period, 0.0)
        if self._points < 32:
            self.jitter = max(self.jitter, self._first_jitter)
        # Even the promptest arrival was somewhat late.
        scatter = self.jitter * (0.03 + 3 / self._points**0.6)
        self.looseness = math.hypot(gap, young, scatter)
        # Bursts in step with the frames hide how old their last frame is, until that age has run through
        # a period: then lags spread over a period, and a burst holds one frame more or fewer.
        seen = float(np.percentile(usual - self.drift * times, 90)) - self._offset
        swept = len(self._beats) == self._beats.maxlen and self._anchor - self._beats[0] < _WINDOW
        hidden = max(self.period - 1.7 * seen, 0.0) / 2 if swept else self.period / 2
        self.sigma = math.hypot(_TRANSPORT, self.looseness, hidden, float(took.min()))


def _hull_slope(times: NDArray[np.float64], lags: NDArray[np.float64]) -> float:
    """The slope of the lower convex hull at the middle: the line under all points that is nearest to them."""
    middle = (times[0] + times[-1]) / 2
    left = times <= middle
    early_time, early, late_time, late = times[left], lags[left], times[~left], lags[~left]
    pivot, slope = int(early.argmin()), 0.0
    for _ in range(20):  # rock a ruler from one half to the other until it rests
        slopes = (late - early[pivot]) / (late_time - early_time[pivot])
        slope = float(slopes.min())
        resting = int((early - slope * early_time).argmin())
        if resting == pivot:
            break
        pivot = resting
    return slope
