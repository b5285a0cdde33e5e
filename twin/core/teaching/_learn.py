"""One blow's baseline, from its strokes."""

from dataclasses import fields

import numpy as np

from kinematics import Floats
from twin.core._baseline import SPEED_MARGIN, SlideBaseline
from twin.core._carry import shape_of
from twin.core._grid import BINS, StrokeGrid
from twin.core.teaching._taught_strokes import StrokeTable

FEWEST_STROKES = 3  # the fewest among which a stray one can be told
_SCATTER_SAMPLES = 30  # gives a bin's scatter to 13%
_BLURRED = 0.1  # of the tolerance; timing that raises the mean curve's bottom by more spoils the bins there
_SPILL_SIGMAS = 5.0  # as far as a mistimed sample strays, and half a bin
_BOTTOM = 0.1  # of the travel; well beyond the part that the dead centre is fitted to


def joined(blows: list[SlideBaseline]) -> SlideBaseline:
    powers = max(len(blow.terms) for blow in blows)
    terms = [np.pad(blow.terms, ((0, powers - len(blow.terms)), (0, 0), (0, 0))) for blow in blows]
    names = [field.name for field in fields(SlideBaseline) if field.name != "terms"]
    others = {name: np.concatenate([getattr(blow, name) for blow in blows]) for name in names}
    return SlideBaseline(terms=np.concatenate(terms, axis=1), **others)


def without_strays(strokes: StrokeTable, grid: StrokeGrid, tolerance: float) -> StrokeTable:
    """A jammed stroke in the teach-in would widen the limits for good."""
    count, speed = strokes.count, strokes.speed
    miss = strokes.residual - evaluate(_fit(count, strokes.residual, speed, grid), speed)
    rms = np.sqrt((count * miss**2).sum(axis=1) / count.sum(axis=1))
    usual = rms <= max(4 * float(np.median(rms)), tolerance / 4)
    # A slug shows in too few bins to raise the rms. 9 median deviations are 6 sigmas.
    near = count[:, grid.near_dead_centre]
    shift = (near * miss[:, grid.near_dead_centre]).sum(axis=1) / np.maximum(near.sum(axis=1), 1)
    apart = np.abs(shift - np.median(shift))
    usual &= apart <= max(9 * float(np.median(apart)), tolerance)
    return strokes[usual] if usual.sum() >= FEWEST_STROKES else strokes


def learn(strokes: StrokeTable, grid: StrokeGrid, tolerance: float) -> SlideBaseline:
    count, speed = strokes.count, strokes.speed
    samples, terms = count.sum(axis=0), _fit(count, strokes.residual, speed, grid)
    # Beyond the sensor's range nothing is known, so the residual stays as it was at the edge.
    seen = np.flatnonzero(samples)
    terms = terms[:, np.arange(BINS).clip(seen[0] - 1, seen[-1] + 1)]
    doubt = float(np.median(strokes.angle_doubt))
    blurred = float(grid.law.profile(0.0)[2]) * doubt**2 / 2 > _BLURRED * tolerance
    if blurred and grid.rests:
        # The bins beside the driven part then hold some of its samples. The clear ones stand for the rest.
        outside = np.maximum(grid.pick_up - grid.angles[0], grid.angles[0] - grid.release)
        clear = (outside >= min(_SPILL_SIGMAS * doubt, outside.max())) & (count > 0)
        terms[:, outside > 0] = 0.0
        terms[0, outside > 0] = np.median(strokes.residual[clear]) if clear.any() else 0.0
        count = count * (clear | (outside <= 0))
        samples = count.sum(axis=0)
    miss = strokes.residual - evaluate(terms, speed)
    squares = (count * (miss**2 + strokes.spread**2)).sum(axis=0)
    scatter = np.sqrt(_pooled(squares, samples) * len(strokes) / max(len(strokes) - len(terms), 1))
    scatter = np.maximum(scatter, np.maximum(np.roll(scatter, 1), np.roll(scatter, -1)))

    # Speed swings within a stroke, so each bin's range is its own mean scaled by the strokes' range.
    typical = _pooled((count * speed).sum(axis=0), samples, least=1)
    pace = (count * speed).sum(axis=1) / (count * typical).sum(axis=1)
    paces = np.array([[(1 - SPEED_MARGIN) * pace.min()], [(1 + SPEED_MARGIN) * pace.max()]])
    slowest, fastest = np.sort(paces * typical, axis=0)

    # The dead centre's scatter, by each stroke's own curve. Few samples fit that badly until the curve is
    # taught, so the bins bound it: they reach higher, where a load shows at least half as much.
    near = count[:, grid.near_dead_centre].sum(axis=1)
    shifts = (count * miss)[:, grid.near_dead_centre].sum(axis=1)[near > 0] / near[near > 0]
    by_speed = (pace * typical[grid.near_dead_centre].mean())[:, None] ** np.arange(len(terms))
    heights = strokes.dead_centre - grid.law.dead_centre
    level = np.linalg.lstsq(by_speed, heights)[0]
    variance = ((heights - by_speed @ level) ** 2).sum() / max(len(strokes) - len(terms), 1)
    variance = min(variance, 4 * shifts.var(ddof=1) if shifts.size > 1 else np.inf)

    # What poor timing adds is the line's doing. It must not pass for the machine's, and widen its limits.
    if blurred:
        _, slope, curvature = grid.law.profile(grid.angles[0].clip(grid.pick_up, grid.release))
        scatter = np.sqrt(np.maximum(scatter**2 - (slope * doubt) ** 2 - (curvature * doubt**2) ** 2, 0.0))
        variance = max(variance - float(np.median(strokes.dead_centre_sigma)) ** 2, 0.0)
        bottom = grid.model[0] - grid.law.dead_centre < _BOTTOM * grid.law.travel
        terms[:, bottom | (np.abs(grid.angles[0]) < 3 * doubt)] = level[:, None]
    wander = np.sqrt(variance) * (1 + 2 / np.sqrt(len(strokes)))
    return SlideBaseline(
        terms=terms[:, None],
        scatter=scatter[None],
        slowest=slowest[None],
        fastest=fastest[None],
        shape=shape_of(grid, evaluate(terms, slowest)[None], evaluate(terms, fastest)[None]),
        dead_centre_scatter=np.array([wander]),
        strokes=np.array([float(len(strokes))]),
    )


