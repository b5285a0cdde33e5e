"""The machine's own height from stroke to stroke: sudden changes apart from slow ones."""

import math
from collections import deque
from dataclasses import dataclass
from statistics import fmean
from typing import NamedTuple

from twin.core._taught_load import Figures
from twin.core.load import _causes as causes
from twin.core.load._causes import Cause
from twin.core.load._meter import Meter

_LEAST_JUMP, _JUMP_SIGMAS = 9e-6, 6.0  # metres, and standard errors of the step
_AFTER, _FEWEST_BEFORE, _BEFORE = (2, 3, 4), 5, 14  # strokes on the two sides of a step
_SAME_SPEED = 0.02  # a motor's slip changes by about half as much with the load
_PAUSE = 60.0  # seconds of standstill after which the press may have cooled
_SETTLED = 12  # strokes after which a step's size stands
_LEAST_UNSEEN_STEP = 20e-6  # metres; one that came with a start or a change of speed
_WARM_UP_TIME, _MOST_WARM_UP = 4 * 3600.0, 0.15e-3  # seconds after a start, and metres
_PLAIN_PLAY = 0.25e-3  # metres; a smaller rebound may not reach the far side, and then cannot show it move
_LEAST_GIVE = 0.1  # of the taught deflection; a smaller change of stiffness is not named


class Jump(NamedTuple):
    size: float
    new: bool
    """False while the size of an earlier one is still being refined."""


class _Entry(NamedTuple):
    number: int
    speed: float
    level: float
    opening: float


@dataclass
class _Step:
    level: float
    opening: float
    """Both as they were before it."""
    watched: bool
    """It came between two strokes at one speed."""
    after: list[_Entry]

    @property
    def size(self) -> float:
        return fmean(entry.level for entry in self.after) - self.level


