"""Encoder readings to a continuous angle: corrupt ones out, whole turns in, gaps marked."""

import math
from math import pi, tau

import numpy as np

from kinematics import Flags, Floats
from twin.core._queue import Queue

_SPIKE = math.radians(1.0)  # smaller corruptions stay in, and widen the fit's uncertainty instead
_HARDEST_JOLT = 300.0  # rad/s²
_TOP_SPEED = 1000.0  # rad/s
_UNSEEN_ACCELERATION = 50.0  # rad/s² that a shaft may keep up through a gap
_SPEED_SAMPLES = 8


def _shortest(step: Floats) -> Floats:
    return step - tau * np.rint(step * (1 / tau))


class Unwrapper:
    """Gives out rows of (time, angle within the turn, whole turns, time uncertainty, starts, epoch).

    Turns are whole numbers, so the angle is as exact after 10⁹ turns as after one. `starts` marks a
    sample that no estimate may join to the one before. `epoch` rises whenever the count of turns is lost.
    """

    def __init__(self, longest_gap: float, widest_step: float) -> None:
        self._longest_gap, self._widest_step = longest_gap, widest_step
        self._raw = Queue(4)
        self._decided = 0  # leading rows of _raw that are only there as neighbours
        self._past = Queue(3)
        self._epoch = 0.0
        self.resolution = 0.0
        self.counts_turns = False

    @property
    def undecided_from(self) -> float | None:
        return float(self._raw.time[self._decided]) if len(self._raw) > self._decided else None

    def add(self, time: Floats, angle: Floats, turn: Floats, time_sigma: Floats) -> None:
        self._raw.append(time, angle, turn, time_sigma)

    def advance(self, horizon: float) -> tuple[Floats, ...] | None:
        """Pass on what can be decided, given that no good sample before `horizon` is still to come."""
        time = self._raw.time
        if time.size == self._decided:
            return None
        supported = self._supported()
        end = time.size
        if horizon <= time[-1] + self._longest_gap:
            # The last two may yet be borne out by samples to come.
            waiting = [row for row in range(max(end - 2, self._decided), end) if not supported[row]]
            end = waiting[0] if waiting else end
        keep = supported[self._decided : end]
        rows = tuple(column[self._decided : end] for column in self._raw.columns)
        self._raw.take(max(end - 2, 0))
        self._decided = min(end, 2)
        if not keep.all():
            rows = tuple(column[keep] for column in rows)
        return self._unwrap(*rows) if rows[0].size else None

    def _supported(self) -> Flags:
        """A sample is believed when it lies on a smooth path with two neighbours, on either side."""
        time, angle, turn, time_sigma = self._raw.columns
        interval, step = time[1:] - time[:-1], angle[1:] - angle[:-1]
        step = step + tau * (turn[1:] - turn[:-1]) if self.counts_turns else _shortest(step)
        speed = np.abs(step) / interval
        sane = (interval <= self._longest_gap) & (np.abs(step) < _TOP_SPEED * interval + _SPIKE)
        before, after = interval[:-1], interval[1:]
        shorter, slower = np.minimum(before, after), np.minimum(speed[:-1], speed[1:])
        bend = np.abs(step[1:] / after - step[:-1] / before) * shorter
        jitter = np.minimum(slower * (0.5 * shorter + 8 * time_sigma[1:-1]), 0.2)
        smooth = bend < max(_SPIKE, 3 * self.resolution) + jitter + _HARDEST_JOLT * before * after
        smooth &= sane[:-1] & sane[1:]
        supported = np.zeros(time.size, dtype=np.bool_)
        supported[2:] = smooth
        supported[1:-1] |= smooth
        supported[:-2] |= smooth
        return supported

    def _unwrap(self, time: Floats, angle: Floats, turn: Floats, time_sigma: Floats) -> tuple[Floats, ...]:
        if not len(self._past):
            self._past.append(time[:1] - 2 * self._longest_gap, angle[:1], turn[:1])
        old = len(self._past)
        self._past.append(time, angle, turn)
        times, angles, turns = self._past.columns
        interval, step = times[1:] - times[:-1], angles[1:] - angles[:-1]
        laps = turns[1:] - turns[:-1]
        lost = interval > self._longest_gap
        if not self.counts_turns:
            laps[old - 1 :] = -np.rint(step[old - 1 :] * (1 / tau))
            self._bridge_gaps(times, step, laps, lost, old - 1)
            turn = turns[old - 1] + np.cumsum(laps[old - 1 :])
            self._past.columns = (times, angles, np.concatenate([turns[:old], turn]))
        self._past.take(max(times.size - _SPEED_SAMPLES - 1, 0))
        step = np.abs(step + tau * laps)
        starts = lost | (step > self._widest_step) | (step > _TOP_SPEED * interval + _SPIKE)
        epoch = self._epoch + np.cumsum(lost[old - 1 :], dtype=np.float64)
        self._epoch = float(epoch[-1])
        return time, angle, turn, time_sigma, starts[old - 1 :].astype(np.float64), epoch

    def _bridge_gaps(self, times: Floats, step: Floats, laps: Floats, lost: Flags, first: int) -> None:
        """Across a gap take the turn nearest to the prediction, and mark it lost where that is a guess."""
        interval, moved = times[1:] - times[:-1], step + tau * laps
        gap = np.abs(moved) > pi / 2
        gap[1:] |= interval[1:] > np.maximum(3 * interval[:-1], 0.01)
        for row in (np.flatnonzero(gap[first:] & ~lost[first:]) + first).tolist():
            recent = slice(max(row - _SPEED_SAMPLES, 0), row)
            joined = ~lost[recent]
            span = float(interval[recent][joined].sum())
            speed = float(moved[recent][joined].sum()) / span if span else 0.0
            miss = speed * interval[row] - moved[row]
            extra = round(miss / tau)
            laps[row] += extra
            moved[row] += tau * extra
            unseen = _UNSEEN_ACCELERATION * interval[row] ** 2 / 2
            lost[row] = abs(miss - tau * extra) > pi / 2 or unseen > pi
