"""Whether a series of one figure for each stroke holds a step, a drift or a second state."""

from collections.abc import Iterator
from dataclasses import dataclass
from enum import StrEnum
from itertools import combinations
from math import lgamma, log, sqrt

import numpy as np

from kinematics import Floats

# Of neighbouring healthy strokes. 0.57 was measured on a crimp press; the last leaves a margin.
_CORRELATIONS = (0.0, 0.3, 0.6, 0.8)
# Cut at its middle, even a sine wave gives two states only 4.1 of their own sigmas apart.
_STATE_SIGMAS = 5.0
_TREND_SIGMAS = 3.0  # a smaller step or drift widens the limit by less than a factor of 2
_RARE = 0.1  # a state of so few strokes is left out of the baseline, and so widens no limit


class Course(StrEnum):
    STEP = "step"
    DRIFT = "drift"
    INTERMITTENT = "intermittent"


@dataclass(frozen=True)
class SeriesChange:
    course: Course
    size: float
    share: Floats
    """By stroke, how much of the size it shows, from 0 to 1."""
    evidence: float
    """About −2·ln of the chance that a steady press gives this."""


def find_change(
    values: Floats, known: Floats, *, least: float, noise: float, evidence: float
) -> SeriesChange | None:
    """The likeliest change of more than `least`, if it has that much `evidence`.

    The columns of `known` are what may rightly move the values: a level, the speed, the point.
    No scatter is taken to be below `noise`.
    """
    basis = _orthonormal(known)
    # A change takes one degree of freedom, and the stray stroke another.
    freedom = values.size - basis.shape[1] - 2
    if freedom < 1 or np.ptp(values) < least:
        return None
    rest = _without_the_stray(values, basis)
    if np.ptp(rest) < least:
        return None

    # Compare each course with a steady press, allowing both of them correlated scatter.
    steady, best = _misfit(rest, basis, noise), None
    for course, share, choices in _candidates(rest, basis):
        own = share - basis @ (basis.T @ share)
        if own @ own < 1e-6:
            continue  # the speed took this course too
        size = float(own @ rest / (own @ own))
        scatter = float(np.linalg.norm(rest - size * own)) / sqrt(freedom)
        sigmas = _STATE_SIGMAS if course is Course.INTERMITTENT else _TREND_SIGMAS
        rare = course is not Course.DRIFT and not _RARE <= share.mean() <= 1 - _RARE
        if abs(size) < max(least * (1 + rare), scatter * (_STATE_SIGMAS if rare else sigmas)):
            continue
        gain = freedom * (steady - _misfit(rest, np.column_stack([basis, own]), noise)) - 2 * choices
        if gain > (best.evidence if best else evidence):
            best = SeriesChange(course, size, share, gain)
    return best


def _orthonormal(columns: Floats) -> Floats:
    vectors, sizes, _ = np.linalg.svd(columns, full_matrices=False)
    return vectors[:, sizes > 1e-9 * sizes[0]]


def _without_the_stray(values: Floats, basis: Floats) -> Floats:
    """What `basis` leaves of the values, with the worst one drawn in to the range of the others."""
    rest = values - basis @ (basis.T @ values)
    worst = int(np.argmax(rest**2 / np.maximum(1 - (basis**2).sum(axis=1), 1e-6)))
    others = np.arange(values.size) != worst
    rest = values - basis @ np.linalg.lstsq(basis[others], values[others])[0]
    rest = rest.clip(rest[others].min(), rest[others].max())
    return np.asarray(rest - basis @ (basis.T @ rest))


def _candidates(rest: Floats, basis: Floats) -> Iterator[tuple[Course, Floats, float]]:
    """The best course of each family, with the logarithm of the number that it was chosen from."""
    n = rest.size
    yield Course.STEP, _best_split(rest, basis, np.arange(n)), log(n)

    # Two states, told apart by value. Few members, or few changes between them, leave fewer choices.
    state = _best_split(rest, basis, rest.argsort())
    state = 1 - state if state.mean() > 0.5 else state
    members, switches = int(state.sum()), int(np.count_nonzero(np.diff(state)))
    if switches > 1:
        yield Course.INTERMITTENT, state, min(_log_choose(n, members), _log_choose(n, switches))

    # Ramps between any two eighths of the series, warm-ups, and drifts that return.
    x, marks = np.linspace(0, 1, n), np.linspace(0, 1, 9)
    drifts = [np.interp(x, ends, (0, 1)) for ends in combinations(marks, 2)]
    drifts += [np.expm1(-rate * x) / np.expm1(-rate) for rate in (2, 5, 12, 30)]
    drifts += [np.interp(x, (0, peak, 1), (0, 1, 0)) for peak in marks[2:-2]]
    drifts += [np.sin(np.pi * x), (1 + np.sin(2 * np.pi * x)) / 2]
    shapes = np.array(drifts)
    norms = (shapes**2).sum(axis=1) - ((shapes @ basis) ** 2).sum(axis=1)
    # They are so much alike that they count as about ten.
    yield Course.DRIFT, shapes[np.argmax((shapes @ rest) ** 2 / np.maximum(norms, 1e-6))], log(10)


def _best_split(rest: Floats, basis: Floats, order: np.ndarray) -> Floats:
    """Ones for the strokes after that cut through `order` which explains most, with two on each side."""
    sums = rest[order].cumsum()
    norms = np.arange(1, rest.size + 1) - (basis[order].cumsum(axis=0) ** 2).sum(axis=1)
    cut = 2 + int(np.argmax((sums**2 / np.maximum(norms, 1e-6))[1:-2]))
    share = np.zeros(rest.size)
    share[order[cut:]] = 1
    return share


def _misfit(values: Floats, columns: Floats, noise: float) -> float:
    """ln of the variance that `columns` leave, under the AR(1) correlation that suits the values best."""
    table, misfits = np.column_stack([values, columns]), []
    for rho in _CORRELATIONS:
        white = np.vstack([table[:1] * sqrt(1 - rho**2), table[1:] - rho * table[:-1]])
        target, regressors = white[:, 0], white[:, 1:]
        left = target - regressors @ np.linalg.lstsq(regressors, target)[0]
        misfits.append(log(np.mean(left**2) + noise**2) - log(1 - rho**2) / values.size)
    return min(misfits)


def _log_choose(n: int, k: int) -> float:
    return lgamma(n + 1) - lgamma(k + 1) - lgamma(n - k + 1)
