"""What a baseline hides from the monitor, in figures and in the diagnosis's words."""

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from kinematics import Floats
from twin.core._baseline import SCATTER_SIGMAS, Baseline, SlideBaseline
from twin.core._grid import BINS, DEAD_CENTRE_BIN, StrokeGrid
from twin.core._results import DEAD_CENTRE_SIGMAS, Finding, Stroke, Verdict
from twin.core._taught_load import TaughtLoad
from twin.core.diagnosis import DEFLECTION, Diagnosis, finding
from twin.core.teaching._taught_strokes import StrokeTable
from twin.settings import Press


@dataclass(frozen=True)
class SlideTeachIn:
    """What one slide's baseline was learnt from."""

    grid: StrokeGrid
    tables: list[StrokeTable]
    """By blow."""
    example: Stroke

    @property
    def count(self) -> Floats:
        """Samples by blow and bin."""
        return np.array([table.count.sum(axis=0) for table in self.tables])


@dataclass(frozen=True)
class Offset:
    """A slide's curve against another. Each figure is that of the blow in which it is largest."""

    dead_centre: float
    largest: float
    angle: float
    """Of the largest, from the dead centre."""

    @property
    def text(self) -> str:
        largest = f"{self.largest * 1e3:+z.3f} mm at {math.degrees(self.angle):+z.0f}°"
        return f"dead centre {self.dead_centre * 1e3:+z.3f} mm, at most {largest}"


@dataclass(frozen=True)
class SlideSummary:
    slide: int
    absorbed: Offset
    """Against the law."""
    since_last: Offset | None
    """Against the job's last baseline."""
    speed_effect: float
    """Of the dead centre, from the slowest speed taught to the fastest."""
    limit: float
    """At dead centre."""
    last_limit: float | None
    widest_limit: float
    detectable_shift: float
    """NaN where the samples are too few to tell."""


@dataclass(frozen=True)
class Summary:
    tolerance: float
    slides: tuple[SlideSummary, ...]
    findings: tuple[Finding, ...]
    """What the monitor would find without this baseline."""
    findings_since_last: tuple[Finding, ...]
    """What it would find with the last one."""

    def lines(self) -> Iterator[str]:
        """The most important first."""
        yield from (f"absorbed as normal: {finding.text}" for finding in self.findings)
        yield from (f"new since the last baseline: {finding.text}" for finding in self.findings_since_last)
        for slide in self.slides:
            yield f"slide {slide.slide} absorbed: {slide.absorbed.text}{self._limits(slide)}"
            if slide.since_last is not None and slide.last_limit is not None:
                was, now = f"{slide.last_limit * 1e3:.3f}", f"{slide.limit * 1e3:.3f}"
                limit = f", limit {was} to {now} mm" if was != now else ""
                yield f"slide {slide.slide} against the last baseline: {slide.since_last.text}{limit}"

    def _limits(self, slide: SlideSummary) -> str:
        text = ""
        if abs(slide.speed_effect) > self.tolerance / 4:
            text += f", dead centre moves {slide.speed_effect * 1e3:+.3f} mm with speed"
        if slide.limit > self.tolerance:
            text += f", limit widened from {self.tolerance * 1e3:.3f} to {slide.limit * 1e3:.3f} mm"
        if slide.widest_limit > slide.limit:
            text += f", single samples limited to {slide.widest_limit * 1e3:.3f} mm at worst"
        if math.isnan(slide.detectable_shift):
            return f"{text}, too few samples near dead centre to state a detectable shift"
        return f"{text}, detectable shift {slide.detectable_shift * 1e3:.3f} mm"


