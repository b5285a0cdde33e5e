"""Detection and diagnosis on simulated faults, beside two common monitors on the same samples."""

from collections import Counter
from math import pi, radians, tau

import numpy as np

from sim import Event, Scenario
from tests.benchmarks.cells import share
from tests.benchmarks.figures import Figure, over_runs
from tests.twin.core.signals import RPM, demo_with, raised
from twin.core import Batch, Core, Kind
from twin.rig import simulated_press

FIRST_SEED, SEEDS = 40_000, 1000  # far from those of the tests; set aside for a run
STROKES, SHIFTS, FAULTS = 20_000, 40, 99  # in a run
PRESS = demo_with()
SIZES = {
    "dead-centre-shift": (0.03e-3, 0.5e-3),
    "backlash": (0.06e-3, 0.6e-3),
    "load-deflection": (0.04e-3, 0.5e-3),
    "sticking": (0.1e-3, 1e-3),
    "gain": (0.001, 0.02),
    "latency": (0.2e-3, 2e-3),
    "encoder-slip": (radians(0.05), radians(1)),
    "encoder-eccentricity": (radians(0.05), radians(1)),
    "unexplained": (0.06e-3, 0.5e-3),
}
SIGNED = ("dead-centre-shift", "gain", "latency", "encoder-slip")
PER_SI = {"mm": 1e3, "%": 100, "ms": 1e3, "deg": 180 / pi}


class Rival:
    """Scores each sample by a moving mean of how far it is off. Each length of the mean is a variant."""

    LENGTHS = (1, 4, 16, 64, 256, 1024)  # samples

    def __init__(self):
        self.limits = np.zeros(len(self.LENGTHS))

    def scores(self, blocks):
        """By variant, slide and sample."""
        off = self.off(blocks[0].value, np.array([block.value for block in blocks[1:]]))
        longest = self.LENGTHS[-1]
        sums = np.cumsum(np.pad(off, ((0, 0), (longest, 0))), axis=1)
        return np.array([np.abs(sums[:, longest:] - sums[:, longest - n : -n]) / n for n in self.LENGTHS])

    def allow(self, blocks):
        """Raise the limits just so far that these healthy samples give no alarm."""
        self.limits = np.maximum(self.limits, self.scores(blocks).max(axis=(1, 2)))


class Threshold(Rival):
    """Off the law at the encoder's reading."""

    def off(self, angle, positions):
        return positions - PRESS.law.motion(angle).position


class Envelope(Rival):
    """Outside the least and greatest reading in each of 4,096 bins of angle, over a teach-in of 120 s."""

    def __init__(self):
        super().__init__()
        self.low, self.high = np.full((2, 4, 4096), np.nan)
        plan = Scenario(seed=99, event=duty(np.random.default_rng(99), 120))
        blocks = simulated_press(PRESS, plan).samples(120)
        for low, high, block in zip(self.low, self.high, blocks[1:], strict=True):
            np.fmin.at(low, self.bins(blocks[0].value), block.value)
            np.fmax.at(high, self.bins(blocks[0].value), block.value)

    def bins(self, angle):
        return (angle / tau * 4096).astype(int)

    def off(self, angle, positions):
        bins = self.bins(angle)
        return positions - positions.clip(self.low[:, bins], self.high[:, bins])


def duty(random, seconds):
    """A new speed from 30 to 200 rpm every 5 to 25 s, after a stop one time in three."""
    events, time = [], 0.0
    while (time := time + random.uniform(5, 25)) < seconds:
        if random.random() < 1 / 3:
            events.append(Event(at=time, stop=True))
            time += random.uniform(1, 4)
        events.append(Event(at=time, speed=random.uniform(30, 200) * RPM))
    return events


def healthy(strokes, rivals=(), seed=1):
    """The strokes run, and our alarms, warnings and findings. The rivals get their limits from this run."""
    machine = simulated_press(PRESS, Scenario(seed=seed, event=duty(np.random.default_rng(seed), strokes)))
    core, ours, time = Core(PRESS), 0, 0.0
    while core.snapshot().counters.strokes < strokes:
        blocks = machine.samples(time := time + 10)
        ours += len(raised(core.feed(Batch(blocks, time))))
        for rival in rivals:
            rival.allow(blocks)
    return core.snapshot().counters.strokes, ours + len(core.findings_seen())


