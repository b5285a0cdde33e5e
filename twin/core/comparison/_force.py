"""The gauges' samples: zeroed, added up for each slide, and held against the ratings."""

import math

from kinematics import Integers
from twin.compiled import Row, Table, kernel, step
from twin.core._events import AMPLIFIER, FORWARD, REVERSE, TONNAGE, Event, note
from twin.core._results import Status
from twin.core.comparison._deviation import Compared, place
from twin.core.comparison._pattern import Geometry, law_at
from twin.core.shaft import Aligned, Drive, Span

_FLAGGED = Status.FLAGGED.value
# Shares of the rating.
_MOST_ZERO = 0.25  # more is no drift, but a load or a broken gauge
_ZERO_STEP = 0.02  # a reading pulls the zero by no more than this, so a rebound hardly moves it
_SPIKE, _WILDEST, _LOADED = 0.3, 2.0, 0.05
_ZERO_TIME = 0.25  # seconds of unloaded travel over which the zero is averaged
_SAMPLES_TO_ZERO = 8
_QUICKEST_BLOW = 1.5e-3  # seconds; no load comes and goes between two samples so near
_STEPS_HELD = 3.0  # a gauge's usual steps, after which its last sample no longer stands for it in the sum
_SNAP_THROUGH = 0.05  # seconds after a load within which the frame may spring back that quickly


class GaugeState(Row):
    leads: int
    """For a slide's first gauge, how many it has; 0 for the others, which follow it."""
    slide_rated: float
    reverse_limit: float
    """Of the slide."""
    zero: float
    zero_samples: int
    time: float
    reading: float
    """The last sample, before its zero is taken off."""
    saturated: bool
    loaded_at: float
    cursor: int
    held_time: float
    held: float
    held_saturated: bool
    """These three are of the last sample that the sum has reached."""
    step: float
    """Its usual time from sample to sample; 0 until it is known."""
    own_excess: float
    sum_excess: float
    """The force at the last sample, if that was beyond a limit and still growing; else 0."""


@kernel
def weigh(
    aligned: Table[Aligned],
    spans: Table[Span],
    drive: Drive,
    turn_offset: int,
    geometry: Geometry,
    unloaded_above: float,
    longest_gap: float,
    gauges: Table[GaugeState],
    compared: Table[Compared],
    latest: Table[Compared],
    events: Table[Event],
    count: Integers,
) -> None:
    """Fill the gauges' rows of `compared`. Their spans are the last."""
    sensors = len(spans) - len(gauges)
    for number in range(len(gauges)):
        gauge, span = gauges[number], spans[sensors + number]
        gauge.cursor = span.first
        for index in range(span.first, span.end):
            row = compared[index]
            place(row, aligned[index], span.slide, drive, turn_offset, geometry)
            if row.blow >= 0:
                row.position = law_at(geometry, row.offset)[0]
            _read(gauge, span, aligned, index, row, unloaded_above)
            # With one gauge, its own rating is the slide's.
            alone = gauge.leads == 1
            row.overloaded = not alone and row.measured > span.rated
            excess = row.measured if row.overloaded else 0.0
            if _turns_back(gauge.own_excess, excess):
                _report(events, count, row.time, sensors + number, FORWARD, gauge.own_excess, span.rated)
            gauge.own_excess = excess
    for number in range(len(gauges)):
        if gauges[number].leads:
            _add_up(gauges, number, spans, longest_gap, compared, events, count)
    for number in range(sensors, len(spans)):
        if spans[number].end > spans[number].first:
            latest[number] = compared[spans[number].end - 1]


