"""Values that a controller holds from one scan to the next, while it is read many times."""

import math
from math import tau

from twin.compiled import step
from twin.core.intake._queues import Queue, Sample

USUAL_COUNT = tau / 4096
"""The step of an encoder that states none: 12 bits, the coarsest that is common on presses."""

_COUNTS_OF_A_MOVE = 2.5  # flicker and creeping change a value by one or two counts
_POLLS_IN_A_SCAN = 2.5  # with fewer, a value within one poll of another may be of the next scan
_UNEVEN = 3.0  # jitter can make one interval so many times the one before; more is a gap
# Where polls and scans are nearly in step, repeats are rare. An encoder and a sensor in one controller
# must both count as held meanwhile, and a slide that rests sees fewer moves than the encoder.
_SENSOR_MEMORY, _ENCODER_MEMORY = 100, 1000


@step
def shortest(angle: float) -> float:
    """The same direction, within half a turn of zero."""
    return angle - tau * math.floor(angle * (1 / tau) + 0.5)


@step
def mark_repeat(queue: Queue, sample: Sample, longest_scan: float) -> None:
    """A value that stays for longer than `longest_scan` is a machine at rest."""
    within_a_scan = sample.time - queue.changed_at <= longest_scan
    if sample.value == queue.value:
        # A shaft that has just moved by several counts cannot be standing. A slide can, at its rest.
        sample.repeated = queue.repeated = True
        queue.rested = sample.value
        sample.stale = within_a_scan and (queue.move != 0 if queue.angular else queue.held_for > 0)
        queue.stale += sample.stale and queue.held_for > 0
    else:
        move, stood = _move(queue, sample.value), sample.time - queue.changed_at
        after_a_gap = queue.interval > _UNEVEN * queue.interval_before
        if queue.repeated and stood > _POLLS_IN_A_SCAN * queue.interval and not after_a_gap:
            sample.poll = queue.interval
        # Motion, a pause, and more motion the same way: that is a scan, and no turning point.
        if queue.repeated and within_a_scan and move * queue.move > 0:
            queue.held_for = _ENCODER_MEMORY if queue.angular else _SENSOR_MEMORY
            queue.scan = queue.scan if after_a_gap else stood
        elif move != 0 and queue.held_for > 0:
            queue.held_for -= 1
        queue.value_before, queue.value = queue.value, sample.value
        queue.changed_at, queue.move, queue.repeated = sample.time, move, False
    if queue.held_for > 0:
        # It was measured at some time since the poll before, and within the last scan.
        sample.held = True
        sample.time_sigma = math.hypot(sample.time_sigma, min(queue.interval, queue.scan) / math.sqrt(3))


@step
def _move(queue: Queue, value: float) -> float:
    """The change of value, or 0 if it is small or only the return from corrupt readings.

    It is NaN for the first value, of which nobody knows.
    """
    change, from_before = value - queue.value, value - queue.value_before
    if queue.angular:
        least = _COUNTS_OF_A_MOVE * (queue.resolution if queue.resolution > 0 else USUAL_COUNT)
        change = change if math.isnan(change) else shortest(change)
        from_before = from_before if math.isnan(from_before) else shortest(from_before)
        if not math.isnan(queue.rested) and abs(shortest(value - queue.rested)) <= least:
            return 0.0
    else:
        least = max(_COUNTS_OF_A_MOVE * queue.resolution, queue.least_move)
    return 0.0 if abs(change) <= least or abs(from_before) <= least else change
