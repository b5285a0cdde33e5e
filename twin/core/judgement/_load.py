"""The watch over one slide's load: overloads, the force's envelope, jumps, and faults of single strokes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from twin.core._events import AMPLIFIER, REVERSE, Event
from twin.core._grid import WorkGrid
from twin.core._results import DEAD_CENTRE_SIGMAS, Condition, Kind, WorkCurve
from twin.core._taught_load import Figures, TaughtLoad
from twin.core.judgement._alarms import AlarmList
from twin.core.load import (
    OF_ONE_STROKE,
    Cause,
    Elasticity,
    Envelope,
    Jump,
    MachineTrend,
    Meter,
    Outcome,
    ProcessTrend,
    widest_gap,
)
from twin.core.strokes import Measures, Work
from twin.settings import MonitorSettings, Press

_LONGEST_GAP = 0.5  # of the load's length; a longer one may hide its peak
_MOVES_THE_LOAD, _TOGETHER = 25e-6, 6  # metres of the machine's change, and strokes between the two
_BRAKED = 0.78  # of the speed before the work, at dead centre; a flywheel gives up a fifth at most
_ILL_TIMED = 0.02  # of the load's length; twice such a sigma is all that the envelope allows sideways
_MOST_EXCUSED = 2  # strokes in a row; a lasting fault must not hide behind poor timing
_JUMP_STANDS = 10  # strokes, by when the new height has become the one to compare with


@dataclass(slots=True)
class LoadVerdict:
    """What the load has to say about one stroke."""

    facts: dict[str, Any] = field(default_factory=dict)
    """Fields of the `Stroke`."""
    bad: bool = False
    force_unseen: bool = False
    give_unseen: bool = False
    """The sensor missed the load, which its dead centre does not show either."""
    wrong_blank: Cause | None = None
    """A missing part or a double blank that only the sensor saw."""
    level: tuple[float, float, float] | None = None
    """The machine's height, its scatter and the play, where the slide is in flight at dead centre."""
    shift: float = math.nan
    """Of a loaded dead centre, by the narrow bins."""
    warm_up: float | None = None
    """None unless the slide was taught under a load."""


