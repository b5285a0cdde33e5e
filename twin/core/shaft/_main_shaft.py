"""The main shaft: the encoder's, placed in the pattern and carried through the drive train."""

import math
from math import tau
from typing import NamedTuple

from drivers import Quality
from twin.compiled import Row, Table, kernel, step
from twin.core._results import Status
from twin.core.intake import Queue, Sample
from twin.core.shaft._curve import Curve, curve_at, tabulated
from twin.core.shaft._estimate import Estimate, estimate_at, knots_before
from twin.core.shaft._fit import Knot
from twin.core.shaft._unwrap import Path
from twin.settings import Press

_GOOD, _FLAGGED, _UNREFERENCED = Status.GOOD.value, Status.FLAGGED.value, Status.UNREFERENCED.value
_NO_INDEX = Quality.UNREFERENCED.value
_TABLE_ERROR = 1e-9  # radians; a nanometre on a crank of one metre


class Drive(NamedTuple):
    encoder_turns: float
    period: float
    has_stages: bool
    train: Curve


def drive_of(press: Press) -> Drive:
    # An estimate may run a little beyond the turn of its knot.
    train = tabulated(press.drive.transfer, -tau, tau * (press.encoder_turns + 1), _TABLE_ERROR)
    return Drive(float(press.encoder_turns), float(press.law.period), bool(press.drive.stages), train)


class Motion(Row):
    """The main shaft at one time. Its speed may be known while its angle is not; what is not is NaN."""

    time: float
    angle: float
    speed: float
    acceleration: float
    status: int
    turn: float
    """The encoder's own count."""
    reading: float
    """The encoder's, where this stands for one of its samples."""
    stale: bool
    alive: bool
    """The encoder showed that it works."""


@step
def main_shaft(drive: Drive, turn: float, angle: float) -> tuple[float, float, float]:
    """The main shaft's angle within its period, and its first two derivatives by the encoder's."""
    rate, bend = 1.0, 0.0
    if drive.encoder_turns > 1:
        angle += tau * (turn % drive.encoder_turns)
    if drive.has_stages:
        angle, rate, bend = curve_at(drive.train, angle % (tau * drive.encoder_turns))
    if not 0 <= angle < drive.period:
        angle %= drive.period
    return angle, rate, bend


@step
def _fill(motion: Motion, time: float, estimate: Estimate, drive: Drive, turn_offset: int) -> None:
    motion.time, motion.status = time, _FLAGGED
    motion.angle = motion.speed = motion.acceleration = motion.turn = math.nan
    if estimate.known:
        angle, rate, bend = main_shaft(drive, estimate.turn + max(turn_offset, 0), estimate.angle)
        motion.angle, motion.status = (angle, _GOOD) if turn_offset >= 0 else (math.nan, _UNREFERENCED)
        motion.speed = rate * estimate.speed
        motion.acceleration = bend * estimate.speed**2 + rate * estimate.acceleration
        motion.turn = estimate.turn + math.floor(estimate.angle * (1 / tau))


@kernel
def follow(
    paths: Table[Path],
    knots: Table[Knot],
    queues: Table[Queue],
    samples: Table[Sample],
    drive: Drive,
    turn_offset: int,
    start: float,
    until: float,
    at_samples: Table[Motion],
    at_knots: Table[Motion],
    latest: Table[Motion],
) -> int:
    """Take as many encoder samples as `at_samples` has rows. Gives how many of `at_knots` were filled.

    `turn_offset` takes the encoder's count of turns to the pattern's; it is negative while unknown.
    """
    count, queue = paths[0].knots, queues[0]
    passed = first = knots_before(knots, count, start)
    for row in range(len(at_samples)):
        sample, motion = samples[0, queue.first + row], at_samples[row]
        estimate, passed = estimate_at(knots, count, passed, sample.time)
        _fill(motion, sample.time, estimate, drive, turn_offset)
        if sample.quality == _NO_INDEX and not estimate.known:
            motion.status = _UNREFERENCED
        motion.reading, motion.stale = sample.value, sample.stale
        motion.alive = estimate.known or sample.stale or sample.quality == _NO_INDEX
        if estimate.known or not sample.stale:
            latest[0] = motion
    queue.first += len(at_samples)
    end = knots_before(knots, count, until)
    for row in range(first, end):
        time = knots[row].time
        _fill(at_knots[row - first], time, estimate_at(knots, count, row, time)[0], drive, turn_offset)
    return end - first
