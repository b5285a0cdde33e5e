"""A deviation that is plain before the shaft's estimate is final."""

from twin.compiled import Table, kernel
from twin.core._results import Status
from twin.core.comparison import Compared
from twin.core.shaft import Span
from twin.core.strokes._confirm import Run, confirmed

_GOOD = Status.GOOD.value
_MARGIN = 0.1  # of the job's limit, for what the final speed changes in the taught curve
_CRAWL = 1.0  # rad/s; slower, a deviation may be a stuck encoder, and the stop is in no hurry


@kernel
def first_plain_deviation(compared: Table[Compared], spans: Table[Span], runs: Table[Run]) -> tuple[int, int]:
    """The slide and the row that confirms it, or zeros. `runs` has one row, for scratch."""
    run = runs[0]
    for number in range(len(spans)):
        span, run.side = spans[number], 0
        for index in range(span.first, span.first if span.rated else span.end):
            row = compared[index]
            if row.status != _GOOD or row.stale or row.repeated:
                continue
            plain = abs(row.speed) > _CRAWL and abs(row.deviation) > row.limit + _MARGIN * row.job_limit
            if confirmed(run, row.time, 0 if not plain else 1 if row.deviation > 0 else -1):
                return span.slide, index
    return 0, 0
