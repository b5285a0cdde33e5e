"""One stroke's force and residual, in the bins that are narrow where the work is done."""

import math
from typing import NamedTuple

from twin.compiled import Row, Table, step
from twin.core._grid import COARSE_BINS, FINE_BINS, WORK_BINS
from twin.core._results import Status
from twin.core.comparison import Compared
from twin.core.shaft import Span

_GOOD = Status.GOOD.value


class WorkBin(Row):
    """Sums while the stroke is under way; means once it is finished."""

    residual: float
    force: float
    residuals: float
    forces: float
    """How many."""


class Work(Row):
    """What could not be measured is NaN."""

    peak_force: float
    reverse_force: float
    work: float
    overloaded: bool
    saturated: bool
    lowest: float
    """The lowest residual of any sample since the working zone began."""
    speed: float
    """The shaft's, on entering the working zone."""
    force: float
    position: float
    """Of the last sample within the working zone."""
    angle_sigma: float
    """The largest with which a gauge's sample was placed there, its time's included."""


class GaugeMark(Row):
    slide: int
    number: int
    """Among the slide's gauges, from 0."""
    index: int
    """The next of its rows."""
    peak: float


class Zones(NamedTuple):
    """The offsets at which the three zones of bins begin and end."""

    start: float
    fine_start: float
    fine_end: float
    end: float


@step
def clear_work(work: Work, bins: Table[WorkBin], gauges: Table[GaugeMark], slide: int) -> None:
    work.peak_force = work.reverse_force = work.work = work.lowest = work.force = work.speed = math.nan
    work.overloaded = work.saturated = False
    work.angle_sigma = 0.0
    for index in range(WORK_BINS):
        each = bins[slide - 1, index]
        each.residual = each.force = each.residuals = each.forces = 0.0
    for number in range(len(gauges)):
        if gauges[number].slide == slide:
            gauges[number].peak = math.nan


@step
def gather_residual(work: Work, bins: Table[WorkBin], zones: Zones, slide: int, row: Compared) -> None:
    index = _bin_of(zones, row.offset)
    if index >= 0:
        each, residual = bins[slide - 1, index], row.deviation + row.expected
        each.residual += residual
        each.residuals += 1
        if index >= COARSE_BINS and not residual >= work.lowest:
            work.lowest = residual


@step
def gather_forces(
    work: Work,
    bins: Table[WorkBin],
    zones: Zones,
    gauge: GaugeMark,
    span: Span,
    compared: Table[Compared],
    blow: int,
    until: float,
) -> None:
    """One gauge's samples before `until`. Those of the first carry the sum."""
    while gauge.index < span.end and compared[gauge.index].time < until:
        row = compared[gauge.index]
        gauge.index += 1
        work.overloaded = work.overloaded or row.overloaded
        if row.status != _GOOD or row.stale or row.blow != blow:
            continue
        gauge.peak = row.measured if not gauge.peak >= row.measured else gauge.peak
        if zones.fine_start <= row.offset < zones.fine_end:
            work.angle_sigma = max(work.angle_sigma, row.angle_sigma + abs(row.speed) * row.time_sigma)
        if gauge.number or math.isnan(row.total):
            continue
        work.saturated = work.saturated or row.saturated
        work.peak_force = row.total if not work.peak_force >= row.total else work.peak_force
        work.reverse_force = max(-row.total, 0.0 if math.isnan(work.reverse_force) else work.reverse_force)
        index = _bin_of(zones, row.offset)
        if index >= 0 and not row.saturated:
            bins[gauge.slide - 1, index].force += row.total
            bins[gauge.slide - 1, index].forces += 1
        if COARSE_BINS <= index < COARSE_BINS + FINE_BINS:
            first = math.isnan(work.force)
            step_of_work = (work.force + row.total) / 2 * (work.position - row.position)
            work.work = 0.0 if first else work.work + step_of_work
            work.force, work.position = row.total, row.position


@step
def average_work(sums: Table[WorkBin], slide: int, curves: Table[WorkBin], row: int) -> None:
    for index in range(WORK_BINS):
        total, mean = sums[slide - 1, index], curves[row, index]
        mean.residual = total.residual / total.residuals if total.residuals else math.nan
        mean.force = total.force / total.forces if total.forces else math.nan


@step
def _bin_of(zones: Zones, offset: float) -> int:
    """Negative where the slide rests."""
    if offset < zones.fine_start:
        place = COARSE_BINS * (offset - zones.start) / (zones.fine_start - zones.start)
    elif offset < zones.fine_end:
        place = COARSE_BINS + FINE_BINS * (offset - zones.fine_start) / (zones.fine_end - zones.fine_start)
    else:
        place = (
            COARSE_BINS + FINE_BINS + COARSE_BINS * (offset - zones.fine_end) / (zones.end - zones.fine_end)
        )
    return int(place) if 0 <= place < WORK_BINS else -1
