"""The newest samples beside a provisional shaft: the last knot's parabola, carried a little further."""

import math
from math import tau

from twin.compiled import Table, kernel, step
from twin.core.intake import Queue, Sample
from twin.core.shaft._align import Aligned, Span, align
from twin.core.shaft._fit import Knot
from twin.core.shaft._unwrap import HARDEST_JOLT, Path, Point

_SIGMAS_OF_A_MISFIT = 3.0  # the limits take four sigmas of angle, so they cover a third more than was seen
_UNREAD = 0.015  # seconds past the last reading; a busy host spoils the polls' times for about so long


@kernel
def align_ahead(
    paths: Table[Path],
    points: Table[Point],
    knots: Table[Knot],
    queues: Table[Queue],
    samples: Table[Sample],
    epoch: int,
    spans: Table[Span],
    aligned: Table[Aligned],
) -> float:
    """As `align`, for copies of `queues` and `spans`.

    Gives the time up to which readings bear it out, or NaN if there is no such shaft in `epoch`.
    """
    path = paths[0]
    if not path.open or path.knots == 0:
        return math.nan
    knot = knots[path.knots - 1]
    if knot.epoch != epoch or knot.length < 0 or knot.longest_step < 0:
        return math.nan
    read, knot.sigma, ends = _reach(path, points, knot)
    knot.length = read + (0.0 if ends else _UNREAD)
    align(paths, points, knots, queues, samples, knot.time + knot.length, spans, aligned)
    for index in range(spans[len(spans) - 1].beyond if len(spans) else 0):
        row = aligned[index]
        unread = row.time - knot.time - read
        if row.known and not row.by_reading and unread > 0:
            # Four such sigmas cover the hardest jolt, begun at any time since the knot.
            row.angle_sigma += _spread(knot, read + unread) + HARDEST_JOLT * unread * (2 * read + unread) / 8
    knot.length, knot.sigma = 0.0, knot.c0_sigma
    return knot.time + read


@step
def _spread(knot: Knot, length: float) -> float:
    return knot.c0_sigma + length * (knot.c1_sigma + length * knot.c2_sigma)


@step
def _reach(path: Path, points: Table[Point], knot: Knot) -> tuple[float, float, bool]:
    """For how long the readings bear the parabola out, its uncertainty until then, and if the path ends."""
    row = path.end
    while row > 0 and points[row - 1].time > knot.time:
        row -= 1
    length, misfit, ends = 0.0, 0.0, False
    for index in range(row, path.end):
        point = points[index]
        u = point.time - knot.time
        ends = point.starts
        if ends or u > path.half_window + 2 * path.spacing:
            break
        angle = point.angle + tau * (point.turn - knot.turn)
        length, misfit = u, max(misfit, abs(angle - knot.c0 - u * (knot.c1 + u * knot.c2)))
    return length, max(_spread(knot, length), knot.c0_sigma + misfit / _SIGMAS_OF_A_MISFIT), ends
