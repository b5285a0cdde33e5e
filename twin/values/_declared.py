"""Every published value. A line here is all that the outputs need; `make docs` then writes their tables.

OF_PRESS, OF_SLIDE, OF_DEVICE   OPC UA, metrics, the page
OF_GAUGE                        OPC UA, metrics, the page
OF_STROKE                       OPC UA, metrics, the page, the topic /strokes, the strokes table
OF_SHAFT_SAMPLE                 OPC UA's blocks, the topic /shaft
OF_SENSOR_SAMPLE                OPC UA's blocks, the topics /slide/N, the deviations table
OF_FORCE_SAMPLE                 OPC UA's blocks, the topics /force/N, the forces table
OF_FORCE_CURVE                  OPC UA's force curves, the page's charts
OF_TRACE                        OPC UA's traces, the page's charts
OF_ALARM_EVENT                  the topic /alarms, the alarms table
"""

from collections.abc import Callable
from math import nan, tau

import numpy as np

from drivers import DeviceStatus
from twin.core import (
    AlarmEvent,
    Counters,
    Finding,
    ForceTrack,
    ShaftTrack,
    SlideTrack,
    Status,
    Stop,
    Stroke,
    Trace,
    WorkCurve,
)
from twin.messages import Update
from twin.values import _quantities as q
from twin.values import _spans as span
from twin.values._slide import GaugeView, SlideView
from twin.values._value import Source, Subject, Value

_NO_FINDING = Finding("", None, None, 0.0, "", 0.0, 0.0, "", ())
_NO_STOP = Stop(nan, nan, nan, nan)
_STATUS_WORDS = np.array([status.name.lower() for status in sorted(Status)])
_A_TURN = span.between(0.0, tau)


def _finding(update: Update) -> Finding:
    return update.snapshot.findings[0] if update.snapshot.findings else _NO_FINDING


def _stop(update: Update) -> Stop:
    return update.snapshot.last_stop or _NO_STOP


def _turn_status(update: Update) -> Status:
    shaft = update.snapshot.shaft
    return shaft.angle_status or (Status.UNREFERENCED if shaft.turn is None else Status.GOOD)


# One value to a line or two reads as a table, which the formatter would spread over pages.
# fmt: off
def _counters(of: Callable[[Subject], Counters], metric: str) -> list[Value[Subject]]:
    return [
        Value("counters.strokes", q.COUNTER, "All strokes", lambda s: of(s).strokes, metric=""),
        Value("counters.good", q.COUNTER, "Strokes judged good", lambda s: of(s).good,
              metric=metric, labels={"verdict": "good"}),
        Value("counters.bad", q.COUNTER, "Strokes judged bad", lambda s: of(s).bad,
              metric=metric, labels={"verdict": "bad"}),
        Value("counters.not_judged", q.COUNTER, "Strokes not judged", lambda s: of(s).not_judged,
              metric=metric, labels={"verdict": "not-judged"}),
    ]


_ANGLE = Source[Update](lambda u: u.snapshot.shaft.angle_status, lambda u: u.snapshot.shaft.time)
_SPEED = Source[Update](lambda u: u.snapshot.shaft.speed_status, _ANGLE.time)
_TURN = Source[Update](_turn_status, _ANGLE.time)
_STOP = Source[Update](lambda u: Status.GOOD if u.snapshot.last_stop else Status.WAITING,
                       lambda u: (u.snapshot.last_stop or u.snapshot).time)

