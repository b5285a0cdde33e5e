"""From the rows that the stages leave to the columns of the full-rate tracks."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinematics import Floats, Integers
from twin.compiled import Table, kernel, step
from twin.core._columns import FLAGS, NUMBERS, Columns
from twin.core._results import Status
from twin.core.comparison import Compared
from twin.core.shaft import Motion, Span

_GOOD, _FLAGGED = Status.GOOD.value, Status.FLAGGED.value


class Window(NamedTuple):
    shaft: Table[Motion]
    compared: Table[Compared]
    spans: Table[Span]


def columns_of(slides: int, windows: Sequence[Window]) -> Columns:
    counts = np.zeros(2 * slides + 1, np.int64)
    for window in windows:
        _count(*window, counts)
    columns, places = Columns.empty(counts.tolist()), counts.cumsum() - counts
    into = columns.numbers.reshape(NUMBERS, -1), columns.flags.reshape(FLAGS, -1)
    for window in windows:
        _fill(*window, places, *into)
    return columns


@step
def _track_of(spans: Table[Span], number: int) -> int:
    """Or 0 for none: the rows of a slide's first gauge hold the sum."""
    span = spans[number]
    if not span.rated:
        return 2 * span.slide - 1
    follows = number > 0 and spans[number - 1].rated > 0 and spans[number - 1].slide == span.slide
    return 0 if follows else 2 * span.slide


@kernel
def _count(shaft: Table[Motion], compared: Table[Compared], spans: Table[Span], counts: Integers) -> None:
    for index in range(len(shaft)):
        counts[0] += not shaft[index].stale
    for number in range(len(spans)):
        track = _track_of(spans, number)
        for index in range(spans[number].first, spans[number].end if track else 0):
            counts[track] += not compared[index].stale


@kernel
def _fill(
    shaft: Table[Motion],
    compared: Table[Compared],
    spans: Table[Span],
    places: Integers,
    numbers: Floats,
    flags: NDArray[np.uint8],
) -> None:
    """In the order of the tracks' fields, but with the status as the first flag."""
    for index in range(len(shaft)):
        motion, place = shaft[index], places[0]
        if not motion.stale:
            numbers[0, place], numbers[1, place] = motion.time, motion.angle
            numbers[2, place], numbers[3, place] = motion.speed, motion.acceleration
            numbers[4, place], flags[0, place], flags[1, place], flags[2, place] = 0.0, motion.status, 0, 0
            places[0] += 1
    for number in range(len(spans)):
        span, track = spans[number], _track_of(spans, number)
        for index in range(span.first, span.end if track else 0):
            row, place = compared[index], places[track]
            if row.stale:
                continue
            places[track] += 1
            numbers[0, place] = row.time
            if span.rated:
                numbers[1, place] = math.nan if row.saturated else row.total
                numbers[2, place] = numbers[3, place] = numbers[4, place] = 0.0
                flags[1, place] = flags[2, place] = 0
                flags[0, place] = _FLAGGED if math.isnan(numbers[1, place]) else _GOOD
            else:
                numbers[1, place], numbers[2, place] = row.measured, row.position
                numbers[3, place], numbers[4, place] = row.deviation, row.limit
                flags[0, place], flags[1, place], flags[2, place] = row.status, row.engaged, row.conclusive
