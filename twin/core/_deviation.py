"""The sensors' samples against the law, each at its own time and with its own limit."""

from dataclasses import dataclass, fields

import numpy as np

from kinematics import Flags, Floats, Integers
from twin.core._baseline import Baseline, SlideBaseline
from twin.core._pattern import Pattern
from twin.core._results import SlideTrack, Status
from twin.core._sensors import NEIGHBOURS, Readings
from twin.core._shaft import ShaftMotion
from twin.settings import MonitorSettings

_ANGLE_SIGMAS, _TIME_SIGMAS, _SCATTER_SIGMAS = 4.0, 3.0, 5.0
_HARDEST_JOLT = 200.0  # m/s² of deviation; a reading that needs more is corrupt


@dataclass(frozen=True, slots=True)
class Comparison:
    """The tracks, and row for row with the readings what the stroke results need besides."""

    readings: Readings
    shaft: ShaftMotion
    tracks: list[SlideTrack]
    good: Flags
    """Fresh, and with a deviation."""
    row: Integers
    place: Floats
    deviation: Floats
    limit: Floats
    base: Floats | float
    """The limit before uncertainty widens it."""
    expected: Floats | None
    time_sigma: Floats


class Comparator:
    def __init__(self, pattern: Pattern, monitor: MonitorSettings) -> None:
        self._pattern, self._monitor = pattern, monitor
        self._baseline: SlideBaseline | None = None

    def use(self, baseline: Baseline | None) -> None:
        self._baseline = None if baseline is None else _stacked(baseline, self._pattern.law.slides)

    def compare(self, readings: Readings, shaft: ShaftMotion) -> Comparison:
        row, offset = self._pattern.locate(readings.slide, shaft.angle)
        place = self._pattern.place(row, offset)
        time_sigma = np.sqrt(readings.time_sigma**2 + shaft.time_sigma**2)
        doubt = _ANGLE_SIGMAS * shaft.angle_sigma + _TIME_SIGMAS * np.abs(shaft.speed) * time_sigma
        position, limit, engaged = self._model(offset, doubt)
        measured = readings.measured
        deviation = measured - position
        base: Floats | float = self._monitor.tolerance
        expected = None
        if self._baseline is not None:
            expected, scatter, untaught = self._baseline.expect(self._pattern.grid, row, place, shaft.speed)
            deviation -= expected
            base = np.maximum(base, _SCATTER_SIGMAS * scatter) + untaught
        limit += base
        status = np.zeros(measured.size, dtype=np.uint8)
        if not shaft.known.all():
            position[~shaft.known] = deviation[~shaft.known] = limit[~shaft.known] = np.nan
            engaged &= shaft.known
            status[~shaft.known] = Status.UNREFERENCED
            status[~shaft.moving_known] = Status.LOST
        corrupt = self._implausible(readings, deviation, limit)
        measured[corrupt] = deviation[corrupt] = np.nan
        status[np.isnan(measured)] = Status.FLAGGED.value
        conclusive = (limit <= 2 * base) | (np.abs(deviation) > limit)
        conclusive &= status == Status.GOOD.value
        tracks = [
            SlideTrack(
                slide,
                readings.time[n],
                measured[n],
                position[n],
                deviation[n],
                limit[n],
                engaged[n],
                status[n],
                conclusive[n],
            )
            for slide, n in readings.spans.items()
        ]
        good = readings.fresh & (status == Status.GOOD.value)
        return Comparison(
            readings, shaft, tracks, good, row, place, deviation, limit, base, expected, time_sigma
        )

    def _model(self, offset: Floats, doubt: Floats) -> tuple[Floats, Floats, Flags]:
        """The position, how far an angle error of `doubt` would move it, and whether the slide is driven."""
        grid = self._pattern.grid
        position, widening = np.full(offset.size, grid.law.rest), np.zeros(offset.size)
        near: Integers | slice = slice(None)
        engaged = np.ones(offset.size, dtype=np.bool_)
        if grid.rests:
            outside = np.maximum(grid.pick_up - offset, offset - grid.release)
            # A slide that may already, or still, be driven gets the widening of the window's edge.
            near, engaged = (outside <= doubt).nonzero()[0], outside <= 0
            offset, doubt = offset[near].clip(grid.pick_up, grid.release), doubt[near]
        position[near], slope, curvature = grid.law.profile(offset)
        widening[near] = (np.abs(slope) + np.abs(curvature) * doubt / 2) * doubt
        return position, widening, engaged

    def _implausible(self, readings: Readings, deviation: Floats, limit: Floats) -> Integers:
        """Readings far over the limit that the median of their neighbourhood does not bear out."""
        suspects = ((np.abs(deviation) > 2 * limit) & readings.fresh).nonzero()[0]
        if not suspects.size:
            return suspects
        wanted = suspects[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
        around = wanted.clip(0, deviation.size - 1)
        there = (around == wanted) & (readings.slide[around] == readings.slide[suspects, None])
        apart = np.where(there, np.abs(readings.time[around] - readings.time[suspects, None]), np.inf)
        present = (apart <= self._monitor.stale_after) & np.isfinite(deviation[around])
        median = np.sort(np.where(present, deviation[around], 0.0), axis=1)[:, NEIGHBOURS]
        interval = np.minimum(apart[:, NEIGHBOURS - 1], apart[:, NEIGHBOURS + 1])
        reachable = np.minimum(_HARDEST_JOLT * interval**2, 0.1 * self._pattern.law.travel)
        allowed = np.maximum(np.maximum(2 * limit[suspects], np.abs(median) / 2), reachable)
        return suspects.compress(np.abs(deviation[suspects] - median) > allowed)


def _stacked(baseline: Baseline, slides: int) -> SlideBaseline:
    """All slides' blows as the rows of one. A slide without a sensor is never looked up."""
    parts = [baseline.slides.get(slide + 1, next(iter(baseline.slides.values()))) for slide in range(slides)]
    powers = max(len(part.terms) for part in parts)
    terms = [np.pad(part.terms, ((0, powers - len(part.terms)), (0, 0), (0, 0))) for part in parts]
    names = [field.name for field in fields(SlideBaseline) if field.name != "terms"]
    others = {name: np.concatenate([getattr(part, name) for part in parts]) for name in names}
    return SlideBaseline(terms=np.concatenate(terms, axis=1), **others)
