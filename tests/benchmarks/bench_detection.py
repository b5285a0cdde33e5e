"""False alarms, detection and causes on dynamic presses drawn at random, beside the usual methods."""

from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, field

import numpy as np
from rich.console import Console
from rich.progress import track

from tests.benchmarks import rivals, tuning
from tests.benchmarks.cells import spread, total
from tests.twin.core import elastic
from twin.core import Level, Verdict

FIRST_SEED = 30_000  # the monitor and the rivals' grids were tuned on lower seeds
PRESSES, STROKES = 20, 1030  # in a run, and healthy ones of each press
BOTH = "sensor and gauges"
SMALL = "20 µm"
FAULTS = (SMALL, *elastic.CAUSES)
LEAD_IN = 10  # healthy strokes before each fault, in which an alarm is a false one


@dataclass
class Trial:
    """One press: its healthy run, and its run with faults."""

    counts: Counter = field(default_factory=Counter)
    false: list = field(default_factory=list)
    """Pairs of the equipment and the words of an alarm or warning on a healthy stroke."""
    errors: dict = field(default_factory=dict)
    flagged: dict = field(default_factory=dict)
    """By equipment, for each of the `FAULTS`."""
    named: list = field(default_factory=list)
    """The equipment, the fault, the cause given, and whether that was right without `also`."""
    variants: list = None
    scored: tuning.Scored = None
    """Both are the rivals'."""


def trial(seed):
    healthy, faulty = elastic.healthy(seed, STROKES), elastic.faulty(seed)
    found = Trial()
    _count_healthy(found, healthy, seed)
    _count_faults(found, faulty, seed)
    _score_rivals(found, healthy, faulty)
    found.variants = found.variants if seed == FIRST_SEED else None  # they are large, and all the same
    return found


def _count_healthy(found, run, seed):
    for name, monitor in run.monitors.items():
        found.counts.update((name, stroke.verdict) for stroke in monitor.strokes)
        found.counts.update((name, alarm.level) for alarm in monitor.alarms)
        found.counts[name, "refused"] += bool(monitor.objection)
        found.false += [(name, f"{seed}: {alarm.message}") for alarm in monitor.alarms[:1]]
    true = run.true(last := run.monitors[BOTH].strokes[-1])
    found.errors["Stiffness within 5%"] = abs(last.stiffness / true.stiffness - 1) / 0.05
    if true.play:
        found.errors["Play within 0.03 mm"] = abs(last.play - true.play) / 3e-5


def _count_faults(found, run, seed):
    for name, monitor in run.monitors.items():
        flagged = dict.fromkeys(FAULTS, False)
        for cause, fault in _by_cause(run).items():
            lead_in = _lead_in(monitor, fault)
            early = [a for a in monitor.alarms if lead_in[0].time < a.time <= lead_in[-1].end]
            found.counts[name, "early"] += len(early)
            found.false += [(name, f"{seed}, before a fault: {alarm.message}") for alarm in early[:1]]
            if name == "gauges" and fault.fault in elastic.OF_THE_MACHINE:
                continue
            flagged[cause] = run.flagged(monitor, fault)
            if cause != SMALL:
                finding = run.named(monitor, fault)
                causes = (finding.cause, *finding.also) if finding else ("nothing",)
                # Without gauges, more load is meant to be called a deflection.
                meant = "load-deflection" if (name, cause) == ("sensor", "material") else cause
                found.named.append((name, cause, cause if cause in causes else causes[0], causes[0] == meant))
        found.flagged[name] = list(flagged.values())


def _by_cause(run):
    small, *others = run.faults
    by_cause = {SMALL: small} | {fault.fault: fault for fault in others}
    return {cause: by_cause[cause] for cause in FAULTS}


def _lead_in(monitor, fault):
    return [s for s in monitor.strokes if s.slide == fault.slide and s.end < fault.at][-LEAD_IN:]


def _score_rivals(found, healthy, faulty):
    def of_slide(run, slide):
        monitor = run.monitors[BOTH]
        taught, strokes = ([s for s in its if s.slide == slide] for its in (monitor.taught, monitor.strokes))
        found.variants, scores = rivals.scores(taught, strokes)
        return [stroke.number for stroke in strokes], scores.T.copy(), rivals.watching(taught, strokes)

    def of_strokes(strokes):
        numbers, scores, watching = slides[strokes[0].slide]
        rows = [numbers.index(stroke.number) for stroke in strokes]
        return scores[rows], watching[:, rows]

    monitor, slides = faulty.monitors[BOTH], {slide: of_slide(faulty, slide) for slide in faulty.truth}
    quiet = [tuning.highest(*of_slide(healthy, slide)[1:]) for slide in healthy.truth]
    quiet += [tuning.highest(*of_strokes(_lead_in(monitor, fault))) for fault in faulty.faults]
    faults = [of_strokes(faulty.spoilt(monitor, fault)[:5]) for fault in _by_cause(faulty).values()]
    found.scored = tuning.Scored(healthy.drawn.kind, np.max(quiet, axis=0), faults)


