"""The stroke stage's tables."""

import math

import numpy as np

from twin.compiled import Table, array, columns, copied, field_names, read, table, unchecked
from twin.core._baseline import SCATTER_SIGMAS, Baseline
from twin.core._events import Events
from twin.core._grid import BINS, WORK_BINS, StrokeGrid, WorkGrid
from twin.core._results import Trace, WorkCurve
from twin.core.comparison import Compared, Comparison
from twin.core.shaft import KNOTS_AT_ONCE, Shaft, Span
from twin.core.strokes._confirm import Run
from twin.core.strokes._cut import Mark, cut_and_measure
from twin.core.strokes._dip import Dip
from twin.core.strokes._early import first_plain_deviation
from twin.core.strokes._finish import Measures
from twin.core.strokes._passage import MOST_POINTS, Bin, CurvePoint, Passage, Rules
from twin.core.strokes._work import GaugeMark, Work, WorkBin, Zones
from twin.settings import MonitorSettings, Press

_NEAR_DEAD_CENTRE = 0.04  # of the travel; at 2 kHz and 120 rpm, enough samples to find 20 µm
_UNKNOWN = np.full(WORK_BINS, np.nan)
_UNKNOWN.flags.writeable = False
_OF_A_BIN = field_names(Bin)
_RESIDUAL, _FORCE = map(field_names(WorkBin).index, ("residual", "force"))
_USUAL_LOAD_DEPTH = 0.1  # of the travel, where the press file gives no forming stroke


class Strokes:
    def __init__(
        self, press: Press, shaft: Shaft, comparison: Comparison, grids: list[StrokeGrid], events: Events
    ) -> None:
        self._press, self._shaft, self._comparison, self._grids = press, shaft, comparison, grids
        self._blows, slides, monitor = len(grids[0].blows), press.law.slides, press.monitor
        sensors = {slide: number for number, slide in enumerate(press.sensors)}
        self._rules = _rules(press)
        confirmation = {"least_time": monitor.confirm_time, "least_samples": monitor.confirm_samples}
        self._early_run, self._dips = table(Run, 1, **confirmation), table(Dip, slides)
        self._laws = [law for grid in grids for law in zip(grid.angles, grid.model, strict=True)]
        self._passages = table(Passage, slides, blow=-1, time=math.nan)
        self._finished = table(Measures, slides * (KNOTS_AT_ONCE // 2 + 1))
        traces, curves = table(Bin, len(self._finished), BINS), table(WorkBin, len(self._finished), WORK_BINS)
        self._traces, self._curves = columns(traces), columns(curves)
        self.work_grid, gauged = WorkGrid(press), [channel.slide for channel in press.gauges]
        self._gauges = [gauged.count(slide) for slide in range(1, slides + 1)]
        self._works = table(Work, len(self._finished))
        self._gauge_peaks = np.zeros((len(self._finished), max(*self._gauges, 1)))
        numbers = [row - gauged.index(slide) for row, slide in enumerate(gauged)]
        marks = table(
            Mark,
            slides,
            sensor=[sensors.get(slide, -1) for slide in range(1, slides + 1)],
            first_gauge=np.cumsum([0, *self._gauges[:-1]]),
            gauges=self._gauges,
        )
        self._tables = (
            self._rules,
            marks,
            self._passages,
            table(Run, slides, 2, **confirmation),
            self._dips,
            table(Bin, slides, BINS),
            table(CurvePoint, slides, MOST_POINTS),
            self._finished,
            traces,
            Zones(*self.work_grid.zones),
            table(GaugeMark, len(gauged), slide=gauged, number=numbers),
            table(Work, slides),
            table(WorkBin, slides, WORK_BINS),
            self._works,
            curves,
            self._gauge_peaks,
            events.rows,
            events.count,
        )
        self.use(None, monitor)
        self._cut_and_measure = cut_and_measure
        self.follow(0, table(Compared, 0))
        self._cut_and_measure = unchecked(cut_and_measure)
        self.plain_deviation(table(Compared, 0), shaft.spans, 0.0)

    def use(self, baseline: Baseline | None, monitor: MonitorSettings) -> None:
        law, rules = self._press.law, self._rules[0]
        nearest = min(2 * monitor.tolerance, law.travel / 2)
        rules.warning_margin = monitor.tolerance - (monitor.warning or math.nan)
        rules.near = -law.offset_at_height(max(_NEAR_DEAD_CENTRE * law.travel, nearest))
        rules.nearest = -law.offset_at_height(nearest)
        limits = np.full((len(self._grids), self._blows), monitor.tolerance)
        for slide in self._press.sensors if baseline else ():
            taught = SCATTER_SIGMAS * baseline.slides[slide].dead_centre_scatter if baseline else 0.0
            limits[slide - 1] = np.maximum(limits[slide - 1], taught)
        self._job_limits = limits.ravel()

    def set_up(self, on: bool) -> None:
        """A stroke that was under way in set-up mode at any time is not judged."""
        self._rules[0].set_up = on
        array(self._passages)["in_set_up"] |= on
        array(self._dips)["open"] = False

    def follow(self, knots: int, compared: Table[Compared]) -> list[Measures]:
        """Take the next window. Gives the strokes that it finished; the events say whose they are."""
        shaft, comparison = self._shaft, self._comparison
        geometry, taught, limits = comparison.geometry, comparison.taught, self._job_limits
        count = self._cut_and_measure(
            shaft.at_knots, knots, compared, shaft.spans, geometry, taught, limits, *self._tables
        )
        if not count:
            return []
        self._read_works = read(self._works, count)
        return read(self._finished, count)

    def plain_deviation(
        self, compared: Table[Compared], spans: Table[Span], read_until: float
    ) -> tuple[int, float, float] | None:
        """Among provisional rows: a slide whose deviation is beyond doubt, with that and its limit."""
        geometry, dips = self._comparison.geometry, copied(self._dips)
        found = first_plain_deviation(compared, spans, read_until, geometry, self._early_run, dips)
        return found if found[0] else None

    def trace(self, row: int, blow: int) -> Trace:
        """Of a stroke of the last window."""
        angle, model = self._laws[blow]
        return Trace(angle, model, **dict(zip(_OF_A_BIN, self._traces[row].copy(), strict=True)))

    def work(self, row: int, slide: int) -> tuple[Work, WorkCurve, tuple[float, ...]]:
        """Of a stroke of the last window: its figures, its curve, and the peak of each gauge."""
        grid, gauges = self.work_grid, self._gauges[slide - 1]
        residual, force = self._curves[row, _RESIDUAL].copy(), self._curves[row, _FORCE].copy()
        curve = WorkCurve(
            grid.angles, grid.model, residual, force if gauges else _UNKNOWN, _UNKNOWN, _UNKNOWN
        )
        return self._read_works[row], curve, tuple(self._gauge_peaks[row, :gauges].tolist()) if gauges else ()


def _rules(press: Press) -> Table[Rules]:
    """Those that no job changes."""
    law, forming = press.law, press.forming_stroke
    forming_offset = law.offset_at_height(forming) if forming else math.nan
    return table(
        Rules,
        1,
        longest_gap=press.monitor.stale_after,
        in_a_hurry=press.monitor.stop != "never",
        forming_offset=forming_offset,
        forming_slope=abs(float(law.profile(forming_offset)[1])) if forming else math.nan,
        load_depth=forming or _USUAL_LOAD_DEPTH * law.travel,
    )