OF_PRESS: list[Value[Update]] = [
    Value("shaft.angle", q.ANGLE, "The main shaft's angle within its turn",
          lambda u: u.snapshot.shaft.angle % tau, _ANGLE, _A_TURN, metric="", page=""),
    Value("shaft.pattern_angle", q.ANGLE, "The main shaft's angle within the pattern",
          lambda u: u.snapshot.shaft.angle, _ANGLE, span.pattern,
          metric="shaft_angle_radians", page="angle_deg"),
    Value("shaft.angle_known", q.FLAG, "The main shaft's angle is known, its turn included",
          lambda u: not u.snapshot.shaft.angle_status, node="", page=""),
    Value("shaft.speed", q.SHAFT_SPEED, "The main shaft's speed",
          lambda u: u.snapshot.shaft.speed, _SPEED, span.speeds, page="speed_rpm"),
    Value("shaft.running", q.FLAG, "The main shaft turns",
          lambda u: u.snapshot.shaft.running, _SPEED, metric="running", page="running"),
    Value("shaft.turn", q.UINT32, "The encoder's turn within the pattern, from 0",
          lambda u: u.snapshot.shaft.turn, _TURN),
    Value("shaft.stopping_time", q.DURATION, "How long the last braking took", lambda u: _stop(u).duration,
          _STOP, span.between(0, 2), metric="stop_duration_seconds", page="last_stop.duration_s"),
    Value("shaft.stopping_angle", q.ANGLE, "How far the main shaft turned in the last braking",
          lambda u: _stop(u).angle, _STOP, _A_TURN, metric="stop_angle_radians", page="last_stop.angle_deg"),
    *_counters(lambda u: u.snapshot.counters, metric=""),  # a query sums those of the slides
    Value("alarm_active", q.FLAG, "An alarm is active", lambda u: u.snapshot.alarm_active, metric=""),
    Value("warning_active", q.FLAG, "A warning is active", lambda u: u.snapshot.warning_active, metric=""),
    Value("alarms_unacknowledged", q.UINT16, "Alarms and warnings that wait for acknowledgement",
          lambda u: sum(not alarm.acknowledged for alarm in u.snapshot.alarms)),
    Value("heartbeat", q.UINT32, "Rises while the monitor works", lambda u: u.sequence % 2**32, metric=""),
    Value("set_up", q.FLAG, "Set-up mode is on, in which strokes are not judged",
          lambda u: u.snapshot.set_up, node="SetUpMode"),
    Value("job", q.WORD, "The baseline in use", lambda u: u.snapshot.job,
          label="baseline"),  # Prometheus keeps the label "job" for itself
    Value("jobs", q.TEXTS, "The baselines taught", lambda u: list(u.jobs)),
    Value("tolerance", q.LENGTH, "The job's own tolerance, or else the press file's",
          lambda u: u.snapshot.tolerance, span=span.limits, metric="job_tolerance_meters"),
    Value("batch.target", q.UINT32, "The parts that the batch needs; 0 while none is counted",
          lambda u: u.batch.target),
    Value("batch.count", q.UINT64, "Strokes of the batch that were neither bad nor made in set-up mode",
          lambda u: u.batch.count, metric="batch_parts"),
    Value("batch.not_judged", q.UINT64, "Those of them that were not judged", lambda u: u.batch.not_judged),
    Value("batch.complete", q.FLAG, "The batch has reached its target", lambda u: u.batch.complete),
    Value("teaching", q.FLAG, "A job is being taught", lambda u: u.snapshot.teaching is not None, page=""),
    Value("teaching_progress", q.NUMBER, "From 0 to 1, while a job is being taught",
          lambda u: u.snapshot.teaching, page="teaching"),
    # The page and the metrics list every finding, not only the largest.
    Value("findings", q.TEXTS, "Every finding in words, largest first",
          lambda u: [finding.text for finding in u.snapshot.findings], page=""),
    Value("finding.cause", q.TEXT, "The largest finding's cause; empty without one",
          lambda u: _finding(u).cause, page=""),
    Value("finding.also", q.TEXTS, "Other causes that the data cannot tell from it",
          lambda u: list(_finding(u).also), page=""),
    Value("finding.text", q.TEXT, "That finding in words", lambda u: _finding(u).text, page=""),
    Value("finding.slide", q.UINT16, "Its slide, or 0", lambda u: _finding(u).slide or 0, metric="", page=""),
    Value("finding.point", q.UINT16, "Its generating point, or 0",
          lambda u: _finding(u).point or 0, metric="", page=""),
    Value("finding.size", q.NUMBER, "Its size, or 0", lambda u: _finding(u).size, metric="", page=""),
    Value("finding.unit", q.TEXT, "The unit of its size", lambda u: _finding(u).unit, page=""),
    Value("finding.confidence", q.NUMBER, "Its confidence, from 0 to 1",
          lambda u: _finding(u).confidence, metric="", page=""),
    Value("health.busy", q.SHARE, "The share of time that the monitor spends on this press",
          lambda u: u.health.busy, metric="busy_ratio", page="busy_percent"),
    Value("health.late_samples", q.COUNTER, "Samples that came too late",
          lambda u: u.health.late_samples, metric="dropped_samples_total", labels={"reason": "late"}),
    Value("health.shed_samples", q.COUNTER, "Samples skipped under overload",
          lambda u: u.health.shed_samples, metric="dropped_samples_total", labels={"reason": "overload"}),
    Value("health.recorder_drops", q.COUNTER, "Batches that the recorder could not write",
          lambda u: u.health.recorder_drops, metric="dropped_records_total", labels={"writer": "recorder"}),
    Value("health.store_drops", q.COUNTER, "Batches that the store could not write",
          lambda u: u.health.store_drops, metric="dropped_records_total", labels={"writer": "store"}),
]