class MachineTrend:
    """For one slide. The level is the sum of the steps that were found, and a slow part."""

    def __init__(self, tolerance: float, least_jump: float | None) -> None:
        self._least_jump = min(_LEAST_JUMP, 0.7 * (least_jump or math.inf))
        self._negligible = tolerance / 4
        self._entries: deque[_Entry] = deque(maxlen=40)
        self._gives: deque[float] = deque(maxlen=4)
        self._step: _Step | None = None
        self._shift = self._play = self._unwatched = self._steps = self._slow = self._opening = 0.0
        self._variance = 0.0
        self.strokes, self._time, self._started = 0, -math.inf, 0.0
        self.last_change = (0, 0.0)
        """At which of its `strokes` the last step came, and how large it was."""
        self.warm_up = 0.0
        """The part of the level that came slowly after a start."""
        self.gives = 0.0
        """How much more the frame gives under the taught force; 0 while that is negligible."""

    def add(self, figures: Figures, meter: Meter, time: float, speed: float) -> Jump | None:
        if math.isnan(figures.level):
            return None
        if time - self._time > _PAUSE + 4 * math.tau / max(abs(speed), 0.01):
            self._close_step(meter)
            self._entries.clear()
            self._started = time
        self.strokes, self._time = self.strokes + 1, time
        entry = _Entry(self.strokes, speed, figures.level, figures.opening)
        self._follow_noise(entry, meter)
        self._entries.append(entry)
        sigma = max(meter.scatter.level, math.sqrt(self._variance))
        softer = self._follow_give(figures.give, meter)
        moved = self._follow_level(entry, sigma, meter)
        return moved if moved and moved.new else softer or moved

    def _follow_level(self, entry: _Entry, sigma: float, meter: Meter) -> Jump | None:
        if step := self._sudden(sigma) or self._unseen(sigma):
            if self._step:
                self._step.after = [one for one in self._step.after if one not in step.after] or step.after
            self._close_step(meter)
            self._step, self.last_change = step, (step.after[0].number, step.size)
            self._entries = deque(step.after, maxlen=self._entries.maxlen)
            return Jump(step.size, new=True) if step.watched else None
        if (step := self._step) is None:
            self._follow_slowly(entry, sigma)
            return None
        # A stroke that belongs to the next step must not blur this one.
        if abs(entry.level - step.level - step.size) < max(_JUMP_SIGMAS * sigma, abs(step.size) / 3):
            step.after.append(entry)
        if entry.number - step.after[0].number >= _SETTLED:
            self._close_step(meter)
        return Jump(step.size, new=False) if step.watched else None

    def causes(self, meter: Meter) -> list[Cause]:
        """Of the level as it stands."""
        shift, play, unwatched = self._totals(meter)
        # What was found at a start may have been a cold press, and is gone once that has warmed up.
        cancelled = min(abs(unwatched), abs(self._slow)) * (unwatched * self._slow < 0)
        unwatched -= math.copysign(cancelled, unwatched)
        slow = self._slow - math.copysign(cancelled, self._slow)
        warm = max(min(self.warm_up, max(slow, 0.0)), min(slow, 0.0))
        rest, found = unwatched + slow - warm, []
        sigma = max(meter.scatter.level, 1e-6)
        if abs(rest) > self._negligible or abs(shift) > 0.8 * self._least_jump:
            size, also = (
                shift + rest,
                [causes.WARM_UP] * (abs(rest) > abs(shift) and abs(rest) < _MOST_WARM_UP),
            )
            also += [causes.BACKLASH] * (size > 0 and meter.taught.play < _PLAIN_PLAY)
            if abs(size) > 0.8 * self._least_jump:
                found.append(Cause(causes.SHIFT, size, abs(size), abs(size) / sigma, tuple(also)))
        if play > 2 * self._least_jump:
            found.append(Cause(causes.BACKLASH, play, play / 2, play / 2 / sigma))
        if abs(warm) > self._negligible:
            # It is the least urgent of all, however large.
            found.append(Cause(causes.WARM_UP, warm, min(abs(warm), self._least_jump / 2), abs(warm) / sigma))
        # A slide that hangs on one side of its play, until the load lifts it, seems to give by that play.
        if abs(self.gives) > 1.3 * play:
            sigmas = abs(self.gives) / max(meter.scatter.give, 1e-6)
            found.append(Cause(causes.DEFLECTION, self.gives, abs(self.gives), sigmas))
        return found

    def _follow_noise(self, entry: _Entry, meter: Meter) -> None:
        """From one stroke to the next. It may be larger at a speed that was not taught."""
        if self._entries and _same_speed(last := self._entries[-1], entry):
            most = 9 * max(self._variance, meter.scatter.level**2)
            self._variance += (min((entry.level - last.level) ** 2 / 2, most) - self._variance) / 16

    def _sudden(self, sigma: float) -> _Step | None:
        """The last strokes against those before, both as they stood and as they were heading."""
        newest = self._entries[-1]
        entries = [entry for entry in self._entries if _same_speed(entry, newest)]
        for count in _AFTER:
            before, after = entries[-count - _BEFORE : -count], entries[-count:]
            if len(before) < _FEWEST_BEFORE or after[0].number != newest.number - count + 1:
                return None
            least = max(self._least_jump, _JUMP_SIGMAS * sigma * math.sqrt(1 / count + 1 / len(before)))
            level = sum(entry.level for entry in before) / len(before)
            size = sum(entry.level for entry in after) / count - level
            if abs(size) < least or min((entry.level - level) / size for entry in after) < 0.6:
                continue
            middle = fmean(entry.number for entry in before)
            rate = sum((entry.number - middle) * entry.level for entry in before)
            rate /= sum((entry.number - middle) ** 2 for entry in before)
            heading = rate * (fmean(entry.number for entry in after) - middle)
            if (size - heading) / size > 0.5 and abs(size - heading) > 0.75 * least:
                opening = fmean(entry.opening for entry in before)
                return _Step(level + heading / 2, opening, watched=True, after=after)
        return None

    def _unseen(self, sigma: float) -> _Step | None:
        """A step with no strokes just before it to compare with."""
        step, after = self._step, list(self._entries)[-_AFTER[-1] - 1 :]
        level = step.level + step.size if step else self._steps + self._slow
        offs = [entry.level - level for entry in after]
        if len(after) > _AFTER[-1] and max(min(offs), -max(offs)) > self._gate(sigma):
            opening = fmean(entry.opening for entry in step.after) if step else self._opening
            return _Step(level, opening, watched=False, after=after)
        return None

    def _gate(self, sigma: float) -> float:
        return max(_LEAST_UNSEEN_STEP, self._negligible, _JUMP_SIGMAS * sigma)

    def _follow_slowly(self, entry: _Entry, sigma: float) -> None:
        if abs(off := entry.level - self._steps - self._slow) <= self._gate(sigma):
            self._slow += off / 5
            self._opening += (entry.opening - self._opening) / 5 if math.isfinite(entry.opening) else 0.0
            if self._time - self._started < _WARM_UP_TIME:
                self.warm_up = min(max(self.warm_up + off / 5, -_MOST_WARM_UP), _MOST_WARM_UP)

    def _follow_give(self, give: float, meter: Meter) -> Jump | None:
        if math.isnan(give):
            return None
        self._gives.append(give)
        least = max(_LEAST_GIVE * meter.deflection, 4 * meter.scatter.give, self._least_jump)
        last, was = list(self._gives)[-3:], self.gives
        if len(last) == 3 and max(min(last), -max(last)) > least:
            self.gives = fmean(last)
        elif max(map(abs, last)) < least / 2:
            self.gives = 0.0
        if self.gives and not was:
            self.last_change = (self.strokes - 2, self.gives)
        sudden = not was and self.gives and abs(self._gives[0]) < abs(self.gives) / 2
        return Jump(self.gives, new=True) if sudden else None

    def _totals(self, meter: Meter) -> tuple[float, float, float]:
        """The shift that was watched, the play, and the shift that was not; with the last step."""
        shift, play, unwatched, step = self._shift, self._play, self._unwatched, self._step
        if step is None:
            return shift, play, unwatched
        # More play lifts the loaded slide by half of it, and lets the rebounds go deeper by the other half.
        opened = fmean(entry.opening for entry in step.after) - step.opening
        clear = abs(opened) > 4 * meter.scatter.opening / math.sqrt(len(step.after))
        # A slide that goes deeper also rebounds further. One that is higher may no longer cross all its play.
        enough = abs(step.size) * (0.2 if opened * step.size > 0 else 1.2)
        if clear and abs(opened) > enough and (opened > 0 or play > abs(step.size)):
            return shift, play + math.copysign(2 * step.size, opened), unwatched
        return (shift + step.size, play, unwatched) if step.watched else (shift, play, unwatched + step.size)

    def _close_step(self, meter: Meter) -> None:
        if step := self._step:
            self._shift, self._play, self._unwatched = self._totals(meter)
            self._steps += step.size
            opening = fmean(entry.opening for entry in step.after)
            self._opening, self._step = opening if math.isfinite(opening) else 0.0, None


def _same_speed(one: _Entry, other: _Entry) -> bool:
    return abs(one.speed - other.speed) <= _SAME_SPEED * abs(other.speed)
