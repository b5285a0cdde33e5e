"""Blocks of readings to the machine's values, by rising time."""

import math
from math import tau

from drivers import Quality
from kinematics import Floats
from twin.compiled import Table, kernel, step
from twin.core.intake._queues import Queue, Sample
from twin.core.intake._repeats import mark_repeat

_GOOD, _FLAGGED, _SATURATED = Quality.GOOD.value, Quality.FLAGGED.value, Quality.SATURATED.value
_LEAP, _LEAST_LEAP = 4.0, 0.002  # a step of time so many intervals long, and so many seconds, is in doubt
_IN_MOTION = 12  # changes the same way; random readings make so many once in 3,000 million
_STEPS_IN_REACH = 4.0  # so many of twelve or more steps through a travel are well under that travel


@kernel
def admit(
    queues: Table[Queue],
    samples: Table[Sample],
    blocks: Floats,
    time: Floats,
    value: Floats,
    quality: Floats,
    time_sigma: Floats,
    turn: Floats,
    latest: float,
    longest_scan: float,
) -> int:
    """Queue the readings. Gives the most rows that any queue now takes up.

    `blocks` holds four numbers for each block: its queue, its length, its resolution, and whether it has
    turns. The other arrays hold the blocks end to end. No reading can be from after `latest`.
    """
    start = turns = fullest = 0
    for block in range(0, len(blocks), 4):
        number, length = int(blocks[block]), int(blocks[block + 1])
        queue = queues[number]
        queue.resolution, queue.counts_turns = blocks[block + 2], blocks[block + 3] > 0
        _close_up(queue, samples, number)
        for row in range(start, start + length):
            stamp = time[row]
            if not queue.newest < stamp < latest:
                queue.late += 1
                continue
            # One stamp far ahead would make every later sample late. So it needs a successor.
            if queue.on_probation and stamp > samples[number, queue.end].stamp:
                _accept(queue, samples[number, queue.end], longest_scan)
            elif queue.on_probation:
                queue.late += 1
            sample = samples[number, queue.end]
            sample.stamp, sample.time, sample.time_sigma = stamp, stamp - queue.latency, time_sigma[row]
            sample.stated_sigma = time_sigma[row]
            whole_turns = turn[turns + row - start] if queue.counts_turns else 0.0
            _mount(queue, sample, value[row], whole_turns, int(quality[row]))
            queue.on_probation = stamp - queue.newest > _LEAP * queue.interval + _LEAST_LEAP
            if not queue.on_probation:
                _accept(queue, sample, longest_scan)
        start += length
        turns += length if queue.counts_turns else 0
    for number in range(len(queues)):
        fullest = max(fullest, queues[number].end + 1)
    return fullest


@step
def _close_up(queue: Queue, samples: Table[Sample], number: int) -> None:
    """Move the waiting rows to the front, once that is no more work than those before them were."""
    if queue.first > queue.end - queue.first:
        for row in range(queue.first, queue.end + 1):
            samples[number, row - queue.first] = samples[number, row]
        queue.first, queue.end = 0, queue.end - queue.first


@step
def _mount(queue: Queue, sample: Sample, reading: float, whole_turns: float, quality: int) -> None:
    """value = direction · (reading − zero)."""
    value = queue.direction * (reading - queue.zero)
    sample.quality, sample.turn, sample.poll = quality, 0.0, 0.0
    sample.repeated = sample.stale = sample.held = False
    usable = queue.angular or quality == _GOOD or (queue.saturates and quality == _SATURATED)
    if not usable or not abs(value) < queue.largest or _is_code(queue, value):
        sample.quality, value = _FLAGGED, math.nan
    elif queue.angular:
        turns = value // tau
        sample.turn, value = turns + queue.direction * whole_turns, value - tau * turns
    sample.value = value


@step
def _is_code(queue: Queue, position: float) -> bool:
    """Whether it lies a whole travel outside the travel, and came there by a leap or has never changed.

    A sensor whose zero was never set reads far outside too, but it moves there like a slide.
    """
    _follow_motion(queue, position)
    if abs(position - queue.middle) > 1.5 * queue.reach:
        from_doubted = abs(position - queue.doubted) if math.isnan(queue.believed) else math.inf
        if not (abs(position - queue.believed) < queue.reach or 0 < from_doubted < queue.reach):
            queue.doubted = position
            return True
    queue.believed = position
    return False


@step
def _follow_motion(queue: Queue, position: float) -> None:
    """A sensor in the wrong unit leaps too, but many times in a row the same way, which no code does."""
    change = position - queue.position
    if change == 0:
        return
    queue.one_way = queue.one_way + 1 if change * queue.change > 0 else 1
    # The smaller of two changes, since the last may be the leap to a code.
    reach = _STEPS_IN_REACH * min(abs(change), abs(queue.change))
    if queue.one_way >= _IN_MOTION and reach > queue.reach:
        queue.reach, queue.believed = reach, queue.position
    queue.position, queue.change = position, change


@step
def _accept(queue: Queue, sample: Sample, longest_scan: float) -> None:
    queue.interval_before = queue.interval
    queue.interval = sample.stamp - queue.newest if queue.newest > -math.inf else 0.0
    queue.newest = sample.stamp
    queue.end += 1
    if sample.quality == _GOOD:
        mark_repeat(queue, sample, longest_scan)