_MODEL = Source[SlideView](lambda s: s.snapshot.shaft.angle_status, lambda s: s.snapshot.shaft.time)
_READING = Source[SlideView](lambda s: s.values.measured_status, lambda s: s.values.measured_time)
_DEVIATION = Source[SlideView](lambda s: s.values.deviation_status, _READING.time)
_FORCE = Source[SlideView](lambda s: s.values.force_status, lambda s: s.values.force_time)

OF_SLIDE: list[Value[SlideView]] = [
    # The page shows whole strokes, not one instant of a fast motion.
    Value("position", q.LENGTH, "The model's position",
          lambda s: s.values.position, _MODEL, span.travel, page=""),
    Value("velocity", q.VELOCITY, "The model's velocity; negative on approach",
          lambda s: s.values.velocity, _MODEL, span.velocities, page=""),
    Value("acceleration", q.ACCELERATION, "The model's acceleration",
          lambda s: s.values.acceleration, _MODEL, span.accelerations, page=""),
    Value("engaged", q.FLAG, "A generating point drives the slide",
          lambda s: s.values.engaged, _MODEL, page=""),
    Value("measured_position", q.LENGTH, "The measured position",
          lambda s: s.values.measured, _READING, span.travel, page=""),
    Value("deviation", q.LENGTH, "Measured minus model, at the latest sample",
          lambda s: s.values.deviation, _DEVIATION, span.deviations, page=""),
    Value("limit", q.LENGTH, "The deviation's limit at that sample", lambda s: s.values.limit,
          _DEVIATION, span.limits, metric="deviation_limit_meters", page=""),
    Value("force", q.FORCE, "The sum of the slide's gauges; negative in reverse",
          lambda s: s.values.force, _FORCE, span.forces),
    Value("rated_force", q.FORCE, "The sum of its gauges' ratings", lambda s: s.rated, span=span.loads),
    Value("overload_only", q.FLAG, "It has gauges alone and no taught envelope, so only overload is watched",
          lambda s: s.overload_only),
    Value("monitored", q.FLAG, "The slide's deviation is known, or with gauges alone its force",
          lambda s: None if s.status is Status.NO_SENSOR else not s.status, node="", page=""),
    Value("state", q.WORD, "ok, waiting (no stroke yet), not-judged, bad, warning, alarm or no-sensor",
          lambda s: s.state),
    Value("why_not_judged", q.TEXT, "In words; empty while it is judged", lambda s: s.why_not_judged),
    Value("alarm_active", q.FLAG, "This slide has an active alarm", lambda s: s.alarm_active, metric=""),
    *_counters(lambda s: s.values.counters, metric="hypotwin_strokes_total"),
]

