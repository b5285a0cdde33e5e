"""A device's own time, mapped onto the host's. docs/devices.md explains the method."""

import math
from collections import deque
from collections.abc import Collection
from itertools import chain
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

_TRANSPORT = 125e-6  # the least delay of a port, which no regression can see: one USB microframe
_WINDOW = 60.0  # seconds of points; a crystal's drift changes with temperature only over minutes
_SETTLED = 20.0  # seconds after which a crystal's drift stands out from the jitter of arrival
_RECENT = 4.0  # seconds, in which an unknown drift of 100 ppm moves the line by 0.4 ms
_BUCKET = 0.25  # seconds; some 50 reads, of which one is nearly always prompt
_CRYSTAL = 100e-6  # what a common crystal may gain or lose in a second
_WORST_DRIFT = 0.1  # a steeper line is a backlog that builds up or drains, not a clock
_USB_BURST = 0.02  # seconds; just over a USB adapter's usual latency timer


class _Bucket(NamedTuple):
    """Some reads in a row, reduced to the promptest. A lag is arrival − device time."""

    time: float
    least_lag: float
    median_lag: float
    read_duration: float


class ClockFit:
    """The line under all points (device time, lag): a sample is never early, only late."""

    def __init__(self, period: float, earlier: "ClockFit | None" = None) -> None:
        drift, jitter = (earlier.drift, earlier.jitter) if earlier else (0.0, 0.0)
        self._drift_known: bool = earlier is not None and (earlier._drift_known or earlier.span >= _SETTLED)
        self.period, self.sigma = period, math.inf
        self.drift: float = drift
        self.jitter: float = jitter
        """By how much more than a period nine in ten arrivals are late at most, as on a busy host."""
        self.span: float = 0.0
        self.offset_sigma = math.inf
        """The part of `sigma` that says how far the line may lie from the true lower bound."""
        self._prior_drift, self._prior_jitter, self._anchor, self._offset = drift, jitter, 0.0, 0.0
        self._points, self._newest, self._frames = 0, 0.0, -9  # no first read is one frame off that
        self._recent: deque[tuple[float, float]] = deque(maxlen=128)  # half a second of reads or more
        self._beats: deque[float] = deque(maxlen=3)  # when a read held one frame more or fewer than the last
        self._buckets: deque[_Bucket] = deque()
        self._open: list[_Bucket] = []

    def host_time(self, device_time: NDArray[np.float64]) -> NDArray[np.float64]:
        return (device_time - self._anchor) * (1 + self.drift) + (self._anchor + self._offset)

    def lateness(self, device_time: float, arrival: float) -> float:
        return arrival - device_time - self._offset - self.drift * (device_time - self._anchor)

    def observe(self, device_time: float, arrival: float, read_duration: float = 0.0) -> None:
        """The sample of `device_time` had arrived by `arrival`."""
        frames, lag = round((device_time - self._newest) / self.period), arrival - device_time
        if abs(frames - self._frames) == 1:
            self._beats.append(device_time)
        self._newest, self._frames, self._points = device_time, frames, self._points + 1
        self._open.append(_Bucket(device_time, lag, lag, read_duration))
        self._recent.append((device_time, lag))
        # Fit again when a bucket is full, or at once if this point lies under the line by more than noise.
        early = not self._buckets or self.lateness(device_time, arrival) < -50e-6
        if early or device_time - self._open[0].time >= min(_BUCKET, self.span / 8):
            self._close_bucket()
            while device_time - self._buckets[0].time > _WINDOW or len(self._buckets) > 1000:
                self._buckets.popleft()
            self._fit()

    def _close_bucket(self) -> None:
        times, lags, _, durations = _columns(self._open)
        lags -= self.drift * (times - times[-1])
        best, self._open = self._open[int(lags.argmin())], []
        # Drop the buckets that this one shows to have waited in a buffer.
        while self._buckets:
            last = self._buckets[-1]
            explained = _USB_BURST + self.period + _WORST_DRIFT * (best.time - last.time)
            if last.least_lag - best.least_lag < explained:
                break
            self._buckets.pop()
        median = best.least_lag + _quantile(lags, 0.5) - lags.min()
        self._buckets.append(best._replace(median_lag=median, read_duration=durations.min()))

    def _fit(self) -> None:
        times, lags, median_lags, durations = _columns(self._buckets)
        self._anchor, self.span = float(times[-1]), float(times[-1] - times[0])
        times = times - self._anchor
        # 1. Drift: from the prior to the hull's slope as the span grows, or at once if they clearly differ.
        weight, slope = 0.0, self._prior_drift
        if self.span > 0.2 and times.size >= 4 and abs(hull := _hull_slope(times, lags)) < _WORST_DRIFT:
            slope = hull
            scatter = self.period + 0.001 + float(np.ptp(lags - slope * times))  # 1 ms: a USB frame
            clear = abs(slope - self._prior_drift) * self.span > 2 * scatter  # no crystal: an RC oscillator
            weight = 1.0 if clear else min(self.span / _SETTLED, 1.0) ** 2
        self.drift = self._prior_drift + weight * (slope - self._prior_drift)
        # 2. Offset: lower the line onto the points. With a doubtful slope, old ones would drag it away.
        offsets = (lags - self.drift * times)[(times >= -_RECENT) | (weight >= 1)]
        self._offset = float(offsets.min())
        # 3. Jitter, from single reads. A percentile needs some 32; until then the last fit's serves.
        when, lag = _columns(self._recent)
        lag -= self.drift * (when - self._anchor)
        least = self._prior_jitter if self._points < 32 else 0.0
        self.jitter = max(_quantile(lag, 0.9) - float(lag.min()) - self.period, least)
        # 4. The offset's uncertainty. Each quarter of the points should touch the line. A young fit may be
        # off by a frame's age, of which a period is three sigmas, and at first by a read's 4 ms. And even the
        # promptest arrival was late, by an empirical share of the jitter that falls as points come in.
        gap = max(part.min() for part in np.array_split(offsets, min(4, offsets.size))) - self._offset
        youth = 0.0 if self._drift_known else max(1 - self.span / _SETTLED, 0.0)
        young = youth * (self.period / 3 + _CRYSTAL) + 0.004 / times.size**2
        self.offset_sigma = math.hypot(gap, young, self.jitter * (0.03 + 3 / self._points**0.6))
        # 5. Bursts in step with the frames hide how old their last frame is, until that age has run through
        # a period: then there are beats, and median lags spread over half a period or more (hence 1.7).
        spread = _quantile(median_lags - self.drift * times, 0.9) - self._offset
        swept = len(self._beats) == self._beats.maxlen and self._anchor - self._beats[0] < _WINDOW
        hidden = max(self.period - 1.7 * spread, 0.0) / 2 if swept else self.period / 2
        self.sigma = math.hypot(_TRANSPORT, self.offset_sigma, hidden, float(durations.min()))


# A fit holds up the monitor's other threads. NumPy's own ways take five to ten times as long for these two.
def _columns(rows: Collection[tuple[float, ...]]) -> NDArray[np.float64]:
    return np.fromiter(chain.from_iterable(rows), np.float64).reshape(len(rows), -1).T


def _quantile(values: NDArray[np.float64], share: float) -> float:
    ordered, place = np.sort(values), share * (values.size - 1)
    below, above = ordered.item(math.floor(place)), ordered.item(math.ceil(place))
    return below + (above - below) * (place % 1)


def _hull_slope(times: NDArray[np.float64], lags: NDArray[np.float64]) -> float:
    """The slope of the lower convex hull at the middle: the line under all points that is nearest to them."""
    left = times <= (times[0] + times[-1]) / 2
    early_time, early, late_time, late = times[left], lags[left], times[~left], lags[~left]
    pivot, slope = int(early.argmin()), 0.0
    for _ in range(20):  # take the tangent to each half in turn until it touches both; a few turns do
        slope = float(((late - early[pivot]) / (late_time - early_time[pivot])).min())
        pivot, before = int((early - slope * early_time).argmin()), pivot
        if pivot == before:
            break
    return slope
