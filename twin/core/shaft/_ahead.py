"""The newest samples beside a provisional shaft: the last knot's parabola, carried to the last reading."""

from math import tau

from twin.compiled import Table, kernel, step
from twin.core.intake import Queue, Sample
from twin.core.shaft._align import Aligned, Span, align
from twin.core.shaft._fit import Knot
from twin.core.shaft._unwrap import Path, Point

_SIGMAS_OF_A_MISFIT = 3.0  # the limits take four sigmas of angle, so they cover a third more than was seen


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
) -> bool:
    """As `align`, for copies of `queues` and `spans`. Gives whether there is such a shaft in `epoch`."""
    path = paths[0]
    if not path.open or path.knots == 0:
        return False
    knot = knots[path.knots - 1]
    if knot.epoch != epoch or knot.length < 0 or knot.longest_step < 0:
        return False
    knot.length, knot.sigma = _reach(path, points, knot)
    align(paths, points, knots, queues, samples, knot.time + knot.length, spans, aligned)
    knot.length, knot.sigma = 0.0, knot.c0_sigma
    return True


@step
def _reach(path: Path, points: Table[Point], knot: Knot) -> tuple[float, float]:
    """For how long the readings bear the parabola out, and its uncertainty until then."""
    row = path.end
    while row > 0 and points[row - 1].time > knot.time:
        row -= 1
    length = misfit = 0.0
    for index in range(row, path.end):
        point = points[index]
        u = point.time - knot.time
        if point.starts or u > path.half_window + 2 * path.spacing:
            break
        angle = point.angle + tau * (point.turn - knot.turn)
        length, misfit = u, max(misfit, abs(angle - knot.c0 - u * (knot.c1 + u * knot.c2)))
    spread = knot.c0_sigma + length * (knot.c1_sigma + length * knot.c2_sigma)
    return length, max(spread, knot.c0_sigma + misfit / _SIGMAS_OF_A_MISFIT)
