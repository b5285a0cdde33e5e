"""The core: takes batches of samples, and passes them through the stages a window of time at a time."""

import math
from functools import partial
from typing import Any

from twin.compiled import copied, table
from twin.core import _events
from twin.core._baseline import Baseline, limits_of
from twin.core._batch_results import Results, Rows
from twin.core._conditions import conditions_of
from twin.core._events import Event, Events
from twin.core._grid import StrokeGrid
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
from twin.core._latest import cam_states, shaft_values, slide_values
from twin.core._results import Finding, Stop, Stroke, Verdict
from twin.core._snapshot import Counters, ShaftValues, Snapshot
from twin.core._tracks import Window, columns_of
from twin.core.comparison import Compared, Comparison, TurnFinder
from twin.core.diagnosis import Findings, Slide
from twin.core.intake import Intake
from twin.core.judgement import (
    AlarmList,
    BlindWatch,
    DeviceWatch,
    LoadWatch,
    RotationWatch,
    SlideWatch,
    deviation_in_words,
)
from twin.core.load import Cause
from twin.core.shaft import KNOTS_AT_ONCE, Motion, Shaft
from twin.core.strokes import Measures, Strokes
from twin.errors import InputError
from twin.settings import Press


def _turn_of(motion: Motion) -> int:
    return int(motion.turn) if math.isfinite(motion.turn) else 0


