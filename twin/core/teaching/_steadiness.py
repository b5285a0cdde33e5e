"""Whether a slide stayed the same throughout a teach-in."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from math import ceil, degrees, log

import numpy as np

from kinematics import Floats, Integers
from twin.core._grid import BINS, StrokeGrid
from twin.core._results import Stroke
from twin.core.load import Meter
from twin.core.teaching._change_test import Course, find_change
from twin.core.teaching._taught_strokes import StrokeTable

_WINDOW = 4  # bins averaged into one figure: about the width of a crank press's forming zone
_LEAST = 0.5  # of the tolerance: a step of this size just begins to widen the limit
_LEAST_OF_LOAD = 0.07  # a coil's own wander stays under this
_NOISE = 0.02  # of the tolerance: strokes that agree better than this do so by chance
# Chosen so that about 1 in 1,000 teach-ins of simulated, widely scattering presses are refused.
# Every window is another chance of a false refusal, so each needs more than the dead centre.
_EVIDENCE_AT_DEAD_CENTRE, _EVIDENCE_ELSEWHERE = 16.0, 22.0
_SAME_SPEED = 0.03  # a motor's slip changes by as much with the load, which must not excuse a fault
_SPEED_STEP = 0.08  # ringing moves through the bins with speed, so its effect is straight only this far


@dataclass(frozen=True)
class PressChange:
    """A change during a teach-in."""

    slide: int
    point: int | None
    course: Course
    size: float
    angle: float | None
    """From the dead centre, where it showed most clearly; None for the dead centre itself."""
    start: int
    """The number of the first stroke that shows most of it."""
    share: float
    """Of the strokes, those that show most of it."""
    evidence: float
    of_load: bool = False
    """Then `size` is a share of the load."""

    @property
    def text(self) -> str:
        place = f"slide {self.slide}" + (f" under point {self.point}" if self.point else "")
        where = "at dead centre"
        if self.angle is not None:
            where = f"{abs(degrees(self.angle)):.0f}° {'after' if self.angle > 0 else 'before'} dead centre"
        size = f"{self.size * 1e3:+.3f} mm {where}"
        if self.of_load:
            place, size = f"the load of {place}", f"{self.size:+.0%}"
        if self.course is Course.STEP:
            return f"{place} steps by {size} from stroke {self.start} on"
        if self.course is Course.DRIFT:
            return f"{place} drifts by {size}"
        share = f"{self.share * 100:.2g}% of its strokes"
        return f"{place} is off by {size} on {share}, first on stroke {self.start}"


@dataclass(frozen=True)
class _Figure:
    """One number for each stroke; NaN where it has none."""

    angle: float | None
    values: Floats
    least: float
    """The smallest change that matters, and that the way of measuring could not cause."""
    of_load: bool = False


def change_of(
    strokes: StrokeTable, miss: Floats, blows: Integers, grid: StrokeGrid, tolerance: float
) -> PressChange | None:
    """The clearest change in one slide's strokes, which are in order of time.

    `miss` is their residual less the one learnt. `blows` holds each one's row of the grid.
    """
    figures = _figures(strokes, miss, grid, tolerance)
    return _clearest(figures, _entry_speed(strokes), strokes.number, blows, grid, tolerance)


def change_of_work(
    strokes: Sequence[Stroke],
    meters: list[Meter],
    blows: Integers,
    grid: StrokeGrid,
    tolerance: float,
    *,
    level: bool,
) -> PressChange | None:
    """Likewise for the force, and if asked for the machine's `level`. `meters` are by row of the grid."""
    found = [
        meters[blow].figures(s.curve, s.rebound)
        for s, blow in zip(strokes, blows.tolist(), strict=True)
        if s.curve
    ]
    figures = [_Figure(None, np.array([one.level for one in found]), _LEAST * tolerance)] if level else []
    if level or meters[0].gauged:
        figures.append(_Figure(None, np.array([one.load for one in found]), _LEAST_OF_LOAD, of_load=True))
    pace = np.array([stroke.entry_speed if stroke.entry_speed > 0 else stroke.speed for stroke in strokes])
    return _clearest(
        figures, np.abs(pace) + 1e-6, np.array([s.number for s in strokes]), blows, grid, tolerance
    )


