"""What the dynamic press costs, in processor time."""

import asyncio
import time

import numpy as np

from drivers import Channel
from sim import Feed, LivePlant, Physics, Scenario, SimulatedPress
from tests.benchmarks.bench_core import SIXTEEN
from tests.benchmarks.figures import Figure, over_runs
from tests.sim.presses import KINDS, Square, draw
from twin.settings import parse_press
from twin.testing import Rig

DYNAMIC = Scenario(physics=Physics())
SECONDS = 10
PRESSES = 5  # of each kind, in a run
PERIOD = 0.02  # the twin's


def cost(job, *arguments):
    began = time.process_time()
    job(*arguments)
    return time.process_time() - began


def gauged(press):
    channels = [*press.channels, *(Channel.force(slide) for slide in range(1, press.law.slides + 1))]
    return SimulatedPress(press.law, DYNAMIC, mountings=dict.fromkeys(channels, Square()))


def fed(machine, seconds, period):
    feed = Feed(machine)
    for end in np.arange(period, seconds + period / 2, period):
        feed.until(end)


def polled(machine):
    """As emulated devices do: every channel, four samples at a time."""
    plant = LivePlant(machine)
    plant.close()
    for times in np.arange(SECONDS * 2000).reshape(-1, 4) / 2000:
        for channel in machine.mountings:
            plant.reading(channel, times)


async def watched(press, scenario=DYNAMIC, *, ports=False):
    async with Rig(press, scenario, ports=ports) as rig:
        await rig.run_for("1 s")
        began = time.process_time()
        await rig.run_for(f"{SECONDS} s")
        return time.process_time() - began


def once(number):
    press = parse_press(SIXTEEN)
    for label, seconds in (
        ("the motion alone", cost(gauged(press).advance, SECONDS)),
        ("16 sensors and 16 gauges at 2 kHz", cost(fed, gauged(press), SECONDS, PERIOD)),
        ("16 sensors and 16 gauges, each read every 2 ms", cost(polled, gauged(press))),
        ("16 sensors and the twin, in twin.testing", asyncio.run(watched(press))),
        ("the same through emulators and drivers", asyncio.run(watched(press, ports=True))),
        ("the same without physics", asyncio.run(watched(press, Scenario(), ports=True))),
    ):
        yield Figure(f"16 slides in real time, share of a core: {label}", ".1%"), seconds / SECONDS
    for kind in KINDS:
        machines = [draw(seed, kind).machine() for seed in range(PRESSES * number, PRESSES * (number + 1))]
        seconds = sum(cost(fed, machine, 100, 2.0) for machine in machines)
        strokes = sum(len(machine.take_strokes()) for machine in machines)
        label = f"Seconds for 100,000 strokes with their samples at 2 kHz: {kind}"
        yield Figure(label, ".0f"), seconds / strokes * 1e5


def run(runs):
    fed(gauged(parse_press(SIXTEEN)), PERIOD, PERIOD)  # loads the compiled loops
    return over_runs(once, runs)
