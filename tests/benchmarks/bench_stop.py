"""From a fault of 0.1 mm to the write of the stop coil, with ten clients and the page open.

A real `hypotwin run` reads an emulated AMT21 and two optoNCDTs, and stops the press over Modbus TCP.
"""

import gc
import random
import sys
import tempfile
import time
from contextlib import closing
from math import pi
from pathlib import Path
from queue import SimpleQueue

import numpy as np
import psutil

from sim import Scenario
from sim.emulators import controller_for, serve_on_tcp
from tests.benchmarks.figures import Figure, over_runs
from tests.benchmarks.onlookers import onlookers
from tests.running import Running, wait_for
from twin.examples import DEMO_PRESS
from twin.rig import Emulation
from twin.settings import parse_press

FAULT, STEPS, SHIFTS = 0.1e-3, 100, 20
MONITOR = 'stop = "at-once"\nclear_strokes = 1\n'
CONTROL = '[control]\ndriver = "modbus"\nport = "{}"\nstop = {{ coil = 1 }}\n'
TWO_SENSORS = DEMO_PRESS.read_text().replace("[[sensor]]\nslide = 3", "").replace("[[sensor]]\nslide = 4", "")
TWO_SENSORS = TWO_SENSORS.replace("[encoder]", '[encoder]\ndriver = "amt21"\nport = "e"\nrate = "1 kHz"')
# A sharp clutch and brake only shorten the wait between two faults.
SCENARIO = {"clutch": {"acceleration": 150.0}, "brake": {"deceleration": 150.0}}


class Press:
    """The simulated press behind its controller, which notes when its stop coil is written."""

    def __init__(self, emulation):
        self.machine, self.clock, self.stops = emulation.machine, emulation.plant.clock, SimpleQueue()
        self.state = self.machine.state

    def stop(self):
        self.stops.put(self.clock())
        self.machine.stop()

    def height(self, times):
        """Of slide 1 above its dead centre, by the law."""
        law = self.machine.law
        return law.motion(self.machine.shaft(np.atleast_1d(times))[0]).position[0] - law.dead_centre

    def await_rest(self):
        """Until slide 1 has just come to rest."""
        for resting in (False, True):
            while (self.height(self.machine.time)[0] > 0.999 * self.machine.law.travel) != resting:
                time.sleep(0.01)

    def fault(self, cause, size):
        """When the fault began, and when the coil was written."""
        assert self.stops.empty(), "the press was stopped without a fault"
        self.machine.inject(cause, 1, size=size)
        return self.machine.faults[-1].start, self.stops.get(timeout=10)

    def restart(self, twin):
        cleared = twin.output.count("cleared: slide 1 deviates")
        self.machine.clear()
        wait_for(lambda: not self.state().speed)
        time.sleep(0.1)
        wait_for(lambda: not twin.metric("hypotwin_running"), what="the twin to see the standstill")
        self.machine.run()
        wait_for(lambda: twin.output.count("cleared: slide 1 deviates") > cleared, 20, lambda: twin.output)


def step(press, chance):
    """A resting slide's reading leaps by 0.1 mm."""
    press.await_rest()
    time.sleep(chance.uniform(0.005, 0.03))
    began, written = press.fault("gain", FAULT / press.machine.law.rest)
    return written - began


def shift(press, chance):
    """The slide's next stroke is 0.1 mm high or low. It is timed from that stroke's dead centre."""
    press.await_rest()
    began, written = press.fault("dead-centre-shift", chance.choice((FAULT, -FAULT)))
    times = np.arange(began, began + 0.25, 1e-4)
    wait_for(lambda: press.clock() > times[-1])
    return written - times[press.height(times).argmin()]


def once(number):
    sys.setswitchinterval(0.0005)  # each device's thread must answer promptly
    chance, scenario = random.Random(number), Scenario(seed=number, speed=4 * pi, **SCENARIO)
    control = parse_press(TWO_SENSORS + CONTROL.format("tcp://127.0.0.1:1")).control.options
    with (
        tempfile.TemporaryDirectory() as name,
        closing(Emulation(parse_press(TWO_SENSORS + MONITOR), scenario)) as emulation,
        serve_on_tcp(controller_for(control, press := Press(emulation)), press.clock) as server,
    ):
        folder = Path(name)
        (folder / "press.toml").write_text(emulation.press.text + CONTROL.format(server.port))
        with Running(folder, "press.toml") as twin, onlookers(twin, "demo", folder) as notifications:
            wait_for(lambda: twin.metric("hypotwin_strokes_total", verdict="good") > 20, what="good strokes")
            gc.freeze()  # a full collection here would halt every device, and the controller too
            began, heard, before, delays = time.monotonic(), notifications(), psutil.cpu_times(), {}
            for fault, count in ((step, STEPS), (shift, SHIFTS)):
                for _ in range(count):
                    delays.setdefault(fault, []).append(1e3 * fault(press, chance))
                    press.restart(twin)
            spent = type(before)(*np.subtract(psutil.cpu_times(), before))
            served = (notifications() - heard) / (time.monotonic() - began)
    assert min(delays[step]) > 0
    yield Figure("A step of 0.1 mm to the coil's write, ms: median"), np.median(delays[step])
    yield Figure("  p99", at_most=25), np.percentile(delays[step], 99)
    yield Figure("A dead centre that is 0.1 mm off to the coil's write, ms: median"), np.median(delays[shift])
    yield Figure("  longest"), max(delays[shift])
    yield Figure("Notifications a second, of the worst served client", ".0f"), served
    stolen = spent.steal / (sum(spent) - spent.idle)
    yield Figure("Busy time withheld by the virtual machine's host", ".0%"), stolen


def run(runs):
    return over_runs(once, runs)
