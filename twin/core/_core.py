"""The core: takes batches of samples, and works through them in time order."""

import math
from operator import itemgetter
from typing import Any

import numpy as np

from drivers import ENCODER, Quality
from kinematics import Floats
from twin._errors import InputError
from twin.core._alarms import AlarmList, Happening
from twin.core._baseline import Baseline
from twin.core._conditions import conditions_of
from twin.core._deviation import NEIGHBOURS, Comparison, Sensor
from twin.core._devices import DeviceWatch
from twin.core._estimate import ShaftEstimator
from twin.core._inputs import (
    Acknowledge,
    Batch,
    Instruction,
    Report,
    ResetCounters,
    SetTurn,
    SetUp,
    UseBaseline,
)
from twin.core._latest import Latest
from twin.core._results import Finding, Results, Stroke
from twin.core._rotation import RotationWatch
from twin.core._shaft import ShaftMotion, main_shaft
from twin.core._slide import SlideWatch
from twin.core._snapshot import Counters, Snapshot
from twin.core._tracks import merged, shaft_track
from twin.core._turn import TurnFinder
from twin.core.diagnosis import Diagnosis
from twin.settings import Press


class Core:
    """The monitor of one press. It reads no clock and does no I/O.

    Work goes up to a watermark: the time before which every channel that is not silent has delivered.
    So the results do not depend on how the samples were cut into blocks.
    With `live=False`, as for another program's log, a gap in the data raises no device alarm.
    """

    def __init__(
        self,
        press: Press,
        baseline: Baseline | None = None,
        *,
        state: dict[str, Any] | None = None,
        live: bool = True,
    ) -> None:
        self.press = press
        self._alarms = AlarmList(latch=press.monitor.latch)
        self._estimator = ShaftEstimator(press)
        self._turn = TurnFinder(press)
        self._slides = [
            SlideWatch(press, n + 1, self._alarms, self._deliver) for n in range(press.law.slides)
        ]
        self._sensors = {watch.slide: watch.sensor for watch in self._slides if watch.sensor}
        self._rotation = RotationWatch(press, self._alarms)
        self._devices = DeviceWatch(press, self._alarms) if live else None
        self._diagnosis = Diagnosis(press)
        self._latest = Latest(press)
        self._start = self._until = self._now = -math.inf
        self._windows: list[Results] = []
        self._encoder_turn = 0
        self._late = 0
        self._use(baseline)
        if state is not None:
            self._restore(state)

    @property
    def late_samples(self) -> int:
        """Samples dropped because they came out of order, or after their time had been judged."""
        return (
            self._late + self._estimator.order.refused + sum(s.order.refused for s in self._sensors.values())
        )

    @property
    def _time(self) -> float:
        return self._until if self._until > -math.inf else 0.0

    def feed(self, batch: Batch) -> Results:
        for block in batch.samples:
            receiver = self._estimator if block.channel == ENCODER else self._sensors.get(block.channel)
            if receiver is not None and len(block):
                receiver.add(block)
        if self._devices:
            self._devices.hear(batch.devices)
        if batch.now is not None:
            self._now = max(self._now, batch.now)
        self._advance(self._now)
        for instruction in batch.instructions:
            self._follow(instruction)
        return self._hand_over()

    def finish(self) -> Results:
        """Judge what is still held back, at the end of the data."""
        self._advance(math.inf)
        return self._hand_over()

    def snapshot(self) -> Snapshot:
        now = self._time
        turn = (self._encoder_turn + (self._turn.offset or 0)) % self.press.encoder_turns
        shaft = self._latest.shaft(now, turn if self._turn.certain else None, running=self._rotation.running)
        counters = [watch.counters for watch in self._slides]
        return Snapshot(
            time=now,
            shaft=shaft,
            slides=self._latest.slides(now, shaft, counters),
            counters=Counters(
                *(sum(getattr(c, name) for c in counters) for name in ("strokes", "good", "bad"))
            ),
            alarms=self._alarms.listed,
            findings=self._diagnosis.findings,
            cams=self._latest.cams(shaft),
            last_stop=self._rotation.last_stop,
            set_up=self._rotation.set_up,
            job=self.baseline.job if self.baseline else None,
            teaching=None,
        )

    def findings_seen(self) -> tuple[Finding, ...]:
        """Every fault that lasted at some time, largest first."""
        return self._diagnosis.seen()

    def state(self) -> dict[str, Any]:
        """What outlives a run, as plain data for `Core(state=...)`."""
        counters = {str(watch.slide): [watch.strokes, watch.good, watch.bad] for watch in self._slides}
        return {"counters": counters, "alarms": self._alarms.state(), "set_up": self._rotation.set_up}

    def _restore(self, state: dict[str, Any]) -> None:
        for watch in self._slides:
            watch.strokes, watch.good, watch.bad = state["counters"].get(str(watch.slide), (0, 0, 0))
        self._alarms.restore(state["alarms"], conditions_of(self.press))
        self._follow(SetUp(state["set_up"]))

    def _hand_over(self) -> Results:
        results = merged(self._windows or [Results(self._time)])
        self._windows = []
        results.events, self._alarms.events = self._alarms.events, []
        return results

    def _advance(self, now: float) -> None:
        queues = [self._estimator.readings, *(sensor.queue for sensor in self._sensors.values())]
        if self._start == -math.inf or (self._until == self._start and self._now == -math.inf):
            firsts = [float(queue.time[0]) for queue in queues if len(queue)]
            self._start = self._until = min(firsts, default=self._now)
            if self._start == -math.inf:
                return
        heard_since = now - self.press.monitor.stale_after
        silent_at_start = self._start < heard_since
        shaft_ready = self._estimator.advance(now)
        if silent_at_start and self._estimator.order.newest - self.press.encoder.latency < heard_since:
            shaft_ready = math.inf
        until = min(
            [shaft_ready]
            + [
                sensor.ready(shaft_ready, silent=silent_at_start and sensor.newest < heard_since)
                for sensor in self._sensors.values()
            ]
        )
        if until == math.inf:
            ends = [math.nextafter(queue.time[-1], math.inf) for queue in queues if len(queue)]
            until = max([self._now, *ends])
        for queue in queues:
            if len(queue) and queue.time[0] < self._until:
                self._late += queue.take(queue.count_before(self._until))[0].size
        while self._until < until:
            epoch, next_epoch = self._estimator.epoch_from(self._until)
            self._turn.enter(epoch, counts_turns=self._estimator.counts_turns)
            decision = self._turn.next_decision(self._until) if epoch >= 0 else math.inf
            self._work(min(until, next_epoch, decision))
            if self._until == decision:
                self._turn.decide()
        self._estimator.forget_before(self._until)

    def _work(self, until: float) -> None:
        """Everything from the watermark up to `until`, which lies within one state of the turn."""
        start, self._until = self._until, until
        self._windows.append(results := Results(until))
        knots = self._shaft_at(self._estimator.knot_times(start, until))
        happenings = self._rotation.watch(knots, self._estimator.resolution, results.stops)
        readings = self._estimator.readings
        count = readings.count_before(until)
        # With the neighbours' times too, so that sensors on the encoder's own clock share this estimate.
        shaft = self._shaft_at(readings.time[: count + NEIGHBOURS])
        time, quality = readings.take(count)
        if count:
            results.shaft = shaft_track(shaft, quality)
            self._latest.note_shaft(results.shaft)
        alive = shaft.moving_known[:count] | (quality == Quality.UNREFERENCED)
        happenings += self._check_device(ENCODER, start, time[alive])
        for watch in self._slides:
            comparison = None
            if watch.sensor is not None:
                valid = time[:0]
                if count := watch.sensor.queue.count_before(until):
                    shaft, comparison = self._compare(watch, watch.sensor, count, shaft)
                    results.slides.append(comparison.track)
                    valid = comparison.track.time[~np.isnan(comparison.track.measured)]
                happenings += self._check_device(watch.slide, start, valid)
            happenings += watch.watch(knots, comparison)
        happenings.sort(key=itemgetter(0))
        for _, action in happenings:
            action()
        if time.size and self.press.encoder_turns > 1:
            estimate = self._estimator.at(time[-1:])
            self._encoder_turn = int(estimate.turn[0] + estimate.angle[0] // math.tau)

    def _compare(
        self, watch: SlideWatch, sensor: Sensor, count: int, shaft: ShaftMotion
    ) -> tuple[ShaftMotion, Comparison]:
        time, measured, _ = sensor.queue.columns
        if self._turn.offset is None:
            self._turn.weigh(watch.grid, time[:count], measured[:count], self._estimator.at(time[:count]))
        if not np.array_equal(time[: count + NEIGHBOURS], shaft.time):
            shaft = self._shaft_at(time[: count + NEIGHBOURS])
        comparison = sensor.compare(count, shaft)
        self._latest.note_slide(comparison.track)
        return shaft, comparison

    def _shaft_at(self, time: Floats) -> ShaftMotion:
        return main_shaft(self.press, time, self._estimator.at(time), self._turn.offset)

    def _check_device(self, channel: int, start: float, valid: Floats) -> list[Happening]:
        return self._devices.watch(channel, start, valid, self._until) if self._devices else []

    def _deliver(self, stroke: Stroke) -> None:
        self._windows[-1].strokes.append(stroke)
        if not self._rotation.set_up:
            self._diagnosis.add(stroke)
            if self._diagnosis.findings:
                self._alarms.explain(self._diagnosis.findings, stroke.end)

    def _follow(self, instruction: Instruction) -> None:
        time = self._time
        match instruction:
            case Acknowledge(alarm, user, comment):
                self._alarms.acknowledge(alarm, time, user, comment)
            case Report(condition, True, message):
                self._alarms.raise_(condition, time, message)
            case Report(condition):
                self._alarms.clear(condition, time)
            case ResetCounters():
                for watch in self._slides:
                    watch.strokes = watch.good = watch.bad = 0
            case SetTurn(turn):
                self._turn.tell((turn - self._encoder_turn) % self.press.encoder_turns)
            case SetUp(on):
                self._rotation.set_up = on
                self._diagnosis.restart()
                for watch in self._slides:
                    watch.set_up(on)
            case UseBaseline(baseline):
                self._use(baseline)

    def _use(self, baseline: Baseline | None) -> None:
        if baseline is not None and (reason := baseline.misfit(self.press)):
            raise InputError(f"baseline {baseline.job!r} does not fit {self.press.source}: {reason}")
        self.baseline = baseline
        self._diagnosis.restart()
        for watch in self._slides:
            watch.use(baseline.slides.get(watch.slide) if baseline else None)
