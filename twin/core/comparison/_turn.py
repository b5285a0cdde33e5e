"""Which turn of the pattern a single-turn encoder is in."""

import math

import numpy as np

from kinematics import Floats
from twin.compiled import Table, kernel, step, table
from twin.core._grid import visible_turns
from twin.core.comparison._pattern import Geometry, law_at, locate
from twin.core.shaft import Aligned, Drive, Shaft, Span, main_shaft
from twin.settings import Press

_DECISION_STEP = 0.125  # seconds; decisions fall on a fixed grid so that block sizes cannot move them
_FADING = 0.98  # at each decision, so that a spell of bad readings is forgotten within seconds
_GATE = 0.1  # of the travel; wide enough for an untaught press, narrow beside a wrong turn
_LOADED = 0.1  # of a gauge's rating
_LEAST_HITS, _LEAST_LEAD = 5, 8  # samples; more than a burst of corrupt ones


class TurnFinder:
    """Tries every turn against the slide sensors, or else the gauges, until one alone explains them."""

    def __init__(self, press: Press, shaft: Shaft, geometry: Geometry) -> None:
        self._press, self._shaft, self._geometry = press, shaft, geometry
        self._due = math.inf
        self._candidates = visible_turns(press)
        self._gate = float(max(_GATE * press.law.travel, 2 * press.monitor.tolerance))
        self.epoch: int | None = None
        self.offset = -1
        """What to add to the estimate's count of turns; negative while the slides' positions are unknown."""
        self.certain = False
        """Whether the turn itself is known, and not only the slides' positions."""
        self._misses = np.zeros(self._candidates)
        self._hits = np.zeros(self._candidates)
        if self._candidates > 1:
            self.weigh(table(Aligned, 0))

    def enter(self, epoch: int, *, counts_turns: bool) -> None:
        """Forget the turn, because the count of turns was lost."""
        self.epoch = epoch
        self.certain = self._press.encoder_turns == 1 or (self._press.multi_turn and counts_turns)
        self.offset = 0 if self.certain or self._candidates == 1 else -1
        self._misses[:] = self._hits[:] = 0
        self._due = math.inf

    def tell(self, offset: int) -> None:
        self.offset, self.certain = offset, True

    def next_decision(self, next_sample: float) -> float:
        """When to call `decide`, given the time of the first sensor sample not yet weighed."""
        if self._due == math.inf and next_sample < math.inf:
            self._due = (math.floor(next_sample / _DECISION_STEP) + 1) * _DECISION_STEP
        return self._due

    def weigh(self, aligned: Table[Aligned]) -> None:
        shaft = self._shaft
        _weigh(aligned, shaft.spans, shaft.drive, self._geometry, self._gate, self._hits, self._misses)

    def decide(self) -> None:
        self._due = math.inf
        best, second = np.argsort(self._misses, kind="stable")[:2]
        lead = self._misses[second] - self._misses[best]
        # A slide that never moves fits every turn in which it should rest, so motion must be seen too.
        seen = self._hits[best] >= _LEAST_HITS + 2 * np.delete(self._hits, best).max() / self._candidates
        if seen and lead >= _LEAST_LEAD + self._misses[best]:
            self.offset, self.certain = int(best), self._candidates == self._press.encoder_turns
        self._misses *= _FADING
        self._hits *= _FADING


@kernel
def _weigh(
    aligned: Table[Aligned],
    spans: Table[Span],
    drive: Drive,
    geometry: Geometry,
    gate: float,
    hits: Floats,
    misses: Floats,
) -> None:
    for number in range(len(spans)):
        span = spans[number]
        if span.rated and not spans[0].rated:
            break
        for index in range(span.first, span.end):
            sample = aligned[index]
            if not sample.known or sample.stale or math.isnan(sample.measured):
                continue
            if span.rated:
                _weigh_force(sample, span, drive, geometry, hits, misses)
                continue
            driven = sample.measured < geometry.dead_centre + geometry.travel - 2 * gate
            doubt = 2 * (sample.angle_sigma + abs(sample.speed) * sample.time_sigma)
            for candidate in range(len(hits)):
                angle, rate, _ = main_shaft(drive, sample.turn + candidate, sample.angle)
                offset = angle - locate(geometry, span.slide, angle).centre
                position, slope, _ = law_at(geometry, offset)
                near = geometry.pick_up - rate * doubt < offset < geometry.release + rate * doubt
                if abs(sample.measured - position) > gate + near * abs(slope) * rate * doubt:
                    misses[candidate] += 1
                elif driven:
                    hits[candidate] += 1


@step
def _weigh_force(
    sample: Aligned, span: Span, drive: Drive, geometry: Geometry, hits: Floats, misses: Floats
) -> None:
    """A slide bears a load only in the lower half of its stroke."""
    for candidate in range(len(hits) if sample.measured > _LOADED * span.rated else 0):
        angle = main_shaft(drive, sample.turn + candidate, sample.angle)[0]
        position = law_at(geometry, angle - locate(geometry, span.slide, angle).centre)[0]
        if position < geometry.dead_centre + geometry.travel / 2:
            hits[candidate] += 1
        else:
            misses[candidate] += 1