class Core:
    """The monitor of one press. It reads no clock and does no I/O.

    Work goes up to a watermark: the time before which every channel that is not silent has delivered.
    So the results do not depend on how the samples were cut into blocks.
    With `live=False`, as for another program's log, a gap in the data raises no device alarm.
    Making one compiles its loops, or loads them from the cache, so that no sample waits for that.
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
        grids = [StrokeGrid(press.law, slide + 1) for slide in range(press.law.slides)]
        self._alarms = alarms = AlarmList(latch=press.monitor.latch)
        self._intake = intake = Intake(press)
        # A sample makes three events at most. A knot makes three for each slide, and seven for the shaft.
        most = 3 * (intake.longest_window + 1) * len(press.channels) + KNOTS_AT_ONCE * (3 * len(grids) + 7)
        self._events = events = Events(most + 3 * len(grids))
        self._shaft = shaft = Shaft(press, intake)
        self._comparison = Comparison(press, shaft, grids, events)
        self._turn = TurnFinder(press, shaft, self._comparison.geometry)
        self._strokes = Strokes(press, shaft, self._comparison, grids, events)
        self._slides = [SlideWatch(press, grid, alarms) for grid in grids]
        self._loads = [LoadWatch(press, grid.slide, self._strokes.work_grid, alarms) for grid in grids]
        self._rotation = RotationWatch(press, alarms, intake.queues, shaft.at_knots, events)
        self._devices = DeviceWatch(press, alarms, shaft.spans, events) if live else None
        self._blindness = BlindWatch(press, alarms, self._devices, shaft.spans, events)
        self._diagnosis = Findings(press)
        self._gather = partial(columns_of, len(grids))
        self._gather([Window(table(Motion, 0), table(Compared, 0), shaft.spans)])
        self._windows: list[Window] = []
        self._judged: list[Stroke] = []
        self._stops: list[Stop] = []
        self._finished: list[Measures] = []
        self._use(baseline)
        if state is not None:
            self._restore(state)

    @property
    def late_samples(self) -> int:
        """Samples dropped because they came out of order, or after their time had been judged."""
        return self._intake.late_samples

    @property
    def repeated_samples(self) -> dict[int, int]:
        """By channel, the samples left out because they only repeated a value that their source held."""
        return self._intake.repeated_samples

    @property
    def _time(self) -> float:
        return self._intake.done if self._intake.done > -math.inf else 0.0

    def _now(self, present: float) -> float:
        # The watermark may rightly lag by `stale_after`, while it waits for a channel that fell silent.
        return max(self._time, present - self.press.monitor.stale_after)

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
        self._blindness.finish(self._time)
        return self._hand_over()

    @property
    def set_up(self) -> bool:
        return self._blindness.set_up

    def early_deviation(self) -> str:
        """In words, a deviation that the samples held back already show beyond doubt; else empty.

        Its alarm follows once the shaft's estimate is final, a `smoothing` later. Asking changes no result.
        """
        turn = self._turn
        if self.set_up or turn.epoch is None or turn.offset < 0:
            return ""
        if not (ahead := self._shaft.ahead(turn.epoch)):
            return ""
        aligned, spans, read_until = ahead
        compared = self._comparison.preview(aligned, spans, turn.offset)
        found = self._strokes.plain_deviation(compared, spans, read_until)
        return deviation_in_words(*found) if found else ""

    def shaft(self, present: float = -math.inf) -> ShaftValues:
        """That part of the snapshot."""
        press, latest, finder = self.press, self._shaft.latest, self._turn
        turn = (_turn_of(latest) + finder.offset) % press.encoder_turns if finder.certain else None
        return shaft_values(press, self._now(present), latest, turn, running=self._rotation.running)

    def snapshot(self, present: float = -math.inf, *, slides: bool = True) -> Snapshot:
        """Given the `present`, values also go stale when the core itself has not been fed.

        Without `slides` it lists none, which saves most of its time.
        """
        press, now, shaft = self.press, self._now(present), self.shaft(present)
        return Snapshot(
            time=self._time,
            shaft=shaft,
            slides=slide_values(press, now, shaft, self._comparison.latest, self._slides) if slides else (),
            counters=Counters(
                sum(watch.strokes for watch in self._slides),
                sum(watch.good for watch in self._slides),
                sum(watch.bad for watch in self._slides),
            ),
            alarms=self._alarms.listed,
            findings=self._diagnosis.present,
            cams=cam_states(press, shaft),
            last_stop=self._rotation.last_stop,
            set_up=self._blindness.set_up,
            job=self.baseline.job if self.baseline else None,
            teaching=None,
            tolerance=self._limits.tolerance,
        )

    def findings_seen(self) -> tuple[Finding, ...]:
        """Every fault that lasted at some time, largest first."""
        return self._diagnosis.seen()

    def state(self) -> dict[str, Any]:
        """What outlives a run, as plain data for `Core(state=...)`."""
        counters = {str(watch.slide): [watch.strokes, watch.good, watch.bad] for watch in self._slides}
        state = {"counters": counters, "alarms": self._alarms.state(), "set_up": self._blindness.set_up}
        if self.baseline and self.baseline.loads:
            state["followed"] = [self.baseline.job, [load.process.followed for load in self._loads]]
        return state

    def _restore(self, state: dict[str, Any]) -> None:
        for watch in self._slides:
            watch.strokes, watch.good, watch.bad = state["counters"].get(str(watch.slide), (0, 0, 0))
        self._alarms.restore(state["alarms"], conditions_of(self.press))
        self._follow(SetUp(state["set_up"]))
        job, followed = state.get("followed", (None, ()))
        for load, shares in zip(
            self._loads, followed if self.baseline and self.baseline.job == job else (), strict=False
        ):
            load.process.followed = list(shares)

    def _hand_over(self) -> Results:
        rows = Rows(self._windows, self._gather)
        results = Results.of(self._time, rows, self._judged, self._alarms.events, self._stops)
        self._windows, self._judged, self._alarms.events, self._stops = [], [], [], []
        return results

    def _advance(self, now: float) -> None:
        intake, turn = self._intake, self._turn
        watermark = intake.watermark(now, self._shaft.advance(now))
        while intake.done < watermark:
            # A window lies within one state of the turn.
            epoch, until = self._shaft.window(intake.done)
            if epoch != turn.epoch:
                turn.enter(epoch, counts_turns=bool(intake.queues[0].counts_turns))
            decision = turn.next_decision(intake.next_time(math.inf)) if turn.offset < 0 else math.inf
            self._work(*intake.window(min(watermark, until, decision)))
            if intake.done == decision:
                turn.decide()

    def _work(self, until: float, encoder_rows: int, sensor_rows: int) -> None:
        """One window through all the stages."""
        start, self._intake.done, turn = self._intake.done, until, self._turn.offset
        shaft, knots = self._shaft.follow(start, until, encoder_rows, turn)
        aligned = self._shaft.align(until, sensor_rows)
        if turn < 0:
            self._turn.weigh(aligned)
        compared = self._comparison.compare(aligned, sensor_rows, turn)
        self._rotation.watch(knots)
        self._finished = self._strokes.follow(knots, compared)
        if self._devices:
            self._devices.watch(start, until, shaft, compared)
        self._blindness.watch(shaft, compared)
        self._windows.append(Window(shaft, compared, copied(self._shaft.spans)))
        for event in self._events.take():
            self._act_on(event)

    def _act_on(self, event: Event) -> None:
        match event.what:
            case _events.MOVED:
                self._blindness.moved(event)
            case _events.STROKE:
                self._judge(event)
            case _events.OVER_LIMIT:
                self._slides[event.place - 1].over_limit(event)
            case _events.TONNAGE if event.place < 0:
                self._loads[-event.place - 1].overloaded(event)
            case _events.TONNAGE:
                channel = self.press.channels[event.place + 1]
                gauge = self.press.gauges[channel].name or channel.name
                self._loads[(channel.slide or 0) - 1].overloaded(event, gauge)
            case _events.SILENT if self._devices:
                self._devices.lose(event)
            case _events.HEARD if self._devices:
                self._devices.regain(event)
            case _events.SPEED_RAISED:
                self._rotation.raise_(event)
            case _events.SPEED_CLEARED:
                self._rotation.clear(event)
            case _events.HALTED if stop := self._rotation.halt(event):
                self._stops.append(stop)

    def _judge(self, event: Event) -> None:
        measures, watch = self._finished[event.number], self._slides[event.place - 1]
        trace = self._strokes.trace(event.number, measures.blow) if measures.samples else None
        load = self._loads[event.place - 1]
        verdict = load.judge(measures, *self._strokes.work(event.number, event.place), event.time)
        stroke = watch.judge(measures, trace, verdict, event.time)
        self._judged.append(stroke)
        self._blindness.stroke(stroke)
        # At a speed never taught, the speed itself is the likeliest cause of what stays within the limit.
        bad, taught = stroke.verdict is Verdict.BAD, watch.was_taught_at(stroke.speed)
        if stroke.slide in self._under_way:
            self._under_way.remove(stroke.slide)
        elif bad or taught:
            self._diagnosis.fit(stroke, measures.whole_rms)
        if self.baseline and stroke.slide in self.baseline.loads:
            causes, shift = load.causes, stroke.dead_centre_deviation
            explained = any(cause.name != "warm-up" for cause in causes)
            if bad and not taught and load.elastic and not explained and abs(shift) > measures.limit:
                causes = [*causes, Cause("speed", shift, abs(shift), abs(shift) / stroke.dead_centre_sigma)]
            self._diagnosis.name(
                stroke.slide, Slide(causes, load.elastic, load.rings), bad=bad or watch.in_alarm
            )
        if self._alarms.listed and (findings := self._diagnosis.present):
            self._alarms.explain(findings, stroke.end)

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
                self._turn.tell((turn - _turn_of(self._shaft.latest)) % self.press.encoder_turns)
            case SetUp(on):
                self._blindness.set_up = on
                self._rotation.set_up(on)
                self._strokes.set_up(on)
                self._diagnosis.restart()
            case UseBaseline(baseline):
                self._use(baseline)

    def _use(self, baseline: Baseline | None) -> None:
        if baseline is not None and (reason := baseline.misfit(self.press)):
            raise InputError(f"baseline {baseline.job!r} does not fit {self.press.source}: {reason}")
        self.baseline = baseline = baseline and baseline.carried_to(self.press)
        # A stroke that is under way has been held against two baselines, and fits no cause.
        self._under_way = set(self.press.sensors) if self._intake.done > -math.inf else set()
        self._limits = limits = limits_of(self.press, baseline)
        self._comparison.use(baseline, limits)
        self._strokes.use(baseline, limits)
        self._diagnosis.use(limits.tolerance)
        for watch, load in zip(self._slides, self._loads, strict=True):
            watch.use(baseline.slides.get(watch.slide) if baseline else None, limits)
            watched = watch.slide in self.press.watched
            load.use(baseline.loads.get(watch.slide, ()) if baseline and watched else (), limits)
