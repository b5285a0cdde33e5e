"""Healthy strokes and then shifted ones, through one way of connecting a press."""

from typing import NamedTuple

import numpy as np

from sim import Event
from tests.twin.core import campaign
from tests.twin.core.signals import RPM, analyse, demo_with
from twin.core import Verdict

PRESSES = [(campaign.crank(), 60), (campaign.crank(), 180), (demo_with(), 60), (demo_with(), 120)]
HEADINGS = " | ".join(f"{press.name} {rpm} rpm" for press, rpm in PRESSES)


class Detected(NamedTuple):
    shift: float
    """The median detectable shift of the healthy strokes."""
    healthy_good: float
    shifted_bad: float
    healthy_bad: float
    shifted_good: float
    """Shares of those strokes."""


def detected(press, rpm, connect, size, strokes, seed):
    """`strokes` counts the healthy ones of slide 1, and those that are higher by `size`."""
    begins, seconds = 60 * np.cumsum(strokes) / rpm / len(press.law.blows_of(1))
    fault = Event(at=begins, fault="dead-centre-shift", slide=1, size=size)
    machine = campaign.machine_of(press, seed=seed, speed=1.013 * rpm * RPM, event=[fault])
    results = analyse(press, connect(machine, np.random.default_rng(seed), seconds))[1]
    healthy = [stroke for stroke in results.strokes if stroke.slide == 1 and stroke.end < begins][1:]
    shifted = [stroke for stroke in results.strokes if stroke.slide == 1 and stroke.time > begins + 0.2]
    shifts = [np.inf if np.isnan(stroke.detectable_shift) else stroke.detectable_shift for stroke in healthy]
    return Detected(
        np.median(shifts or np.inf),
        _share(healthy, Verdict.GOOD),
        _share(shifted, Verdict.BAD),
        _share(healthy, Verdict.BAD),
        _share(shifted, Verdict.GOOD),
    )


def _share(strokes, verdict):
    return np.mean([stroke.verdict is verdict for stroke in strokes] or 0)
