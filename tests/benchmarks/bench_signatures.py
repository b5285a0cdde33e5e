"""Detection and diagnosis on simulated faults, beside two common monitors on the same samples."""

from collections import Counter
from math import pi, radians, tau

import numpy as np

from sim import Event, Scenario
from tests.twin.core.signals import RPM, demo_with, raised
from twin.core import Batch, Core, Kind
from twin.rig import simulated_press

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


class FixedThreshold:
    """The law at the encoder's reading, and any sample beyond the tolerance."""

    def over(self, blocks):
        position = PRESS.law.motion(blocks[0].value).position
        return np.abs(np.array([block.value for block in blocks[1:]]) - position) > PRESS.monitor.tolerance


class Envelope:
    """The least and greatest reading in each of 1,024 bins of angle over a teach-in, plus the tolerance."""

    def __init__(self):
        self.low, self.high = np.full((4, 1024), np.inf), np.full((4, 1024), -np.inf)
        blocks = simulated_press(
            PRESS, Scenario(seed=99, event=duty(np.random.default_rng(99), 120))
        ).samples(120)
        for low, high, block in zip(self.low, self.high, blocks[1:], strict=True):
            np.minimum.at(low, self.bins(blocks), block.value - PRESS.monitor.tolerance)
            np.maximum.at(high, self.bins(blocks), block.value + PRESS.monitor.tolerance)

    def bins(self, blocks):
        return (blocks[0].value / tau * 1024).astype(int)

    def over(self, blocks):
        values, bins = np.array([block.value for block in blocks[1:]]), self.bins(blocks)
        return (values < self.low[:, bins]) | (values > self.high[:, bins])


def duty(random, seconds):
    """A new speed from 30 to 200 rpm every 5 to 25 s, after a stop one time in three."""
    events, time = [], 0.0
    while (time := time + random.uniform(5, 25)) < seconds:
        if random.random() < 1 / 3:
            events.append(Event(at=time, stop=True))
            time += random.uniform(1, 4)
        events.append(Event(at=time, speed=random.uniform(30, 200) * RPM))
    return events


def healthy(strokes, rivals=()):
    """The strokes run, our alarms, warnings and findings, and the strokes in which each rival alarmed."""
    machine = simulated_press(PRESS, Scenario(seed=1, event=duty(np.random.default_rng(1), strokes)))
    core, ours, theirs, time = Core(PRESS), 0, [set() for _ in rivals], 0.0
    while core.snapshot().counters.strokes < strokes:
        blocks = machine.samples(time := time + 10)
        ours += len(raised(core.feed(Batch(blocks, time))))
        half_turns = machine.shaft(blocks[0].time)[0] / pi if rivals else None
        for rival, alarmed in zip(rivals, theirs, strict=True):
            for slide, over in enumerate(rival.over(blocks)):
                alarmed.update((slide, n) for n in np.unique(np.rint(half_turns[over] - slide / 2)).tolist())
    return (
        core.snapshot().counters.strokes,
        ours + len(core.findings_seen()),
        [len(alarmed) for alarmed in theirs],
    )


def shifted(seed, size, rivals=()):
    """In which faulty stroke, from 1, we and each rival first speak; infinite if not within 8."""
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
    firsts = [[a.time for a in raised(Core(PRESS).feed(Batch(blocks)), *kinds) if a.slide == slide]]
    firsts += [
        blocks[0].time[rival.over(blocks)[slide - 1] & (blocks[0].time > edges[0])] for rival in rivals
    ]
    return [int(edges.searchsorted(first[0])) if len(first) else np.inf for first in firsts]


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


def run():
    rivals, names = (FixedThreshold(), Envelope()), ("hypotwin", "fixed threshold", "envelope")
    strokes, ours, theirs = healthy(100_000, rivals)
    rows = [
        (f"False alarms in {strokes:,} healthy strokes: {name}", str(n))
        for name, n in zip(names, [ours, *theirs], strict=True)
    ]
    for size, within in ((0.1e-3, 1), (0.02e-3, 5)):
        delays = np.array([shifted(seed, size, rivals) for seed in range(200)]).T
        for name, delay in zip(names, delays, strict=True):
            rows.append(
                (
                    f"{size * 1e6:.0f} µm shift flagged within {within} stroke(s): {name}",
                    f"{(delay <= within).sum()} of 200",
                )
            )
    outcomes = [diagnosed(seed) for seed in range(2000, 2500)]  # not the seeds that the tests use
    rows.append(("Cause and place right (475)", f"{sum(outcome[2] for outcome in outcomes)} of 500"))
    rows.append(("Size within 15% too", f"{sum(outcome[3] for outcome in outcomes)} of 500"))
    for cause in SIZES:
        own = [outcome for outcome in outcomes if outcome[0] == cause]
        named = ", ".join(f"{found} {count}" for found, count in Counter(o[1] for o in own).most_common())
        rows.append(
            (f"  {cause}: {sum(o[2] for o in own)} placed, {sum(o[3] for o in own)} sized, named as", named)
        )
    return rows
