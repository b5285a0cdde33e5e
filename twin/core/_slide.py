"""The watch over one slide: confirmed deviations, verdicts, counters and drift."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from twin.core._alarms import AlarmList, Happening
from twin.core._baseline import SlideBaseline
from twin.core._confirm import Confirmation
from twin.core._drift import Drift
from twin.core._grid import StrokeGrid
from twin.core._measures import Measures, Passage
from twin.core._results import Condition, Kind, Reason, SlideTrack, Status, Stroke, Verdict
from twin.core._snapshot import Counters
from twin.settings import Press

_DEAD_CENTRE_SIGMAS = 5.0


class _Threshold:
    """The alarm limit, or the warning limit that runs `margin` inside it."""

    def __init__(self, press: Press, condition: Condition, margin: float) -> None:
        self.condition, self.margin = condition, margin
        self.confirmation = Confirmation(press.monitor.confirm_time, press.monitor.confirm_samples)
        self.passed_in: Passage | None = None
        self.quiet_strokes = 0


class SlideWatch:
    def __init__(
        self, press: Press, grid: StrokeGrid, alarms: AlarmList, deliver: Callable[[Stroke, bool], None]
    ) -> None:
        self._grid, self._monitor, self._alarms, self._deliver = grid, press.monitor, alarms, deliver
        self.slide = slide = grid.slide
        self._alarm = _Threshold(press, Condition(Kind.DEVIATION, slide), 0.0)
        self._thresholds = [self._alarm]
        if press.monitor.warning is not None:
            margin = press.monitor.tolerance - press.monitor.warning
            self._thresholds.append(_Threshold(press, Condition(Kind.DEVIATION_WARNING, slide), margin))
        self._drifting = Condition(Kind.DRIFT, slide)
        self.strokes = self.good = self.bad = 0
        self.last_stroke: Stroke | None = None
        self._has_sensor = slide in press.sensors
        self.use(None)
        self._set_up = False
        self._unjudged: Passage | None = None

    @property
    def counters(self) -> Counters:
        return Counters(self.strokes, self.good, self.bad)

    def use(self, baseline: SlideBaseline | None) -> None:
        self._scatter = (
            [0.0] * len(self._grid.blows) if baseline is None else baseline.dead_centre_scatter.tolist()
        )
        self._drifts = [Drift(self._monitor.drift_size) for _ in self._grid.blows]
        self._calm_strokes = 0
        self._taught = (-math.inf, math.inf)
        if baseline is not None:
            near = self._grid.near_dead_centre
            self._taught = (float(baseline.slowest[:, near].min()), float(baseline.fastest[:, near].max()))

    def set_up(self, on: bool, under_way: Passage) -> None:
        if on or self._set_up:
            self._unjudged = under_way
        self._set_up = on
        for threshold in self._thresholds:
            threshold.confirmation.reset()

    def watch(self, track: SlideTrack, passages: list[Passage], *, calm: bool) -> list[Happening]:
        """`calm` says that every sample of the track has a deviation, and none is near a limit."""
        happenings: list[Happening] = []
        for threshold in self._thresholds:
            if calm or self._set_up:
                threshold.confirmation.reset()
                continue
            good = track.status == Status.GOOD.value
            time, deviation, limit = (
                track.time[good],
                track.deviation[good],
                track.limit[good] - threshold.margin,
            )
            side = (deviation > limit).view(np.int8) - (deviation < -limit).view(np.int8)
            if (rows := threshold.confirmation.lasting(time, side)).size:
                ends = np.array([passage.end for passage in passages[:-1]])
                numbers, firsts = np.unique(ends.searchsorted(time[rows], side="right"), return_index=True)
                for number, row in zip(numbers.tolist(), rows[firsts].tolist(), strict=True):
                    facts = (time.item(row), deviation.item(row), limit.item(row))
                    happenings.append((facts[0], partial(self._passed, threshold, passages[number], *facts)))
        return happenings

    def _passed(
        self,
        threshold: _Threshold,
        passage: Passage,
        time: float,
        deviation: float,
        limit: float,
        where: str = "",
    ) -> None:
        threshold.passed_in, threshold.quiet_strokes = passage, 0
        if threshold is self._alarm or not self._alarms.present(self._alarm.condition):
            size = f"{deviation * 1e3:+.3f} mm{where}, limit {limit * 1e3:.3f} mm"
            self._alarms.raise_(
                threshold.condition, time, f"slide {self.slide} deviates by {size}", deviation, limit
            )

    def judge(self, measures: Measures) -> None:
        passage, shift = measures.passage, measures.dead_centre_deviation
        watched = not self._set_up and passage is not self._unjudged
        verdict = Verdict.NOT_JUDGED
        detectable = measures.dead_centre_limit + _DEAD_CENTRE_SIGMAS * measures.dead_centre_sigma
        reason: Reason | None = None
        if not watched:
            reason = Reason.SET_UP
        elif measures.trace is None:
            reason = Reason.NO_READINGS if self._has_sensor else Reason.NO_SENSOR
        elif not measures.covered or not math.isfinite(detectable):
            reason = Reason.DEAD_CENTRE_UNSEEN
        elif detectable > 2 * measures.dead_centre_limit:
            reason = Reason.POOR_TIMING
        elif abs(shift) > measures.dead_centre_limit:
            reason = Reason.AT_THE_LIMIT
        if watched:
            for threshold in self._thresholds:
                limit = measures.dead_centre_limit - threshold.margin
                if abs(shift) > limit + _DEAD_CENTRE_SIGMAS * measures.dead_centre_sigma:
                    self._passed(threshold, passage, passage.end, shift, limit, " at dead centre")
                elif measures.covered and threshold.passed_in is not passage:
                    self._calm_down(threshold, measures)
            if self._alarm.passed_in is passage:
                verdict, reason = Verdict.BAD, None
            elif reason is None:
                verdict = Verdict.GOOD
            self._follow_drift(measures)
        self.strokes += 1
        blow = passage.row % len(self._drifts)
        self.good += verdict is Verdict.GOOD
        self.bad += verdict is Verdict.BAD
        self.last_stroke = Stroke(
            slide=self.slide,
            point=self._grid.blows[blow].point,
            blow=self._grid.blow_numbers[blow],
            number=self.strokes,
            time=passage.time,
            end=passage.end,
            verdict=verdict,
            speed=passage.speed,
            forming_speed=passage.forming_speed,
            dead_centre=measures.dead_centre,
            dead_centre_deviation=shift,
            dead_centre_angle=measures.dead_centre_angle,
            peak=measures.peak,
            rms=measures.rms,
            angle_sigma=measures.angle_sigma,
            time_sigma=measures.time_sigma,
            trace=measures.trace,
            dead_centre_sigma=measures.dead_centre_sigma,
            detectable_shift=detectable if math.isfinite(detectable) else math.nan,
            reason=reason,
        )
        self._deliver(
            self.last_stroke,
            # At a speed never taught, the speed itself is the likeliest cause of what stays within the limit.
            verdict is Verdict.BAD or self._taught[0] <= passage.speed <= self._taught[1],
        )

    @property
    def _strokes_to_clear(self) -> int:
        # Every point must have had its turn, or a fault of one point would come and go.
        return max(self._monitor.clear_strokes, len(self._grid.blows))

    def _calm_down(self, threshold: _Threshold, measures: Measures) -> None:
        if measures.trace is None or not self._alarms.present(threshold.condition):
            return
        share = 1 - self._monitor.hysteresis
        loud = np.abs(measures.trace.deviation) > share * (measures.trace.limit - threshold.margin)
        off_centre = abs(measures.dead_centre_deviation) > share * (
            measures.dead_centre_limit - threshold.margin
        )
        # A lone bin of one or two samples is noise; a fault fills neighbouring bins.
        quiet = not (loud[1:] & loud[:-1]).any() and not (
            off_centre and np.isfinite(measures.dead_centre_sigma)
        )
        threshold.quiet_strokes = threshold.quiet_strokes + 1 if quiet else 0
        if threshold.quiet_strokes >= self._strokes_to_clear:
            self._alarms.clear(threshold.condition, measures.passage.end)

    def _follow_drift(self, measures: Measures) -> None:
        passage, shift = measures.passage, measures.dead_centre_deviation
        blow = passage.row % len(self._drifts)
        drift, widened = self._drifts[blow], measures.dead_centre_limit - self._monitor.tolerance
        lasting = drift.add(shift, max(measures.dead_centre_sigma, self._scatter[blow], widened / 2.5))
        self._calm_strokes = self._calm_strokes + measures.covered if drift.calm else 0
        if self._calm_strokes >= self._strokes_to_clear:
            self._alarms.clear(self._drifting, passage.end)
        elif (
            lasting
            and abs(shift) > self._monitor.drift_size / 2
            and not self._alarms.present(self._alarm.condition)
        ):
            way = "high" if shift > 0 else "low"
            message = f"slide {self.slide}: dead centre has drifted {abs(shift) * 1e3:.3f} mm {way}"
            self._alarms.raise_(self._drifting, passage.end, message, shift, self._monitor.drift_size / 2)
