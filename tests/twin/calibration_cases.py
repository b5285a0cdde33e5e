"""Presses drawn at random with one thing wrong, calibrated, and compared with the simulator's truth.

`python -m tests.twin.calibration_cases RUNS` prints the figures of docs/detection.md.
"""

import sys
from collections import Counter
from dataclasses import replace
from math import pi, tau

import numpy as np

from drivers import ENCODER, Samples
from sim import Event, Scenario, SimulatedPress
from twin import InputError
from twin.calibration import Pairs, calibrate
from twin.core import Batch
from twin.settings import Mounting, parse_press

CRANK = {"crank_radius": 0.04, "rod_length": 0.33, "offset": 0.0}
HYPOCYCLOID = {"fixed_radius": 0.2, "stroke": 0.04, "cone_offset": 0.0, "point_ratio": 1.0}
TIMINGS = ("bursts", "slow-polling", "jitter", "undeclared-jitter", "held")
KINDS = {"sound": [], "dimension": ["dimension"], "elastic": ["elastic"]} | {k: ["timing"] for k in TIMINGS}
KINDS["one-scan"] = []


def press_text(keys):
    units = {"cone_offset": '"{} rad"', "point_ratio": "{}"}
    lines = [f"{key} = " + units.get(key, '"{} m"').format(value) for key, value in keys.items()]
    if "rod_length" in keys:
        lines += ['type = "slider-crank"', "[[sensor]]\nslide = 1"]
    else:
        lines += ['type = "spherical-hypocycloid"\nfixed_teeth = 48\nsatellite_teeth = 24']
        lines += ["[[sensor]]\nslide = 1\n[[sensor]]\nslide = 2"]
    return 'name = "test"\n[mechanism]\nforming_stroke = "5 mm"\n' + "\n".join(lines)


def sampled(machine, channel, timing, seconds, random):
    """One channel's samples behind the connection that `timing` names. Its faults are the same for all."""
    period, own = random.uniform(0.008, 0.02), np.random.default_rng([channel, machine.scenario.seed])
    stamps = measured = np.arange(0.1, seconds, 0.001)
    sigma = 0.0
    if timing == "bursts" and channel == ENCODER:  # measured at the request, and answered with the next burst
        stamps = np.arange(0.1, seconds, period)
        measured, sigma = stamps - period / 2 + own.uniform(0, 5e-4, stamps.size), period / 12**0.5
    elif timing == "slow-polling" and channel == ENCODER:
        stamps = np.arange(0.1, seconds, 2 * period)
        measured, sigma = stamps + own.uniform(-period / 2, period / 2, stamps.size), period / 12**0.5
    elif timing in ("jitter", "undeclared-jitter"):
        stamps = np.arange(0.1, seconds, 0.004)
        measured = stamps - own.uniform(0, period / 4, stamps.size)
        sigma = period / 4 / 12**0.5 * (timing == "jitter")
    elif timing in ("held", "one-scan"):  # the positions alone, or the angle with them
        stamps = np.arange(0.1, seconds, 0.002)
        measured = stamps if (timing, channel) == ("held", ENCODER) else stamps // period * period
    value, step = machine.reading(channel, measured), tau / 2**14
    if channel != ENCODER:
        return Samples.of(channel, stamps, value, time_sigma=sigma)
    return Samples.of(channel, stamps, np.rint(value / step) * step % tau, time_sigma=sigma, resolution=step)


