"""Dynamic presses drawn at random: taught on their first strokes, then watched in time order."""

from bisect import bisect
from dataclasses import dataclass, field, replace

import numpy as np

from sim import Event
from tests.sim.presses import draw
from twin.core import Baseline, Batch, Change, Core, Teacher, UseBaseline
from twin.settings import parse_press

TAUGHT = 50
EQUIPMENT = {
    "sensor and gauges": {},
    "sensor": {"gauges": False},
    "gauges": {"sensors": False},
}
OF_ONE_STROKE = ("missing-part", "double-blank", "slug")
OF_THE_MACHINE = ("dead-centre-shift", "backlash", "load-deflection")
CAUSES = (*OF_THE_MACHINE, *OF_ONE_STROKE, "tool-break", "material")
_RUN_UP = 5  # strokes before the teach-in
_TO_NAME = 12  # strokes of a lasting fault after which its cause is read


@dataclass(repr=False)
class Watched:
    """What one monitor made of the strokes after its teach-in."""

    core: Core
    teacher: Teacher
    taught: list = field(default_factory=list)
    strokes: list = field(default_factory=list)
    alarms: list = field(default_factory=list)
    """Warnings too."""
    findings: dict = field(default_factory=dict)
    """By slide and stroke number, those that stood just after it."""
    objection: str = ""


@dataclass(repr=False)
class Run:
    drawn: object
    monitors: dict
    truth: dict
    """The true strokes, by slide."""
    faults: list = field(default_factory=list)

    def true(self, stroke):
        own = self.truth[stroke.slide]
        near = bisect(own, stroke.time, key=lambda true: true.time)
        return min(own[max(near - 1, 0) : near + 1], key=lambda true: abs(true.time - stroke.time))

    def spoilt(self, monitor, fault):
        """The strokes on which a fault acted."""
        strokes = (
            s
            for s in monitor.strokes
            if s.slide == fault.slide and 0 < s.time - fault.at < 40 * pace(self.drawn)
        )
        return [stroke for stroke in strokes if any(f.cause == fault.fault for f in self.true(stroke).faults)]

    def flagged(self, monitor, fault):
        """By a new alarm or warning within five strokes. A missing part or double blank must also be bad."""
        strokes = self.spoilt(monitor, fault)[:5]
        if fault.fault in OF_ONE_STROKE[:2] and strokes[0].verdict != "bad":
            return False
        return any(a.slide == fault.slide and fault.at < a.time <= strokes[-1].end for a in monitor.alarms)

    def named(self, monitor, fault):
        """The first finding on its slide: in its own stroke, or once it has lasted."""
        stroke = self.spoilt(monitor, fault)[:_TO_NAME][-1]
        findings = monitor.findings[stroke.slide, stroke.number]
        return next((one for one in findings if fault.slide in one.slides), None)


def pace(drawn):
    """Seconds from one stroke of a slide to the next."""
    return drawn.law.period / len(drawn.law.blows_of(1)) / drawn.scenario.speed


def healthy(seed, strokes=1000, equipment=EQUIPMENT):
    """A cold start, with the whole warm-up pressed into the run, changes of speed, stops and restarts."""
    drawn, random = draw(seed), np.random.default_rng([seed, 1])
    each, events = pace(drawn), []
    time, end = 90 * each, (60 + strokes / drawn.law.slides) * each
    while time < end:
        if random.random() < 0.35:
            pause = random.choice([3.0, 10.0, 90.0], p=[0.45, 0.45, 0.1])
            events.append(Event(at=time, stop=True))
            time, end = time + pause, end + pause
        share = random.choice([0.9, 1.0, 1.1, random.uniform(0.9, 1.1)])
        events.append(Event(at=time, speed=share * drawn.scenario.speed))
        time += random.uniform(20, 100) * each
    return watch(drawn, events, end, equipment, at_once=8, warm_up_time=end / 3)


