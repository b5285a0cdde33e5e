"""Deviations while the encoder stands. They may only mean that its reading has stuck."""

import math

from twin.compiled import Row, Table, copied, kernel, step, table
from twin.core._results import Status
from twin.core._thresholds import STANDSTILL
from twin.core.comparison._deviation import Compared
from twin.core.shaft import Span
from twin.settings import Press

_GOOD, _FLAGGED = Status.GOOD.value, Status.FLAGGED.value
_MOVES = 0.05  # of the travel; well above noise and vibration
_PATIENCE = 2.0  # seconds; longer than a brown-out's zeros, and than a slide rests at 20 strokes a minute
_STROKE, _PATIENCE_AFTER_A_STROKE = 2.5, 30.0  # travels, and seconds: then the press may merely be slow


class Stand(Row):
    """One sensor, since the shaft last turned."""

    anchor: float
    """The reading when it last moved."""
    since: float
    """From when it has stood, and `deviates` has been as it is."""
    deviates: bool
    astray: bool
    """It has been far from the model."""
    distance: float
    deviation: float
    level: float
    """The deviation to which it stepped from none, while it stays there; else NaN."""
    doubted_until: float
    """The estimate of a reading that comes unstuck is wrong for as long as it is smoothed."""


class Standstill:
    """With the shaft at rest, a deviation counts only once its slide has come to rest too.

    A slide that keeps moving shows that the encoder is wrong, which the watch for blindness then says.
    """

    def __init__(self, press: Press) -> None:
        self._sizes = float(press.law.travel), 3.0 * press.smoothing
        self._stands = table(
            Stand,
            len(press.sensors),
            anchor=math.nan,
            since=math.nan,
            level=math.nan,
            deviation=math.nan,
            doubted_until=-math.inf,
        )

    def hold_back(self, spans: Table[Span], compared: Table[Compared], *, remember: bool = True) -> None:
        _hold_back(spans, compared, self._stands if remember else copied(self._stands), *self._sizes)


@kernel
def _hold_back(
    spans: Table[Span], compared: Table[Compared], stands: Table[Stand], travel: float, smoothed: float
) -> None:
    for number in range(len(stands)):
        stand = stands[number]
        for index in range(spans[number].first, spans[number].end):
            row = compared[index]
            if row.status != _GOOD or row.stale:
                continue
            if abs(row.speed) > STANDSTILL:
                stand.anchor, stand.distance = row.measured, 0.0
                stand.since = stand.deviation = stand.level = math.nan
                doubted = row.time < stand.doubted_until
                stand.astray = stand.astray and doubted
            else:
                doubted = _waits(stand, row, _MOVES * travel, _STROKE * travel)
                if stand.distance > 0 or stand.astray:
                    stand.doubted_until = row.time + smoothed
            # What fits a stuck angle by chance is no measurement either.
            if doubted and (stand.astray or abs(row.deviation) > row.limit):
                row.status, row.deviation, row.conclusive = _FLAGGED, math.nan, False


@step
def _waits(stand: Stand, row: Compared, least_move: float, stroke: float) -> bool:
    """Take a sample of a standing shaft. Gives whether its deviation must not count yet."""
    moved, size = abs(row.measured - stand.anchor), abs(row.deviation)
    if not moved < least_move:
        stand.anchor, stand.since = row.measured, math.nan
        stand.distance += 0.0 if math.isnan(moved) else moved
    # A small deviation that came from one sample to the next, and stays, is not how a stroke begins.
    if abs(stand.deviation) <= min(size / 4, row.limit) and size < least_move and stand.distance == 0:
        stand.level = row.deviation
    elif not abs(row.deviation - stand.level) < min(abs(stand.level) / 4, row.limit):
        stand.level = math.nan
    stand.deviation, stand.astray = row.deviation, stand.astray or size > max(least_move, row.limit)
    # Half the limit, so that noise on a deviation near its limit does not start the wait anew.
    deviates = size > row.limit / 2
    if math.isnan(stand.since) or deviates != stand.deviates:
        stand.since, stand.deviates = row.time, deviates
    patience = _PATIENCE_AFTER_A_STROKE if stand.distance > stroke and deviates else _PATIENCE
    waits = row.time - stand.since < patience and not (deviates and not math.isnan(stand.level))
    stand.astray = stand.astray and (waits or deviates)
    return waits
