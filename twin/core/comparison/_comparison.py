"""The comparison stage's tables."""

import math

from twin.compiled import Table, copied, read, table, unchecked
from twin.core._baseline import Baseline
from twin.core._events import Events
from twin.core._grid import StrokeGrid
from twin.core.comparison._deviation import Compared, Sensor, compare
from twin.core.comparison._force import GaugeState, weigh
from twin.core.comparison._jitter import Jitter
from twin.core.comparison._pattern import geometry_of
from twin.core.comparison._standstill import Standstill
from twin.core.comparison._taught import taught_bins
from twin.core.shaft import Aligned, Shaft, Span
from twin.settings import MonitorSettings, Press

# A gauge is zeroed while its slide is above both these heights, or else near the top.
_TRAVELS_CLEAR, _FORMING_STROKES_CLEAR, _NEAR_THE_TOP = 0.8, 1.2, 0.95


class Comparison:
    def __init__(self, press: Press, shaft: Shaft, grids: list[StrokeGrid], events: Events) -> None:
        self._shaft, self._grids = shaft, grids
        self.geometry = geometry_of(press.law, grids)
        count, never = len(press.sensors), -math.inf
        self._sensors = table(
            Sensor,
            count,
            time=never,
            earlier_time=never,
            changed_at=math.nan,
            highest=never,
            settled_at=never,
        )
        self._jitters, self._standstill = table(Jitter, count), Standstill(press)
        self._latest = table(Compared, len(shaft.spans), time=math.nan)
        law, self._events = press.law, events
        clear = max(_TRAVELS_CLEAR * law.travel, _FORMING_STROKES_CLEAR * (press.forming_stroke or 0.0))
        self._unloaded_above = float(law.dead_centre + min(clear, _NEAR_THE_TOP * law.travel))
        self._gauges = _gauges(press)
        self.use(None, press.monitor)
        self._compare = compare
        self.compare(table(Aligned, 0), 0, 0)
        self._compare = unchecked(compare)

    @property
    def latest(self) -> list[Compared]:
        """The last sample of each sensor and gauge. Its time is NaN before the first."""
        return read(self._latest)

    def use(self, baseline: Baseline | None, monitor: MonitorSettings) -> None:
        self._limits = float(monitor.tolerance), float(monitor.stale_after)
        self.taught = taught_bins(baseline, self._grids)

    def compare(self, aligned: Table[Aligned], rows: int, turn_offset: int) -> Table[Compared]:
        shaft, compared = self._shaft, table(Compared, rows)
        model = (shaft.drive, turn_offset, self.geometry, self.taught, *self._limits)
        self._compare(aligned, shaft.spans, *model, self._sensors, self._jitters, compared, self._latest)
        self._standstill.hold_back(shaft.spans, compared)
        if len(self._gauges):
            where = (shaft.drive, turn_offset, self.geometry, self._unloaded_above, self._limits[1])
            into = (compared, self._latest, self._events.rows, self._events.count)
            weigh(aligned, shaft.spans, *where, self._gauges, *into)
        return compared

    def preview(self, aligned: Table[Aligned], spans: Table[Span], turn_offset: int) -> Table[Compared]:
        """As `compare`, for the sensors alone, and remembering nothing."""
        compared, memory = table(Compared, len(aligned)), (copied(self._sensors), copied(self._jitters))
        model = (self._shaft.drive, turn_offset, self.geometry, self.taught, *self._limits)
        self._compare(aligned, spans, *model, *memory, compared, copied(self._latest))
        self._standstill.hold_back(spans, compared, remember=False)
        return compared


def _gauges(press: Press) -> Table[GaugeState]:
    slides = [channel.slide or 0 for channel in press.gauges]
    return table(
        GaugeState,
        len(slides),
        leads=[slides.count(slide) * (slides.index(slide) == row) for row, slide in enumerate(slides)],
        slide_rated=[press.rated[slide] for slide in slides],
        reverse_limit=[press.monitor.reverse_force * press.rated[slide] for slide in slides],
        reading=math.nan,
        **dict.fromkeys(("time", "loaded_at", "held_time"), -math.inf),
    )
