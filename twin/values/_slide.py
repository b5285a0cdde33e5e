"""What a slide's values come to. Every screen takes its word from here, so that none says OK by itself."""

import math
from collections.abc import Mapping
from enum import StrEnum
from typing import NamedTuple

import numpy as np

from twin.core import Kind, Level, Reason, SlideValues, Snapshot, Status, Stroke, Verdict
from twin.settings import Gauge, Press

_STROKE_DUE = 1.1  # patterns after the last one; the tenth allows for ripple in the speed
_BLIND = {
    Status.WAITING: "no reading has arrived yet",
    Status.LOST: "its sensor or the encoder gives no data",
    Status.FLAGGED: Reason.NO_READINGS.text,
    Status.UNREFERENCED: "the shaft's angle is unknown",
}
_NO_FORCE = {
    Status.WAITING: "no force has been read yet",
    Status.LOST: "a gauge gives no data",
    Status.FLAGGED: "a gauge gives no valid reading",
}
OVERLOAD_ONLY = "only overload is watched until a job is taught"


class State(StrEnum):
    OK = "ok"
    WAITING = "waiting"
    NOT_JUDGED = "not-judged"
    BAD = "bad"
    WARNING = "warning"
    ALARM = "alarm"
    NO_SENSOR = "no-sensor"


class GaugeView(NamedTuple):
    slide: SlideValues
    number: int
    """From 1, among its slide's gauges."""
    gauge: Gauge
    force: float
    peak: float
    """Of the last stroke."""


class SlideView(NamedTuple):
    snapshot: Snapshot
    values: SlideValues
    last_stroke: Stroke | None
    """None also while the slide is not watched, so that no old figure is shown."""
    status: Status
    """The deviation's, except that a sensor may leave its range between strokes that are judged.

    On a slide with gauges alone it is the force's, and then the angle's.
    """
    state: State
    why_not_judged: str
    alarm_active: bool
    gauges: tuple[Gauge, ...]

    @property
    def rated(self) -> float:
        return sum(gauge.rated for gauge in self.gauges) or math.nan

    @property
    def overload_only(self) -> bool:
        """Whether its strokes are good as long as they keep within the ratings."""
        if not self.gauges or self.values.measured_status is not Status.NO_SENSOR:
            return False
        # A job that was taught without gauges, or without a load, has no envelope.
        last = self.last_stroke
        return self.snapshot.job is None or bool(
            last and last.verdict is Verdict.GOOD and not has_envelope(last)
        )

    def gauge_views(self) -> list[GaugeView]:
        unknown = (math.nan,) * len(self.gauges)
        peaks = self.last_stroke.gauge_peaks if self.last_stroke else ()
        rows = zip(self.gauges, self.values.gauge_forces or unknown, peaks or unknown, strict=True)
        return [GaugeView(self.values, number, *row) for number, row in enumerate(rows, 1)]


def has_envelope(stroke: Stroke) -> bool:
    return stroke.curve is not None and bool(np.isfinite(stroke.curve.highest_force).any())


def slide_views(press: Press, snapshot: Snapshot, last_strokes: Mapping[int, Stroke]) -> list[SlideView]:
    shaft = snapshot.shaft
    turning = shaft.angle_status is Status.GOOD and shaft.running and shaft.speed
    since = snapshot.time - (_STROKE_DUE * press.law.period / abs(shaft.speed) if turning else 0.0)
    return [
        _view(press, snapshot, values, last_strokes.get(values.slide), since) for values in snapshot.slides
    ]


def _view(
    press: Press, snapshot: Snapshot, values: SlideValues, stroke: Stroke | None, since: float
) -> SlideView:
    status = values.deviation_status
    if status is Status.FLAGGED and stroke and stroke.end > since and not stroke.reason:
        status = Status.GOOD
    blind = _BLIND.get(status) or _NO_FORCE.get(values.force_status)
    gauges = tuple(press.gauges_of(values.slide).values()) if values.slide in press.rated else ()
    if gauges and values.slide not in press.sensors:
        status = values.force_status or snapshot.shaft.angle_status
        blind = _NO_FORCE.get(values.force_status) or (_BLIND[Status.UNREFERENCED] if status else "")
    levels, why, alarm_active = [], "", False
    for alarm in snapshot.alarms:
        if alarm.active and alarm.kind is Kind.NOT_JUDGING and alarm.slide in (values.slide, None):
            why = values.reason.text if alarm.slide and values.reason else alarm.message
        elif alarm.active and alarm.slide == values.slide:
            levels.append(alarm.level)
        alarm_active |= alarm.active and alarm.slide == values.slide and alarm.level is Level.ALARM
    if status is Status.NO_SENSOR:
        why = ""
    elif snapshot.set_up:
        why = Reason.SET_UP.text
    else:
        why = why or blind or (values.reason.text if values.reason else "")

    if Level.ALARM in levels:
        state = State.ALARM
    elif status is Status.NO_SENSOR:
        state = State.NO_SENSOR
    elif why:
        state = State.NOT_JUDGED
    elif values.verdict is Verdict.BAD:
        state = State.BAD
    elif levels:
        state = State.WARNING
    else:
        state = State.OK if values.verdict is Verdict.GOOD else State.WAITING
    return SlideView(snapshot, values, None if status else stroke, status, state, why, alarm_active, gauges)
