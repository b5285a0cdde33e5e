"""The law and the core against plain baselines, in processor time, the better of two."""

import time
from collections import deque
from dataclasses import replace
from functools import partial
from math import sqrt

import numpy as np

from drivers import Samples
from tests.benchmarks.figures import Figure, over_runs
from tests.benchmarks.plain import core_per_sample, law_in_numpy
from tests.benchmarks.release_tree import RELEASE, ROOT, released_tree
from tests.benchmarks.released import seconds_for_a_batch
from tests.twin.core.signals import RPM, analyse, demo_samples, demo_with, encoder, rippled, rms
from twin.core import Batch, Core
from twin.settings import parse_press

SIXTEEN = """
name = "sixteen"
[mechanism]
type = "spherical-hypocycloid"
fixed_teeth = 96
satellite_teeth = 24
fixed_radius = "400 mm"
stroke = "30 mm"
points_per_satellite = 4
""" + "".join(f"[[sensor]]\nslide = {slide}\n" for slide in range(1, 17))
AMPLITUDE = 0.1 / 4 * sqrt(15)


def best(job, repeats=2):
    times = []
    for _ in range(repeats):
        began = time.process_time()
        job()
        times.append(time.process_time() - began)
    return min(times)


def in_turn(*jobs):
    """The machine's speed changes within seconds, so no job's two times are taken one after the other."""
    return np.min([[best(job, 1) for job in jobs] for _ in range(2)], axis=0)


def samples(press, seconds, rate=2000):
    """Every sensor on a clock of its own, as with real devices."""
    random, times = np.random.default_rng(1), np.arange(int(seconds * rate)) / rate
    blocks = [encoder(times, rippled(times))]
    for slide in press.sensors:
        own = times + slide / 17 / rate
        position = press.law.motion(rippled(own)).position[slide - 1]
        blocks.append(Samples.of(slide, own, position + random.normal(0, 5e-6, own.size)))
    return blocks


def cut(blocks, rows):
    return [
        Batch([block[start : start + rows] for block in blocks]) for start in range(0, len(blocks[0]), rows)
    ]


def through_core(press, batches):
    core = Core(press)
    return [stroke for batch in batches for stroke in core.feed(batch).strokes]


def rms_of(stroke):
    """Over all samples of the driven slide, as the plain loop has it. `stroke.rms` leaves some out."""
    count, mean, spread = (getattr(stroke.trace, name)[12:76] for name in ("count", "deviation", "spread"))
    return sqrt(np.nansum(count * (mean**2 + spread**2)) / count.sum())


def law_ratio(press, kept):
    """With many results `kept`, both sides spend much of their time on fresh memory."""
    angle, speed, acceleration = rippled(np.arange(1000) / 2000), np.full(1000, 12.6), np.full(1000, 3.0)
    ours, plain = (
        press.law.motion(angle, speed, acceleration),
        law_in_numpy(press.law, AMPLITUDE, angle, speed, acceleration),
    )
    assert np.allclose([ours.position, ours.velocity, ours.acceleration], plain[:3], atol=1e-9)

    def timed(work):
        return best(lambda: deque((work(angle, speed, acceleration) for _ in range(200)), maxlen=kept))

    return timed(partial(law_in_numpy, press.law, AMPLITUDE)) / timed(press.law.motion)


def accuracy():
    blocks = demo_samples(rippled, 10, noise=0)
    results = analyse(demo_with(), blocks)[1]
    speed = 120 * RPM * (1 + 0.04 * np.cos(240 * RPM * results.shaft.time))
    differenced = np.diff(np.unwrap(blocks[0].value)) * 2000
    errors = np.concatenate([track.deviation[track.engaged] for track in results.slides])
    return [
        ("Shaft speed, rms error (0.2%)", f"{rms(results.shaft.speed / speed - 1):.3%}"),
        ("Shaft speed by plain differencing", f"{rms(differenced / speed[1:] - 1):.3%}"),
        ("Slide position while driven, rms error (5 µm)", f"{rms(errors) * 1e6:.1f} µm"),
    ]


def run(runs):
    press = parse_press(SIXTEEN)
    blocks, longer = samples(press, 32), cut(samples(press, 128), 16_000)
    four = replace(press, sensors={slide: press.sensors[slide] for slide in range(1, 5)})
    loop = partial(core_per_sample, press.law, AMPLITUDE, 5e-5, blocks[0], blocks[1:])
    plain, ours = loop(), [rms_of(stroke) for stroke in through_core(press, cut(blocks, 16_000))]
    assert abs(len(plain) - len(ours)) <= 32
    assert np.isclose(np.median(plain), np.median(ours), rtol=0.25), (np.median(plain), np.median(ours))

    def core(press, batches):
        return best(partial(through_core, press, batches))

    def once(_):
        label = "Law, 16 slides, blocks of 1,000: times as fast as NumPy slide by slide"
        yield Figure(label, at_least=3), law_ratio(press, kept=1)
        yield Figure("  with every result kept"), law_ratio(press, kept=200)
        label = f"Core, the demo in batches of 10 ms: times as fast as {RELEASE}"
        yield Figure(label, at_least=5), seconds_for_a_batch(release) / seconds_for_a_batch(ROOT)
        batches = {size: cut(blocks, size) for size in (40, 1000, 16_000)}
        slow, *others = in_turn(loop, *(partial(through_core, press, each) for each in batches.values()))
        times = dict(zip(batches, others, strict=True))
        for size, seconds in times.items():
            label = f"Core, 16 slides, blocks of {size:,}: times as fast as a per-sample loop"
            yield Figure(label, at_least=10), slow / seconds
        whole = times[16_000]
        yield Figure("Core: time for 4 times the samples"), core(press, longer) / whole
        yield Figure("Core: time for 4 times the sensors"), whole / core(four, cut(blocks[:5], 16_000))

    with released_tree() as release:
        return over_runs(once, runs) + accuracy()
