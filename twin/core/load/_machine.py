"""The machine's own height from stroke to stroke: sudden changes apart from slow ones."""

import math
from collections import deque
from statistics import fmean
from typing import NamedTuple

from twin.core._taught_load import Figures
from twin.core.load import _causes as causes
from twin.core.load._causes import Cause
from twin.core.load._meter import FAR_FROM_TAUGHT, Meter
from twin.core.load._steps import JUMP_SIGMAS, MOST_AFTER, Step, StrokeLevel, cancel_out, sudden_step

_LEAST_JUMP, _LEAST_UNSEEN_STEP = 9e-6, 20e-6  # metres; the second came with a start or a change of speed
_PAUSE, _LONG_PAUSE = 2.0, 60.0  # seconds of standstill after which a press has cooled, and warms up anew
_SETTLED = 8  # strokes after which a step's size stands
_SCATTER_OVER = 16  # strokes
_WARM_UP_TIME, _MOST_WARM_UP = 4 * 3600.0, 0.15e-3  # seconds after a start, and metres
_LEAST_GIVE = 0.1  # of the taught deflection; a smaller change of stiffness is not named
_GIVE_BY_SPEED = 0.8  # a bounce that lasts into the load looks like give


class Jump(NamedTuple):
    size: float
    new: bool
    """False while the size of an earlier one is still being refined."""


class _Change(NamedTuple):
    level: float
    play: float
    watched: bool


