"""Presses, connections and faults drawn at random, with each verdict held against the simulator's truth."""

from collections import Counter
from dataclasses import dataclass, field
from math import log, pi, tau

import numpy as np

from sim import Event, Scenario, SimulatedPress
from tests.twin.core import connections
from tests.twin.core.signals import RPM, feed, raised, without
from tests.twin.mechanisms import TWO_TURNS, crank_text, sensors
from twin import EXAMPLES, InputError
from twin.core import Change, Core, Kind, Level, Teacher, Verdict, merged
from twin.settings import parse_press

_MONITOR = '[monitor]\ntolerance = "0.05 mm"\n'
_ELLIPTICAL = '[[drive]]\ntype = "elliptical"\neccentricity = 0.2'
_BLIND_STROKES, _BLIND_SECONDS = 10, 10.0
_OF_THE_DATA = Kind.NOT_JUDGING, Kind.DEVICE_LOST


def crank(radius=50, rod=250, offset=0, drive=""):
    mechanism = crank_text(crank_radius=radius, rod_length=rod, offset=offset)
    return parse_press(f"{mechanism}{drive}\n{sensors(1)}{_MONITOR}")


def machine_of(press, **scenario):
    mountings = {channel: press.mounting(channel) for channel in press.channels}
    return SimulatedPress(
        press.law,
        Scenario(**scenario),
        train=press.drive,
        forming_stroke=press.forming_stroke,
        mountings=mountings,
    )


def _log_uniform(random, low, high):
    return float(np.exp(random.uniform(log(low), log(high))))


