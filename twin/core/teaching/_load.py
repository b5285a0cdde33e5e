"""One blow's load, from its strokes; and room in the limits for a slide that rebounds."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from kinematics import Flags, Floats
from twin.core._baseline import SCATTER_SIGMAS, SlideBaseline
from twin.core._grid import BINS, COARSE_BINS, FINE_BINS, WORK_BINS, StrokeGrid, WorkGrid
from twin.core._results import Stroke, WorkCurve
from twin.core._taught_load import Figures, TaughtLoad
from twin.core.load import Elasticity, Meter, filled

_NONE = np.empty(0)
_NEVER_SEEN, _LEAST_NOISE = 1.0, 1e-6  # metres of scatter
_FEWEST_FOR_THE_GIVE = 8  # strokes; with fewer, nobody knows how far the frame's give can be trusted
_TIME_SIGMAS = 2.0  # a time's error is a bound spread evenly, which ends at 1.7
_STRAY = 9.0  # median deviations, which are 6 sigmas
_QUIET_BINS = 12  # a slide that rebounds for most of its stroke lies still in about so many
_RINGING = 3.0  # times the scatter on the way down
_REBOUND = 0.6  # of the tolerance; a shallower one stays within the limits anyway
_FURTHER = 2.0  # times the taught rebound, which may not have crossed all the play
_STRETCH, _HIGHER = 1.4, 1.3  # rebounds last and reach so much further at a tenth more speed


def usual_loads(strokes: Sequence[Stroke]) -> list[Stroke]:
    """Without an empty stroke or a double blank, which would widen the envelope for good."""
    peaks = np.array([stroke.peak_force for stroke in strokes])
    if not np.isfinite(peaks).all():
        return list(strokes)
    apart = np.abs(peaks - np.median(peaks))
    most = max(_STRAY * float(np.median(apart)), 0.1 * abs(float(np.median(peaks))))
    return [stroke for stroke, its in zip(strokes, apart, strict=True) if its <= most]


def learn_load(strokes: Sequence[Stroke], grid: WorkGrid, rated: float, *, rings: bool) -> TaughtLoad:
    curves = [stroke.curve for stroke in strokes if stroke.curve]
    residuals, forces = np.array([c.residual for c in curves]), np.array([c.force for c in curves])
    residual = residual_scatter = force = force_scatter = _NONE
    if np.isfinite(residuals).any(axis=1).all():
        residual, residual_scatter = _mean_residual(residuals, grid, rings=rings and not grid.rests)
    if rated:
        dense = np.array([filled(grid.angles, curve) for curve in forces])
        force = dense.mean(axis=0)
        shares = dense @ force / max(float(force @ force), 1e-12)
        force_scatter = (dense - shares[:, None] * force).std(axis=0, ddof=1)
    elasticity = Elasticity(grid, rated)
    for stroke in strokes if rated and residual.size else ():
        assert stroke.curve
        elasticity.add(stroke.curve, stroke.rebound, stroke.reverse_force)
    load = TaughtLoad(
        zones=np.array(grid.zones),
        residual=residual,
        residual_scatter=residual_scatter,
        force=force,
        force_scatter=force_scatter,
        usual=np.zeros(len(Figures._fields)),
        scatter=np.zeros(len(Figures._fields)),
        speed=_median([stroke.entry_speed for stroke in strokes]) or strokes[0].speed,
        compliance=elasticity.compliance,
        lowest=_median([stroke.rebound for stroke in strokes]),
        sample_step=_sample_step(curves, grid, gauged=bool(rated)),
        rings=rings and not grid.rests,
        play=0.0,
        wander=0.0,
        loaded=np.zeros(2),
    )
    meter = Meter(load, grid, rated)
    figures = np.array([meter.figures(s.curve, s.rebound) for s in strokes if s.curve])
    scatter = [
        _scatter(column, slow=name == "level")
        for name, column in zip(Figures._fields, figures.T, strict=True)
    ]
    if not rated and (len(curves) < _FEWEST_FOR_THE_GIVE or _may_be_timing(meter, strokes, grid)):
        scatter[Figures._fields.index("load")] = 1.0
    usual = np.nansum(figures, axis=0) / np.maximum(np.isfinite(figures).sum(axis=0), 1)
    loaded = grid.angles[[meter.first, min(meter.end, WORK_BINS - 1)]] * meter.loaded
    idle = (grid.angles < loaded[0]) | (grid.angles > loaded[1])
    levels = figures[np.isfinite(figures[:, 0]), 0]
    wander = float(np.ptp(levels)) if levels.size else 0.0
    play = _FURTHER * max(float(residual[idle].max()) - load.lowest, 0.0) if load.rings else 0.0
    return replace(load, usual=usual, scatter=np.array(scatter), play=play, wander=wander, loaded=loaded)


def _may_be_timing(meter: Meter, strokes: Sequence[Stroke], grid: WorkGrid) -> bool:
    """Whether an error of timing could make the frame's give. One that beats in step with the strokes
    does not scatter, and so looks like a load until the beat moves on.
    """
    return meter.loaded and meter.peak < _by_timing(strokes, grid)[meter.crest]


def _by_timing(strokes: Sequence[Stroke], grid: WorkGrid) -> Floats:
    """By bin, the largest residual that an error of timing makes."""
    doubt = _TIME_SIGMAS * _median([stroke.time_sigma * abs(stroke.speed) for stroke in strokes])
    return np.asarray(doubt * np.abs(grid.slope))


def _median(values: Sequence[float]) -> float:
    known = [value for value in values if np.isfinite(value)]
    return float(np.median(known)) if known else 0.0


def _mean_residual(residuals: Floats, grid: WorkGrid, *, rings: bool) -> tuple[Floats, Floats]:
    dense = np.array([filled(grid.angles, curve) for curve in residuals])
    mean = dense.mean(axis=0)
    # A warm-up during the teach-in is no scatter. Lines between samples are smoother than the samples.
    miss = dense - mean
    quiet = miss[:, miss.std(axis=0).argsort()[:_QUIET_BINS]] if rings else miss
    miss -= np.median(quiet, axis=1, keepdims=True)
    seen = np.isfinite(residuals)
    near = np.ones(5)
    count = np.convolve(seen.sum(axis=0), near, "same")
    variance = np.convolve((miss**2 * seen).sum(axis=0), near, "same") / np.maximum(count, 1)
    return mean, np.where(count > 2, np.sqrt(variance).clip(_LEAST_NOISE), _NEVER_SEEN)


def _sample_step(curves: Sequence[WorkCurve], grid: WorkGrid, *, gauged: bool) -> float:
    working = np.abs(grid.angles) < -grid.zones[1]
    counts = [np.isfinite(curve.force if gauged else curve.residual)[working].sum() for curve in curves]
    return float(grid.widths[working].sum() / max(float(np.median(counts)), 1.0))


def _scatter(values: Floats, *, slow: bool) -> float:
    """With an allowance for few strokes. What may change `slow`ly is measured from stroke to stroke."""
    values = values[np.isfinite(values)]
    if values.size < 3:
        return 0.0
    sigma = np.sqrt((np.diff(values) ** 2).mean() / 2) if slow else values.std(ddof=1)
    return float(sigma * (1 + 6 / values.size))


def ringing(part: SlideBaseline, grid: StrokeGrid, tolerance: float) -> Flags:
    """By bin of one blow: whether it scatters far more than the slide does on its way down."""
    scatter, angles = part.scatter[0], grid.angles[0]
    quiet = float(np.median(scatter[grid.driven][angles[grid.driven] < 0]))
    return np.asarray(
        scatter > max(_RINGING * min(quiet, float(np.median(scatter))), tolerance / SCATTER_SIGMAS)
    )


def rebounds(strokes: Sequence[Stroke], grid: WorkGrid, tolerance: float) -> bool:
    """Whether the usual stroke drops under where the slide stood on its way down.

    Mere scatter does not. Late readings seem to, as the slide rises, so a part must be beyond their reach.
    """
    approach, by_timing = slice(COARSE_BINS + FINE_BINS // 10), _by_timing(strokes, grid)
    depths, sure_depths = [], []
    for stroke in strokes:
        if stroke.curve and np.isfinite((residual := stroke.curve.residual)[approach]).any():
            depths.append(np.nanquantile(residual[approach], 0.9) - stroke.rebound)
            least, most = (residual - by_timing)[approach], (residual + by_timing)[COARSE_BINS:]
            sure_depths.append(np.fmax.reduce(least) - np.fmin.reduce(most))
    return _median(depths) > _REBOUND * tolerance and _median(sure_depths) > _REBOUND / 2 * tolerance


def with_room_to_ring(
    part: SlideBaseline, grid: StrokeGrid, rings: Flags, load: TaughtLoad, tolerance: float
) -> SlideBaseline:
    """Rebounds are fixed in time, so they move through the bins with the speed and with every blank.

    Each run of them gets the limit of the largest that is still to come, and is drawn out.
    """
    scatter, residual = part.scatter[0].copy(), part.residual(part.fastest)[0]
    loaded = (grid.edges[0, :-1] >= load.loaded[0]) & (grid.edges[0, 1:] <= load.loaded[1])
    approach = residual[grid.edges[0, 1:] < max(load.loaded[0], grid.edges[0, 4])]
    # While it hangs on the far side of its play it may lie still. But it comes back at no fixed angle.
    across = np.abs(residual - np.median(approach)) > (load.play or np.inf) / 6
    free = (rings | across) & ~loaded
    for start in np.flatnonzero(free & ~np.roll(free, 1)).tolist():
        run = (start + np.arange(BINS)) % BINS
        run = run[: int((~free[run]).argmax())]
        settled = residual[(run[-1] + 1) % BINS]
        reach = _HIGHER * (np.abs(residual[run] - settled) + 2 * part.scatter[0, run]) / SCATTER_SIGMAS
        to_come = np.maximum.accumulate(np.maximum(reach, part.scatter[0, run])[::-1])[::-1]
        steps = np.arange(int(_STRETCH * run.size) + 2)
        bins = (start + steps) % BINS
        wider = to_come[np.minimum(((steps - 1).clip(0) / _STRETCH).astype(np.int64), run.size - 1)]
        if load.loaded[1] < 0:  # after a cut, any bin may find it on the other side than when it was taught
            wider = np.maximum(wider, _HIGHER * load.play / _FURTHER / SCATTER_SIGMAS)
        scatter[bins] = np.maximum(scatter[bins], wider * ~loaded[bins])
    # A slide that changes sides on its way down may do so anywhere there, even at the taught speed.
    if load.play and np.ptp(approach) > load.play / 6:
        scatter = np.maximum(scatter, ~loaded * (load.play + tolerance) / SCATTER_SIGMAS)
    return replace(part, scatter=scatter[None])
