"""The recent past of a dynamic press. What has left the cache is worked out again from a saved state."""

from collections import OrderedDict
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from kinematics import Floats
from sim._kernel import Blow, Table, interpolate, run

_TICKS = 8192  # in a section
_CACHE_BYTES = 16 * 2**20
_CACHE_SECONDS = 3.0  # at least: emulated devices read up to two seconds behind


class State(NamedTuple):
    ramps: Table
    blows: Table
    shafts: Table
    slides: Table

    def copy(self) -> "State":
        return State(*(table.copy() for table in self))


class Trace(NamedTuple):
    """A column for each tick of a section, after one for the tick before. A slide has a row."""

    angle: Floats
    speed: Floats
    position: Floats
    force: Floats


@dataclass
class _Section:
    state: State
    before: list[Floats]
    """The trace's first column."""
    changes: list[tuple[int, Table | tuple[int, Blow]]] = field(default_factory=list)
    """By tick: new ramps, or a slide's new blow."""


class History:
    def __init__(self, machine: Table, path: Table, lead: Table, state: State) -> None:
        self.state, self.tick = state, 0
        """The next tick to take, and the state at it."""
        self._fixed, self._seconds = (machine, path, lead), float(machine[0].tick)
        self._trace = self._empty_trace()
        size = sum(part.nbytes for part in self._trace)
        self._room = max(_CACHE_BYTES // size, int(_CACHE_SECONDS / self._seconds / _TICKS) + 1)
        self._cache: OrderedDict[int, Trace] = OrderedDict()
        self._number = 0
        self.restart()
        # Compile now, not once a clock is running.
        self._run(state, self._trace, 0, 0, 0)
        interpolate(self._trace.angle, 0, np.empty(0), np.empty(0))

    def restart(self) -> None:
        """Take the state as that of time zero."""
        self._sections = {0: _Section(self.state.copy(), [part[..., 0].copy() for part in self._trace])}

    def run(self, last: int) -> bool:
        """Take the ticks before `last`. False if it stopped short, because a slide needs its next blow."""
        while self.tick < last:
            if self.tick == (self._number + 1) * _TICKS:
                self._next_section()
            end = min(last, (self._number + 1) * _TICKS)
            self.tick = self._run(self.state, self._trace, self._number, self.tick, end)
            if self.tick < end:
                return False
        return True

    def change(self, change: Table | tuple[int, Blow]) -> None:
        self._sections[self._number].changes.append((self.tick, change))
        self.state = _changed(self.state, change)

    def read(self, pick: Callable[[Trace], Floats], times: Floats) -> Floats:
        """One row of the trace at times that it has passed. Before time zero it is as it was then."""
        ticks, out = np.maximum(times / self._seconds, 0.0), np.empty(times.size)
        if not ticks.size:
            return out
        first, last = ((int(tick) + 1) // _TICKS for tick in (ticks.min(), ticks.max()))
        if first == last:
            interpolate(pick(self._trace_of(first)), first * _TICKS - 1, ticks, out)
            return out
        order = ticks.argsort(kind="stable")
        ticks, begin = ticks[order], 0
        while begin < ticks.size:
            number = (int(ticks[begin]) + 1) // _TICKS
            end = int(ticks.searchsorted((number + 1) * _TICKS - 1))
            interpolate(pick(self._trace_of(number)), number * _TICKS - 1, ticks[begin:end], out[begin:end])
            begin = end
        out[order] = out.copy()
        return out

    def forget_before(self, time: float) -> None:
        oldest = int(time / self._seconds) // _TICKS
        self._sections = {number: section for number, section in self._sections.items() if number >= oldest}

    def _run(self, state: State, trace: Trace, number: int, first: int, last: int) -> int:
        return run(*self._fixed, *state, *trace, number * _TICKS - 1, first, last)

    def _empty_trace(self) -> Trace:
        rows = len(self.state.slides)
        return Trace(*np.zeros((2, _TICKS + 1)), *np.zeros((2, rows, _TICKS + 1)))

    def _trace_for(self, section: _Section) -> Trace:
        trace = self._cache.popitem(last=False)[1] if len(self._cache) > self._room else self._empty_trace()
        for part, before in zip(trace, section.before, strict=True):
            part[..., 0] = before
        return trace

    def _next_section(self) -> None:
        self._cache[self._number] = self._trace
        self._number += 1
        section = _Section(self.state.copy(), [part[..., -1].copy() for part in self._trace])
        self._sections[self._number], self._trace = section, self._trace_for(section)

    def _trace_of(self, number: int) -> Trace:
        if number == self._number:
            return self._trace
        if number not in self._cache:
            if number not in self._sections:
                raise ValueError("the simulated press no longer remembers that time")
            section = self._sections[number]
            state, trace, tick = section.state.copy(), self._trace_for(section), number * _TICKS
            for when, change in section.changes:
                tick, state = self._run(state, trace, number, tick, when), _changed(state, change)
            self._run(state, trace, number, tick, (number + 1) * _TICKS)
            self._cache[number] = trace
        return self._cache[number]


def _changed(state: State, change: Table | tuple[int, Blow]) -> State:
    if not isinstance(change, tuple):
        return state._replace(ramps=change)
    index, blow = change
    state.blows[index] = blow
    return state
