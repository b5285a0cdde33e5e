"""Learning a baseline from strokes of a healthy machine."""

from math import tau

import numpy as np

from kinematics import Floats
from twin._errors import InputError
from twin.core._baseline import Baseline, SlideBaseline, geometry_of
from twin.core._grid import BINS, StrokeGrid
from twin.core._results import Stroke
from twin.core._turn import visible_turns
from twin.settings import Press

FEWEST_STROKES = 3
_MOST_STROKES = 512  # for each blow; a longer lesson is thinned evenly
_SCATTER_SAMPLES = 30


class Teacher:
    """Collects strokes, whatever their verdict: an untaught press may well be outside its tolerance."""

    def __init__(self, press: Press) -> None:
        if not press.sensors:
            raise InputError(f"{press.source}: there is nothing to teach without a [[sensor]]")
        self._press = press
        self._grids = {slide: StrokeGrid(press.law, slide) for slide in press.sensors}
        # Where the sensors cannot tell two turns apart, they cannot tell their points apart either.
        turns = press.encoder_turns if press.multi_turn else visible_turns(press)
        repeat = tau * turns * float(press.drive.ratio)
        self._pool = [(blow.slide, round((blow.angle + 1e-7) % repeat, 5)) for blow in press.law.blows]
        self._lessons: dict[tuple[int, float], list[Floats]] = {
            pool: [] for pool in self._pool if pool[0] in press.sensors
        }
        self._seen = dict.fromkeys(self._lessons, 0)
        self._every = dict.fromkeys(self._lessons, 1)
        self.left_out = 0
        """Strokes so unlike the others that `baseline` did not learn from them."""

    def add(self, stroke: Stroke) -> None:
        trace, pool = stroke.trace, self._pool[stroke.blow]
        if trace is None or not self._grids[stroke.slide].covered(trace.count):
            return
        self._seen[pool] += 1
        if self._seen[pool] % self._every[pool] == 0:
            lesson = self._lessons[pool]
            lesson.append(
                np.nan_to_num([trace.count, trace.expected + trace.deviation, trace.spread, trace.speed])
            )
            if len(lesson) == _MOST_STROKES:
                del lesson[::2]
                self._every[pool] *= 2

    def progress(self, strokes: int) -> float:
        """How far the slide that is furthest behind has come towards `strokes` strokes, up to 1."""
        wanted = max(strokes * len(self._grids) / len(self._seen), FEWEST_STROKES)
        return min(min(self._seen.values()) / wanted, 1.0)

    def baseline(self, job: str) -> Baseline:
        slides, self.left_out = {}, 0
        for slide, grid in self._grids.items():
            parts = []
            for number, blow in zip(grid.blow_numbers, grid.blows, strict=True):
                lesson = self._lessons[self._pool[number]]
                if len(lesson) < FEWEST_STROKES:
                    raise InputError(
                        f"slide {slide} made {len(lesson)} whole strokes under point {blow.point}; "
                        f"teaching needs at least {FEWEST_STROKES}"
                    )
                strokes = _without_strays(np.array(lesson), grid, self._press.monitor.tolerance)
                self.left_out += len(lesson) - len(strokes)
                parts.append(_learn(strokes, grid))
            terms = max(len(part[0]) for part in parts)
            padded = [np.pad(part[0], ((0, terms - len(part[0])), (0, 0))) for part in parts]
            others = (np.array(column) for column in list(zip(*parts, strict=True))[1:])
            slides[slide] = SlideBaseline(np.stack(padded, axis=1), *others)
        return Baseline(job, geometry_of(self._press), slides)


def _without_strays(strokes: Floats, grid: StrokeGrid, tolerance: float) -> Floats:
    """A jammed stroke in the lesson would widen the limits for good."""
    count, residual, _, speed = strokes.transpose(1, 0, 2)
    miss = residual - _evaluate(_fit(count, residual, speed, grid), speed)
    rms = np.sqrt((count * miss**2).sum(axis=1) / count.sum(axis=1))
    usual = rms <= max(4 * float(np.median(rms)), tolerance / 4)
    return strokes[usual] if usual.sum() >= FEWEST_STROKES else strokes


def _learn(strokes: Floats, grid: StrokeGrid) -> tuple[Floats, ...]:
    count, residual, spread, speed = strokes.transpose(1, 0, 2)
    terms = _fit(count, residual, speed, grid)
    miss = residual - _evaluate(terms, speed)
    samples, squares = count.sum(axis=0), (count * (miss**2 + spread**2)).sum(axis=0)
    scatter = np.sqrt(_pooled(squares, samples) * len(strokes) / max(len(strokes) - len(terms), 1))
    scatter = np.maximum(scatter, np.maximum(np.roll(scatter, 1), np.roll(scatter, -1)))

    # Speed swings within a stroke, so each bin's range is its own mean scaled by the strokes' range.
    typical = _pooled((count * speed).sum(axis=0), samples, least=1)
    pace = (count * speed).sum(axis=1) / (count * typical).sum(axis=1)
    slowest, fastest = np.sort([0.95 * pace.min() * typical, 1.05 * pace.max() * typical], axis=0)
    shape = np.zeros(BINS)
    for curve in (_evaluate(terms, slowest), _evaluate(terms, fastest)):
        # What stands at the top too is the sensor's; all the rest might come from speed.
        shape = np.maximum(shape, np.abs(curve - np.median(curve[np.argsort(grid.model[0])[-8:]])))
    # A lag and a deflection can cancel on one side of the dead centre, but not on both.
    shape = np.maximum(shape, np.interp(-grid.angles[0], grid.angles[0], shape))

    near = count[:, grid.near_dead_centre].sum(axis=1)
    shifts = (count * miss)[:, grid.near_dead_centre].sum(axis=1)[near > 0] / near[near > 0]
    wander = shifts.std(ddof=1) * (1 + 2 / np.sqrt(shifts.size)) if shifts.size > 1 else scatter.max()
    return terms, scatter, slowest, fastest, shape, np.array(wander), np.array(float(len(strokes)))


def _evaluate(terms: Floats, speed: Floats) -> Floats:
    return np.asarray(sum(term * speed**power for power, term in enumerate(terms)))


def _fit(count: Floats, residual: Floats, speed: Floats, grid: StrokeGrid) -> Floats:
    """Coefficients of 1, ω and ω² by bin, with as many powers as the lesson has distinct speeds."""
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
