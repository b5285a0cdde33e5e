"""The encoder shaft's angle, speed and acceleration at any time, from samples on both sides of it."""

import math
from dataclasses import dataclass
from math import tau

import numpy as np

from drivers import Quality, Samples
from kinematics import Flags, Floats
from twin.core._fit import fit_parabolas
from twin.core._queue import Queue, TimeOrder
from twin.core._unwrap import Unwrapper
from twin.settings import Press

_KNOTS_PER_SIDE = 2.5
_WIDEST_STEP = 1.2  # radians of main shaft between two samples that an estimate may bridge
_WORST_FIT = 0.05  # radians rms


@dataclass(frozen=True, slots=True)
class Estimate:
    """The shaft's angle is 2π·`turn` + `angle`. Where it is not `known`, the numbers mean nothing."""

    turn: Floats
    angle: Floats
    speed: Floats
    acceleration: Floats
    angle_sigma: Floats
    time_sigma: Floats
    known: Flags


class ShaftEstimator:
    """Fits a parabola every few milliseconds (at a knot) and blends each into the next.

    Knots and their windows depend on the samples' times alone, never on how they came in blocks.
    """

    def __init__(self, press: Press) -> None:
        self._mounting, self._half_window = press.encoder, press.smoothing
        self._longest_gap = press.monitor.stale_after
        self._unwrapper = Unwrapper(self._longest_gap, _WIDEST_STEP / min(float(press.drive.ratio), 1.0))
        self._samples = Queue(6)
        self._examined = 0  # leading rows of _samples that are only there to fill windows
        self._open = False  # whether the newest samples may yet be joined by more
        # time, turn, c₀, c₁, c₂, sigma of c₀, time sigma, step to the next, epoch, sigmas of c₁ and c₂
        self._knots = Queue(11)
        self._pieces: Floats | None = None
        self.order = TimeOrder()
        self.readings = Queue(2)
        """The time and quality of every sample, believed or not."""

    @property
    def resolution(self) -> float:
        return self._unwrapper.resolution

    @property
    def counts_turns(self) -> bool:
        return self._unwrapper.counts_turns

    def add(self, block: Samples) -> None:
        block = self.order.admit(block)
        time = block.time - self._mounting.latency
        quality = np.where(np.isfinite(block.value), block.quality, Quality.FLAGGED.value)
        self.readings.append(time, quality.astype(np.float64))
        good = quality == Quality.GOOD.value
        if not good.all():
            block, time = block[good], time[good]
        angle = self._mounting.direction * (block.value - self._mounting.zero)
        turn = np.floor(angle * (1 / tau))
        angle -= tau * turn
        if block.turn is not None:
            turn += self._mounting.direction * block.turn
        self._unwrapper.resolution, self._unwrapper.counts_turns = block.resolution, block.turn is not None
        self._unwrapper.add(time, angle, turn, block.time_sigma)

    def advance(self, now: float) -> float:
        """Fit what can be fitted. Gives the time before which the estimate is final."""
        newest = self.order.newest - self._mounting.latency
        horizon = max(now - self._mounting.latency, newest)
        if (rows := self._unwrapper.advance(horizon)) is not None:
            rows[4][0] = max(rows[4][0], not self._open)
            self._samples.append(*rows)
            self._open = True
        undecided = self._unwrapper.undecided_from
        if self._open:
            self._open = (horizon if undecided is None else undecided) <= self._samples.time[
                -1
            ] + self._longest_gap
            self._place_knots()
        if not self._open:
            return newest if undecided is None else undecided
        if len(self._knots) and self._knots.columns[7][-1] >= 0:
            return float(self._knots.time[-1])
        return float(self._samples.time[self._examined])

    def _place_knots(self) -> None:
        time, angle, turn, time_sigma, starts, epoch = self._samples.columns
        cell = np.floor(time * (_KNOTS_PER_SIDE / self._half_window))
        is_knot = starts > 0
        firsts = np.union1d(0, np.flatnonzero(is_knot)) if is_knot.any() else np.zeros(1, dtype=np.int64)
        ends = np.append(firsts[1:], time.size)
        is_knot[1:] |= cell[1:] != cell[:-1]
        is_knot[ends - 1] = True
        ready = time.size
        if self._open:
            ready = int(time.searchsorted(time[-1] - self._half_window))
            ready = max(ready if time.size - firsts[-1] >= 3 else 0, int(firsts[-1]), self._examined)
        centre = np.flatnonzero(is_knot[self._examined : ready]) + self._examined
        stretch = firsts.searchsorted(centre, side="right") - 1
        first, end = firsts[stretch], ends[stretch]
        if not (long_enough := end - first >= 3).all():
            centre, first, end = centre[long_enough], first[long_enough], end[long_enough]
        if centre.size:
            low = np.minimum(
                time.searchsorted(time[centre] - self._half_window), np.minimum(centre - 1, end - 3)
            )
            high = time.searchsorted(time[centre] + self._half_window, side="right")
            low, high = (
                np.maximum(low, first),
                np.minimum(np.maximum(high, np.maximum(centre + 2, first + 3)), end),
            )
            c0, c1, c2, sigma, sigma1, sigma2, residual, timing = fit_parabolas(
                (time, angle, turn, time_sigma), centre, low, high, self.resolution
            )
            # The longest step from here to the next knot is the one that leaves this knot's cell.
            leaving = np.minimum(cell.searchsorted(cell[centre], side="right"), end - 1)
            step = np.where(centre == end - 1, -1.0, time[leaving] - time[leaving - 1])
            sigma[residual > _WORST_FIT + 4 * np.abs(c1) * timing] = np.inf
            fitted = (angle[centre] + c0, c1, c2, sigma, timing)
            self._knots.append(time[centre], turn[centre], *fitted, step, epoch[centre], sigma1, sigma2)
            self._pieces = None
        keep = min(time.searchsorted(time[ready] - self._half_window), ready - 2) if self._open else ready
        self._examined = ready - max(int(keep), 0)
        self._samples.take(max(int(keep), 0))

    def knot_times(self, start: float, end: float) -> Floats:
        return self._knots.time[self._knots.count_before(start) : self._knots.count_before(end)]

    def epoch_from(self, start: float) -> tuple[float, float]:
        """The epoch of the turn count at `start`, and when the next begins."""
        if not len(self._knots):
            return -1.0, math.inf
        time, epoch = self._knots.time, self._knots.columns[8]
        row = int(time.searchsorted(start, side="right")) - 1
        current = float(epoch[row]) if row >= 0 else -1.0
        change = int(epoch.searchsorted(current, side="right"))
        return current, float(time[change]) if change < time.size else math.inf

    def forget_before(self, time: float) -> None:
        if (count := self._knots.count_before(time) - 1) > 0:
            self._knots.take(count)
            self._pieces = None

    def at(self, time: Floats) -> Estimate:
        """The estimate at any times not yet forgotten."""
        if self._pieces is None:
            self._pieces = self._blend()
        piece = self._knots.time.searchsorted(time, side="right")
        table = self._pieces.take(piece, axis=1, mode="wrap")  # none is out of range; this mode is fastest
        start, length, turn, a0, a1, a2, a3, speed, speed_rise, b0, b1, sigma, gap, time_sigma = table
        u = time - start
        known = u <= length
        u *= known
        return Estimate(
            turn,
            a0 + u * (a1 + u * (a2 + u * a3)),
            speed + u * speed_rise,
            b0 + u * b1,
            sigma + gap * u * (length - u),
            time_sigma,
            known,
        )

    def _blend(self) -> Floats:
        """One column for the time before the first knot, then one for each knot up to the next."""
        time, turn, c0, c1, c2, sigma, timing, step, _, sigma1, sigma2 = self._knots.columns
        pieces = np.zeros((14, time.size + 1))
        pieces[0, 0], pieces[1, 0] = -1e30, -1.0
        if not time.size:
            return pieces
        sound = np.isfinite(sigma)
        sigma = np.where(sound, sigma, 0.0)
        own = np.arange(time.size)
        joined = np.append((step[:-1] >= 0) & sound[1:], False) & sound
        next_ = own + joined
        length = time[next_] - time
        per_length = 1 / np.where(joined, length, np.inf)
        # d₀ + d₁·u + d₂·u² is the next knot's parabola less this one's; it fades in linearly.
        d2 = c2[next_] - c2
        d1 = c1[next_] - 2 * c2[next_] * length - c1
        d0 = c0[next_] - c0 + tau * (turn[next_] - turn) - (c1[next_] - c2[next_] * length) * length
        # Between sparse samples the shaft may do what neither parabola saw.
        stride = np.abs(c1) * step
        unseen = np.abs(d0 + (d1 + d2 * length / 2) * length / 2) / 2
        unseen += np.minimum(0.02 * stride**2, 0.004 * np.abs(stride)) + step**2 / 2
        # Across a gap both parabolas reach beyond their samples, and may err the same way.
        reach = np.where(step > self._half_window / _KNOTS_PER_SIDE, step / 2, 0.0)
        unseen += (sigma1 + sigma1[next_] + (sigma2 + sigma2[next_]) * reach) * reach / 2
        pieces[:, 1:] = (
            time,
            np.where(sound, length, -1.0),
            turn,
            c0,
            c1 + d0 * per_length,
            c2 + d1 * per_length,
            d2 * per_length,
            c1,
            (c1[next_] - c1) * per_length,
            2 * c2,
            2 * d2 * per_length,
            np.maximum(sigma, sigma[next_]),
            4 * unseen * per_length**2,
            np.maximum(timing, timing[next_]),
        )
        return pieces
