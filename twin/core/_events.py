"""What the loops have noticed. The core acts on it in time order, whatever block it came in."""

from operator import attrgetter

import numpy as np

from kinematics import Integers
from twin.compiled import Row, Table, read, step, table

# What an event is, and what its `place` then counts.
OVER_LIMIT = 0  # the slide; `number` is 0 for the alarm's limit and 1 for the warning's
STROKE = 1  # the slide; `number` is its row among the finished strokes
SILENT, HEARD = 2, 3  # the channel
MOVED = 4  # the channel; `value` is how far, and `number` the status of the shaft's angle
SPEED_RAISED, SPEED_CLEARED = 5, 6  # which of the shaft's limits
HALTED = 7
TONNAGE = 8  # the gauge's span, or minus the slide for the sum of its gauges; `number` is one of these:
FORWARD, REVERSE, AMPLIFIER = range(3)


class Event(Row):
    time: float
    what: int
    place: int
    number: int
    value: float
    limit: float


class Events:
    def __init__(self, most: int) -> None:
        self.rows, self.count = table(Event, most), np.zeros(1, dtype=np.int64)

    def take(self) -> list[Event]:
        if not (count := self.count.item()):
            return []
        self.count[0] = 0
        return sorted(read(self.rows, count), key=attrgetter("time"))


@step
def note(events: Table[Event], count: Integers, time: float, what: int, place: int) -> Event:
    """Add an event, and give it for its other fields to be filled."""
    event = events[count[0]]
    count[0] += 1
    event.time, event.what, event.place = time, what, place
    return event
