"""The samples that wait, and what is known of each channel."""

from twin.compiled import Row


class Sample(Row):
    stamp: float
    """The time as the source gave it. Values of one scan, frame or row share it."""
    time: float
    """With the mounting's latency taken off."""
    time_sigma: float
    stated_sigma: float
    """As the source gave it."""
    value: float
    """The machine's: a position, or an angle within one turn."""
    turn: float
    quality: int
    repeated: bool
    """It has the value of the sample before."""
    stale: bool
    """It is a repeat from a source that is read more often than it measures: no sample at all."""
    poll: float
    """If it is the first of a new scan that was read several times: the time since the last reading."""
    held: bool
    """Its channel comes from such a source."""


class Queue(Row):
    """One channel. Its waiting samples are rows `first` up to `end`."""

    angular: bool
    largest: float
    """Beyond lie the codes that devices send for "no reading"."""
    middle: float
    """Of a sensor's travel."""
    reach: float
    """No slide moves so far in one step; infinite for other channels."""
    believed: float
    doubted: float
    """The last position that was taken for real, and the last that was taken for a code."""
    position: float
    change: float
    one_way: int
    """The last position of either sort, its change, and how many changes in a row went that way."""
    saturates: bool
    """It is a gauge, whose overloaded readings still say that the force was at least so large."""
    zero: float
    direction: float
    latency: float
    resolution: float
    counts_turns: bool
    first: int
    end: int
    newest: float
    """The latest stamp admitted."""
    interval: float
    """From the stamp before that."""
    interval_before: float
    on_probation: bool
    """Row `end` lies far ahead in time, and waits for the next sample to bear it out."""
    late: int
    stale: int

    least_move: float
    """A smaller change of value is no sign of motion."""
    value: float
    value_before: float
    rested: float
    """The last value that was repeated."""
    changed_at: float
    move: float
    """The last change, or 0 if it was no sign of motion."""
    repeated: bool
    scan: float
    """For how long the last held value stood."""
    held_for: int
    """Moves for which the channel still counts as held."""
