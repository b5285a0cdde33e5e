"""Finding a step in the machine's level, and telling more play from a shift."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import fmean, median
from typing import NamedTuple

JUMP_SIGMAS = 6.0  # standard errors of a step
MOST_AFTER = 4
_FEWEST_BEFORE, _MOST_BEFORE, _MOST_BETWEEN = 5, 14, 6  # strokes
_SAME_SPEED = 0.02  # a motor's slip changes by about half as much with the load


class StrokeLevel(NamedTuple):
    """Of one stroke."""

    number: int
    speed: float
    level: float
    opening: float
    give: float
    """Under the taught force; NaN without gauges."""

    def at_the_speed_of(self, other: "StrokeLevel") -> bool:
        return abs(self.speed - other.speed) <= _SAME_SPEED * abs(other.speed)


@dataclass
class Step:
    level: float
    opening: float
    """Both as they were before it."""
    watched: bool
    """It came between two strokes at one speed."""
    after: list[StrokeLevel]

    @property
    def size(self) -> float:
        return median(entry.level for entry in self.after) - self.level

    def play(self, scatter: float) -> float:
        """By how much the play grew, given the opening's scatter; 0 for a shift.

        More play lifts the loaded slide by half of it, and lets the rebounds go deeper by the other half.
        """
        opened, size = fmean(entry.opening for entry in self.after) - self.opening, self.size
        if not opened > 4 * scatter * math.sqrt(1 / len(self.after) + 1 / _FEWEST_BEFORE):
            return 0.0
        # A slide that stands higher may no longer cross all its play.
        if size > 0:
            return 2 * size if opened > 0.2 * size else 0.0
        # One that hangs on the far side sinks. But one that goes deeper also rebounds a little further.
        return opened if opened > -1.2 * size else 0.0


def cancel_out(level: float, give: float) -> bool:
    """Whether changes of these two leave the loaded slide where it was. Uneven timing looks like that."""
    return abs(level + give) < min(abs(level), abs(give)) / 2


def sudden_step(entries: Sequence[StrokeLevel], sigma: float, least_jump: float) -> Step | None:
    """The last strokes against those before, both as they stood and as they were heading."""
    newest = entries[-1]
    alike = [entry for entry in entries if entry.at_the_speed_of(newest)]
    for count in range(2, MOST_AFTER + 1):
        before, after = alike[-count - _MOST_BEFORE : -count], alike[-count:]
        before = [
            entry for entry in before if newest.number - entry.number < count + _MOST_BEFORE + _MOST_BETWEEN
        ]
        if len(before) < _FEWEST_BEFORE or newest.number - before[-1].number > count + _MOST_BETWEEN:
            return None
        least = max(least_jump, JUMP_SIGMAS * sigma * math.sqrt(1 / count + 1 / len(before)))
        level = sum(entry.level for entry in before) / len(before)
        size = sum(entry.level for entry in after) / count - level
        if abs(size) < least or min((entry.level - level) / size for entry in after) < 0.6:
            continue
        if cancel_out(size, _mean_give(after) - _mean_give(before)):
            continue
        middle = fmean(entry.number for entry in before)
        rate = sum((entry.number - middle) * entry.level for entry in before)
        rate /= sum((entry.number - middle) ** 2 for entry in before)
        heading = rate * (fmean(entry.number for entry in after) - middle)
        if (size - heading) / size > 0.5 and abs(size - heading) > 0.75 * least:
            last = median(entry.level for entry in before[-3:])
            return Step(last, median(entry.opening for entry in before[:-1]), watched=True, after=after)
    return None


def _mean_give(entries: Sequence[StrokeLevel]) -> float:
    known = [entry.give for entry in entries if not math.isnan(entry.give)]
    return fmean(known) if known else math.nan
