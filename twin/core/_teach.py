"""Learning a baseline from strokes of a healthy machine."""

from dataclasses import dataclass, fields
from math import tau

import numpy as np

from kinematics import Floats
from twin._errors import InputError
from twin.core._absorbed import Learnt, Summary, summarise
from twin.core._baseline import Baseline, SlideBaseline, geometry_of
from twin.core._carry import shape_of
from twin.core._grid import BINS, StrokeGrid
from twin.core._results import Reason, Stroke
from twin.core._steadiness import PressChange, change_of
from twin.core._taught_strokes import StrokeTable, TaughtStrokes
from twin.core._turn import visible_turns
from twin.settings import Press

FEWEST_STROKES = 3
_SCATTER_SAMPLES = 30  # gives a bin's scatter to 13%
_PATIENCE = 4  # a live teach-in ends after this many times its strokes, even if few showed a dead centre
_FEWEST_TO_CHECK = 8  # with fewer, only a change of many tolerances stands out


@dataclass(frozen=True)
class TeachIn:
    """A baseline, with all that whoever taught it should be told."""

    baseline: Baseline
    summary: Summary
    changes: tuple[PressChange, ...]
    """If there are any, the baseline is not that of one healthy press."""
    notes: tuple[str, ...]

    @property
    def objection(self) -> str:
        """Why it should be refused; empty if it should not."""
        changes = "; ".join(change.text for change in self.changes)
        return changes and f"the press changed during the teach-in: {changes}"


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
        places = [(blow.slide, round((blow.angle + 1e-7) % repeat, 5)) for blow in press.law.blows]
        pools = {place: TaughtStrokes(self._grids[place[0]]) for place in places if place[0] in self._grids}
        self._pools = list(pools.values())
        self._of_blow = {number: pools[place] for number, place in enumerate(places) if place in pools}
        self._learnt: dict[int, Learnt] = {}
        self.left_out = 0
        """Strokes so unlike the others that `baseline` did not learn from them."""

    def add(self, stroke: Stroke) -> None:
        if stroke.blow in self._of_blow:
            self._of_blow[stroke.blow].add(stroke)

    def progress(self, strokes: int) -> float:
        """How far the slide that is furthest behind has come towards `strokes` strokes, up to 1."""
        wanted = max(strokes * len(self._grids) / len(self._pools), FEWEST_STROKES)
        done = min(max(pool.seen, (pool.seen + pool.unseen) / _PATIENCE) for pool in self._pools)
        return min(done / wanted, 1.0)

    def conclude(self, job: str, last: Baseline | None = None) -> TeachIn:
        """Learn the baseline, check that the press stayed the same, and compare with the job's `last`."""
        baseline, notes = self.baseline(job), []
        if last is not None and (reason := last.misfit(self._press)):
            notes.append(f"The last baseline cannot be compared: {reason}.")
            last = None
        if self.left_out:
            notes.append(f"Strokes left out as unlike the others: {self.left_out}.")
        if unseen := sum(pool.unseen for pool in self._pools):
            notes.append(f"Strokes left out as their dead centre was not measured: {unseen}.")
        if min(sum(pool.seen for pool in self._pools_of(slide)) for slide in self._grids) < _FEWEST_TO_CHECK:
            notes.append(f"Fewer than {_FEWEST_TO_CHECK} strokes cannot show whether the press was steady.")
        summary = summarise(self._press, self._learnt, baseline, last and last.carried_to(self._press))
        changes = (self._change(slide, part) for slide, part in baseline.slides.items())
        return TeachIn(baseline, summary, tuple(filter(None, changes)), tuple(notes))

    def baseline(self, job: str) -> Baseline:
        """The baseline alone, whether or not the press stayed the same."""
        slides, self.left_out = {}, 0
        for slide, grid in self._grids.items():
            usual = {}
            for pool, row in self._pools_of(slide).items():
                if pool.seen < FEWEST_STROKES:
                    raise InputError(_too_few(pool, slide, grid.blows[row].point))
                usual[pool] = _without_strays(
                    StrokeTable.of(pool.sample), grid, self._press.monitor.tolerance
                )
                self.left_out += len(pool.sample) - len(usual[pool])
            pools = [self._of_blow[number] for number in grid.blow_numbers]
            parts = {pool: _learn(strokes, grid) for pool, strokes in usual.items()}
            slides[slide] = _joined([parts[pool] for pool in pools])
            self._learnt[slide] = Learnt(grid, [usual[pool] for pool in pools], pools[0].sample[-1])
        return Baseline(job, geometry_of(self._press), slides)

    def _pools_of(self, slide: int) -> dict[TaughtStrokes, int]:
        """Each with the row of a blow that it stands for."""
        return {self._of_blow[number]: row for row, number in enumerate(self._grids[slide].blow_numbers)}

    def _change(self, slide: int, part: SlideBaseline) -> PressChange | None:
        pools, grid = self._pools_of(slide), self._grids[slide]
        every = sorted((s for pool in pools for s in pool.sample + pool.unusual), key=lambda s: s.time)
        strokes, rows = StrokeTable.of(every), np.array([pools[self._of_blow[s.blow]] for s in every])
        speed = strokes.speed.clip(part.slowest[rows], part.fastest[rows])
        miss = strokes.residual - _evaluate(part.terms[:, rows], speed)
        return change_of(strokes, miss, rows, grid, self._press.monitor.tolerance)