def _press(random):
    radius = round(_log_uniform(random, 15, 150))
    sizes = (radius, round(radius * random.uniform(3.5, 8)), random.choice([0, radius // 3]))
    text = [
        (EXAMPLES / "presses/demo.toml").read_text(),
        TWO_TURNS + sensors(1, 2, 3) + _MONITOR,
        *[crank(*sizes, drive).text for drive in ("", "", "", _ELLIPTICAL)],
    ][random.integers(6)]
    return parse_press(text.replace("0.05 mm", f"{random.choice([0.03, 0.05, 0.05, 0.1, 0.2])} mm"))


def _connection(random):
    """The name of a way of connecting, and a function that gives its samples."""

    def rate(low, high):
        return {"rate": _log_uniform(random, low, high)}

    def jittery(low, high):
        drawn = rate(low, high)
        return drawn | {"jitter": random.uniform(0, 0.6) / drawn["rate"]}

    def scan(low, high):
        return {"scan": _log_uniform(random, low, high)}

    burst = {
        "burst": random.choice([0.004, 0.016]),
        "encoder": str(random.choice(["polled", "delayed", "streams"])),
    }
    ways = {
        "Own devices, 500 Hz to 5 kHz": (connections.direct, jittery(500, 5000)),
        "Own devices, 50 to 500 Hz": (connections.direct, jittery(50, 500)),
        "Encoder in bursts of 4 or 16 ms": (connections.bursty_encoder, rate(500, 5000) | burst),
        "One request, 50 to 500 Hz": (connections.one_request, jittery(50, 500)),
        "PLC, scan 1 to 10 ms": (connections.one_request, jittery(50, 500) | scan(0.001, 0.01)),
        "PLC, scan 10 to 50 ms": (connections.one_request, jittery(100, 500) | scan(0.01, 0.05)),
        "PLC, a request for each value": (connections.separate_requests, rate(50, 500) | scan(0.001, 0.02)),
        "Log, uneven time stamps": (connections.one_request, jittery(50, 5000) | {"stated": False}),
        "Log, positions held": (connections.held_sensors, rate(500, 2000) | scan(0.002, 0.02)),
    }
    name = list(ways)[random.integers(len(ways))]
    return name, *ways[name]


@dataclass
class Outcome:
    """Of one run. Each list holds what breaks the promise, in words."""

    seed: int
    connection: str
    about: str
    whole: bool
    """Whether the sensors saw the dead centre, and no data was lost."""
    strokes: int = 0
    healthy: int = 0
    healthy_judged: int = 0
    far_off: int = 0
    far_off_bad: int = 0
    blind_stretches: int = 0
    detectable: list = field(default_factory=list)
    """Of each healthy stroke, over the job's limit; infinite where its dead centre was not measured."""
    reasons: Counter = field(default_factory=Counter)
    wrongly_good: list = field(default_factory=list)
    wrongly_bad: list = field(default_factory=list)
    silently_blind: list = field(default_factory=list)
    false_alarms: list = field(default_factory=list)
    false_warnings: list = field(default_factory=list)


def run(seed):
    random = np.random.default_rng(seed)
    press, speed = _press(random), _log_uniform(random, 20, 240) * RPM
    name, connect, options = _connection(random)
    tolerance, law = press.monitor.tolerance, press.law
    seconds = max(14.0, 16 * law.period / len(law.blows_of(1)) / speed)
    plant = {
        "speed": speed,
        "start_angle": random.uniform(0, tau),
        "speed_dip": random.uniform(0, 0.1),
        "ripple": random.uniform(0, 0.04),
        "noise": tolerance * random.uniform(0.02, 0.16),
        "encoder_bits": int(random.choice([12, 14, 14, 16])),
    }
    lowest = law.dead_centre + law.travel * random.uniform(0.002, 0.03) if random.random() < 0.08 else -np.inf
    highest = law.dead_centre + law.travel * random.uniform(0.15, 0.9) if random.random() < 0.15 else np.inf
    gaps = [
        (random.choice([None, *press.channels]), start, start + _log_uniform(random, 0.005, 2))
        for start in random.uniform(1, seconds, random.integers(1, 6) * (random.random() < 0.25))
    ]

    def monitored(machine, gaps, baseline=None):
        blocks = connect(machine, random, seconds, **options)
        blocks[1:] = [connections.within_range(block, lowest, highest) for block in blocks[1:]]
        for channel, start, end in gaps:
            blocks = [without(b, start, end) if channel in (None, b.channel) else b for b in blocks]
        core = Core(press, baseline, live=not name.startswith("Log"))
        return merged([feed(core, blocks, 0, seconds, step=1.0), core.finish()])

    # A press that is taught deflects by far more than its tolerance, when healthy.
    baseline, load, events = None, 0.0, []
    if random.random() < 0.35:
        load = tolerance * random.uniform(0, 5)
        healthy = [Event(at=0.0, fault="load-deflection", slide=slide, size=load) for slide in press.sensors]
        teacher = Teacher(press)
        for stroke in monitored(machine_of(press, seed=seed + 1, event=healthy, **plant), []).strokes:
            teacher.add(stroke)
        try:
            baseline, events = teacher.baseline("job"), healthy
        except InputError:
            load = 0.0
    slide, begins = int(random.choice(list(press.sensors))), seconds * random.uniform(0.5, 0.8)
    cause = random.choice(["dead-centre-shift", "load-deflection"])
    size = (
        tolerance * random.choice([-1, 1]) * random.choice([random.uniform(2, 2.5), random.uniform(0.5, 6)])
    )
    events = [
        *events,
        Event(at=begins, fault=cause, slide=slide, size=size + load * (cause == "load-deflection")),
    ]
    if random.random() < 0.2:
        pause = seconds * random.uniform(0.1, 0.7)
        events += [Event(at=pause, stop=True), Event(at=pause + random.uniform(0.7, 3), speed=speed)]
    machine = machine_of(press, seed=seed, event=events, **plant)
    results = monitored(machine, gaps, baseline)

    about = (
        f"{press.name}, {law.travel * 1e3:.0f} mm, {speed / RPM:.0f} rpm, ±{tolerance * 1e3:g} mm, {options}"
    )
    about += f", {plant['encoder_bits']} bits" + ", taught" * bool(baseline) + ", gaps" * bool(gaps)
    about += ", short range" * (highest < np.inf) + ", blind at the bottom" * (lowest > -np.inf)
    outcome = Outcome(seed, name, about, whole=not gaps and lowest == -np.inf)
    for alarm in raised(results):
        if alarm.time < begins and alarm.kind not in _OF_THE_DATA:
            false = outcome.false_alarms if alarm.level is Level.ALARM else outcome.false_warnings
            false.append(f"seed {seed}, {alarm.kind} at {alarm.time:.2f} s")
    for each in press.sensors:
        # The job's limit is the taught one where that is larger.
        limit = max(tolerance, 5 * baseline.slides[each].dead_centre_scatter.max() if baseline else 0.0)
        truth = _true_strokes(press, machine, each, seconds)
        _compare(outcome, results, each, truth, load, limit, begins if each == slide else np.inf)
    return outcome


def _true_strokes(press, machine, slide, seconds):
    """The time and the height of each lowest point of the slide, apart from the run's very ends."""
    time = np.arange(0.3, seconds - 0.6, 0.002)
    angle = press.drive.transfer(machine.shaft(time)[0])[0]
    marks = np.add.outer(
        np.arange(0, angle[-1] + tau, press.law.period), [b.angle for b in press.law.blows_of(slide)]
    )
    marks = np.sort(marks[(marks > angle[0] + pi) & (marks < angle[-1] - pi)])
    times = np.interp(marks, np.maximum.accumulate(angle), time)
    return list(zip(times, machine.position(slide, times) - press.law.dead_centre, strict=True))


def _compare(outcome, results, slide, truth, load, limit, fault_begins):
    strokes = [stroke for stroke in results.strokes if stroke.slide == slide]
    times, blind = np.array([stroke.time for stroke in strokes]), []
    pitch = np.median(np.diff([time for time, _ in truth])) if len(truth) > 1 else np.inf
    bad = [stroke for stroke in strokes if stroke.verdict is Verdict.BAD and stroke.end < fault_begins]
    outcome.wrongly_bad += [f"seed {outcome.seed}, slide {slide} at {stroke.time:.2f} s" for stroke in bad]
    for time, height in truth:
        nearest = strokes[np.abs(times - time).argmin()] if strokes else None
        stroke = nearest if nearest and abs(nearest.time - time) < pitch / 3 else None
        verdict = stroke.verdict if stroke else Verdict.NOT_JUDGED
        where = f"seed {outcome.seed}, slide {slide} at {time:.2f} s"
        outcome.strokes += 1
        if (stroke.end if stroke else time) < fault_begins:
            outcome.healthy += 1
            outcome.healthy_judged += verdict is not Verdict.NOT_JUDGED
            outcome.detectable.append(
                np.nan_to_num(stroke.detectable_shift / limit, nan=np.inf) if stroke else np.inf
            )
            outcome.reasons[str(stroke.reason) if stroke else "not counted"] += verdict is Verdict.NOT_JUDGED
        # A fault that begins while the slide is at the bottom leaves no one true dead centre.
        elif abs(height - load) > 2 * limit and time - fault_begins > pitch / 4:
            outcome.far_off += 1
            outcome.far_off_bad += verdict is Verdict.BAD
            outcome.wrongly_good += [where] * (verdict is Verdict.GOOD)
        blind = [*blind, time] if verdict is Verdict.NOT_JUDGED else []
        # Where the monitor counts the strokes, ten are enough. Where it cannot, it has ten seconds.
        counted = (
            np.count_nonzero((times > blind[0] - pitch / 3) & (times < time + pitch / 3)) if blind else 0
        )
        if counted >= _BLIND_STROKES or (len(blind) > 3 and time - blind[0] > _BLIND_SECONDS):
            outcome.blind_stretches += 1
            outcome.silently_blind += [where] * (not _said(results, slide, blind[0], time))
            blind = []


def _said(results, slide, start, end):
    """Whether an alarm for the slide's blindness stood at some time between `start` and `end`."""
    standing = set()
    for event in results.events:
        if event.time > end or (event.time > start and standing):
            break
        if event.alarm.kind in _OF_THE_DATA and event.alarm.slide in (None, slide):
            standing.add(event.alarm.id) if event.change is Change.RAISED else standing.discard(
                event.alarm.id
            )
    return bool(standing)