def summarise(
    press: Press, learnt: Mapping[int, SlideTeachIn], new: Baseline, last: Baseline | None
) -> Summary:
    """`last` has been carried to `press`."""
    tolerance, slides = press.monitor.tolerance, []
    residuals, differences = {}, {}
    for slide, source in learnt.items():
        part, old = new.slides[slide], last.slides[slide] if last else None
        residuals[slide] = part.residual((part.slowest + part.fastest) / 2)
        heights = np.array([np.median(table.dead_centre) for table in source.tables]) - press.law.dead_centre
        since_last = None
        if old is not None:
            # At a speed that both were taught, or as near to one as there is.
            speed = (np.maximum(part.slowest, old.slowest) + np.minimum(part.fastest, old.fastest)) / 2
            differences[slide] = part.residual(speed) - old.residual(speed)
            since_last = _offset(source, differences[slide], _at_dead_centre(source, differences[slide]))
        by_speed = part.residual(part.fastest) - part.residual(part.slowest)
        sigma = max(float(np.median(table.dead_centre_sigma)) for table in source.tables)
        limit = _limit(part, tolerance)
        slides.append(
            SlideSummary(
                slide=slide,
                absorbed=_offset(source, residuals[slide], heights),
                since_last=since_last,
                speed_effect=_largest(_at_dead_centre(source, by_speed)),
                limit=limit,
                last_limit=None if old is None else _limit(old, tolerance),
                widest_limit=max(tolerance, SCATTER_SIGMAS * float(part.scatter[source.count > 0].max())),
                detectable_shift=limit + DEAD_CENTRE_SIGMAS * sigma if math.isfinite(sigma) else math.nan,
            )
        )
    # The diagnosis knows a rigid press's faults, and would read any of them into a give or a rebound.
    elastic = {
        n: loads for n, loads in new.loads.items() if any(one.rings or one.compliance for one in loads)
    }
    rigid = {slide: curves for slide, curves in residuals.items() if slide not in elastic}
    findings, news = (_diagnose(press, learnt, curves) for curves in (rigid, differences))
    return Summary(tolerance, tuple(slides), (*findings, *_deflections(elastic, tolerance)), news)


def _deflections(loads: Mapping[int, Sequence[TaughtLoad]], tolerance: float) -> Iterator[Finding]:
    """At dead centre, as the gauges measured them."""
    for slide, by_blow in loads.items():
        gives = [one.compliance * one.force.item(DEAD_CENTRE_BIN) for one in by_blow if one.compliance]
        if (give := max(gives, default=0.0)) > tolerance / 4:
            yield finding(DEFLECTION, slide, None, give, 1.0, give, np.array([slide]))


def _limit(part: SlideBaseline, tolerance: float) -> float:
    return max(tolerance, SCATTER_SIGMAS * float(part.dead_centre_scatter.max()))


def _largest(values: Floats) -> float:
    return values.item(np.abs(values).argmax())


def _at_dead_centre(source: SlideTeachIn, curves: Floats) -> Floats:
    return np.array([np.interp(0.0, source.grid.angles[0], curve) for curve in curves])


def _offset(source: SlideTeachIn, curves: Floats, dead_centres: Floats) -> Offset:
    cell = np.abs(curves * (source.count > 0)).argmax()
    if abs(dead_centre := _largest(dead_centres)) > abs(curves.item(cell)):
        return Offset(dead_centre, dead_centre, 0.0)
    return Offset(dead_centre, curves.item(cell), source.grid.angles.item(cell))


def _diagnose(
    press: Press, learnt: Mapping[int, SlideTeachIn], curves: Mapping[int, Floats]
) -> tuple[Finding, ...]:
    """Show the diagnosis one stroke of each blow that deviates by its curve."""
    diagnosis = Diagnosis(press)
    for slide, by_blow in curves.items():
        source, shifts = learnt[slide], _at_dead_centre(learnt[slide], by_blow)
        grid, example = source.grid, source.example
        assert example.trace is not None
        for row, (table, count, curve) in enumerate(zip(source.tables, source.count, by_blow, strict=True)):
            samples = np.where(count > 0, count, np.nan)
            trace = replace(
                example.trace,
                deviation=np.where(count > 0, curve, np.nan),
                limit=np.full(BINS, press.monitor.tolerance),
                speed=(table.count * table.speed).sum(axis=0) / samples,
                count=count,
            )
            stroke = replace(
                example,
                point=grid.blows[row].point,
                blow=grid.blow_numbers[row],
                verdict=Verdict.BAD,
                dead_centre_deviation=shifts.item(row),
                rms=float(np.sqrt(np.nanmean(trace.deviation[grid.driven] ** 2))),
                trace=trace,
            )
            diagnosis.add(stroke)
    return diagnosis.seen()
