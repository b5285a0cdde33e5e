"""Learning a baseline from strokes of a healthy machine."""

from dataclasses import dataclass
from math import tau

import numpy as np

from twin.core._baseline import Baseline, SlideBaseline, geometry_of
from twin.core._grid import StrokeGrid, WorkGrid, visible_turns
from twin.core._reasons import Reason
from twin.core._results import Stroke
from twin.core._taught_load import TaughtLoad
from twin.core.load import Meter
from twin.core.teaching._absorbed import SlideTeachIn, Summary, summarise
from twin.core.teaching._learn import FEWEST_STROKES, evaluate, joined, learn, without_strays
from twin.core.teaching._load import learn_load, rebounds, ringing, usual_loads, with_room_to_ring
from twin.core.teaching._steadiness import PressChange, change_of, change_of_work
from twin.core.teaching._taught_strokes import StrokeTable, TaughtStrokes
from twin.errors import InputError
from twin.settings import Press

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
        if not press.watched:
            raise InputError(
                f"{press.source}: there is nothing to teach without a [[sensor]] or a [[force]] gauge"
            )
        self._press = press
        self._grids = {slide: StrokeGrid(press.law, slide) for slide in press.watched}
        # Where the sensors cannot tell two turns apart, they cannot tell their points apart either.
        turns = press.encoder_turns if press.multi_turn else visible_turns(press)
        repeat = tau * turns * float(press.drive.ratio)
        places = [(blow.slide, round((blow.angle + 1e-7) % repeat, 5)) for blow in press.law.blows]
        pools = {
            place: TaughtStrokes(sensor=place[0] in press.sensors, gauges=place[0] in press.rated)
            for place in places
            if place[0] in self._grids
        }
        self._pools = list(pools.values())
        self._of_blow = {number: pools[place] for number, place in enumerate(places) if place in pools}
        self._work_grid = WorkGrid(press)
        self._learnt: dict[int, SlideTeachIn] = {}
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
            what = "dead centre or force" if self._press.gauges else "dead centre"
            notes.append(f"Strokes left out as their {what} was not measured: {unseen}.")
        if min(sum(pool.seen for pool in self._pools_of(slide)) for slide in self._grids) < _FEWEST_TO_CHECK:
            notes.append(f"Fewer than {_FEWEST_TO_CHECK} strokes cannot show whether the press was steady.")
        summary = summarise(self._press, self._learnt, baseline, last and last.carried_to(self._press))
        changes = (self._change(slide, baseline) for slide in self._grids)
        return TeachIn(baseline, summary, tuple(filter(None, changes)), tuple(notes))

    def baseline(self, job: str) -> Baseline:
        """The baseline alone, whether or not the press stayed the same."""
        slides, loads, self.left_out = {}, {}, 0
        for slide, grid in self._grids.items():
            learnt = {}
            for pool, row in self._pools_of(slide).items():
                if pool.seen < FEWEST_STROKES:
                    raise InputError(
                        _too_few(pool, slide, grid.blows[row].point, sensor=slide in self._press.sensors)
                    )
                learnt[pool] = self._learn(pool, grid)
            pools = [self._of_blow[number] for number in grid.blow_numbers]
            loads[slide] = tuple(learnt[pool][0] for pool in pools)
            if parts := [part for pool in pools if (part := learnt[pool][1])]:
                slides[slide] = joined([part for part, _ in parts])
                self._learnt[slide] = SlideTeachIn(grid, [table for _, table in parts], pools[0].sample[-1])
        return Baseline(job, geometry_of(self._press), slides, loads=loads)

    def _learn(
        self, pool: TaughtStrokes, grid: StrokeGrid
    ) -> tuple[TaughtLoad, tuple[SlideBaseline, StrokeTable] | None]:
        """One blow's load; and with a sensor its residual, and the strokes that this was learnt from."""
        tolerance, rated = self._press.monitor.tolerance, self._press.rated.get(grid.slide, 0.0)
        strokes, work = usual_loads(pool.sample), self._work_grid
        strokes = strokes if len(strokes) >= FEWEST_STROKES else pool.sample
        if grid.slide not in self._press.sensors:
            self.left_out += len(pool.sample) - len(strokes)
            return learn_load(strokes, work, rated, rings=False), None
        table = without_strays(StrokeTable.of(strokes), grid, tolerance)
        self.left_out += len(pool.sample) - len(table)
        part, kept = learn(table, grid, tolerance), set(table.number.tolist())
        rings = ringing(part, grid, tolerance)
        strokes = [stroke for stroke in strokes if stroke.number in kept]
        scatters = bool(rings[grid.angles[0] > work.contact].sum() > 3)
        load = learn_load(strokes, work, rated, rings=scatters and rebounds(strokes, work, tolerance))
        if load.loaded.any() or load.rings:
            part = with_room_to_ring(part, grid, rings, load, tolerance)
        return load, (part, table)

    def _pools_of(self, slide: int) -> dict[TaughtStrokes, int]:
        """Each with the row of a blow that it stands for."""
        return {self._of_blow[number]: row for row, number in enumerate(self._grids[slide].blow_numbers)}

    def _change(self, slide: int, baseline: Baseline) -> PressChange | None:
        pools, grid = self._pools_of(slide), self._grids[slide]
        every = sorted((s for pool in pools for s in pool.sample + pool.unusual), key=lambda s: s.time)
        rows, tolerance = (
            np.array([pools[self._of_blow[s.blow]] for s in every]),
            self._press.monitor.tolerance,
        )
        meters = [
            Meter(load, self._work_grid, self._press.rated.get(slide, 0.0)) for load in baseline.loads[slide]
        ]
        # Rebounds scatter in ways that look like steps, so there the machine's level stands for the curve.
        by_level = any(meter.taught.rings or meter.free_bottom for meter in meters)
        if change := change_of_work(every, meters, rows, grid, tolerance, level=by_level):
            return change
        if by_level or (part := baseline.slides.get(slide)) is None:
            return None
        strokes = StrokeTable.of(every)
        speed = strokes.speed.clip(part.slowest[rows], part.fastest[rows])
        miss = strokes.residual - evaluate(part.terms[:, rows], speed)
        return change_of(strokes, miss, rows, grid, tolerance)


def _too_few(pool: TaughtStrokes, slide: int, point: int, *, sensor: bool) -> str:
    text = f"slide {slide} made {pool.seen} whole strokes under point {point}; "
    text += f"teaching needs at least {FEWEST_STROKES}"
    if pool.unseen > pool.seen:
        reason = Reason.DEAD_CENTRE_UNSEEN if sensor else Reason.NO_FORCE
        text += f". In {pool.unseen} more {reason.text}: {reason.advice}"
    return text