def evaluate(terms: Floats, speed: Floats) -> Floats:
    return np.asarray(sum(term * speed**power for power, term in enumerate(terms)))


def _fit(count: Floats, residual: Floats, speed: Floats, grid: StrokeGrid) -> Floats:
    """Coefficients of 1, ω and ω² by bin, with as many powers as the teach-in has distinct speeds."""
    paces = np.sort((count * speed).sum(axis=1) / count.sum(axis=1))
    low, high = paces[1], paces[-2]  # one stroke alone at a speed proves nothing
    powers = 1
    if high - low > 0.15 * abs(high):
        powers = 3 if np.count_nonzero(np.abs(paces - (low + high) / 2) < (high - low) / 4) >= 2 else 2
    middle, half = (low + high) / 2, (high - low) / 2 if powers > 1 else 1.0
    basis = ((speed - middle) / half) ** np.arange(powers)[:, None, None]
    scaled = np.concatenate(
        [_smooth(count[:, z], residual[:, z], basis[:, :, z]) for z in grid.zones], axis=1
    )
    shift = np.array(
        [[1, -middle / half, (middle / half) ** 2], [0, 1 / half, -2 * middle / half**2], [0, 0, half**-2]]
    )
    return np.asarray(shift[:powers, :powers] @ scaled)


def _smooth(count: Floats, residual: Floats, basis: Floats) -> Floats:
    """Least squares by bin with a penalty on curvature, whose weight cross-validation chooses.

    Dense samples keep their every corner; sparse ones are bridged across empty bins.
    """
    powers, _, bins = basis.shape
    normal = np.block([[np.diag((count * one * other).sum(axis=0)) for other in basis] for one in basis])
    right = (count * residual * basis).sum(axis=1).ravel()
    bend, step = np.diff(np.eye(bins), 2, axis=0), np.diff(np.eye(bins), axis=0)
    penalty = np.kron(np.eye(powers), bend.T @ bend + 1e-3 * step.T @ step + 1e-10 * np.eye(bins))
    points, best = np.count_nonzero(count), (np.inf, np.zeros((powers, bins)))
    for weight in 10.0 ** np.arange(-1, 5):
        inverse = np.linalg.inv(normal + weight * penalty)
        terms = (inverse @ right).reshape(powers, bins)
        squares = (count * (residual - (terms[:, None] * basis).sum(axis=0)) ** 2).sum()
        score = squares / max(points - 1.4 * (inverse * normal).sum(), 1.0) ** 2
        if score < best[0]:
            best = (score, terms)
    return best[1]


def _pooled(total: Floats, samples: Floats, least: int = _SCATTER_SAMPLES) -> Floats:
    """`total` per sample, each bin pooled with as few neighbours as give `least` samples."""
    result = np.full(BINS, total.sum() / samples.sum())
    for reach in (16, 8, 4, 2, 1, 0):
        window = np.ones(2 * reach + 1)
        pooled = np.convolve(samples, window, "same")
        result = np.where(pooled >= least, np.convolve(total, window, "same") / np.maximum(pooled, 1), result)
    return result
