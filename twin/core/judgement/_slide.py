"""The watch over one slide: deviations, verdicts, counters and drift."""

import math
from typing import Any, cast

import numpy as np

from twin.core._baseline import SlideBaseline
from twin.core._events import Event
from twin.core._grid import StrokeGrid
from twin.core._reasons import Reason
from twin.core._results import DEAD_CENTRE_SIGMAS, Condition, Kind, Stroke, Trace, Verdict
from twin.core._snapshot import Counters
from twin.core.judgement._alarms import AlarmList
from twin.core.judgement._drift import Drift
from twin.core.judgement._load import LoadVerdict
from twin.core.strokes import LIMITS_OF_A_FIT, Measures
from twin.settings import MonitorSettings, Press

_NEAR_THE_LIMIT = 0.9  # from this share of the limit on, even a warm-up is warned of as drift
_WANDER = 2.0  # blanks are alike from one to the next, so under a load a few strokes prove less
_UNCALIBRATED = 10  # times the tolerance; a press that has made no good stroke is seldom so far off itself


def _changed(measures: Measures, **fields: float) -> Measures:
    """Measures that were read from their table are a named tuple."""
    return cast(Measures, cast(Any, measures)._replace(**fields))


def deviation_in_words(slide: int, deviation: float, limit: float, where: str = "") -> str:
    return f"slide {slide} deviates by {deviation * 1e3:+.3f} mm{where}, limit {limit * 1e3:.3f} mm"


class _Threshold:
    """The alarm limit, or the warning limit that runs `margin` inside it."""

    def __init__(self, condition: Condition) -> None:
        self.condition, self.margin = condition, 0.0
        self.quiet_strokes = 0


