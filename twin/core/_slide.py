"""The watch over one slide: confirmed deviations, verdicts, counters and drift."""

from collections.abc import Callable
from functools import partial

import numpy as np

from twin.core._alarms import AlarmList, Happening
from twin.core._baseline import SlideBaseline
from twin.core._confirm import Confirmation
from twin.core._deviation import Comparison, Sensor
from twin.core._drift import Drift
from twin.core._grid import StrokeGrid
from twin.core._measures import Measures
from twin.core._results import Condition, Kind, Stroke, Verdict
from twin.core._shaft import ShaftMotion
from twin.core._snapshot import Counters
from twin.core._strokes import StrokeFinder
from twin.settings import Press

_DEAD_CENTRE_SIGMAS = 5.0


class _Threshold:
    """The alarm limit, or the warning limit that runs `margin` inside it."""

    def __init__(self, press: Press, condition: Condition, margin: float) -> None:
        self.condition, self.margin = condition, margin
        self.confirmation = Confirmation(press.monitor.confirm_time, press.monitor.confirm_samples)
        self.passed_in = -1  # the latest pass in which it was passed
        self.quiet_strokes = 0


class SlideWatch:
    def __init__(
        self, press: Press, slide: int, alarms: AlarmList, deliver: Callable[[Stroke], None]
    ) -> None:
        self.slide, self._monitor, self._alarms, self._deliver = slide, press.monitor, alarms, deliver
        self.grid = StrokeGrid(press.law, slide)
        self.sensor = Sensor(press, self.grid) if slide in press.sensors else None
        self._finder = StrokeFinder(press, self.grid)
        self._passes = 0
        self._alarm = _Threshold(press, Condition(Kind.DEVIATION, slide), 0.0)
        self._thresholds = [self._alarm]
        if press.monitor.warning is not None:
            margin = press.monitor.tolerance - press.monitor.warning
            self._thresholds.append(_Threshold(press, Condition(Kind.DEVIATION_WARNING, slide), margin))
        self._drifting = Condition(Kind.DRIFT, slide)
        self.strokes = self.good = self.bad = 0
        self.use(None)
        self._set_up, self._unjudged_pass = False, -1

    @property
    def counters(self) -> Counters:
        return Counters(self.strokes, self.good, self.bad)

    def use(self, baseline: SlideBaseline | None) -> None:
        if self.sensor is not None:
            self.sensor.baseline = baseline
        self._scatter = (
            [0.0] * len(self.grid.blows) if baseline is None else baseline.dead_centre_scatter.tolist()
        )
        self._drifts = [Drift(self._monitor.drift_size) for _ in self.grid.blows]
        self._calm_strokes = 0

    def set_up(self, on: bool) -> None:
        if on or self._set_up:
            self._unjudged_pass = self._passes
        self._set_up = on
        for threshold in self._thresholds:
            threshold.confirmation.reset()

    def watch(self, knots: ShaftMotion, comparison: Comparison | None) -> list[Happening]:
        cuts = self._finder.cut(knots)
        happenings: list[Happening] = []
        for number, measures in zip(cuts.complete, self._finder.gather(cuts, comparison), strict=True):
            happenings.append((measures.passage.end, partial(self._judge, self._passes + number, measures)))
        if comparison is not None and not self._set_up:
            track = comparison.track
            time, deviation, limit = track.time, track.deviation, track.limit
            if not comparison.good.all():
                time, deviation, limit = (
                    time[comparison.good],
                    deviation[comparison.good],
                    limit[comparison.good],
                )
            for threshold in self._thresholds:
                bound = limit - threshold.margin if threshold.margin else limit
                side = (deviation > bound).view(np.int8) - (deviation < -bound).view(np.int8)
                if (rows := threshold.confirmation.lasting(time, side)).size:
                    numbers, firsts = np.unique(
                        cuts.times.searchsorted(time[rows], side="right"), return_index=True
                    )
                    for number, row in zip(numbers.tolist(), rows[firsts].tolist(), strict=True):
                        facts = (
                            self._passes + number,
                            float(time[row]),
                            float(deviation[row]),
                            float(bound[row]),
                        )
                        happenings.append((facts[1], partial(self._passed, threshold, *facts)))
        self._passes += cuts.times.size
        return happenings

    def _passed(
        self, threshold: _Threshold, number: int, time: float, deviation: float, limit: float, where: str = ""
    ) -> None:
        threshold.passed_in, threshold.quiet_strokes = number, 0
        if threshold is self._alarm or not self._alarms.present(self._alarm.condition):
            size = f"{deviation * 1e3:+.3f} mm{where}, limit {limit * 1e3:.3f} mm"
            self._alarms.raise_(
                threshold.condition, time, f"slide {self.slide} deviates by {size}", deviation, limit
            )

    def _judge(self, number: int, measures: Measures) -> None:
        passage, shift = measures.passage, measures.dead_centre_deviation
        watched = not self._set_up and number != self._unjudged_pass
        verdict = Verdict.NOT_JUDGED
        if watched:
            for threshold in self._thresholds:
                limit = measures.dead_centre_limit - threshold.margin
                if abs(shift) > limit + _DEAD_CENTRE_SIGMAS * measures.dead_centre_sigma:
                    self._passed(threshold, number, passage.end, shift, limit, " at dead centre")
                elif measures.covered and threshold.passed_in != number:
                    self._calm_down(threshold, measures)
            if self._alarm.passed_in == number:
                verdict = Verdict.BAD
            elif measures.covered:
                verdict = Verdict.GOOD
            self._follow_drift(measures)
        self.strokes += 1
        self.good += verdict is Verdict.GOOD
        self.bad += verdict is Verdict.BAD
        self._deliver(
            Stroke(
                slide=self.slide,
                point=self.grid.blows[passage.row].point,
                blow=self.grid.blow_numbers[passage.row],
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
            )
        )

    @property
    def _strokes_to_clear(self) -> int:
        # Every point must have had its turn, or a fault of one point would come and go.
        return max(self._monitor.clear_strokes, len(self.grid.blows))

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
        drift = self._drifts[passage.row]
        lasting = drift.add(shift, max(measures.dead_centre_sigma, self._scatter[passage.row]))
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