_GAUGE = Source[GaugeView](lambda g: g.slide.force_status, lambda g: g.slide.force_time)

OF_GAUGE: list[Value[GaugeView]] = [
    Value("name", q.WORD, "The gauge's name in the press file", lambda g: g.gauge.name),
    Value("rated_force", q.FORCE, "The gauge's own rating", lambda g: g.gauge.rated, span=span.loads),
    Value("force", q.FORCE, "The gauge's force, less its zero", lambda g: g.force, _GAUGE, span.forces),
    Value("peak_force", q.FORCE, "The gauge's peak in the last stroke", lambda g: g.peak, span=span.loads),
]

OF_STROKE: list[Value[Stroke]] = [
    Value("point", q.UINT16, "The generating point that drove the stroke", lambda s: s.point),
    Value("number", q.UINT64, "The slide's stroke counter", lambda s: s.number),
    Value("verdict", q.WORD, "good, bad or not-judged", lambda s: s.verdict),
    Value("speed", q.SHAFT_SPEED, "The main shaft's speed at dead centre", lambda s: s.speed,
          span=span.between(0, 5 * tau), node="ShaftSpeed"),
    Value("forming_speed", q.VELOCITY, "The slide's speed at the start of forming", lambda s: s.forming_speed,
          span=span.between(0, 5)),
    Value("dead_centre", q.LENGTH, "The measured position of the dead centre", lambda s: s.dead_centre,
          span=span.dead_centres, page="dead_centre_position_mm"),
    Value("dead_centre_deviation", q.LENGTH, "Measured minus model, at dead centre",
          lambda s: s.dead_centre_deviation, span=span.deviations, page="dead_centre_mm"),
    Value("dead_centre_angle", q.ANGLE, "How far after the model's the dead centre came",
          lambda s: s.dead_centre_angle, span=span.between(-0.1, 0.1)),
    Value("peak", q.LENGTH, "The largest conclusive deviation, with its sign", lambda s: s.peak,
          span=span.deviations, node="PeakDeviation", metric="peak_deviation_meters"),
    Value("rms", q.LENGTH, "The rms of the conclusive deviations while driven", lambda s: s.rms,
          span=span.deviations, node="RmsDeviation", metric="rms_deviation_meters"),
    Value("detectable_shift", q.LENGTH, "The smallest shift of dead centre that would have made it bad",
          lambda s: s.detectable_shift, span=span.limits),
    Value("reason", q.WORD, "Why the stroke was not judged; empty if it was", lambda s: s.reason),
    Value("peak_force", q.FORCE, "The largest force", lambda s: s.peak_force, span=span.loads),
    Value("reverse_force", q.FORCE, "The largest pull, as a positive number", lambda s: s.reverse_force,
          span=span.loads),
    Value("work", q.WORK, "The work done in the stroke", lambda s: s.work, span=span.works),
    Value("balance", q.SHARE, "By how much a gauge bore more than its part of the peak", lambda s: s.balance),
    Value("detectable_force", q.FORCE, "The smallest rise of the peak force that would have made it bad",
          lambda s: s.detectable_force, span=span.loads),
    Value("stiffness", q.STIFFNESS, "The press's, from force and deviation over the last strokes",
          lambda s: s.stiffness, span=span.stiffnesses),
    Value("play", q.LENGTH, "The drive's, where the slide crosses it", lambda s: s.play,
          span=span.between(0, 2e-3)),
]

OF_DEVICE: list[Value[DeviceStatus]] = [
    Value("connected", q.FLAG, "The device's port is open and answers", lambda d: d.connected),
    Value("problem", q.TEXT, "What is wrong with the device", lambda d: d.problem),
    Value("sample_rate", q.RATE, "Valid samples a second on each of the device's channels",
          lambda d: d.rate, span=span.between(0, 1e4), page="rate_hz"),
    Value("errors", q.COUNTER, "Frames that were corrupt or missing", lambda d: d.errors),
    Value("dropped", q.COUNTER, "Samples that were read but not collected in time",
          lambda d: d.dropped, metric="dropped_samples_total"),
    Value("reconnects", q.COUNTER, "Times the port was opened again", lambda d: d.reconnects),
]