def _clearest(
    figures: Iterable[_Figure],
    pace: Floats,
    numbers: Integers,
    blows: Integers,
    grid: StrokeGrid,
    tolerance: float,
) -> PressChange | None:
    def change_in(figure: _Figure, blow: int | None) -> PressChange | None:
        rows = np.isfinite(figure.values) & (blow is None or blows == blow)
        if not rows.any():
            return None
        levels = blows[rows, None] == np.unique(blows[rows])
        change = find_change(
            figure.values[rows],
            np.column_stack([levels, *_speed_terms(pace[rows])]).astype(np.float64),
            least=figure.least,
            noise=_NOISE * (_LEAST_OF_LOAD if figure.of_load else tolerance),
            evidence=_EVIDENCE_AT_DEAD_CENTRE if figure.angle is None else _EVIDENCE_ELSEWHERE,
        )
        if change is None:
            return None
        shows = change.share > 0.5
        return PressChange(
            slide=grid.slide,
            point=None if blow is None else grid.blows[blow].point,
            course=change.course,
            size=change.size,
            angle=figure.angle,
            start=int(numbers[rows][shows.argmax()]),
            share=float(shows.mean()),
            evidence=change.evidence,
            of_load=figure.of_load,
        )

    # Look at all of the slide's strokes together, and at those of each point.
    groups = [None, *np.unique(blows).tolist()] if np.ptp(blows) else [None]
    found = []
    for figure in figures:
        changes = [change_in(figure, blow) for blow in groups]
        found += _prefer_a_point([change for change in changes if change is not None])
        if found and figure.angle is None:
            break  # the dead centre is what the engineer knows best
    return max(found, key=lambda change: change.evidence, default=None)


def _prefer_a_point(changes: list[PressChange]) -> list[PressChange]:
    """Among all of a slide's strokes, a change under one point looks intermittent."""
    of_points = [change for change in changes if change.point is not None]
    return of_points if len(of_points) == 1 and changes[0].course is Course.INTERMITTENT else changes


def _figures(strokes: StrokeTable, miss: Floats, grid: StrokeGrid, tolerance: float) -> Iterator[_Figure]:
    """The dead centre, and then the mean miss in windows of bins that overlap by half."""
    measured = np.isfinite(strokes.dead_centre_sigma)
    if measured.mean() > 0.5:
        doubt = 3 * float(np.quantile(strokes.dead_centre_sigma[measured], 0.9, method="lower"))
        yield _Figure(None, np.where(measured, strokes.dead_centre, np.nan), max(_LEAST * tolerance, doubt))

    # Poor timing moves a window by its slope times the error, whether that is declared or only shows as
    # roughness. It may wander slowly, as when a scan beats against the stroke, and is still no change.
    doubt = 3 * float(np.quantile(strokes.angle_doubt, 0.9))
    moved = np.abs(grid.position(grid.angles[0] + np.array([[-doubt], [doubt]])) - grid.model[0]).max(axis=0)
    roughness = _roughness(strokes)
    # Leave out strokes whose timing was worse still, and bins whose mean comes from one wild sample.
    timed = strokes.angle_doubt[:, None] <= doubt / 2
    trusted = strokes.count * (timed & (strokes.spread <= np.maximum(np.abs(miss), tolerance)))
    for start in range(0, BINS - _WINDOW + 1, _WINDOW // 2):
        window = slice(start, start + _WINDOW)
        count = trusted[:, window]
        if count.any():
            samples = np.where(count.any(axis=1), count.sum(axis=1), np.nan)
            rough = float(np.median(roughness[:, window][count > 0]))
            yield _Figure(
                float(grid.angles[0, window].mean()),
                (count * miss[:, window]).sum(axis=1) / samples,
                max(_LEAST * tolerance, float(moved[window].max()) + 2 * rough),
            )


def _roughness(strokes: StrokeTable) -> Floats:
    """By stroke and bin: the spread within it, or its distance from the line through its neighbours."""
    roughness = strokes.spread.copy()
    for row, count, residual in zip(roughness, strokes.count, strokes.residual, strict=True):
        filled = np.flatnonzero(count)
        row[filled[1:-1]] = np.maximum(row[filled[1:-1]], np.abs(np.diff(residual[filled], 2)) / 2)
    return roughness


def _entry_speed(strokes: StrokeTable) -> Floats:
    """The speed early in each stroke. Later the load slows the flywheel, so a fault would explain itself."""
    early = strokes.count * (strokes.count.cumsum(axis=1) <= strokes.count.sum(axis=1, keepdims=True) / 4)
    early[np.arange(len(strokes)), (strokes.count > 0).argmax(axis=1)] += 1
    return np.asarray(np.abs(early * strokes.speed).sum(axis=1) / early.sum(axis=1) + 1e-6)


def _speed_terms(pace: Floats) -> list[Floats]:
    """Columns that span what speed may do to a figure: a parabola, with corners if the range is wide."""
    span = log(pace.max() / pace.min())
    if span < _SAME_SPEED:
        return []
    pace = pace / pace.max()
    pieces = min(ceil(span / _SPEED_STEP), pace.size // 6)  # most strokes must be left to judge by
    corners = np.geomspace(pace.min(), 1, pieces + 1)[1:-1]
    return [pace, pace**2, *(np.maximum(pace - corner, 0) for corner in corners)]