class MachineTrend:
    """For one slide. The level is the sum of the steps that were found, and a slow part."""

    def __init__(self, tolerance: float, least_jump: float | None) -> None:
        self._least_jump = min(_LEAST_JUMP, 0.7 * (least_jump or math.inf))
        self._negligible = tolerance / 4
        self._entries: deque[StrokeLevel] = deque(maxlen=26)
        self._gives: deque[float] = deque(maxlen=4)
        self._changes: list[_Change] = []
        self._step: Step | None = None
        self.level = self._opening = self._variance = self._started = 0.0
        self._time, self._pause = -math.inf, 0
        self.strokes = 0
        self.last_change = (0, 0.0)
        """At which of its `strokes` the last step came, and how large it was."""
        self.warm_up = 0.0
        """The part of the level that came slowly after a start."""
        self.gives = 0.0
        """How much more the frame gives under the taught force; 0 while that is negligible."""

    def add(
        self, figures: Figures, meter: Meter, time: float, speed: float, least_sigma: float = 0.0
    ) -> Jump | None:
        if math.isnan(figures.level):
            return None
        # A stroke or two may have gone unmeasured.
        if (pause := time - self._time - 3 * meter.pitch / meter.taught.speed) > _PAUSE:
            self._close_step(meter)
            self._entries.clear()
            self._started, self._pause = time if pause > _LONG_PAUSE else self._started, self.strokes
        # A press that warmed up while it was taught may start anywhere within that, and a little beyond.
        if not self.strokes and abs(figures.level) < 1.5 * meter.taught.wander:
            self.level = self.warm_up = figures.level
        self.strokes, self._time = self.strokes + 1, time
        entry = StrokeLevel(self.strokes, speed, figures.level, figures.opening, figures.give)
        off_speed = abs(speed / meter.taught.speed - 1)
        self._follow_scatter(entry, meter, off_speed)
        self._entries.append(entry)
        softer = self._follow_give(figures.give, meter, off_speed)
        sigma = max(meter.scatter.level, math.sqrt(self._variance), least_sigma)
        moved = self._follow_level(entry, sigma, meter)
        return moved if moved and moved.new else softer or moved

    def causes(self, meter: Meter) -> list[Cause]:
        """Of the level as it stands."""
        changes, sigma, found = self._with_last_step(meter), max(meter.scatter.level, 1e-6), []
        level = self._standing()
        if not changes and not self.gives and abs(level) <= self._negligible:
            return []
        slow = level - sum(change.level for change in changes)
        shift = sum(change.level for change in changes if change.watched and not change.play)
        unwatched = sum(change.level for change in changes if not change.watched and not change.play)
        # What was found at a start may have been a cold press, and is gone once that has warmed up.
        cancelled = math.copysign(min(abs(unwatched), abs(slow)), slow) * (unwatched * slow < 0)
        warm = (
            slow - cancelled if self._step and abs(slow - self.warm_up) < self._negligible else self.warm_up
        )
        warm = max(min(warm, max(slow - cancelled, 0.0)), min(slow - cancelled, 0.0))
        rest = unwatched + slow - warm
        size = shift + rest * (abs(rest) > self._negligible)
        if abs(size) > 0.8 * self._least_jump:
            also = [causes.WARM_UP] * (abs(shift) < abs(rest) < _MOST_WARM_UP)
            also += [causes.BACKLASH] * (size > 0 and not meter.crosses_play)
            found.append(Cause(causes.SHIFT, size, abs(size), abs(size) / sigma, tuple(also)))
        if play := sum(change.play for change in changes):
            found.append(Cause(causes.BACKLASH, play, play / 2, play / 2 / sigma))
        if abs(warm) > self._negligible:
            # It is the least urgent of all, however large.
            found.append(Cause(causes.WARM_UP, warm, min(abs(warm), self._least_jump / 4), abs(warm) / sigma))
        # A slide that hangs on one side of its play, until the load lifts it, seems to give by that play.
        if abs(self.gives) > 1.3 * play:
            sigmas = abs(self.gives) / max(meter.scatter.give, 1e-6)
            found.append(Cause(causes.DEFLECTION, self.gives, abs(self.gives), sigmas))
        return found

    def _standing(self) -> float:
        """The level, with a step whose size is still being refined."""
        return self._step.level + self._step.size if self._step else self.level

    def _follow_scatter(self, entry: StrokeLevel, meter: Meter, off_speed: float) -> None:
        """It may be larger at a speed that was not taught, and there the first strokes must show that."""
        if not self._entries or not (last := self._entries[-1]).at_the_speed_of(entry):
            return
        most = 9 * max(self._variance, meter.scatter.level**2, (self._least_jump / 6) ** 2)
        change, strokes = min((entry.level - last.level) ** 2 / 2, most) - self._variance, _SCATTER_OVER
        if change > 0 and off_speed > FAR_FROM_TAUGHT:
            strokes = min(strokes, 1 + sum(one.at_the_speed_of(entry) for one in self._entries))
        self._variance += change / strokes

    def _follow_level(self, entry: StrokeLevel, sigma: float, meter: Meter) -> Jump | None:
        gate = max(_LEAST_UNSEEN_STEP, self._negligible, JUMP_SIGMAS * sigma)
        if step := sudden_step(self._entries, sigma, self._least_jump) or self._unseen_step(gate):
            if self._step:
                self._step.after = [one for one in self._step.after if one not in step.after] or step.after
            self._close_step(meter)
            self._entries = deque(step.after, maxlen=self._entries.maxlen)
            cooled = (
                self.strokes - self._pause < _SETTLED and -1.2 < step.size / (self.warm_up or math.nan) < 0
            )
            if cooled and not step.watched:
                self.warm_up, self.level = self.warm_up + step.size, self.level + step.size
                return None
            self._step, self.last_change = step, (step.after[0].number, step.size)
            return Jump(step.size, new=True) if step.watched else None
        if (step := self._step) is None:
            if abs(off := entry.level - self.level) <= gate:
                self._follow_slowly(off / 3, entry)
            return None
        # A stroke that belongs to the next step must not blur this one.
        if abs(entry.level - step.level - step.size) < max(JUMP_SIGMAS * sigma, abs(step.size) / 3):
            step.after.append(entry)
        if entry.number - step.after[0].number >= _SETTLED:
            self._close_step(meter)
        return Jump(step.size, new=False) if step.watched else None

    def _unseen_step(self, gate: float) -> Step | None:
        """A step with no strokes just before it to compare with."""
        step, after = self._step, list(self._entries)[-MOST_AFTER - 1 :]
        level = self._standing()
        offs = [entry.level - level for entry in after]
        if len(after) > MOST_AFTER and max(min(offs), -max(offs)) > gate:
            opening = fmean(entry.opening for entry in step.after) if step else self._opening
            return Step(level, opening, watched=False, after=after)
        return None

    def _follow_slowly(self, change: float, entry: StrokeLevel) -> None:
        self.level += change
        self._opening += (entry.opening - self._opening) / 5 if math.isfinite(entry.opening) else 0.0
        self._warm_by(change)

    def _warm_by(self, change: float) -> None:
        if self._time - self._started < _WARM_UP_TIME:
            self.warm_up = min(max(self.warm_up + change, -_MOST_WARM_UP), _MOST_WARM_UP)

    def _follow_give(self, give: float, meter: Meter, off_speed: float) -> Jump | None:
        if math.isnan(give):
            return None
        self._gives.append(give)
        least = max(_LEAST_GIVE * meter.deflection, 3.5 * meter.scatter.give, self._least_jump)
        least += _GIVE_BY_SPEED * off_speed * meter.deflection
        last, was = list(self._gives)[-3:], self.gives
        if len(last) == 3 and max(min(last), -max(last)) > least:
            risen = fmean(entry.level for entry in list(self._entries)[-3:]) - self._standing()
            self.gives = was if cancel_out(risen, fmean(last) - was) else fmean(last)
        elif abs(fmean(last)) < least / 2:
            self.gives = 0.0
        if was or not self.gives:
            return None
        self.last_change = (self.strokes - 2, self.gives)
        return Jump(self.gives, new=True) if abs(self._gives[0]) < abs(self.gives) / 2 else None

    def _with_last_step(self, meter: Meter) -> list[_Change]:
        """The changes that stand. A step may undo the last of them, or several."""
        if (step := self._step) is None:
            return self._changes
        left = size = step.size
        for kept in reversed(range(len(self._changes))):
            left += self._changes[kept].level
            if abs(left) < max(abs(size) / 4, 0.7 * self._least_jump):
                return self._changes[:kept]
        changes = [*self._changes, _Change(size, step.play(meter.scatter.opening), step.watched)]
        if len(changes) > _SETTLED:
            (one, other), rest = changes[:2], changes[2:]
            changes = [_Change(one.level + other.level, one.play + other.play, other.watched), *rest]
        return changes

    def _close_step(self, meter: Meter) -> None:
        if step := self._step:
            slow = self.level - sum(change.level for change in self._changes)
            self._changes, opening = self._with_last_step(meter), fmean(entry.opening for entry in step.after)
            self.level, self._opening = step.level + step.size, opening if math.isfinite(opening) else 0.0
            self._step = None
            # Whatever the changes that stand do not account for has come slowly.
            self._warm_by(self.level - sum(change.level for change in self._changes) - slow)