def faulty(seed, equipment=EQUIPMENT, causes=CAUSES):
    """While the press warms up by 60 µm: a shift of 20 µm, and then each cause at a size of its own."""
    drawn, random = draw(seed), np.random.default_rng([seed, 2])
    each, physics = pace(drawn), drawn.scenario.physics
    # The drawn tolerance allows for the drawn warm-up, and this one may be larger.
    drawn = replace(drawn, tolerance=drawn.tolerance + 1.2 * max(63e-6 - abs(physics.warm_up), 0.0))
    either = lambda low, high: random.uniform(low, high) * random.choice([-1, 1])  # noqa: E731
    sizes = {
        "dead-centre-shift": either(0.04e-3, 0.2e-3),
        "backlash": random.uniform(0.1e-3, 0.3e-3),
        "load-deflection": random.uniform(0.25, 0.6) * physics.force / physics.stiffness,
        "missing-part": random.choice([1.0, random.uniform(0.8, 1.0)]),
        "double-blank": None,
        "slug": random.uniform(0.1e-3, 0.2e-3),
        "tool-break": random.uniform(0.25, 0.5),
        "material": either(0.15, 0.25),
    }
    order = [
        ("dead-centre-shift", either(20e-6, 20e-6)),
        *((str(c), sizes[c]) for c in random.permutation(causes)),
    ]
    events, faults, time = [], [], 65 * each
    for cause, size in order:
        events.append(Event(at=time, speed=random.choice([0.9, 1.0, 1.0, 1.1]) * drawn.scenario.speed))
        time += random.uniform(25, 35) * each
        slide = int(random.integers(1, drawn.law.slides + 1))
        faults.append(Event(at=time, fault=cause, slide=slide, size=size))
        events += [faults[-1], Event(at=time + 18 * each, clear=True)]
        time += 36 * each
    run = watch(
        drawn, events, time, equipment, warm_up=np.copysign(63e-6, physics.warm_up), warm_up_time=time / 3
    )
    return replace(run, faults=faults)


def watch(drawn, events, end, equipment=EQUIPMENT, at_once=0.85, **physics):
    """Once all are taught, the monitors are fed `at_once` strokes at a time."""
    machine, each = drawn.machine(*events, **physics), pace(drawn)
    presses = {name: parse_press(drawn.text(**its), table=drawn.table) for name, its in equipment.items()}
    monitors = {name: Watched(Core(press, live=False), Teacher(press)) for name, press in presses.items()}
    truth, until = {}, 0.0
    while until < end:
        until += each * (at_once if all(monitor.core.baseline for monitor in monitors.values()) else 0.85)
        batch = Batch(machine.samples(until, counts_turns=True))
        for stroke in machine.take_strokes():
            truth.setdefault(stroke.slide, []).append(stroke)
        for monitor in monitors.values():
            _feed(monitor, batch)
    machine.advance(until + 2 * each)
    for stroke in machine.take_strokes():
        truth[stroke.slide].append(stroke)
    return Run(drawn, monitors, truth)


def _feed(monitor, batch):
    core = monitor.core
    results = core.feed(batch)
    if core.baseline:
        # Each slide's first stroke began before the baseline was there.
        last = {stroke.slide: stroke.number for stroke in monitor.taught}
        monitor.strokes += [stroke for stroke in results.strokes if stroke.number > last[stroke.slide] + 1]
        monitor.alarms += [event.alarm for event in results.events if event.change is Change.RAISED]
        findings = core.snapshot().findings
        monitor.findings |= {(stroke.slide, stroke.number): findings for stroke in results.strokes}
        return
    for stroke in results.strokes:
        if stroke.number > _RUN_UP:
            monitor.teacher.add(stroke)
            monitor.taught.append(stroke)
    if monitor.teacher.progress(TAUGHT) == 1:
        teach_in = monitor.teacher.conclude("job")
        monitor.objection = teach_in.objection
        core.feed(Batch([], instructions=[UseBaseline(Baseline.from_json(teach_in.baseline.to_json()))]))
