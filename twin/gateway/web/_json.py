"""The monitor's results as the page takes them: in people's units, and null where there is no good number."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from kinematics import Floats
from twin.core import Alarm, Counters, SlideValues, Status, Stroke, Trace, Verdict
from twin.gateway._hub import PressView
from twin.messages import Update
from twin.settings import channel_name

Json = dict[str, Any]
MM, DEG, RPM = 1e3, 180 / math.pi, 30 / math.pi


def number(value: float | None, scale: float = 1.0, status: Status = Status.GOOD) -> float | None:
    known = value is not None and math.isfinite(value) and status is Status.GOOD
    return round(float(value or 0.0) * scale, 4) if known else None


def numbers(values: Floats, scale: float) -> list[float | None]:
    return [value if math.isfinite(value) else None for value in np.round(values * scale, 4).tolist()]


def state(view: PressView, strokes: Mapping[int, Sequence[Stroke]]) -> Json | None:
    """The press now. None when it is stale, so that the page has no old number to show."""
    if not view.fresh or view.latest is None:
        return None
    update, snapshot, shaft = view.latest, view.latest.snapshot, view.latest.snapshot.shaft
    placed, stop = shaft.angle_status is Status.GOOD, snapshot.last_stop
    pattern = (
        1.1 * view.press.law.period / abs(shaft.speed) if placed and shaft.running and shaft.speed else 0.0
    )
    return {
        "angle_deg": number(shaft.angle, DEG, shaft.angle_status),
        "angle_status": shaft.angle_status.name.lower(),
        "speed_rpm": number(shaft.speed, RPM, shaft.speed_status),
        "running": shaft.running if shaft.speed_status is Status.GOOD else None,
        "counters": _counters(snapshot.counters),
        "slides": [
            _slide(values, strokes[values.slide], snapshot.time - pattern) for values in snapshot.slides
        ],
        "alarms": [alarm(each, update.wall_offset) for each in snapshot.alarms],
        "findings": [{"cause": f.cause, "text": f.text, "slides": f.slides} for f in snapshot.findings],
        "cams": [bool(on) for on in snapshot.cams] if placed else None,
        "last_stop": stop and {"duration_s": number(stop.duration), "angle_deg": number(stop.angle, DEG)},
        "set_up": snapshot.set_up,
        "job": snapshot.job,
        "jobs": update.jobs,
        "teaching": snapshot.teaching,
        **_health(update),
    }


def alarm(alarm: Alarm, wall_offset: float = 0.0) -> Json:
    return {
        "id": alarm.id,
        "time_s": number(alarm.time + wall_offset),
        "kind": alarm.kind,
        "level": alarm.level,
        "slide": alarm.slide,
        "message": alarm.message,
        "cause": alarm.cause,
        "active": alarm.active,
        "acknowledged": alarm.acknowledged,
    }


def stroke(stroke: Stroke, wall_offset: float) -> Json:
    return {
        "number": stroke.number,
        "point": stroke.point,
        "time_s": number(stroke.time + wall_offset),
        "verdict": stroke.verdict,
        "dead_centre_mm": number(stroke.dead_centre_deviation, MM),
        "trace": stroke.trace and trace(stroke.trace),
    }


def trace(trace: Trace) -> Json:
    return {
        "angle_deg": numbers(trace.angle, DEG),
        "model_mm": numbers(trace.model, MM),
        "measured_mm": numbers(trace.model + trace.expected + trace.deviation, MM),
        "deviation_mm": numbers(trace.deviation, MM),
        "limit_mm": numbers(trace.limit, MM),
    }


def _slide(values: SlideValues, strokes: Sequence[Stroke], since: float) -> Json:
    status = values.deviation_status
    judging = bool(strokes) and strokes[-1].end > since and strokes[-1].verdict is not Verdict.NOT_JUDGED
    if status is Status.FLAGGED and judging:
        status = Status.GOOD  # the page shows strokes, and a sensor may leave its range between them
    return {
        "slide": values.slide,
        "status": status.name.lower(),
        "dead_centre_mm": number(strokes[-1].dead_centre_deviation, MM, status) if strokes else None,
        "counters": _counters(values.counters),
    }


def _counters(counters: Counters) -> Json:
    return {
        "strokes": counters.strokes,
        "good": counters.good,
        "bad": counters.bad,
        "not_judged": counters.not_judged,
    }


def _health(update: Update) -> Json:
    health = update.health
    devices = [
        {
            "name": device.name,
            "carries": [channel_name(channel) for channel in device.channels],
            "connected": device.connected,
            "rate_hz": number(device.rate),
            "errors": device.errors,
            "dropped": device.dropped,
            "reconnects": device.reconnects,
            "problem": device.problem,
        }
        for device in update.devices
    ]
    return {
        "devices": devices,
        "busy_percent": number(health.busy, 100),
        "lost_samples": health.late_samples + health.shed_samples,
        "lost_records": health.recorder_drops + health.store_drops,
    }
