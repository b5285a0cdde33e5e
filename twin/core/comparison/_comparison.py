"""The comparison stage's tables."""

import math

from twin.compiled import Table, read, table
from twin.core._baseline import Baseline
from twin.core._grid import StrokeGrid
from twin.core.comparison._deviation import Compared, Sensor, compare
from twin.core.comparison._jitter import Jitter
from twin.core.comparison._pattern import geometry_of
from twin.core.comparison._taught import taught_bins
from twin.core.shaft import Aligned, Shaft
from twin.settings import Press


class Comparison:
    def __init__(self, press: Press, shaft: Shaft, grids: list[StrokeGrid]) -> None:
        self._shaft, self._grids = shaft, grids
        self._limits = float(press.monitor.tolerance), float(press.monitor.stale_after)
        self.geometry = geometry_of(press.law, grids)
        count, never = len(press.sensors), -math.inf
        self._sensors = table(
            Sensor, count, time=never, earlier_time=never, changed_at=math.nan, highest=never
        )
        self._jitters = table(Jitter, count)
        self._latest = table(Compared, count, time=math.nan)
        self.use(None)
        self.compare(table(Aligned, 0), 0, 0)

    @property
    def latest(self) -> list[Compared]:
        """Each sensor's last sample. Its time is NaN before the first."""
        return read(self._latest)

    def use(self, baseline: Baseline | None) -> None:
        self.taught = taught_bins(baseline, self._grids)

    def compare(self, aligned: Table[Aligned], rows: int, turn_offset: int) -> Table[Compared]:
        shaft, compared = self._shaft, table(Compared, rows)
        model = (shaft.drive, turn_offset, self.geometry, self.taught, *self._limits)
        compare(aligned, shaft.spans, *model, self._sensors, self._jitters, compared, self._latest)
        return compared
