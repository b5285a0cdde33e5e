"""Prometheus metrics, worked out when scraped. A value that is not known to be good has no series."""

import math
from collections.abc import Iterator
from importlib.metadata import version

from prometheus_client import CollectorRegistry, Histogram, Metric
from prometheus_client.registry import Collector

from twin.core import Snapshot, Status, conditions_of
from twin.gateway._hub import Hub, PressView
from twin.gateway.web._recent import Recent
from twin.messages import Update
from twin.settings import Press

PREFIX = "hypotwin_"
METRICS = {
    "build_info": "Always 1; the label gives the version.",
    "up": "1 while the press's monitor delivers fresh values.",
    "simulated": "1 if the press is a simulation.",
    "running": "1 while the main shaft turns.",
    "set_up": "1 in set-up mode, in which strokes are not judged.",
    "job_info": "Always 1; the label names the baseline in use.",
    "shaft_angle_known": "1 while the main shaft's angle is known, its turn included.",
    "shaft_angle_radians": "The main shaft's angle within the pattern.",
    "shaft_speed_radians_per_second": "The main shaft's speed.",
    "stop_duration_seconds": "How long the last braking took.",
    "stop_angle_radians": "How far the main shaft turned in the last braking.",
    "slide_monitored": "1 while the deviation of a slide with a sensor is known.",
    "slide_position_meters": "The model's position.",
    "slide_measured_position_meters": "The measured position.",
    "slide_deviation_meters": "Measured minus model, at the latest sample.",
    "slide_deviation_limit_meters": "The limit at the latest sample.",
    "tolerance_meters": "The press file's tolerance.",
    "stroke_dead_centre_deviation_meters": "The last stroke's deviation at dead centre.",
    "stroke_peak_deviation_meters": "The last stroke's deviation of largest size, signed.",
    "stroke_rms_deviation_meters": "The last stroke's rms deviation.",
    "strokes_total": "Strokes, by verdict.",
    "alarm_active": "1 while the condition holds.",
    "alarms_unacknowledged": "Alarms and warnings that wait for acknowledgement.",
    "alarms_total": "Times the condition was raised since the gateway started.",
    "finding_effect_meters": "The largest deviation that a diagnosed fault causes.",
    "samples_total": "Samples that the monitor has processed.",
    "dropped_samples_total": "Samples that came too late, or were shed under overload.",
    "dropped_records_total": "Batches that the recorder or the store could not write.",
    "device_connected": "1 while the device's port is open and answers.",
    "device_sample_rate_hertz": "Valid samples a second on each of the device's channels.",
    "device_errors_total": "Frames that were corrupt or missing.",
    "device_dropped_samples_total": "Samples that were read but not collected in time.",
    "device_reconnects_total": "Times the port was opened again.",
    "busy_ratio": "The share of time that the monitor spends on this press.",
    "gateway_dropped_updates_total": "Updates that the monitor could not pass to the gateway.",
    "gateway_restarts_total": "Times the gateway was restarted.",
    "browsers": "Pages that follow the live stream.",
    "browsers_dropped_total": "Pages that were dropped for falling behind.",
}
_LAG_BUCKETS = (0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.25, 0.5, 1.0)

Sample = tuple[str, float, dict[str, object]]


