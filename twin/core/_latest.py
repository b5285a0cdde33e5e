"""The newest value of everything, and whether it is still good."""

import math
from math import nan, tau
from typing import Any

from twin.core._results import Status
from twin.core._snapshot import ShaftValues, SlideValues
from twin.core.comparison import Compared
from twin.core.judgement import SlideWatch
from twin.core.shaft import Motion
from twin.settings import Press


def shaft_values(press: Press, now: float, latest: Motion, turn: int | None, *, running: bool) -> ShaftValues:
    if math.isnan(latest.time):
        return ShaftValues(now, nan, Status.WAITING, nan, nan, Status.WAITING, None, False)
    status = Status.LOST if now - latest.time > press.monitor.stale_after else Status(latest.status)
    if status is Status.LOST or math.isnan(latest.speed):
        return ShaftValues(latest.time, nan, status, nan, nan, status, None, False)
    motion = (latest.speed, latest.acceleration, Status.GOOD)
    return ShaftValues(latest.time, latest.angle, status, *motion, None if status else turn, running)


def slide_values(
    press: Press, now: float, shaft: ShaftValues, latest: list[Compared], watches: list[SlideWatch]
) -> tuple[SlideValues, ...]:
    models: list[tuple[float, float, float, bool]] = [(nan, nan, nan, False)] * len(watches)
    if not shaft.angle_status:
        motion = press.law.motion(shaft.angle, shaft.speed, shaft.acceleration)
        columns = (motion.position, motion.velocity, motion.acceleration, motion.engaged)
        models = list(zip(*(column.tolist() for column in columns), strict=True))
    samples, values = dict(zip(press.sensors, latest, strict=False)), []
    gauges: dict[int | None, list[Compared]] = {}
    for channel, sample in zip(press.gauges, latest[len(samples) :], strict=True):
        gauges.setdefault(channel.slide, []).append(sample)
    for model, watch in zip(models, watches, strict=True):
        sensor = _sensor(press, now, samples.get(watch.slide), shaft.angle_status)
        last = watch.last_stroke
        judged = (last.verdict, last.detectable_shift, last.reason) if last else (None, nan, None)
        force = _force(press, now, gauges[watch.slide]) if watch.slide in gauges else ()
        fields: tuple[Any, ...] = (watch.slide, *model, *sensor, watch.counters, *judged, *force)
        values.append(SlideValues(*fields))
    return tuple(values)


def cam_states(press: Press, shaft: ShaftValues) -> tuple[bool, ...]:
    states = []
    for cam in press.cams:
        cycle = press.law.period if max(cam.on, cam.off) > tau + 1e-9 else tau
        states.append((shaft.angle + shaft.speed * cam.advance - cam.on) % cycle < (cam.off - cam.on) % cycle)
    return tuple(states)


def _force(
    press: Press, now: float, gauges: list[Compared]
) -> tuple[float, float, Status, tuple[float, ...]]:
    fresh = [now - gauge.time <= press.monitor.stale_after for gauge in gauges]
    each = tuple(g.measured if its and not g.saturated else nan for g, its in zip(gauges, fresh, strict=True))
    if any(math.isnan(gauge.time) for gauge in gauges):
        return nan, now, Status.WAITING, each
    status = Status.LOST if not all(fresh) else Status.FLAGGED if math.isnan(sum(each)) else Status.GOOD
    return sum(each), gauges[0].time, status, each


def _sensor(
    press: Press, now: float, sample: Compared | None, angle_status: Status
) -> tuple[float, float, Status, float, float, Status]:
    if sample is None or math.isnan(sample.time):
        status = Status.NO_SENSOR if sample is None else Status.WAITING
        return now, nan, status, nan, nan, status
    if now - sample.time > press.monitor.stale_after:
        return sample.time, nan, Status.LOST, nan, nan, Status.LOST
    if math.isnan(sample.measured):
        return sample.time, nan, Status.FLAGGED, nan, nan, Status.FLAGGED
    if status := angle_status or Status(sample.status):
        return sample.time, sample.measured, Status.GOOD, nan, nan, status
    return sample.time, sample.measured, Status.GOOD, sample.deviation, sample.limit, Status.GOOD
