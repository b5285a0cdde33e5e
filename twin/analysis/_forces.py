"""One slide's force over a whole log, in memory that does not grow with it."""

import math
from collections import Counter, defaultdict

import numpy as np

from twin.analysis._tallies import Median, Trend
from twin.core import ForceTrack, Status, Stroke, Verdict, WorkCurve
from twin.values import has_envelope

TYPICAL = ("peak_force", "work", "balance", "detectable_force", "stiffness", "play")
"""The figures of a `Stroke` whose median is kept."""
_WITH_TREND = ("peak_force", "stiffness", "play")


class ForceProfile:
    """All strokes of one blow. The envelope moves, so it is kept together with one stroke."""

    def __init__(self, curve: WorkCurve) -> None:
        self.lowest, self.highest = np.full((2, curve.angle.size), np.nan)
        """Of the strokes that were not bad."""
        self.shown, self.shown_is_bad = curve, False
        """The bad stroke that lay furthest from its envelope; without one, the last whole stroke."""
        self._excess = -math.inf

    def add(self, curve: WorkCurve, verdict: Verdict) -> None:
        if verdict is Verdict.BAD:
            outside = np.fmax(curve.force - curve.highest_force, curve.lowest_force - curve.force)
            excess = np.fmax.reduce(outside if np.isfinite(outside).any() else curve.force)
            if not self.shown_is_bad or excess > self._excess:
                self.shown, self.shown_is_bad, self._excess = curve, True, excess
            return
        self.lowest, self.highest = np.fmin(self.lowest, curve.force), np.fmax(self.highest, curve.force)
        if verdict is Verdict.GOOD and not self.shown_is_bad:
            self.shown = curve


class ForceSummary:
    def __init__(self, rated: float) -> None:
        self.rated = rated
        self.samples: Counter[Status] = Counter()
        self.measured_strokes, self.has_envelope = 0, False
        self.largest_peak = self.largest_reverse = math.nan
        self.always_detectable = math.nan
        """The rise of the peak that would have shown on every good stroke."""
        self.profiles: dict[int, ForceProfile] = {}
        """By blow."""
        self.trends: dict[str, Trend] = {}
        self._medians = {name: Median() for name in TYPICAL}
        self._gauge_peaks: defaultdict[int, Median] = defaultdict(Median)

    def median(self, figure: str) -> float:
        return self._medians[figure].value

    @property
    def gauge_peaks(self) -> list[float]:
        return [median.value for median in self._gauge_peaks.values()]

    def figures(self) -> dict[str, str]:
        """What a table of forces shows, by heading; empty where it was not measured."""
        figures = {
            "rated (kN)": (self.rated / 1e3, 1),
            "peak (kN)": (self.median("peak_force") / 1e3, 1),
            "max (kN)": (self.largest_peak / 1e3, 1),
            "reverse max (kN)": (self.largest_reverse / 1e3, 1),
            "detects (kN)": (self.median("detectable_force") / 1e3, 1),
            "work (J)": (self.median("work"), 0),
            "balance (%)": (self.median("balance") * 100, 1),
            "stiffness (kN/mm)": (self.median("stiffness") / 1e6, 0),
            "play (mm)": (self.median("play") * 1e3, 3),
        }
        return {
            heading: f"{value:z,.{digits}f}" if math.isfinite(value) else ""
            for heading, (value, digits) in figures.items()
        }

    def add_track(self, track: ForceTrack) -> None:
        self.samples += Counter(
            {Status(code): n for code, n in enumerate(np.bincount(track.status).tolist())}
        )

    def add_stroke(self, stroke: Stroke) -> None:
        self.measured_strokes += math.isfinite(stroke.peak_force)
        self.has_envelope = self.has_envelope or has_envelope(stroke)
        self.largest_peak = float(np.fmax(self.largest_peak, stroke.peak_force))
        self.largest_reverse = float(np.fmax(self.largest_reverse, stroke.reverse_force))
        if stroke.verdict is Verdict.GOOD:
            self.always_detectable = float(np.fmax(self.always_detectable, stroke.detectable_force))
        for name, median in self._medians.items():
            if name != "detectable_force" or stroke.verdict is Verdict.GOOD:  # a bad stroke has no room left
                median.add(getattr(stroke, name))
        for rank, peak in enumerate(stroke.gauge_peaks):
            self._gauge_peaks[rank].add(peak)

    def add_curves(self, stroke: Stroke, shift: float) -> None:
        if (curve := stroke.curve) is not None and np.isfinite(curve.force).any():
            if stroke.blow not in self.profiles:
                self.profiles[stroke.blow] = ForceProfile(curve)
            if curve.angle.size == self.profiles[stroke.blow].lowest.size:  # a later press file may differ
                self.profiles[stroke.blow].add(curve, stroke.verdict)
        for name in _WITH_TREND:
            if math.isfinite(value := getattr(stroke, name)):
                self.trends.setdefault(name, Trend()).add(stroke.time + shift, value)