@step
def _read(
    gauge: GaugeState, span: Span, aligned: Table[Aligned], index: int, row: Compared, unloaded_above: float
) -> None:
    sample = aligned[index]
    reading, since = sample.measured, sample.time - gauge.time
    after, until = gauge.zero, math.inf
    if index + 1 < span.beyond and not math.isnan(aligned[index + 1].measured):
        after, until = aligned[index + 1].measured, aligned[index + 1].time - sample.time
    before = gauge.zero if math.isnan(gauge.reading) else gauge.reading
    unloaded = row.position > unloaded_above

    # A reading far from both its neighbours is corrupt, unless a blow could be so short.
    up, down = reading - max(before, after), min(before, after) - reading
    sparse = row.blow >= 0 and not unloaded and max(since, until) > _QUICKEST_BLOW
    springs_back = sample.time - gauge.loaded_at < _SNAP_THROUGH
    corrupt = up > span.rated * (_WILDEST if sparse else _SPIKE)
    corrupt = corrupt or down > span.rated * (_WILDEST / 2 if springs_back else _SPIKE)
    row.measured, row.saturated = math.nan if corrupt else reading - gauge.zero, sample.saturated
    gauge.time, gauge.reading = sample.time, before if corrupt else reading
    row.alive = not math.isnan(row.measured)
    if not row.alive:
        row.status = _FLAGGED
    elif row.measured > _LOADED * span.rated and not unloaded:
        gauge.loaded_at = sample.time
    elif unloaded and not sample.saturated:
        gauge.zero_samples += 1
        most = span.rated * (_ZERO_STEP if gauge.zero_samples > _SAMPLES_TO_ZERO else _MOST_ZERO)
        gain = max(1 / gauge.zero_samples, min(since / _ZERO_TIME, 1 / _SAMPLES_TO_ZERO))
        zero = gauge.zero + gain * min(max(row.measured, -most), most)
        gauge.zero = min(max(zero, -_MOST_ZERO * span.rated), _MOST_ZERO * span.rated)
    row.conclusive = gauge.zero_samples >= _SAMPLES_TO_ZERO


@step
def _add_up(
    gauges: Table[GaugeState],
    number: int,
    spans: Table[Span],
    longest_gap: float,
    compared: Table[Compared],
    events: Table[Event],
    count: Integers,
) -> None:
    """At each sample of the first gauge, add the latest of the others."""
    first, sensors = gauges[number], len(spans) - len(gauges)
    span = spans[sensors + number]
    for index in range(span.first, span.end):
        row, total, saturated = compared[index], 0.0, False
        for other in range(number, number + first.leads):
            gauge = gauges[other]
            _hold(gauge, spans[sensors + other], compared, row.time)
            fresh = row.time - gauge.held_time <= min(_STEPS_HELD * gauge.step, longest_gap)
            total += gauge.held if fresh else math.nan
            saturated = saturated or gauge.held_saturated
        # An amplifier at the end of its range may hide any overload. A lone flag, or one at no load, is none.
        clipped = saturated and first.saturated and total > _SPIKE * first.slide_rated
        row.total, row.saturated, first.saturated = total, saturated, saturated
        pulled = row.conclusive and total < -first.reverse_limit
        over = total > first.slide_rated or pulled or clipped
        row.overloaded = row.overloaded or over
        excess, was = total if over else 0.0, first.sum_excess
        if _turns_back(was, excess):
            limit = first.slide_rated if was > 0 else first.reverse_limit
            kind = REVERSE if was < 0 else FORWARD if was > limit else AMPLIFIER
            _report(events, count, row.time, -span.slide, kind, was, limit)
        first.sum_excess = excess
    for other in range(number, number + first.leads):
        _hold(gauges[other], spans[sensors + other], compared, math.inf)


@step
def _hold(gauge: GaugeState, span: Span, compared: Table[Compared], time: float) -> None:
    while gauge.cursor < span.end and compared[gauge.cursor].time <= time:
        row = compared[gauge.cursor]
        since = row.time - gauge.held_time
        if since < math.inf:
            usual = gauge.step if gauge.step > 0 else since
            gauge.step = usual + (min(since, _STEPS_HELD * usual) - usual) / 8
        gauge.held_time, gauge.held, gauge.held_saturated = row.time, row.measured, row.saturated
        gauge.cursor += 1


@step
def _turns_back(was: float, excess: float) -> bool:
    """An overload is reported at its crest, so that the alarm can say how large it was."""
    return was != 0 and excess / was <= 1


@step
def _report(
    events: Table[Event], count: Integers, time: float, where: int, kind: int, force: float, limit: float
) -> None:
    event = note(events, count, time, TONNAGE, where)
    event.number, event.value, event.limit = kind, force, limit