def shifted(seed, size, rivals=()):
    """In which faulty stroke, from 1, we and each rival's variants first speak; infinite after 8."""
    random = np.random.default_rng(seed)
    speed, slide = random.uniform(30, 200) * RPM, int(random.integers(1, 5))
    # From rest, through the start; one fault in four comes while the press is still gathering speed.
    plan = Scenario(seed=seed, speed=0, event=[Event(at=0.2, speed=speed)])
    times = np.arange(0, 20, 0.001)
    strokes = (simulated_press(PRESS, plan).shaft(times)[0] / pi - (slide - 1) / 2 + 0.5) // 1
    edges = times[1:][np.diff(strokes) > 0][(0 if seed % 4 == 0 else 4) :][:9]
    fault = Event(at=edges[0], fault="dead-centre-shift", slide=slide, size=size * random.choice([-1, 1]))
    blocks = simulated_press(PRESS, plan.model_copy(update={"event": (*plan.event, fault)})).samples(
        edges[-1]
    )
    kinds = (Kind.DEVIATION,) if size > PRESS.monitor.tolerance else (Kind.DRIFT,)
    ours = [a.time for a in raised(Core(PRESS).feed(Batch(blocks)), *kinds) if a.slide == slide]
    time, firsts = blocks[0].time, [[ours]]
    for rival in rivals:
        overs = rival.scores(blocks)[:, slide - 1] > rival.limits[:, None]
        firsts.append([time[over & (time > edges[0])] for over in overs])
    return [[int(edges.searchsorted(first[0])) if len(first) else np.inf for first in its] for its in firsts]


def diagnosed(seed):
    """A random fault's cause, what was found, and whether cause and place, and then size, were right."""
    random, cause = np.random.default_rng([7, seed]), list(SIZES)[seed % len(SIZES)]
    size = np.exp(random.uniform(*np.log(SIZES[cause]))) * (random.choice([-1, 1]) if cause in SIGNED else 1)
    slide = point = None
    if cause in ("gain", "latency") or (not cause.startswith("encoder") and random.random() < 0.5):
        slide = int(random.integers(1, 5))
    elif not cause.startswith("encoder"):
        point = int(random.integers(1, 5))
    speed = random.uniform(30, 200) * RPM
    start, end = 1 + random.uniform(0.5, 3) * tau / speed, 1.5 + 11 * tau / speed
    events = [Event(at=0.1, speed=speed), Event(at=start, fault=cause, slide=slide, point=point, size=size)]
    machine = simulated_press(PRESS, Scenario(seed=seed, speed=0, event=[*events, Event(at=end, stop=True)]))
    core = Core(PRESS)
    core.feed(Batch(machine.samples(end + 1)))
    if len(found := core.findings_seen()) != 1:
        return cause, "several" if found else "nothing", False, False
    placed = (found[0].cause, found[0].slide, found[0].point) == (cause, slide, point)
    return (
        cause,
        found[0].cause,
        placed,
        placed and abs(found[0].size / PER_SI[found[0].unit] / size - 1) <= 0.15,
    )


def flagged(number):
    """A rival has its best variant for each size, at the lowest limit that was silent in the healthy run."""
    first, rivals = FIRST_SEED + number * SEEDS, (Threshold(), Envelope())
    strokes, false = healthy(STROKES, rivals, first)
    yield Figure("Healthy strokes", ",.0f"), strokes
    yield Figure("Our alarms, warnings and findings in them", ".0f", at_most=0), false
    for size, within in ((0.1e-3, 1), (0.02e-3, 5)):
        delays = zip(*(shifted(seed, size, rivals) for seed in range(first, first + SHIFTS)), strict=True)
        for name, its in zip(("hypotwin", "threshold", "envelope"), delays, strict=True):
            label = f"{SHIFTS} shifts of {size * 1e6:.0f} µm, flagged within {within} stroke(s): {name}"
            yield Figure(label, ".0%"), (np.array(its) <= within).mean(axis=0).max()


def run(runs):
    yield from over_runs(flagged, runs)
    firsts = range(FIRST_SEED, FIRST_SEED + runs * SEEDS, SEEDS)
    by_run = [[diagnosed(seed) for seed in range(first, first + FAULTS)] for first in firsts]
    for label, column in (("Cause and place right", 2), ("Size within 15% too", 3)):
        yield label, share([sum(one[column] for one in its) for its in by_run], [FAULTS] * runs)
    for cause in SIZES:
        _, found, placed, sized = zip(*(one for its in by_run for one in its if one[0] == cause), strict=True)
        named = ", ".join(f"{name} {count}" for name, count in Counter(found).most_common())
        yield f"  {cause}: {sum(placed)} placed, {sum(sized)} sized, named as", named
