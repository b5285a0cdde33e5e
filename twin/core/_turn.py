"""Which turn of the pattern a single-turn encoder is in."""

import math
from math import tau

import numpy as np

from kinematics import Floats
from twin.core._estimate import Estimate
from twin.core._pattern import Pattern
from twin.core._sensors import Readings
from twin.core._shaft import main_shaft
from twin.settings import Press

_DECISION_STEP = 0.125  # seconds; decisions fall on a fixed grid so that block sizes cannot move them
_FADING = 0.98


def visible_turns(press: Press) -> int:
    """Encoder turns after which the slides' motion repeats, though other points may then drive them."""
    turns = press.encoder_turns
    angle = np.linspace(0, tau * turns, 97 * min(turns, 32), endpoint=False)

    def positions(shift: int) -> Floats:
        return press.law.motion(press.drive.transfer(angle + tau * shift)[0]).position

    shifts = (shift for shift in range(1, turns) if turns % shift == 0)
    return next((shift for shift in shifts if np.allclose(positions(shift), positions(0), atol=1e-9)), turns)


class TurnFinder:
    """Tries every turn against the slide sensors until one alone explains them."""

    def __init__(self, press: Press, pattern: Pattern) -> None:
        self._press, self._pattern = press, pattern
        self._due = math.inf
        self._candidates = visible_turns(press)
        self._gate = max(0.1 * press.law.travel, 2 * press.monitor.tolerance)
        self._epoch: float | None = None
        self.offset: int | None = None
        """What to add to the estimate's count of turns; None while the slides' positions are unknown."""
        self.certain = False
        """Whether the turn itself is known, and not only the slides' positions."""
        self._misses = np.zeros(self._candidates)
        self._hits = np.zeros(self._candidates)

    def enter(self, epoch: float, *, counts_turns: bool) -> None:
        """Forget the turn if the count of turns was lost since the last call."""
        if epoch != self._epoch:
            self._epoch = epoch
            self.certain = self._press.encoder_turns == 1 or (self._press.multi_turn and counts_turns)
            self.offset = 0 if self.certain or self._candidates == 1 else None
            self._misses[:] = self._hits[:] = 0
            self._due = math.inf

    def tell(self, offset: int) -> None:
        self.offset, self.certain = offset, True

    def next_decision(self, next_sample: float) -> float:
        """When to call `decide`, given the time of the first sensor sample not yet weighed."""
        if self._due == math.inf and next_sample < math.inf:
            self._due = (math.floor(next_sample / _DECISION_STEP) + 1) * _DECISION_STEP
        return self._due

    def weigh(self, readings: Readings, estimate: Estimate) -> None:
        usable = readings.fresh & estimate.known & np.isfinite(readings.measured)
        driven = usable & (readings.measured < self._press.law.rest - 2 * self._gate)
        for offset in range(self._candidates):
            angle = main_shaft(self._press, readings.time, estimate, offset).angle
            position = self._pattern.grid.position(self._pattern.locate(readings.slide, angle)[1])
            miss = np.abs(readings.measured - position) > self._gate
            self._misses[offset] += np.count_nonzero(miss & usable)
            self._hits[offset] += np.count_nonzero(~miss & driven)

    def decide(self) -> None:
        self._due = math.inf
        best, second = np.argsort(self._misses, kind="stable")[:2]
        lead = self._misses[second] - self._misses[best]
        # A slide that never moves fits every turn in which it should rest, so motion must be seen too.
        seen = self._hits[best] >= 5 + 2 * np.delete(self._hits, best).max() / self._candidates
        if seen and lead >= 8 + self._misses[best]:
            self.offset, self.certain = int(best), self._candidates == self._press.encoder_turns
        self._misses *= _FADING
        self._hits *= _FADING
