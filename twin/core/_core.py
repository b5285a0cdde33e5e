"""The core: takes batches of samples, and works through them in time order."""

import math
from functools import partial
from operator import itemgetter
from typing import Any

import numpy as np

from drivers import ENCODER, Quality
from kinematics import Floats
from twin._errors import InputError
from twin.core._alarms import AlarmList
from twin.core._baseline import Baseline
from twin.core._conditions import conditions_of
from twin.core._deviation import Comparator, Comparison
from twin.core._devices import DeviceWatch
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
from twin.core._intake import Intake
from twin.core._latest import Latest
from twin.core._pattern import Pattern
from twin.core._results import Finding, Results, Stroke
from twin.core._rotation import RotationWatch
from twin.core._sensors import Readings
from twin.core._shaft import ShaftMotion, main_shaft
from twin.core._slide import SlideWatch
from twin.core._snapshot import Counters, Snapshot
from twin.core._strokes import StrokeFinder
from twin.core._tracks import merged, shaft_track
from twin.core._turn import TurnFinder
from twin.core.diagnosis import Diagnosis
from twin.settings import Press

_SAMPLES_AT_ONCE = 60_000  # keeps the arrays in the processor's cache
_NONE = np.empty(0)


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
        self._intake = Intake(press)
        self._estimator = self._intake.estimator
        pattern = Pattern(press.law)
        self._turn = TurnFinder(press, pattern)
        self._comparator = Comparator(pattern, press.monitor)
        self._finder = StrokeFinder(press, pattern)
        self._slides = [SlideWatch(press, grid, self._alarms, self._deliver) for grid in pattern.grids]
        self._rotation = RotationWatch(press, self._alarms)
        self._devices = DeviceWatch(press, self._alarms) if live else None
        self._diagnosis = Diagnosis(press)
        self._latest = Latest(press)
        self._windows: list[Results] = []
        self._encoder_turn = 0
        self._use(baseline)
        if state is not None:
            self._restore(state)

    @property
    def late_samples(self) -> int:
        """Samples dropped because they came out of order, or after their time had been judged."""
        return self._intake.late_samples

    @property
    def _time(self) -> float:
        return self._intake.done if self._intake.done > -math.inf else 0.0

    def feed(self, batch: Batch) -> Results:
        self._intake.add(batch)
        if self._devices:
            self._devices.hear(batch.devices)
        self._advance(self._intake.now)
        for instruction in batch.instructions:
            self._follow(instruction)
        return self._hand_over()

    def finish(self) -> Results:
        """Judge what is still held back, at the end of the data."""
        self._advance(math.inf)
        return self._hand_over()

    def snapshot(self, present: float = -math.inf) -> Snapshot:
        """Given the `present`, values also go stale when the core itself has not been fed."""
        # The watermark may rightly lag by `stale_after`, while it waits for a channel that fell silent.
        now = max(self._time, present - self.press.monitor.stale_after)
        turn = (self._encoder_turn + (self._turn.offset or 0)) % self.press.encoder_turns
        shaft = self._latest.shaft(now, turn if self._turn.certain else None, running=self._rotation.running)
        counters = [watch.counters for watch in self._slides]
        return Snapshot(
            time=self._time,
            shaft=shaft,
            slides=self._latest.slides(now, shaft, counters, [watch.last_stroke for watch in self._slides]),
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
        intake = self._intake
        until = intake.watermark(now)
        most = _SAMPLES_AT_ONCE // max(len(intake.sensors), 1)
        while intake.done < until:
            epoch, next_epoch = self._estimator.epoch_from(intake.done)
            self._turn.enter(epoch, counts_turns=self._estimator.counts_turns)
            decision = (
                self._turn.next_decision(intake.sensor_time(0)) if self._turn.offset is None else math.inf
            )
            self._work(min(until, next_epoch, decision, intake.sensor_time(most)))
            if intake.done == decision:
                self._turn.decide()
        self._estimator.forget_before(intake.done - self.press.monitor.stale_after)

    def _work(self, until: float) -> None:
        """Everything from the watermark up to `until`, which lies within one state of the turn."""
        start, self._intake.done = self._intake.done, until
        self._windows.append(results := Results(until))
        knots = self._shaft_at(self._estimator.knot_times(start, until))
        happenings = self._rotation.watch(knots, self._estimator.resolution, results.stops)
        valid = {ENCODER: self._follow_shaft(results)}
        passes = self._finder.cut(knots)
        comparison = self._compare()
        for measures in self._finder.gather(passes, comparison):
            watch = self._slides[measures.passage.row * len(self._slides) // len(self.press.law.blows)]
            happenings.append((measures.passage.end, partial(watch.judge, measures)))
        if comparison is not None:
            results.slides = comparison.tracks
            monitor = self.press.monitor
            margin = monitor.tolerance - (monitor.warning or monitor.tolerance)
            inside = np.abs(comparison.deviation) + margin <= comparison.limit
            troubled = set(comparison.readings.slide[~inside].tolist())
            for track in comparison.tracks:
                calm = track.slide - 1 not in troubled
                happenings += self._slides[track.slide - 1].watch(track, passes.of(track.slide), calm=calm)
                valid[track.slide] = track.time if calm else track.time[~np.isnan(track.measured)]
                self._latest.note_slide(track)
        if self._devices is not None:
            for channel in self.press.channels:
                happenings += self._devices.watch(channel, start, valid.get(channel, _NONE), until)
        happenings.sort(key=itemgetter(0))
        for _, action in happenings:
            action()

    def _follow_shaft(self, results: Results) -> Floats:
        """Add the shaft's track to `results`. Gives the times at which the encoder showed itself alive."""
        readings = self._estimator.readings
        time, quality = readings.take(readings.count_before(self._intake.done))
        if not time.size:
            return time
        estimate = self._estimator.at(time)
        results.shaft = shaft_track(main_shaft(self.press, time, estimate, self._turn.offset), quality)
        self._latest.note_shaft(results.shaft)
        self._encoder_turn = int(estimate.turn[-1] + estimate.angle[-1] // math.tau)
        return time.compress(estimate.known | (quality == Quality.UNREFERENCED.value))

    def _compare(self) -> Comparison | None:
        readings = Readings.take(list(self._intake.sensors.values()), self._intake.done)
        if readings is None:
            return None
        if self._turn.offset is None:
            self._turn.weigh(readings, self._estimator.at(readings.time))
        shaft = self._shaft_at(readings.time[: readings.time.size // readings.clocks])
        return self._comparator.compare(readings, shaft.repeated(readings.clocks))

    def _shaft_at(self, time: Floats) -> ShaftMotion:
        return main_shaft(self.press, time, self._estimator.at(time), self._turn.offset)

    def _deliver(self, stroke: Stroke, diagnosable: bool) -> None:
        self._windows[-1].strokes.append(stroke)
        if diagnosable:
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
                for watch, passage in zip(self._slides, self._finder.under_way, strict=True):
                    watch.set_up(on, passage)
            case UseBaseline(baseline):
                self._use(baseline)

    def _use(self, baseline: Baseline | None) -> None:
        if baseline is not None and (reason := baseline.misfit(self.press)):
            raise InputError(f"baseline {baseline.job!r} does not fit {self.press.source}: {reason}")
        self.baseline = baseline = baseline and baseline.carried_to(self.press)
        self._comparator.use(baseline)
        self._diagnosis.restart()
        for watch in self._slides:
            watch.use(baseline.slides.get(watch.slide) if baseline else None)