class SlideWatch:
    def __init__(self, press: Press, grid: StrokeGrid, alarms: AlarmList) -> None:
        self._grid, self._alarms = grid, alarms
        self.slide = slide = grid.slide
        self._has_sensor, self._watched = slide in press.sensors, slide in press.watched
        self._alarm = _Threshold(Condition(Kind.DEVIATION, slide))
        self._thresholds = [self._alarm]
        if press.monitor.warning is not None:
            self._thresholds.append(_Threshold(Condition(Kind.DEVIATION_WARNING, slide)))
        self._curvature = float(press.law.profile(0.0)[2])
        self._drifting = Condition(Kind.DRIFT, slide)
        # Every point must have had its turn, or a fault of one point would come and go.
        self._strokes_to_clear = max(press.monitor.clear_strokes, len(grid.blows))
        self.strokes = self.good = self.bad = 0
        self.last_stroke: Stroke | None = None
        self.use(None, press.monitor)

    @property
    def counters(self) -> Counters:
        return Counters(self.strokes, self.good, self.bad)

    @property
    def in_alarm(self) -> bool:
        return self._alarms.present(self._alarm.condition)

    def use(self, baseline: SlideBaseline | None, monitor: MonitorSettings) -> None:
        self._baseline, self._monitor = baseline, monitor
        if monitor.warning is not None:
            self._thresholds[1].margin = monitor.tolerance - monitor.warning
        self._scatter = (
            [0.0] * len(self._grid.blows) if baseline is None else baseline.dead_centre_scatter.tolist()
        )
        self._drifts = [Drift(self._monitor.drift_size) for _ in self._grid.blows]
        self._calm_strokes = 0
        self._taught = (-math.inf, math.inf)
        if baseline is not None:
            near = self._grid.near_dead_centre
            self._taught = (float(baseline.slowest[:, near].min()), float(baseline.fastest[:, near].max()))

    def was_taught_at(self, speed: float) -> bool:
        """True at any speed without a baseline."""
        return self._taught[0] <= speed <= self._taught[1]

    def over_limit(self, event: Event) -> None:
        self._raise(self._thresholds[event.number], event.time, event.value, event.limit)

    def judge(self, measures: Measures, trace: Trace | None, load: LoadVerdict, end: float) -> Stroke:
        blow, bad, scatter = measures.blow % len(self._drifts), False, self._scatter
        if load.level:
            measures, scatter = self._by_level(measures, *load.level), [0.0] * len(scatter)
        # Even bins cut the crest off a load. The narrow ones correct that, but need the timing to be good.
        elif abs(load.shift - measures.shift) < measures.limit and self._well_timed(measures):
            measures = _changed(measures, shift=load.shift)
        reason = self._why_not_good(measures)
        if self._has_sensor and reason is not Reason.SET_UP:
            confirmed = (measures.over_limit, measures.over_warning)
            for threshold, over in zip(self._thresholds, confirmed, strict=False):
                limit = measures.limit - threshold.margin
                if abs(measures.shift) > limit + measures.uncertainty:
                    over = True
                    self._raise(threshold, end, measures.shift, limit, " at dead centre")
                elif reason in (None, Reason.AT_THE_LIMIT) and trace and not over:
                    self._calm_down(threshold, measures, trace, end)
                bad = bad or (over and threshold is self._alarm)
            if blank := load.wrong_blank:
                bad, sign = True, 1 if blank.name == "double-blank" else -1
                self._raise(self._alarm, end, sign * blank.effect, blank.effect / 2, " under load")
            warm_up = load.warm_up or 0.0
            warm_up = warm_up if abs(warm_up) < _NEAR_THE_LIMIT * measures.limit else 0.0
            wander = scatter[blow] * (1 if load.warm_up is None else _WANDER)
            self._follow_drift(measures, warm_up, blow, wander, end, judged=reason is None)
        bad = bad or (load.bad and reason is not Reason.SET_UP)
        if reason is None and (load.force_unseen or load.give_unseen):
            reason = Reason.NO_FORCE if load.force_unseen else Reason.TOO_FEW_SAMPLES
        self.strokes += 1
        self.good += reason is None and not bad
        self.bad += bad
        self.last_stroke = Stroke(
            slide=self.slide,
            point=self._grid.blows[blow].point,
            blow=self._grid.blow_numbers[blow],
            number=self.strokes,
            time=measures.time,
            end=end,
            verdict=Verdict.BAD if bad else Verdict.NOT_JUDGED if reason else Verdict.GOOD,
            speed=measures.speed,
            forming_speed=measures.forming_speed,
            dead_centre=measures.dead_centre,
            dead_centre_deviation=measures.shift,
            dead_centre_angle=measures.angle,
            peak=measures.peak,
            rms=measures.rms,
            angle_sigma=measures.angle_sigma,
            time_sigma=measures.time_sigma,
            trace=trace,
            dead_centre_sigma=measures.uncertainty / DEAD_CENTRE_SIGMAS,
            detectable_shift=measures.detectable_shift,
            reason=None if bad else reason,
            **load.facts,
        )
        return self.last_stroke

    def _well_timed(self, measures: Measures) -> bool:
        doubt = 3 * math.hypot(measures.angle_sigma, measures.time_sigma * measures.speed)
        return self._curvature * doubt**2 / 2 < measures.limit / 10

    def _by_level(self, measures: Measures, level: float, scatter: float, play: float) -> Measures:
        """Where a rebound decides the lowest point, the height of the rest of the curve stands for it."""
        limit, uncertainty = self._monitor.tolerance, DEAD_CENTRE_SIGMAS * scatter
        if math.isnan(level):  # the lowest point must do, wherever within the play it was
            wider = max(play - measures.limit, 0.0)
            return _changed(
                measures, limit=measures.limit + wider, detectable_shift=measures.detectable_shift + wider
            )
        return _changed(
            measures,
            shift=level,
            limit=limit,
            uncertainty=uncertainty,
            detectable_shift=limit + uncertainty,
            untaught=0.0,
        )

    def _why_not_good(self, measures: Measures) -> Reason | None:
        """Within its limit, and uncertain by no more than that, a dead centre is within twice the limit."""
        if not self._watched:
            return Reason.NO_SENSOR
        if measures.in_set_up:
            return Reason.SET_UP
        if not self._has_sensor:
            return None
        if math.isnan(measures.detectable_shift) and measures.frozen:
            return Reason.FROZEN
        if not measures.samples:
            return Reason.NO_READINGS
        if not measures.detectable_shift <= 2 * measures.limit:
            return LIMITS_OF_A_FIT[measures.limited_by]
        return Reason.AT_THE_LIMIT if abs(measures.shift) > measures.limit else None

    def _raise(
        self, threshold: _Threshold, time: float, deviation: float, limit: float, where: str = ""
    ) -> None:
        threshold.quiet_strokes = 0
        if threshold is self._alarm or not self._alarms.present(self._alarm.condition):
            message = deviation_in_words(self.slide, deviation, limit, where)
            if (
                not self.good
                and not self._baseline
                and abs(deviation) > _UNCALIBRATED * self._monitor.tolerance
            ):
                message += "; if its zeros were never set, run hypotwin calibrate"
            self._alarms.raise_(threshold.condition, time, message, deviation, limit)

    def _calm_down(self, threshold: _Threshold, measures: Measures, trace: Trace, end: float) -> None:
        if not self._alarms.present(threshold.condition):
            return
        share = 1 - self._monitor.hysteresis
        loud = np.abs(trace.deviation) > share * (trace.limit - threshold.margin)
        off_centre = abs(measures.shift) > share * (measures.limit - threshold.margin)
        # A lone bin of one or two samples is noise; a fault fills neighbouring bins.
        quiet = not off_centre and not (loud[1:] & loud[:-1]).any()
        threshold.quiet_strokes = threshold.quiet_strokes + 1 if quiet else 0
        if threshold.quiet_strokes >= self._strokes_to_clear:
            self._alarms.clear(threshold.condition, end)

    def _follow_drift(
        self, measures: Measures, warm_up: float, blow: int, scatter: float, end: float, *, judged: bool
    ) -> None:
        drift, shift = self._drifts[blow], measures.shift
        # A change that an untaught speed may have made is no drift.
        lasting = drift.add(
            shift - warm_up, max(measures.uncertainty / DEAD_CENTRE_SIGMAS, scatter), measures.untaught
        )
        self._calm_strokes = self._calm_strokes + judged if drift.calm else 0
        if self._calm_strokes >= self._strokes_to_clear:
            self._alarms.clear(self._drifting, end)
        elif (
            lasting
            and abs(shift) > self._monitor.drift_size / 2
            and not self._alarms.present(self._alarm.condition)
        ):
            way = "high" if shift > 0 else "low"
            message = f"slide {self.slide}: dead centre has drifted {abs(shift) * 1e3:.3f} mm {way}"
            self._alarms.raise_(self._drifting, end, message, shift, self._monitor.drift_size / 2)