class Metrics(Collector):
    def __init__(self, hub: Hub, recent: Recent) -> None:
        self._hub, self._recent, self._version = hub, recent, version("hypotwin")
        self.browsers = self.browsers_dropped = 0
        self.registry = CollectorRegistry()
        self.registry.register(self)
        # Counted as it happens: a scrape would miss nearly every late batch.
        lag = Histogram(
            PREFIX + "loop_lag_seconds",
            "By how much the monitor's batches were late.",
            ["press"],
            buckets=_LAG_BUCKETS,
            registry=self.registry,
        )
        self._lag = {name: lag.labels(name) for name in hub.presses}
        hub.subscribe(self._note_lag)

    def _note_lag(self, _: PressView, update: Update | None) -> None:
        if update is not None:
            self._lag[update.press].observe(update.health.loop_lag)

    def collect(self) -> Iterator[Metric]:
        families = {
            name: Metric(
                PREFIX + name.removesuffix("_total"), text, "counter" if name.endswith("_total") else "gauge"
            )
            for name, text in METRICS.items()
        }
        for name, value, labels in self._samples():
            if math.isfinite(value):
                texts = {key: "" if label is None else str(label) for key, label in labels.items()}
                families[name].add_sample(PREFIX + name, texts, float(value))
        yield from families.values()

    def _samples(self) -> Iterator[Sample]:
        yield "build_info", 1, {"version": self._version}
        yield "gateway_dropped_updates_total", self._hub.link.dropped_updates, {}
        yield "gateway_restarts_total", self._hub.link.restarts, {}
        yield "browsers", self.browsers, {}
        yield "browsers_dropped_total", self.browsers_dropped, {}
        for press, view in self._hub.presses.items():
            for name, value, labels in self._of_press(view):
                yield name, value, {"press": press, **labels}

    def _of_press(self, view: PressView) -> Iterator[Sample]:
        yield "up", view.fresh, {}
        yield "simulated", view.simulated, {}
        yield "tolerance_meters", view.press.monitor.tolerance, {}
        if view.fresh and view.latest is not None:
            yield from _shaft(view.latest.snapshot)
            yield from self._slides(view.press, view.latest.snapshot)
            yield from self._alarms(view.press, view.latest.snapshot)
            yield from _health(view.latest)

    def _slides(self, press: Press, snapshot: Snapshot) -> Iterator[Sample]:
        for values in snapshot.slides:
            slide: dict[str, object] = {"slide": values.slide}
            counters = values.counters
            verdicts = {"good": counters.good, "bad": counters.bad, "not-judged": counters.not_judged}
            for verdict, count in verdicts.items():
                yield "strokes_total", count, {**slide, "verdict": verdict}
            if snapshot.shaft.angle_status is Status.GOOD:
                yield "slide_position_meters", values.position, slide
            if values.measured_status is Status.GOOD:
                yield "slide_measured_position_meters", values.measured, slide
            if values.slide in press.sensors:
                yield "slide_monitored", values.deviation_status is Status.GOOD, slide
            if values.deviation_status is not Status.GOOD:
                continue
            yield "slide_deviation_meters", values.deviation, slide
            yield "slide_deviation_limit_meters", values.limit, slide
            if strokes := self._recent.strokes[press.name][values.slide]:
                yield "stroke_dead_centre_deviation_meters", strokes[-1].dead_centre_deviation, slide
                yield "stroke_peak_deviation_meters", strokes[-1].peak, slide
                yield "stroke_rms_deviation_meters", strokes[-1].rms, slide

    def _alarms(self, press: Press, snapshot: Snapshot) -> Iterator[Sample]:
        active = [alarm.condition for alarm in snapshot.alarms if alarm.active]
        # Every possible condition has a series from the start, so that its first rise shows in increase().
        for condition in dict.fromkeys([*conditions_of(press), *active]):
            labels: dict[str, object] = {
                "kind": condition.kind,
                "level": condition.kind.level,
                "slide": condition.slide,
                "device": condition.device,
            }
            yield "alarm_active", condition in active, labels
            yield "alarms_total", self._recent.raised[press.name][condition], labels
        yield "alarms_unacknowledged", sum(not alarm.acknowledged for alarm in snapshot.alarms), {}
        largest = {(f.cause, f.slide, f.point): f.effect for f in reversed(snapshot.findings)}
        for (cause, slide, point), effect in largest.items():
            yield "finding_effect_meters", effect, {"cause": cause, "slide": slide, "point": point}


def _shaft(snapshot: Snapshot) -> Iterator[Sample]:
    shaft = snapshot.shaft
    yield "set_up", snapshot.set_up, {}
    yield "shaft_angle_known", shaft.angle_status is Status.GOOD, {}
    if snapshot.job:
        yield "job_info", 1, {"baseline": snapshot.job}  # Prometheus keeps the label "job" for itself
    if shaft.angle_status is Status.GOOD:
        yield "shaft_angle_radians", shaft.angle, {}
    if shaft.speed_status is Status.GOOD:
        yield "running", shaft.running, {}
        yield "shaft_speed_radians_per_second", shaft.speed, {}
    if snapshot.last_stop is not None:
        yield "stop_duration_seconds", snapshot.last_stop.duration, {}
        yield "stop_angle_radians", snapshot.last_stop.angle, {}


def _health(update: Update) -> Iterator[Sample]:
    health = update.health
    yield "busy_ratio", health.busy, {}
    yield "dropped_samples_total", health.late_samples, {"reason": "late"}
    yield "dropped_samples_total", health.shed_samples, {"reason": "overload"}
    yield "dropped_records_total", health.recorder_drops, {"writer": "recorder"}
    yield "dropped_records_total", health.store_drops, {"writer": "store"}
    for channel, count in update.first_sample.items():
        yield "samples_total", count, {"channel": f"slide {channel}" if channel else "encoder"}
    for device in update.devices:
        labels: dict[str, object] = {"device": device.name}
        yield "device_connected", device.connected, labels
        yield "device_sample_rate_hertz", device.rate, labels
        yield "device_errors_total", device.errors, labels
        yield "device_dropped_samples_total", device.dropped, labels
        yield "device_reconnects_total", device.reconnects, labels
