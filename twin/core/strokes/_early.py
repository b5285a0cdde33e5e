"""A deviation that is plain before the shaft's estimate is final."""

from twin.compiled import Table, kernel
from twin.core._results import Status
from twin.core._thresholds import CRAWL
from twin.core.comparison import Compared, Geometry
from twin.core.shaft import Span
from twin.core.strokes._confirm import Run, confirmed
from twin.core.strokes._dip import Dip, shift_of_dip

_GOOD = Status.GOOD.value
_MARGIN = 0.1  # of the job's limit, for what the final speed changes in the taught curve
_CAUTION = 1.5  # well above the final test's, so that the final test agrees


@kernel
def first_plain_deviation(
    compared: Table[Compared],
    spans: Table[Span],
    read_until: float,
    geometry: Geometry,
    runs: Table[Run],
    dips: Table[Dip],
) -> tuple[int, float, float]:
    """The slide, its deviation and its limit; or zeros. It may spoil `runs`, of one row, and `dips`.

    A dip takes the angle's error for constant, which holds only as far as the encoder was read.
    """
    run = runs[0]
    for number in range(len(spans)):
        span, run.side = spans[number], 0
        for index in range(span.first, span.first if span.rated else span.end):
            row, dip = compared[index], dips[span.slide - 1]
            if row.status != _GOOD or row.stale or row.repeated:
                continue
            plain = abs(row.speed) > CRAWL and abs(row.deviation) > row.limit + _MARGIN * row.job_limit
            if confirmed(run, row.time, 0 if not plain else 1 if row.deviation > 0 else -1):
                return span.slide, row.deviation, row.limit
            shift = shift_of_dip(dip, row, geometry, run, _CAUTION) if row.time <= read_until else 0.0
            if shift != 0:
                return span.slide, shift, dip.limit
    return 0, 0.0, 0.0