def _healthy_rows(trials, runs):
    yield "Healthy", "strokes | alarms | warnings | bad | judged | before a fault | teach-ins refused"
    by_run = [sum((each.counts for each in its), Counter()) for its in np.array_split(trials, runs)]
    for name in elastic.EQUIPMENT:
        good, bad, unjudged, alarms, warnings, early, refused = (
            np.array([counts[name, key] for counts in by_run])
            for key in (*Verdict, Level.ALARM, Level.WARNING, "early", "refused")
        )
        strokes = good + bad + unjudged
        cells = [total(its) for its in (alarms, warnings, bad, early, refused)]
        cells.insert(3, spread((good + bad) / strokes, ".2%"))
        yield f"  {name}", " | ".join([f"{strokes.sum():,}", *cells])
    yield from ((f"  false, {name}", words) for each in trials for name, words in each.false)
    for label in dict.fromkeys(label for each in trials for label in each.errors):
        by_run = [
            np.array([each.errors[label] for each in its if label in each.errors])
            for its in np.array_split(trials, runs)
        ]
        errors, shares = np.concatenate(by_run), [np.mean(its <= 1) for its in by_run]
        counts = f"{(errors <= 1).sum()} | {(errors > 1).sum()} | {np.isnan(errors).sum()}"
        yield f"{label} | further off | not given | share", f"{counts} | {spread(shares, '.0%')}"


def _flagged_rows(trials, runs):
    def row(name, flagged):
        by_run = np.array_split(np.array(flagged), runs)
        shares = [spread([its[:, faults].mean() for its in by_run], ".0%") for faults in (0, slice(None))]
        return f"  {name}", " | ".join([*map(str, np.sum(flagged, axis=0)), *shares])

    yield f"Flagged, of {len(trials)}", " | ".join([*FAULTS, f"{SMALL}, by run", "all, by run"])
    yield from (row(name, [each.flagged[name] for each in trials]) for name in elastic.EQUIPMENT)
    scored, ours = [each.scored for each in trials], [BOTH in dict(each.false) for each in trials]
    if runs > 1:
        flagged, false = tuning.on_other_presses(trials[0].variants, scored, np.array(ours), runs)
        yield "Tuned on the other runs' presses", ""
        yield from (row(name, its) for name, its in flagged.items())
        counts = (f"{name} {its.sum()}" for name, its in false.items())
        yield "  presses with a false alarm", ", ".join([f"hypotwin {sum(ours)}", *counts])
    whole, inner = (tuning.in_hindsight(trials[0].variants, scored, edges=edges) for edges in (True, False))
    yield "Tuned in hindsight, with a limit for each press", ""
    yield from (row(name, its) for name, its in whole.items())
    gains = (f"{name} {whole[name].sum() - inner[name].sum()}" for name in whole)
    yield "  faults owed to the outermost values of the grids", ", ".join(gains)


def _cause_rows(trials, runs):
    for name in elastic.EQUIPMENT:
        by_run = [
            [one[1:] for each in its for one in each.named if one[0] == name]
            for its in np.array_split(trials, runs)
        ]
        right = spread([np.mean([said == cause for cause, said, _ in its]) for its in by_run], ".1%")
        first = spread([np.mean([first for *_, first in its]) for its in by_run], ".1%")
        yield f"Cause, {name}: right | without counting `also`", f"{right} | {first}"
        named = [one for its in by_run for one in its]
        for cause in sorted({one[0] for one in named}):
            said = Counter(said for its, said, _ in named if its == cause)
            in_also = sum(its == said == cause and not first for its, said, first in named)
            words = [f"**{said.pop(cause, 0)}**" + f" ({in_also} in `also`)" * bool(in_also)]
            yield f"  {cause}", ", ".join(words + [f"{word} {count}" for word, count in said.most_common()])


def run(runs):
    """Each run has presses of its own. A count is the total of all runs; a median and range are by run."""
    seeds = range(FIRST_SEED, FIRST_SEED + runs * PRESSES)
    with ProcessPoolExecutor(2) as pool:
        trials = list(track(pool.map(trial, seeds), "presses", len(seeds), console=Console(stderr=True)))
    for rows in (_healthy_rows, _flagged_rows, _cause_rows):
        yield from rows(trials, runs)
