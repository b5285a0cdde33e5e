"""The walk through a window: the shaft's knots cut each slide's samples into passages."""

import math

from kinematics import Floats, Integers
from twin.compiled import Row, Table, kernel, step
from twin.core._events import OVER_LIMIT, STROKE, Event, note
from twin.core._results import Status
from twin.core._thresholds import STANDSTILL
from twin.core.comparison import Compared, Geometry, TaughtBin, locate
from twin.core.shaft import Motion, Span
from twin.core.strokes._confirm import Run, confirmed
from twin.core.strokes._dip import Dip, shift_of_dip
from twin.core.strokes._finish import Measures, average, measure_dead_centre
from twin.core.strokes._passage import Bin, CurvePoint, Passage, Rules, begin, gather
from twin.core.strokes._work import (
    GaugeMark,
    Work,
    WorkBin,
    Zones,
    average_work,
    clear_work,
    gather_forces,
    gather_residual,
)

_GOOD = Status.GOOD.value
_CAUTION = 1.2  # nearer to the limit, the fit of the whole stroke decides


class Mark(Row):
    """Where one slide stood at the last knot."""

    sensor: int
    """Its place among the spans; negative without a sensor."""
    first_gauge: int
    gauges: int
    time: float
    angle: float
    offset: float
    speed: float


@kernel
def cut_and_measure(
    knots: Table[Motion],
    knot_count: int,
    compared: Table[Compared],
    spans: Table[Span],
    geometry: Geometry,
    taught: Table[TaughtBin],
    job_limits: Floats,
    all_rules: Table[Rules],
    marks: Table[Mark],
    passages: Table[Passage],
    runs: Table[Run],
    dips: Table[Dip],
    bins: Table[Bin],
    points: Table[CurvePoint],
    finished: Table[Measures],
    traces: Table[Bin],
    zones: Zones,
    gauges: Table[GaugeMark],
    works: Table[Work],
    work_bins: Table[WorkBin],
    finished_works: Table[Work],
    curves: Table[WorkBin],
    gauge_peaks: Floats,
    events: Table[Event],
    event_count: Integers,
) -> int:
    """Gives how many strokes were finished."""
    rules, strokes, sensors = all_rules[0], 0, len(spans) - len(gauges)
    for gauge in range(len(gauges)):
        gauges[gauge].index = spans[sensors + gauge].first
    for slide in range(1, len(marks) + 1):
        mark, passage, work = marks[slide - 1], passages[slide - 1], works[slide - 1]
        index = end = 0
        if mark.sensor >= 0:
            span = spans[mark.sensor]
            index, end, passage.resolution = span.first, span.end, span.resolution
        for number in range(knot_count + 1):
            # The samples up to the next knot, and after the last knot all the rest.
            until = knots[number].time if number < knot_count else math.inf
            while index < end and compared[index].time < until:
                if gather(passage, bins, points, slide, compared[index]):
                    gather_residual(work, work_bins, zones, slide, compared[index])
                _confirm(passage, runs, slide, compared[index], rules, events, event_count)
                if rules.in_a_hurry and not rules.set_up:
                    dip, run = dips[slide - 1], runs[slide - 1, 0]
                    _test_dip(passage, dip, run, slide, compared[index], geometry, events, event_count)
                index += 1
            for gauge in range(mark.first_gauge, mark.first_gauge + mark.gauges):
                its = spans[sensors + gauge]
                gather_forces(work, work_bins, zones, gauges[gauge], its, compared, passage.blow, until)
            if number == knot_count:
                break
            blow, cut, complete = _pass_knot(mark, passage, slide, knots[number], geometry, rules)
            if complete:
                measures, limit = finished[strokes], job_limits[passage.blow]
                average(passage, bins, slide, geometry, measures, traces, strokes)
                measure_dead_centre(passage, points, slide, geometry, taught, rules, limit, measures)
                finished_works[strokes] = work
                average_work(work_bins, slide, curves, strokes)
                for gauge in range(mark.gauges):
                    gauge_peaks[strokes, gauge] = gauges[mark.first_gauge + gauge].peak
                note(events, event_count, until, STROKE, slide).number = strokes
                strokes += 1
            if cut:
                begin(passage, bins, slide, blow, rules)
                clear_work(work, work_bins, gauges, slide)
            if mark.offset < zones.fine_start:
                work.speed = mark.speed
    return strokes


@step
def _pass_knot(
    mark: Mark, passage: Passage, slide: int, knot: Motion, geometry: Geometry, rules: Rules
) -> tuple[int, bool, bool]:
    """Gives the blow at the knot, whether the passage ends there, and whether it was a whole stroke."""
    blow, offset = -1, math.nan
    if knot.status == _GOOD:
        window = locate(geometry, slide, knot.angle)
        blow, offset = window.blow, knot.angle - window.centre
    joined = blow >= 0 and passage.blow >= 0 and knot.time - mark.time <= rules.longest_gap
    reached = mark.offset
    if joined:
        turned = knot.angle - mark.angle
        reached += turned - geometry.period * math.floor(turned / geometry.period + 0.5)
        if mark.offset < rules.forming_offset <= reached:
            share = (rules.forming_offset - mark.offset) / (reached - mark.offset)
            passage.forming_speed = (mark.speed + share * (knot.speed - mark.speed)) * rules.forming_slope
        if mark.offset < 0 <= reached:
            share = -mark.offset / (reached - mark.offset)
            passage.time = mark.time + share * (knot.time - mark.time)
            passage.speed = mark.speed + share * (knot.speed - mark.speed)
    cut = blow != passage.blow or (blow >= 0 and not (joined and abs(offset - reached) < 1.0))
    mark.time, mark.angle, mark.offset, mark.speed = knot.time, knot.angle, offset, knot.speed
    return blow, cut, cut and reached > 0 and not math.isnan(passage.time)


@step
def _confirm(
    passage: Passage,
    runs: Table[Run],
    slide: int,
    row: Compared,
    rules: Rules,
    events: Table[Event],
    count: Integers,
) -> None:
    # While the shaft turns, a value read again confirms nothing.
    if row.status != _GOOD or row.stale or (row.repeated and abs(row.speed) > STANDSTILL):
        return
    for level in range(1 if math.isnan(rules.warning_margin) else 2):
        limit = row.limit - rules.warning_margin if level else row.limit
        side = 0 if rules.set_up or abs(row.deviation) <= limit else 1 if row.deviation > 0 else -1
        known = passage.over_warning if level else passage.over_limit
        if confirmed(runs[slide - 1, level], row.time, side) and not known:
            passage.over_warning, passage.over_limit = (
                passage.over_warning or level == 1,
                passage.over_limit or level == 0,
            )
            event = note(events, count, row.time, OVER_LIMIT, slide)
            event.number, event.value, event.limit = level, row.deviation, limit


@step
def _test_dip(
    passage: Passage,
    dip: Dip,
    run: Run,
    slide: int,
    row: Compared,
    geometry: Geometry,
    events: Table[Event],
    count: Integers,
) -> None:
    if row.status != _GOOD or row.stale or row.repeated:
        return
    shift = shift_of_dip(dip, row, geometry, run, _CAUTION)
    if shift != 0 and not passage.over_limit:
        passage.over_limit = True
        event = note(events, count, row.time, OVER_LIMIT, slide)
        event.number, event.value, event.limit = 0, shift, dip.limit
