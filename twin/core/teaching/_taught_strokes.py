"""The strokes that a teach-in keeps, and those strokes as arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

from kinematics import Flags, Floats, Integers
from twin.core._results import Stroke

_MOST_STROKES = 512  # enough for the scatter to 3%; a longer teach-in is thinned evenly
_MOST_UNUSUAL = 8  # two show that a fault recurs; the others allow for strays


@dataclass(frozen=True)
class StrokeTable:
    """Arrays by stroke, and the first four by bin too. Bins without a sample hold zero."""

    count: Floats
    residual: Floats
    """Measured minus the law, whatever baseline was in use."""
    spread: Floats
    speed: Floats
    dead_centre: Floats
    """The measured position."""
    dead_centre_sigma: Floats
    angle_doubt: Floats
    """The uncertainty of the angle at which a sample was taken, timing included."""
    number: Integers
    """The slide's stroke counter."""

    @classmethod
    def of(cls, strokes: Sequence[Stroke]) -> "StrokeTable":
        traces = [stroke.trace for stroke in strokes if stroke.trace is not None]
        return cls(
            count=np.array([trace.count for trace in traces], dtype=np.float64),
            residual=np.nan_to_num([trace.expected + trace.deviation for trace in traces]),
            spread=np.nan_to_num([trace.spread for trace in traces]),
            speed=np.nan_to_num([trace.speed for trace in traces]),
            dead_centre=np.array([stroke.dead_centre for stroke in strokes]),
            dead_centre_sigma=np.array([stroke.dead_centre_sigma for stroke in strokes]),
            angle_doubt=np.nan_to_num([np.hypot(s.angle_sigma, s.time_sigma * s.speed) for s in strokes]),
            number=np.array([stroke.number for stroke in strokes]),
        )

    def __len__(self) -> int:
        return self.number.size

    def __getitem__(self, rows: Flags | Integers) -> "StrokeTable":
        return StrokeTable(**{field.name: getattr(self, field.name)[rows] for field in fields(self)})


class TaughtStrokes:
    """The strokes of one slide under one point, in bounded memory."""

    def __init__(self, *, sensor: bool, gauges: bool) -> None:
        self._sensor, self._gauges = sensor, gauges
        self.seen = self.unseen = 0
        """How many strokes came whose dead centre and force were measured, and how many others."""
        self.sample: list[Stroke] = []
        """Evenly spread over the teach-in."""
        self.unusual: list[Stroke] = []
        """Of the others, at least those least like the sample, so that thinning hides no rare fault."""
        self._every = 1

    def add(self, stroke: Stroke) -> None:
        if (self._sensor and not np.isfinite(stroke.dead_centre)) or (
            self._gauges and not np.isfinite(stroke.detectable_force)
        ):
            self.unseen += 1
            return
        self.seen += 1
        (self.unusual if self.seen % self._every else self.sample).append(stroke)
        if len(self.sample) == _MOST_STROKES:
            self.unusual += self.sample[::2]
            del self.sample[::2]
            self._every *= 2
        if len(self.unusual) >= _MOST_STROKES // 2:
            self._keep_the_most_unusual()

    def _keep_the_most_unusual(self) -> None:
        if not self._sensor:
            self.unusual.sort(key=lambda stroke: stroke.peak_force)
            del self.unusual[_MOST_UNUSUAL // 2 : -_MOST_UNUSUAL // 2]
            return
        usual, others = StrokeTable.of(self.sample), StrokeTable.of(self.unusual)
        mean = (usual.count * usual.residual).sum(axis=0) / np.maximum(usual.count.sum(axis=0), 1)
        rms = np.sqrt((others.count * (others.residual - mean) ** 2).sum(axis=1) / others.count.sum(axis=1))
        shift = np.abs(others.dead_centre - np.median(usual.dead_centre))
        rows = np.union1d(rms.argsort()[-_MOST_UNUSUAL // 2 :], shift.argsort()[-_MOST_UNUSUAL // 2 :])
        self.unusual = [self.unusual[row] for row in rows.tolist()]
