"""Samples worked out from a given shaft motion, with no use of the simulator or of the law under test."""

from itertools import pairwise
from math import pi, sqrt, tau

import numpy as np

from drivers import ENCODER, Samples
from twin.core import Batch, Change, Core, merged
from twin.examples import DEMO_PRESS
from twin.settings import parse_press

RPM = tau / 60
COUNT = tau / 2**14
AMPLITUDE = 0.05 * sqrt(3)  # A = (r/u)·√(u² − 1) on the demo press


def demo_with(monitor="", extra=""):
    return parse_press(f"{DEMO_PRESS.read_text()}{monitor}\n{extra}")


def demo_position(slide, angle):
    offset = (angle - (slide - 1) * pi / 2 + pi / 2) % pi - pi / 2
    return np.minimum(AMPLITUDE * (1 - np.cos(2 * offset)), 0.04)


def steady(rpm, start=0.8):
    return lambda time: start + rpm * RPM * time


def rippled(time):
    """120 rpm with 4% of ripple twice a turn."""
    return 0.8 + 120 * RPM * time + 0.02 * np.sin(240 * RPM * time)


def profile(*corners, start=0.8):
    """The angle under a speed that runs straight between corners of (seconds, rpm)."""
    times, speeds = np.array(corners, dtype=float).T
    fine = np.arange(0, times[-1] + 1, 2e-5)
    speed = np.interp(fine, times, speeds * RPM)
    angle = start + np.concatenate([[0], np.cumsum((speed[1:] + speed[:-1]) / 2 * 2e-5)])
    return lambda time: np.interp(time, fine, angle)


def encoder(time, angle, step=COUNT, **options):
    return Samples.of(ENCODER, time, np.rint(angle / step) * step % tau, resolution=step, **options)


def demo_samples(
    motion, seconds, *, fault=None, rate=2000, noise=5e-6, seed=1, position=demo_position, slides=4
):
    """The encoder and each slide on its own clock. `fault(slide, time, position)` is added to the reading."""
    random = np.random.default_rng(seed)
    time = np.arange(int(seconds * rate)) / rate
    blocks = [encoder(time, motion(time))]
    for slide in range(1, slides + 1):
        own = time + slide * 0.11 / rate
        true = position(slide, motion(own))
        reading = true + random.normal(0, noise, own.size) + (fault(slide, own, true) if fault else 0)
        blocks.append(Samples.of(slide, own, reading))
    return blocks


def shift(size, on=3, start=0.0, end=np.inf):
    return lambda slide, time, position: (
        size * ((slide == on) & (time >= start) & (time < end) & (position < 0.04))
    )


def between(blocks, start, end):
    return [block[(block.time >= start) & (block.time < end)] for block in blocks]


def without(block, start, end):
    return block[(block.time < start) | (block.time >= end)]


def feed(core, blocks, start, end, step=0.1):
    """As a live source would: a batch every `step` seconds."""
    edges = np.linspace(start, end, round((end - start) / step) + 1)
    return merged([core.feed(Batch(between(blocks, a, b), now=b)) for a, b in pairwise(edges)])


def analyse(press, blocks, **options):
    core = Core(press, **options)
    return core, merged([core.feed(Batch(blocks)), core.finish()])


def raised(results, *kinds):
    alarms = [event.alarm for event in results.events if event.change is Change.RAISED]
    return [alarm for alarm in alarms if not kinds or alarm.kind in kinds]


def changes(results, kind):
    return [e.change for e in results.events if e.alarm.kind == kind and e.change is not Change.DIAGNOSED]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values))))