def _too_few(pool: TaughtStrokes, slide: int, point: int) -> str:
    text = f"slide {slide} made {pool.seen} whole strokes under point {point}; "
    text += f"teaching needs at least {FEWEST_STROKES}"
    if pool.unseen > pool.seen:
        reason = Reason.DEAD_CENTRE_UNSEEN
        text += f". In {pool.unseen} more {reason.text}: {reason.advice}"
    return text


def _joined(blows: list[SlideBaseline]) -> SlideBaseline:
    powers = max(len(blow.terms) for blow in blows)
    terms = [np.pad(blow.terms, ((0, powers - len(blow.terms)), (0, 0), (0, 0))) for blow in blows]
    names = [field.name for field in fields(SlideBaseline) if field.name != "terms"]
    others = {name: np.concatenate([getattr(blow, name) for blow in blows]) for name in names}
    return SlideBaseline(terms=np.concatenate(terms, axis=1), **others)


def _without_strays(strokes: StrokeTable, grid: StrokeGrid, tolerance: float) -> StrokeTable:
    """A jammed stroke in the teach-in would widen the limits for good."""
    count, speed = strokes.count, strokes.speed
    miss = strokes.residual - _evaluate(_fit(count, strokes.residual, speed, grid), speed)
    rms = np.sqrt((count * miss**2).sum(axis=1) / count.sum(axis=1))
    usual = rms <= max(4 * float(np.median(rms)), tolerance / 4)
    # A slug shows in too few bins to raise the rms. 9 median deviations are 6 sigmas.
    near = count[:, grid.near_dead_centre]
    shift = (near * miss[:, grid.near_dead_centre]).sum(axis=1) / np.maximum(near.sum(axis=1), 1)
    apart = np.abs(shift - np.median(shift))
    usual &= apart <= max(9 * float(np.median(apart)), tolerance)
    return strokes[usual] if usual.sum() >= FEWEST_STROKES else strokes


def _learn(strokes: StrokeTable, grid: StrokeGrid) -> SlideBaseline:
    """The baseline of one blow."""
    count, speed = strokes.count, strokes.speed
    samples, terms = count.sum(axis=0), _fit(count, strokes.residual, speed, grid)
    # Beyond the sensor's range nothing is known, so the residual stays as it was at the edge.
    seen = np.flatnonzero(samples)
    terms = terms[:, np.arange(BINS).clip(seen[0] - 1, seen[-1] + 1)]
    miss = strokes.residual - _evaluate(terms, speed)
    squares = (count * (miss**2 + strokes.spread**2)).sum(axis=0)
    scatter = np.sqrt(_pooled(squares, samples) * len(strokes) / max(len(strokes) - len(terms), 1))
    scatter = np.maximum(scatter, np.maximum(np.roll(scatter, 1), np.roll(scatter, -1)))

    # Speed swings within a stroke, so each bin's range is its own mean scaled by the strokes' range.
    typical = _pooled((count * speed).sum(axis=0), samples, least=1)
    pace = (count * speed).sum(axis=1) / (count * typical).sum(axis=1)
    slowest, fastest = np.sort([0.95 * pace.min() * typical, 1.05 * pace.max() * typical], axis=0)

    near = count[:, grid.near_dead_centre].sum(axis=1)
    shifts = (count * miss)[:, grid.near_dead_centre].sum(axis=1)[near > 0] / near[near > 0]
    wander = shifts.std(ddof=1) * (1 + 2 / np.sqrt(shifts.size)) if shifts.size > 1 else scatter.max()
    return SlideBaseline(
        terms=terms[:, None],
        scatter=scatter[None],
        slowest=slowest[None],
        fastest=fastest[None],
        shape=shape_of(grid, _evaluate(terms, slowest)[None], _evaluate(terms, fastest)[None]),
        dead_centre_scatter=np.array([wander]),
        strokes=np.array([float(len(strokes))]),
    )


def _evaluate(terms: Floats, speed: Floats) -> Floats:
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