def calibrated(true, drawn, *, timing=None, events=(), seed=0, rpm=90.0, seconds=6.0, gain=1.0, **scenario):
    """The calibration of the `drawn` dimensions on a press with the `true` ones, and the true mountings."""
    random, press = np.random.default_rng(seed), parse_press(press_text(true))
    mountings = {ENCODER: Mounting(random.uniform(-1, 1), int(random.choice([1, -1])))}
    for slide in press.sensors:
        mountings[slide] = Mounting(random.uniform(0, 0.05), int(random.choice([1, -1])))
    plan = Scenario(seed=seed, speed=rpm * pi / 30, event=tuple(events), **scenario)
    machine = SimulatedPress(press.law, plan, forming_stroke=random.uniform(3e-3, 8e-3), mountings=mountings)
    pairs = Pairs(parse_press(press_text(drawn)))
    blocks = [sampled(machine, n, timing, seconds, np.random.default_rng(seed)) for n in mountings]
    blocks[1].value[:] = mountings[1].zero + gain * (blocks[1].value - mountings[1].zero)
    pairs.add(Batch(blocks))
    return calibrate(pairs, "test"), mountings


def fault(cause, size, slide=1):
    return Event(at=0.0, fault=cause, slide=slide, size=size)


def explanations(result):
    return [together for m in result.misfits if m.cause == "dimension" for together in m.explanations]


def drawn_case(kind, seed):
    """Gives the causes found, and the errors in sigmas. A dimension has one only if it was named."""
    random = np.random.default_rng([seed, list(KINDS).index(kind)])
    crank = {
        "crank_radius": random.uniform(0.03, 0.08),
        "rod_length": random.uniform(0.25, 0.5),
        "offset": 0.0,
    }
    drawn = crank if seed % 2 else HYPOCYCLOID
    true, events, rpm, wrong = dict(drawn), [], random.uniform(40, 130), None
    if random.random() < 0.5:
        events.append(Event(at=3.0, speed=rpm * pi / 30 * 0.6))
    if kind == "dimension":
        key, size = str(random.choice([*drawn, "scale"])), random.uniform(1, 4) * random.choice([1, -1])
        if key == "scale":
            events.append(fault("gain", size / 100))
            wrong = key, 1 + size / 100
        else:
            changes = {"rod_length": 0.03 * size, "offset": 0.02 * size, "cone_offset": 0.03 * abs(size)}
            true[key] += changes.get(key, drawn[key] * size / 100)
            wrong = key, true[key]
    if kind == "elastic":
        causes = [["load-deflection"], ["backlash"], ["load-deflection", "backlash"]][random.integers(3)]
        slides = [1] if seed % 2 else [1, 2]
        events += [fault(cause, random.uniform(0.15e-3, 1e-3), n) for cause in causes for n in slides]
    noise, dip = random.uniform(2e-6, 10e-6), random.uniform(0, 0.06)
    result, mountings = calibrated(
        true, drawn, timing=kind, events=events, seed=seed, rpm=rpm, noise=noise, speed_dip=dip
    )
    encoder = replace(result.encoder, zero=(result.encoder.zero - mountings[0].zero + pi) % tau - pi)
    errors = {"encoder": [encoder.zero / encoder.zero_sigma], "sensor": [], "latency": [], "dimension": []}
    for slide, fitted in result.sensors.items():
        errors["sensor"].append((fitted.zero - mountings[slide].zero) / fitted.zero_sigma)
        errors["latency"] += [fitted.latency / fitted.latency_sigma] if fitted.latency_sigma else []
    named = [each for together in explanations(result) for each in together]
    errors["dimension"] = [
        (e.value - wrong[1]) / e.sigma for e in named if wrong and e.dimension.key == wrong[0]
    ]
    return [misfit.cause for misfit in result.misfits], errors


def main(runs):
    for kind in KINDS:
        found, errors = Counter(), {}
        for seed in range(runs):
            try:
                causes, own = drawn_case(kind, seed)
            except InputError:
                causes, own = ["refused"], {}
            found["+".join(causes) or "none"] += 1
            for name, values in own.items():
                errors.setdefault(name, []).extend(np.abs(values))
        covered = (
            f"{n} {sum(e < 2 for e in v)}/{len(v)} (worst {max(v):.1f})" for n, v in errors.items() if v
        )
        print(f"{kind}: {dict(found)}; within 2 sigma: {', '.join(covered)}", flush=True)


if __name__ == "__main__":
    main(int(sys.argv[1]))