# These give arrays. A `node` is a field of an OPC UA structure, whose layout clients keep.
OF_SHAFT_SAMPLE: list[Value[ShaftTrack]] = [
    Value("angle", q.ANGLE, "Within the pattern; in OPC UA, within the turn", lambda t: t.angle),
    Value("speed", q.SHAFT_SPEED, "The main shaft's speed", lambda t: t.speed),
]

OF_SENSOR_SAMPLE: list[Value[SlideTrack]] = [
    Value("measured", q.LENGTH, "The measured position", lambda t: t.measured, node="MeasuredPosition"),
    Value("model", q.LENGTH, "The model's position", lambda t: t.position, node=""),
    Value("deviation", q.LENGTH, "Measured minus model and baseline", lambda t: t.deviation),
    Value("limit", q.LENGTH, "The deviation's limit", lambda t: t.limit),
    Value("engaged", q.FLAG, "A generating point drives the slide", lambda t: t.engaged, node=""),
    Value("status", q.WORD, "The deviation's status", lambda t: _STATUS_WORDS[t.status], node=""),
    Value("conclusive", q.FLAG, "The sample is over its limit, or that limit is not mostly for timing",
          lambda t: t.conclusive, node=""),
]

OF_FORCE_SAMPLE: list[Value[ForceTrack]] = [
    Value("force", q.FORCE, "The sum of the slide's gauges", lambda t: t.force),
    Value("status", q.WORD, "The force's status", lambda t: _STATUS_WORDS[t.status], node=""),
]

OF_FORCE_CURVE: list[Value[WorkCurve]] = [
    Value("angle", q.ANGLE, "From dead centre", lambda c: c.angle),
    Value("model", q.LENGTH, "The model's position", lambda c: c.model, node="Position"),
    Value("measured", q.LENGTH, "The measured position", lambda c: c.model + c.residual,
          node="MeasuredPosition"),
    Value("force", q.FORCE, "The sum of the slide's gauges", lambda c: c.force),
    Value("lowest_force", q.FORCE, "The envelope's lower edge", lambda c: c.lowest_force),
    Value("highest_force", q.FORCE, "The envelope's upper edge", lambda c: c.highest_force),
]

OF_TRACE: list[Value[Trace]] = [
    Value("angle", q.ANGLE, "From dead centre", lambda t: t.angle),
    Value("model", q.LENGTH, "The model's position", lambda t: t.model, node="Position"),
    Value("measured", q.LENGTH, "The measured position", lambda t: t.model + t.expected + t.deviation,
          node="MeasuredPosition"),
    Value("deviation", q.LENGTH, "Measured minus model and baseline", lambda t: t.deviation),
    Value("limit", q.LENGTH, "The deviation's limit", lambda t: t.limit),
]

OF_ALARM_EVENT: list[Value[AlarmEvent]] = [
    Value("id", q.UINT64, "The alarm's number", lambda e: e.alarm.id),
    Value("change", q.WORD, "raised, diagnosed, acknowledged or cleared", lambda e: e.change),
    Value("level", q.WORD, "alarm or warning", lambda e: e.alarm.level),
    Value("kind", q.WORD, "The condition", lambda e: e.alarm.kind),
    Value("slide", q.NUMBER, "The slide, where it concerns one", lambda e: e.alarm.slide),
    Value("message", q.TEXT, "What happened", lambda e: e.alarm.message),
    Value("cause", q.TEXT, "The diagnosis", lambda e: e.alarm.cause),
    Value("user", q.TEXT, "Who acknowledged", lambda e: e.user),
    Value("comment", q.TEXT, "With what comment", lambda e: e.comment),
]
# fmt: on
