"""One slide's totals and curves, in memory that does not grow with the log."""

import math
from dataclasses import dataclass, field

import numpy as np

from kinematics import Floats
from twin.core import SlideTrack, Status, Stroke, Trace, Verdict

_MOST_POINTS = 400


class Profile:
    """All strokes of one blow, by bin of shaft angle. Bins without a sample hold NaN."""

    def __init__(self, trace: Trace) -> None:
        self.angle, self.model = trace.angle, trace.model
        self.lowest, self.highest = np.full((2, trace.angle.size), np.nan)
        self._sums = np.zeros((3, trace.angle.size))
        self._count = np.zeros(trace.angle.size)
        self._bad = False

    def add(self, trace: Trace, *, bad: bool) -> None:
        self.lowest = np.fmin(self.lowest, trace.deviation)
        self.highest = np.fmax(self.highest, trace.deviation)
        # A mean over good and bad strokes together would show a fault at a size it never had.
        if bad and not self._bad:
            self._sums[:], self._count[:], self._bad = 0, 0, True
        if self._bad and not bad:
            return
        filled = trace.count > 0
        self._sums += np.where(filled, [trace.deviation, trace.expected, trace.limit], 0.0) * trace.count
        self._count += trace.count

    def means(self) -> Floats:
        """Rows of deviation, the baseline's residual, and limit: over the bad strokes, if there were any."""
        return self._sums / np.where(self._count > 0, self._count, np.nan)


class Trend:
    """A value of each stroke. When the points get too many, neighbours are merged."""

    def __init__(self) -> None:
        self._points: list[list[float]] = []  # strokes, Σ time, Σ value, lowest, highest
        self.strokes_per_point = 1

    def add(self, time: float, value: float) -> None:
        point = [1.0, time, value, value, value]
        if self._points and self._points[-1][0] < self.strokes_per_point:
            self._points[-1] = _merged(self._points[-1], point)
            return
        if len(self._points) == _MOST_POINTS:
            self._points = list(map(_merged, self._points[::2], self._points[1::2]))
            self.strokes_per_point *= 2
        self._points.append(point)

    def points(self) -> Floats:
        """Rows of time, mean, lowest and highest."""
        count, time, total, lowest, highest = np.array(self._points).T
        return np.array([time / count, total / count, lowest, highest])


def _merged(one: list[float], other: list[float]) -> list[float]:
    sums = [a + b for a, b in zip(one[:3], other[:3], strict=True)]
    return [*sums, min(one[3], other[3]), max(one[4], other[4])]


@dataclass
class SlideSummary:
    slide: int
    strokes: int = 0
    good: int = 0
    bad: int = 0
    judged_samples: int = 0
    unjudged_samples: dict[Status, int] = field(default_factory=dict)
    squares: float = 0.0
    largest: float = math.nan
    """The size of the largest deviation."""
    profiles: dict[int, Profile] = field(default_factory=dict)
    """By blow."""
    trends: dict[int, Trend] = field(default_factory=dict)
    """Of the deviation at dead centre, by point."""

    @property
    def not_judged(self) -> int:
        return self.strokes - self.good - self.bad

    @property
    def thinly_judged(self) -> bool:
        """Whether fewer than half of the strokes, or none, have a verdict."""
        return self.good + self.bad < max(self.not_judged, 1)

    @property
    def rms(self) -> float:
        return math.sqrt(self.squares / self.judged_samples) if self.judged_samples else math.nan

    def add_track(self, track: SlideTrack) -> None:
        deviation = track.deviation
        if track.status.any():
            for code, count in enumerate(np.bincount(track.status).tolist()):
                if code and count:
                    self.unjudged_samples[Status(code)] = self.unjudged_samples.get(Status(code), 0) + count
            deviation = deviation[track.status == 0]
        if deviation.size:
            squares = deviation * deviation
            self.judged_samples += deviation.size
            self.squares += float(squares.sum())
            self.largest = float(np.fmax(self.largest, abs(deviation[squares.argmax()])))

    def add_stroke(self, stroke: Stroke) -> None:
        self.strokes += 1
        self.good += stroke.verdict is Verdict.GOOD
        self.bad += stroke.verdict is Verdict.BAD

    def add_curves(self, stroke: Stroke, shift: float) -> None:
        if stroke.trace is not None:
            if stroke.blow not in self.profiles:
                self.profiles[stroke.blow] = Profile(stroke.trace)
            self.profiles[stroke.blow].add(stroke.trace, bad=stroke.verdict is Verdict.BAD)
        if math.isfinite(stroke.dead_centre_deviation):
            self.trends.setdefault(stroke.point, Trend()).add(
                stroke.time + shift, stroke.dead_centre_deviation
            )
