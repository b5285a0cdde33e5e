"""reading = zero + direction · position(encoder direction · (angle, `latency` ago − encoder zero))."""

from dataclasses import dataclass, field
from math import pi, tau

import numpy as np
from scipy.optimize import least_squares

from kinematics import Floats
from twin._errors import InputError
from twin.core._pattern import Pattern
from twin.settings import Press

_SEARCH_ROWS, _FIT_STARTS = 3000, 8
_VARYING_SPEED = 0.05  # rms over mean, from which a latency can be told from a zero
_LONGEST_LATENCY = 0.25


@dataclass(frozen=True)
class Fitted:
    """A mounting with standard uncertainties. Where `latency_sigma` is None, the latency was not fitted."""

    zero: float
    zero_sigma: float
    direction: int
    latency: float = 0.0
    latency_sigma: float | None = None
    rms: float = 0.0


@dataclass(frozen=True)
class Calibration:
    encoder: Fitted
    sensors: dict[int, Fitted]
    turn: int | None
    """The turn of the pattern in which the data starts, where there are several."""
    notes: list[str] = field(default_factory=list)


class _Problem:
    def __init__(self, press: Press, table: Floats) -> None:
        self.press, self.table, self._pattern = press, table, Pattern(press.law)
        self.slides, self.index = np.unique(table[0].astype(np.int64), return_inverse=True)
        self.count = np.bincount(self.index)
        self.given = np.array([press.sensors[slide].latency for slide in self.slides.tolist()])

    def mean(self, values: Floats) -> Floats:
        return np.asarray(np.bincount(self.index, values) / self.count)

    def solve(self, direction: int, zero: float, latencies: Floats) -> tuple[Floats, Floats, Floats]:
        """The residuals, with each sensor's best zero and direction, which need no search."""
        _, reading, angle, speed, acceleration = self.table
        late = latencies[self.index]
        main = self.press.drive.transfer(
            direction * (angle - late * (speed - acceleration * late / 2) - zero)
        )[0]
        offset = self._pattern.locate(self.slides[self.index] - 1, main % self.press.law.period)[1]
        position = self._pattern.grid.position(offset)
        signs = np.where(self.mean(position * reading) < self.mean(position) * self.mean(reading), -1.0, 1.0)
        left = reading - signs[self.index] * position
        zeros = self.mean(left)
        return left - zeros[self.index], zeros, signs

    def refine(self, direction: int, zero: float, free: Floats) -> tuple[float, Floats, Floats, Floats]:
        """The zero, latencies, residuals and their Jacobian. Latencies move along `free`'s columns."""

        def residuals(x: Floats) -> Floats:
            return self.solve(direction, zero + x[0], self.given + free @ x[1:])[0] * 1e3

        fit = least_squares(residuals, np.zeros(1 + free.shape[1]), x_scale="jac")
        return zero + float(fit.x[0]), self.given + free @ fit.x[1:], fit.fun / 1e3, np.asarray(fit.jac) / 1e3


