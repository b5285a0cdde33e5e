"""Which alarms call for a stop now. docs/stop-request.md gives the rules."""

import math
from dataclasses import dataclass

from twin.core import Alarm, Change, Kind, Results, ShaftValues, Snapshot, Stroke, Verdict
from twin.runtime._motion import Motion
from twin.settings import Press

_CLEAR_ONLY_IN_MOTION = (Kind.DEVIATION, Kind.NOT_JUDGING, Kind.REVERSE_ROTATION)
_TRIAL_PATTERNS = 3  # one ends the interrupted stroke, one brings the press to speed, one is judged
_TIME_TO_CONNECT = 3.0  # seconds that the core gives a device after a start
_TIME_TO_CLEAR = 1.0  # seconds; the core clears an alarm of speed or direction after 0.5 s of good data


@dataclass
class _Trial:
    """A run after a standstill, in which the press may show that it is mended."""

    began: float
    angle_unjudged: float = 0.0
    first_stroke: bool = True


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
        return [alarm for alarm in raised if alarm.kind in self._press.monitor.stop_on]

    def find(
        self, results: Results, snapshot: Snapshot, motion: Motion, shaft: ShaftValues | None, now: float
    ) -> Alarm | None:
        """The alarm for which the press should be stopped, if there is one."""
        raised = self.raised_in(results)  # one that has cleared within the batch counts too
        self.standing = [a for a in snapshot.alarms if a.active and a.kind in self._press.monitor.stop_on]
        if self._restored is None:
            self._restored = {alarm.id for alarm in self.standing} - {alarm.id for alarm in raised}
            self._started = now
        if shaft is not None:
            self._shaft_known = min(self._shaft_known, now)
        self._follow_trials(results, snapshot, motion, shaft.speed if shaft and shaft.running else 0.0)
        for alarm in (*raised, *self.standing) if motion is not Motion.STILL else ():
            if snapshot.set_up and alarm.kind is not Kind.OVERSPEED:
                continue
            if alarm.id in self._restored and now < self._rechecked_at(alarm):
                continue
            if alarm.id not in self._trials or (self._press.monitor.latch and not alarm.acknowledged):
                return alarm
        return None

    def _rechecked_at(self, alarm: Alarm) -> float:
        """By when an alarm from the twin's last run has cleared, if its cause has gone meanwhile."""
        connected = self._started + _TIME_TO_CONNECT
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
            if snapshot.set_up or (trial is None and motion is Motion.STILL):
                self._trials[alarm.id] = _Trial(snapshot.time)
            elif trial and measured and self._goes_on(trial, alarm, results.strokes, angle):
                self._trials[alarm.id] = trial

    def _goes_on(self, trial: _Trial, alarm: Alarm, strokes: list[Stroke], angle: float) -> bool:
        if alarm.kind is Kind.REVERSE_ROTATION:
            return angle >= 0
        trial.angle_unjudged += abs(angle)
        for stroke in (stroke for stroke in strokes if alarm.slide in (None, stroke.slide)):
            first, trial.first_stroke = trial.first_stroke, False
            # The stroke that the stop interrupted is bad for what happened before the repair.
            off_centre = abs(stroke.dead_centre_deviation) > self._press.monitor.tolerance
            bad_anew = not first or (stroke.time > trial.began and off_centre)
            if alarm.kind is Kind.DEVIATION and stroke.verdict is Verdict.BAD and bad_anew:
                return False
            if stroke.verdict is not Verdict.NOT_JUDGED:
                trial.angle_unjudged = 0.0
        return trial.angle_unjudged <= _TRIAL_PATTERNS * self._press.law.period
