"""Choosing the rivals' variants and limits. Each gets its best variant for each kind of press and fault."""

from typing import NamedTuple

import numpy as np

from tests.benchmarks import rivals

_MARGINS = (1.0, 1.05, 1.1, 1.2, 1.35, 1.5, 1.75, 2.0, 2.5, 3.0, 4.0, 6.0)  # times the highest healthy score


class Scored(NamedTuple):
    """Of one press."""

    kind: str
    healthy: np.ndarray
    """The `highest` scores of its healthy strokes."""
    faults: list
    """For each fault, the arguments of `highest` for the strokes in which it must be flagged."""


def highest(scores, watching):
    """For each silence and variant in turn, over the strokes that are watched. `scores` are by stroke."""
    patterns, of_stroke = np.unique(watching, axis=1, return_inverse=True)
    alike = np.array([scores[of_stroke.ravel() == each].max(axis=0) for each in range(patterns.shape[1])])
    return np.concatenate([alike[watched].max(axis=0, initial=0.0) for watched in patterns])


def in_hindsight(variants, presses, *, edges=True):
    """By rival, whether it flagged each press's faults at the lowest limit that is silent on that press."""
    columns, flagged = _columns(variants, edges=edges), {}
    for rows, healthy, faulty in _by_kind(presses):
        for name, own in columns.items():
            over = faulty[..., own] > healthy[:, None, own]
            best = np.take_along_axis(over, over.sum(axis=0).argmax(axis=1)[None, :, None], axis=2)[..., 0]
            flagged.setdefault(name, np.zeros((len(presses), best.shape[1]), bool))[rows] = best
    return flagged


def on_other_presses(variants, presses, ours, runs):
    """By rival, whether it flagged each press's faults, and whether it gave a false alarm on each press.

    Variants and limits come from the presses of the other runs. Each limit gets the least margin that leaves
    no more presses of a kind with a false alarm than `ours`; failing that, the margin that leaves fewest.
    """
    columns, flagged, false = _columns(variants), {}, {}
    run = np.arange(len(presses)) * runs // len(presses)
    for rows, healthy, faulty in _by_kind(presses):
        for name, own in columns.items():
            caught, alarmed = _held_out(healthy[:, own], faulty[..., own], run[rows])
            margins = np.maximum(alarmed.sum(axis=1, keepdims=True), ours[rows].sum()).argmin(
                0, keepdims=True
            )
            caught, alarmed = (np.take_along_axis(its, margins, axis=0)[0] for its in (caught, alarmed))
            flagged.setdefault(name, np.zeros((len(presses), caught.shape[1]), bool))[rows] = caught
            false.setdefault(name, np.zeros(len(presses), bool))[rows] = alarmed.any(axis=1)
    return flagged, false


def _held_out(healthy, faulty, run):
    """By margin, press and fault: whether the variant chosen for it flagged it, and a healthy stroke."""
    caught = np.zeros((len(_MARGINS), *faulty.shape[:2]), bool)
    alarmed = np.zeros_like(caught)
    for held in (run == each for each in np.unique(run)):
        limits = healthy[~held].max(axis=0)
        limits[limits == 0] = np.inf  # no margin would raise it
        for fault in range(faulty.shape[1]):
            ratios = faulty[:, fault] / limits
            others = ratios[~held]
            # Of the variants that flag equally many, that which flags them most clearly.
            clearly = 0.5 * (1 - 1 / (1 + others)).mean(axis=0)
            for number, margin in enumerate(_MARGINS):
                best = (np.count_nonzero(others > margin, axis=0) + clearly).argmax()
                caught[number, held, fault] = ratios[held, best] > margin
                alarmed[number, held, fault] = healthy[held, best] > margin * limits[best]
    return caught, alarmed


def _columns(variants, *, edges=True):
    """By rival, which of the `highest` scores are its own."""
    names = np.tile([variant["rival"] for variant in variants], len(rivals.SILENCES))
    at_edge = np.logical_or.outer(*(list(map(rivals.at_edge, its)) for its in (rivals.SILENCES, variants)))
    return {name: (names == name) & (edges | ~at_edge.ravel()) for name in rivals.NAMES}


def _by_kind(presses):
    """The places of a kind's presses, their healthy scores, and their scores by fault."""
    for kind in dict.fromkeys(press.kind for press in presses):
        rows = [row for row, press in enumerate(presses) if press.kind == kind]
        faulty = np.array([[highest(*fault) for fault in presses[row].faults] for row in rows])
        yield rows, np.array([presses[row].healthy for row in rows]), faulty