def calibrate(press: Press, table: Floats, source: object) -> Calibration:
    """Fit the pairs that `Pairs.table` gives."""
    whole, period = _checked(press, table, source), tau * press.encoder_turns
    slides, speed = whole.slides.size, table[3]
    separable = speed.std() > _VARYING_SPEED * abs(speed.mean())
    # At one speed only the sensors' differences can be found, so their mean stays as the file has it.
    free = np.eye(slides) if separable else np.linalg.svd(np.ones((1, slides)))[2][1:].T
    direction, zero, notes = _search(whole, free)
    zero, latencies, left, jacobian = whole.refine(direction, zero, free)
    if not (sound := np.abs(left) < max(10 * np.median(np.abs(left)), 0.02 * press.law.travel)).all():
        notes.append(f"{np.count_nonzero(~sound)} wild readings were left out.")
        whole = _checked(press, table[:, sound], source)
        zero, latencies, left, jacobian = whole.refine(direction, zero, free)
    _, zeros, signs = whole.solve(direction, zero, latencies)
    rms = np.sqrt(whole.mean(left * left))
    if rms.max() > 0.08 * press.law.travel or np.abs(latencies).max() > _LONGEST_LATENCY:
        raise InputError(
            f"{source}: slide {whole.slides[rms.argmax()]} does not move as {press.source} says; "
            f"{rms.max() * 1e3:.3g} mm rms is left. Check the geometry, the units and the columns' slides"
        )

    # Neighbouring residuals that resemble each other are worth less than their number.
    by_slide = left[np.argsort(whole.index, kind="stable")]
    likeness = min(max(float(by_slide[1:] @ by_slide[:-1] / (left @ left + 1e-30)), 0.0), 0.99)
    variance = float(left @ left) / left.size * (1 + likeness) / (1 - likeness)
    covariance = variance * np.linalg.pinv(jacobian.T @ jacobian)
    latency_sigmas = np.sqrt(np.diag(free @ covariance[1:, 1:] @ free.T))
    if not separable:
        notes.append(
            "The shaft ran at one speed, so a latency common to all sensors cannot be told from the "
            "encoder's zero. This calibration holds at that speed; data at two speeds parts them."
        )
    if rms.max() > press.monitor.tolerance / 3:
        notes.append("The machine differs from its law by much of its tolerance; teach it a baseline.")
    turn = None
    if press.encoder_turns > 1:
        turn = int(direction * (table[2, 0] - zero) // tau % press.encoder_turns)
    sensors = {
        slide: Fitted(
            zeros[n],
            np.sqrt(variance / whole.count[n]),
            int(signs[n]),
            latencies[n],
            latency_sigmas[n] if free.size else None,
            rms[n],
        )
        for n, slide in enumerate(whole.slides.tolist())
    }
    zero = (zero + pi) % (period if press.multi_turn else tau) - pi
    return Calibration(Fitted(zero, float(np.sqrt(covariance[0, 0])), direction), sensors, turn, notes)


def _checked(press: Press, table: Floats, source: object) -> _Problem:
    if not press.sensors:
        raise InputError(f"{press.source}: there is nothing to calibrate against without a [[sensor]]")
    for slide in press.sensors:
        _, reading, angle, *_ = table[:, table[0] == slide]
        if reading.size < 20 or np.ptp(angle) < 0.9 * tau * press.encoder_turns:
            raise InputError(
                f"{source}: slide {slide} needs {press.encoder_turns} whole turn(s) of the encoder"
            )
        if np.ptp(reading) < 0.2 * press.law.travel:
            raise InputError(
                f"{source}: slide {slide} moves only {np.ptp(reading) * 1e3:.3g} mm; check sensor and unit"
            )
    return _Problem(press, table)


def _search(whole: _Problem, free: Floats) -> tuple[int, float, list[str]]:
    """Try every zero in both directions. Among equals, take forwards, and the zero nearest the file's."""
    press, period = whole.press, tau * whole.press.encoder_turns
    rows = np.random.default_rng(0).permutation(whole.index.size)[:_SEARCH_ROWS]
    few = _Problem(press, whole.table[:, rows])
    step = min(0.035, press.law.blows[0].release / float(press.drive.ratio) / 8)
    zeros, starts = np.arange(0, period, step), []
    forwards = 1 if whole.table[3].mean() >= 0 else -1
    for direction in (forwards, -forwards):
        costs = np.array([np.abs(few.solve(direction, zero, few.given)[0]).mean() for zero in zeros.tolist()])
        dips = (
            (costs <= np.roll(costs, 1))
            & (costs < np.roll(costs, -1))
            & (costs < costs.min() + 0.03 * press.law.travel)
        )
        nearest = sorted(
            zeros[dips].tolist(), key=lambda zero: abs((zero - press.encoder.zero + pi) % tau - pi)
        )
        starts += [
            (direction, zero)
            for zero in dict.fromkeys([*nearest[:_FIT_STARTS], float(zeros[costs.argmin()])])
        ]
    fits = [(direction, *few.refine(direction, zero, free)[::2]) for direction, zero in starts]
    misfits = [float(np.abs(left).mean()) for _, _, left in fits]
    ahead, back = (
        min(m for fit, m in zip(fits, misfits, strict=True) if fit[0] == way) for way in (forwards, -forwards)
    )
    # A real machine's own errors can favour its mirror image a little, and presses are run forwards.
    direction, least = (-forwards, back) if 3 * back < ahead else (forwards, ahead)
    equal = [
        fit for fit, m in zip(fits, misfits, strict=True) if fit[0] == direction and m <= 1.05 * least + 1e-8
    ]
    zero, notes = equal[0][1], []
    if max(ahead, back) <= 3 * min(ahead, back):
        notes.append("The other direction fits about as well; the one taken has the shaft run forwards.")
    if any(abs((at - zero + pi) % tau - pi) > step for _, at, _ in equal):
        notes.append(
            "Several zeros move the slides alike, and differ in which point drives which. "
            "The one nearest to the file's was taken; set a rough zero first if point numbers matter."
        )
    return direction, zero, notes
