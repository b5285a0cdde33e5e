"""Which alarms call for a stop now. docs/alarms.md gives the rules."""

import math
from dataclasses import dataclass

import numpy as np

from twin.core import (
    TIME_TO_CONNECT,
    Alarm,
    Change,
    Kind,
    Level,
    Results,
    ShaftValues,
    Snapshot,
    Stroke,
    Verdict,
)
from twin.runtime._motion import Motion
from twin.settings import Press

_OF_BAD_STROKES = (Kind.DEVIATION, Kind.JUMP, Kind.TONNAGE, Kind.FORCE)
_ALSO_IN_SET_UP = (Kind.OVERSPEED, Kind.TONNAGE)
_CLEAR_ONLY_IN_MOTION = (*_OF_BAD_STROKES, Kind.NOT_JUDGING, Kind.REVERSE_ROTATION)
_TRIAL_PATTERNS = 3  # one ends the interrupted stroke, one brings the press to speed, one is judged
_RELIEVED = 0.9  # of the rated force: further below it than a gauge's noise reaches
_DEEPER = 0.05  # of the rated force: a jam that grows by so much is not being backed off
_TIME_TO_CLEAR = 1.0  # seconds; the core clears an alarm of speed or direction after 0.5 s of good data


@dataclass
class _Trial:
    """A run after a standstill, in which the press may show that it is mended."""

    began: float
    angle_unjudged: float = 0.0
    first_stroke: bool = True
    relieved: bool = False
    """Whether the force has been within the rating: a jammed slide must be able to back off."""
    least_force: float = math.inf
    overloaded_samples: int = 0


class StopCauses:
    def __init__(self, press: Press) -> None:
        self._press = press
        self._trials: dict[int, _Trial] = {}
        self._restored: set[int] | None = None
        self._started = self._shaft_known = math.inf
        self._time = math.nan
        self.standing: list[Alarm] = []
        """The active alarms of `stop_on`, whether or not they call for a stop."""

    def raised_in(self, results: Results) -> list[Alarm]:
        raised = (event.alarm for event in results.events if event.change is Change.RAISED)
        return [alarm for alarm in raised if self._stops(alarm)]

    def find(
        self, results: Results, snapshot: Snapshot, motion: Motion, shaft: ShaftValues | None, now: float
    ) -> Alarm | None:
        """The alarm for which the press should be stopped, if there is one."""
        raised = self.raised_in(results)  # one that has cleared within the batch counts too
        self.standing = [a for a in snapshot.alarms if a.active and self._stops(a)]
        if self._restored is None:
            self._restored = {alarm.id for alarm in self.standing} - {alarm.id for alarm in raised}
            self._started = now
        if shaft is not None:
            self._shaft_known = min(self._shaft_known, now)
        self._follow_trials(results, snapshot, motion, shaft.speed if shaft and shaft.running else 0.0)
        for alarm in (*raised, *self.standing) if motion is not Motion.STILL else ():
            if snapshot.set_up and alarm.kind not in _ALSO_IN_SET_UP:
                continue
            if alarm.id in self._restored and now < self._rechecked_at(alarm):
                continue
            if alarm.id not in self._trials or (self._press.monitor.latch and not alarm.acknowledged):
                return alarm
        return None

    def _stops(self, alarm: Alarm) -> bool:
        return alarm.kind in self._press.monitor.stop_on and alarm.level is Level.ALARM

    def _rechecked_at(self, alarm: Alarm) -> float:
        """By when an alarm from the twin's last run has cleared, if its cause has gone meanwhile."""
        connected = self._started + TIME_TO_CONNECT
        if alarm.kind is Kind.DEVICE_LOST:
            return connected + self._press.monitor.stale_after
        return min(connected, self._shaft_known) + _TIME_TO_CLEAR

    def _follow_trials(self, results: Results, snapshot: Snapshot, motion: Motion, speed: float) -> None:
        angle, self._time = speed * (snapshot.time - self._time) if self._trials else 0.0, snapshot.time
        before, self._trials = self._trials, {}
        measured = motion in (Motion.STILL, Motion.TURNING)
        for alarm in self.standing:
            if alarm.kind not in _CLEAR_ONLY_IN_MOTION:
                continue
            trial = before.get(alarm.id)
            excused = snapshot.set_up and alarm.kind not in _ALSO_IN_SET_UP
            if excused or (trial is None and motion is Motion.STILL):
                self._trials[alarm.id] = _Trial(snapshot.time)
            elif trial and measured and self._goes_on(trial, alarm, results, angle, snapshot.tolerance):
                self._trials[alarm.id] = trial

    def _goes_on(self, trial: _Trial, alarm: Alarm, results: Results, angle: float, tolerance: float) -> bool:
        if alarm.kind is Kind.REVERSE_ROTATION:
            return angle >= 0
        if alarm.kind is Kind.TONNAGE and self._overloads_anew(trial, alarm, results):
            return False
        trial.angle_unjudged += abs(angle)
        for stroke in (stroke for stroke in results.strokes if alarm.slide in (None, stroke.slide)):
            first, trial.first_stroke = trial.first_stroke, False
            # The stroke that the stop interrupted is bad for what happened before the repair.
            shows_it = self._shows(alarm.kind, stroke, tolerance)
            anew = not first or (stroke.time > trial.began and shows_it)
            # In set-up mode a stroke has no verdict, but its force is still held against the ratings.
            weighed = alarm.kind is Kind.TONNAGE and math.isfinite(stroke.detectable_force)
            bad = stroke.verdict is Verdict.BAD or (alarm.kind is Kind.TONNAGE and shows_it)
            if alarm.kind in _OF_BAD_STROKES and bad and anew:
                return False
            if weighed or stroke.verdict is not Verdict.NOT_JUDGED:
                trial.angle_unjudged = 0.0
        return trial.angle_unjudged <= _TRIAL_PATTERNS * self._press.law.period

    def _shows(self, kind: Kind, stroke: Stroke, tolerance: float) -> bool:
        """Whether the stroke has this kind of fault about its dead centre."""
        press = self._press
        if kind is Kind.TONNAGE:
            rated, gauges = press.rated.get(stroke.slide, math.inf), press.gauges_of(stroke.slide).values()
            one = any(peak > gauge.rated for peak, gauge in zip(stroke.gauge_peaks, gauges, strict=False))
            return (
                one or stroke.peak_force > rated or stroke.reverse_force > press.monitor.reverse_force * rated
            )
        if kind is Kind.FORCE and (curve := stroke.curve) is not None:
            lowest, peak, highest = map(
                np.fmax.reduce, (curve.lowest_force, curve.force, curve.highest_force)
            )
            return bool(peak < lowest or peak > highest)
        return abs(stroke.dead_centre_deviation) > tolerance

    def _overloads_anew(self, trial: _Trial, alarm: Alarm, results: Results) -> bool:
        """Sample by sample, since a slide that is inched into its die ends no stroke."""
        for track in (track for track in results.forces if track.slide == alarm.slide):
            rated = self._press.rated[track.slide]
            limit = rated if trial.relieved else max(rated, trial.least_force + _DEEPER * rated)
            over = int(np.count_nonzero(track.force > limit))
            trial.overloaded_samples = trial.overloaded_samples + over if over else 0
            if (known := track.force[np.isfinite(track.force)]).size:
                trial.least_force = min(trial.least_force, float(np.median(known)))
            trial.relieved |= bool((track.force < _RELIEVED * rated).any())
        return trial.overloaded_samples >= self._press.monitor.confirm_samples