class LoadWatch:
    def __init__(self, press: Press, slide: int, grid: WorkGrid, alarms: AlarmList) -> None:
        self._press, self._slide, self._grid, self._alarms = press, slide, grid, alarms
        self._rated = press.rated.get(slide, 0.0)
        self._ratings = [gauge.rated for gauge in press.gauges_of(slide).values()]
        self._elasticity = Elasticity(grid, self._rated) if self._rated and slide in press.sensors else None
        self._tonnage, self._force, self._jump = (
            Condition(kind, slide) for kind in (Kind.TONNAGE, Kind.FORCE, Kind.JUMP)
        )
        self._to_clear = max(press.monitor.clear_strokes, len(press.law.blows_of(slide)))
        self._quiet = dict.fromkeys((self._tonnage, self._force, self._jump), 0)
        self._jump_alarm = False
        self.use((), press.monitor)

    def use(self, loads: Sequence[TaughtLoad], monitor: MonitorSettings) -> None:
        """By blow; none without a baseline."""
        grid = self._grid
        self._meters = [Meter(load.on(grid), grid, self._rated) for load in loads]
        self._envelopes = [
            Envelope(meter, grid) if meter.gauged and meter.loaded else None for meter in self._meters
        ]
        self.elastic = any(meter.loaded or meter.taught.rings for meter in self._meters)
        """Whether the slide was taught under a load, or rebounding."""
        self.rings = any(meter.taught.rings for meter in self._meters)
        depths = [grid.height[m.first] - grid.height[m.first : m.end].min() for m in self._meters]
        self.process = ProcessTrend(float(max(depths, default=0.0)))
        self._machine = MachineTrend(monitor.tolerance, monitor.jump)
        self._of_load: Cause | None = None
        self._usual_strokes = self._load_changed = self._excused = 0
        self._usual_shift = 0.0
        self.causes: list[Cause] = []
        """Those that stand now."""

    def overloaded(self, event: Event, gauge: str = "") -> None:
        force, limit = abs(event.value) / 1e3, event.limit / 1e3
        text = f"{'reverse ' * (event.number == REVERSE)}force of {force:.4g} kN, limit {limit:.4g} kN"
        if event.number == AMPLIFIER:
            text = f"the gauges' amplifier is at the end of its range, with {force:.4g} kN or more"
        self._raise(self._tonnage, event.time, f"{gauge and f', {gauge}'}: {text}", event.value, event.limit)

    def judge(
        self, measures: Measures, work: Work, curve: WorkCurve, peaks: tuple[float, ...], end: float
    ) -> LoadVerdict:
        verdict = LoadVerdict({"curve": curve, "entry_speed": work.speed, "rebound": work.lowest})
        blow = measures.blow % len(self._meters) if self._meters else 0
        meter = self._meters[blow] if self._meters else None
        if self._rated:
            self._weigh(verdict, meter, work, curve, peaks, end)
        if meter and not measures.in_set_up:
            self._against_taught(verdict, meter, self._envelopes[blow], measures, work, curve, end)
        elif not measures.in_set_up:
            self._calm(self._force, end)
            self._calm(self._jump, end)
        return verdict

    def _weigh(
        self,
        verdict: LoadVerdict,
        meter: Meter | None,
        work: Work,
        curve: WorkCurve,
        peaks: tuple[float, ...],
        end: float,
    ) -> None:
        """All that needs no teaching."""
        start, stop = self._grid.contact, -self._grid.contact / 4
        if meter and meter.gauged and meter.loaded:
            start, stop = curve.angle[meter.first - 1], curve.angle[min(meter.end, curve.angle.size - 1)]
        gap = widest_gap(curve.angle, curve.force, start, stop)
        # Sparse samples must be no sparser than they were when the job was taught.
        usual = meter.taught.sample_step if meter and meter.gauged else (stop - start)
        longest = min(_LONGEST_GAP * (stop - start), max(3 * usual, (stop - start) / 5))
        verdict.force_unseen, verdict.bad = work.saturated or not gap <= longest, work.overloaded
        balance = math.nan
        if len(peaks) > 1 and sum(peaks) > 0.01 * self._rated:
            shares = (peak / rated for peak, rated in zip(peaks, self._ratings, strict=True))
            balance = max(shares) * self._rated / sum(peaks) - 1
        verdict.facts.update(
            peak_force=work.peak_force,
            reverse_force=work.reverse_force,
            work=work.work,
            gauge_peaks=peaks,
            balance=balance,
            detectable_force=math.nan if verdict.force_unseen else max(self._rated - work.peak_force, 0.0),
        )
        if self._elasticity and not verdict.force_unseen:
            self._elasticity.add(curve, work.lowest, work.reverse_force)
            verdict.facts.update(stiffness=self._elasticity.stiffness, play=self._elasticity.play)
        if work.overloaded:
            self._quiet[self._tonnage] = 0
        elif not verdict.force_unseen:
            self._calm(self._tonnage, end)

    def _against_taught(
        self,
        verdict: LoadVerdict,
        meter: Meter,
        envelope: Envelope | None,
        measures: Measures,
        work: Work,
        curve: WorkCurve,
        end: float,
    ) -> None:
        pace = work.speed / meter.taught.speed if work.speed > 0 else 0.0
        figures, outcome, excess = meter.figures(curve, work.lowest, pace, self._machine.level), None, None
        if meter.flight and not measures.speed > _BRAKED * work.speed:
            figures = figures._replace(bottom=max(figures.bottom - meter.flight, 0.0))
        if meter.loaded and self._load_seen(verdict, meter, curve):
            if envelope:
                off_speed = max(abs(pace - 1), abs(pace - self.process.followed[-1]))
                lowest, highest = envelope.band(*self.process.limits(meter, pace), off_speed)
                verdict.facts["curve"] = replace(curve, lowest_force=lowest, highest_force=highest)
                excess = envelope.excess(curve.force, lowest, highest)
            outcome = self.process.add(figures, meter, pace, misshapen=excess is not None)
            if self._may_be_timing(outcome, meter, measures, work, verdict.facts.get("gauge_peaks", ())):
                if meter.gauged:
                    verdict.force_unseen, verdict.facts["detectable_force"] = True, math.nan
                verdict.warm_up = self._machine.warm_up
                return
            outcome = self._borne_out(outcome, meter, measures, curve)
            self._follow_load(verdict, meter, outcome, figures.load, excess, curve, end)
        cause = outcome.cause if outcome else None
        if not (cause and cause.name in OF_ONE_STROKE[:2]):
            jump = self._follow_machine(figures, meter, measures, work.speed, end)
            if jump and jump.new and self._elasticity and self._machine.gives:
                self._elasticity.restart()
            if jump and (jump.new or self._quiet[self._jump] < _JUMP_STANDS):
                self._jumped(jump, end)
        self._calm(self._jump, end, _JUMP_STANDS)
        if meter.free_bottom and self._slide in self._press.sensors:
            verdict.level = figures.level, meter.scatter.level, meter.taught.play
        elif meter.taught.residual.size and not measures.held:
            verdict.shift = meter.shift(curve)
        verdict.warm_up = self._machine.warm_up if self.elastic else None
        self.causes = self._machine.causes(meter)
        if self._of_load and (self._of_load.name in OF_ONE_STROKE[:2] or not self._follows_the_machine()):
            self.causes.append(self._of_load)

    def _follow_machine(
        self, figures: Figures, meter: Meter, measures: Measures, speed: float, end: float
    ) -> Jump | None:
        """A beat of timing moves the whole curve's level in steps. The dead centre needs no timing."""
        if not measures.held or meter.free_bottom:
            return self._machine.add(figures, meter, end, speed)
        sigma = measures.uncertainty / DEAD_CENTRE_SIGMAS
        return self._machine.add(figures._replace(level=measures.shift), meter, end, speed, sigma)

    def _may_be_timing(
        self, outcome: Outcome, meter: Meter, measures: Measures, work: Work, peaks: tuple[float, ...]
    ) -> bool:
        """Samples put at the wrong angles spoil the curve, but leave each gauge's peak as it was.

        Without gauges they show as scatter round the dead centre, which leaves the stroke not judged.
        """
        self._excused = self._excused + 1 if outcome.cause else 0
        if outcome.cause is None or self._excused > _MOST_EXCUSED:
            return False
        if not meter.gauged:
            return (
                not meter.breaks
                and max(outcome.cause.effect, measures.limit) < measures.uncertainty < math.inf
            )
        angles = self._grid.angles
        length = angles[min(meter.end, angles.size - 1)] - angles[meter.first]
        return (
            work.angle_sigma > _ILL_TIMED * length
            and outcome.least <= sum(peaks) / meter.peak <= outcome.most
        )

    def _borne_out(self, outcome: Outcome, meter: Meter, measures: Measures, curve: WorkCurve) -> Outcome:
        """Poor timing can look like another give on the flanks. So the dead centre must have moved too."""
        if meter.gauged or meter.breaks:
            return outcome
        shift, cause = meter.shift(curve), outcome.cause
        moved = (measures.shift if math.isnan(shift) else shift) - self._usual_shift
        if cause is None:
            self._usual_shift += moved / 16 if math.isfinite(moved) else 0.0
            return outcome
        if cause.name in OF_ONE_STROKE[:2]:  # so grave that it stands unless the dead centre rules it out
            due = cause.effect * meter.share_at_dead_centre
            holds = not (abs(moved) < due / 3 and due - abs(moved) > measures.uncertainty)
        else:
            holds = abs(moved) > max(cause.effect / 3, measures.uncertainty / 4)
        return outcome if holds or self._of_load else outcome._replace(cause=None)

    def _follows_the_machine(self) -> bool:
        """A slide that goes deeper or less deep changes its load too. That is no second fault."""
        changed, size = self._machine.last_change
        return abs(size) > _MOVES_THE_LOAD and -_TOGETHER <= self._load_changed - changed <= _TOGETHER

    def _load_seen(self, verdict: LoadVerdict, meter: Meter, curve: WorkCurve) -> bool:
        if meter.gauged:
            return not verdict.force_unseen
        # A line across a gap before the load would look like an early one.
        gap = widest_gap(curve.angle, curve.residual, self._grid.zones[1], curve.angle[meter.end])
        length = curve.angle[meter.end] - curve.angle[meter.first - 1]
        seen = bool(gap <= min(_LONGEST_GAP * length, max(2.5 * meter.taught.sample_step, length / 8)))
        verdict.give_unseen = meter.free_bottom and not seen
        return seen

    def _follow_load(
        self,
        verdict: LoadVerdict,
        meter: Meter,
        outcome: Outcome,
        load: float,
        excess: tuple[int, float] | None,
        curve: WorkCurve,
        end: float,
    ) -> None:
        cause = outcome.cause
        if meter.gauged:
            room = max(outcome.most - 1 - load, 0.0) * meter.peak
            verdict.facts["detectable_force"] = min(room, verdict.facts["detectable_force"])
        if cause is None:
            self._usual_strokes += 1
            self._of_load = self._of_load if self._usual_strokes < self._to_clear else None
            self._calm(self._force, end)
            return
        new, self._of_load, self._usual_strokes = self._of_load is None, cause, 0
        self._load_changed = self._machine.strokes if new else self._load_changed
        if meter.gauged:
            verdict.bad = True
            limit = (outcome.most if load > 0 else outcome.least) * meter.peak
            value, text = (1 + load) * meter.peak, f"its load is {max(1 + load, 0.0):.0%} of the taught one"
            if excess and outcome.least <= 1 + load <= outcome.most:
                value = float(curve.force[excess[0]])
                limit, angle = value - excess[1], math.degrees(curve.angle[excess[0]])
                text = f"{value / 1e3:.4g} kN at {angle:+z.0f}° from dead centre, limit {limit / 1e3:.4g} kN"
            self._raise(self._force, end, f": the force has left its envelope: {text}", value, limit)
        elif cause.name in OF_ONE_STROKE[:2]:
            verdict.wrong_blank = cause
        elif new:
            self._jumped(Jump(math.copysign(cause.effect, cause.size), new=True), end)

    def _jumped(self, jump: Jump, end: float) -> None:
        limit = self._press.monitor.jump
        alarm = limit is not None and abs(jump.size) >= limit
        if not self._alarms.present(self._jump):
            self._jump_alarm = False
        if not alarm and self._alarms.present(Condition(Kind.DEVIATION, self._slide)):
            return  # as with drift, a warning would add nothing to that
        if jump.new or (alarm and not self._jump_alarm):
            if alarm and not self._jump_alarm:
                self._alarms.clear(self._jump, end)  # the warning gives way
            self._jump_alarm = self._jump_alarm or alarm
            text = (
                f": dead centre has jumped {abs(jump.size) * 1e3:.3f} mm {'up' if jump.size > 0 else 'down'}"
            )
            self._raise(self._jump, end, text, jump.size, limit if alarm else None)

    def _raise(self, condition: Condition, time: float, text: str, value: float, limit: float | None) -> None:
        self._quiet[condition] = 0
        self._alarms.raise_(condition, time, f"slide {self._slide}{text}", value, limit)

    def _calm(self, condition: Condition, end: float, strokes: int = 0) -> None:
        if self._alarms.present(condition):
            self._quiet[condition] += 1
            if self._quiet[condition] >= max(strokes, self._to_clear):
                self._alarms.clear(condition, end)
