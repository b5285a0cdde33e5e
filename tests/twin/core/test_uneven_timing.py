"""A sensor's time stamps that run fast or slow for a few strokes, as on a busy computer."""

from dataclasses import replace

import numpy as np
import pytest

from drivers import Channel
from twin import EXAMPLES
from twin.core import Batch, Change, Core, Kind, Teacher, UseBaseline, Verdict
from twin.rig import simulated_press
from twin.settings import parse_press

STROKE = 0.48  # seconds


class Watched:
    def __init__(self):
        press = parse_press((EXAMPLES / "presses/stamping.toml").read_text())
        self.machine = simulated_press(press, EXAMPLES / "scenarios/stamping.toml", seed=3)
        self.core, self.until, teacher = Core(press, live=False), 0.0, Teacher(press)
        self.run(5)
        for stroke in self.run(42)[0]:
            teacher.add(stroke)
        self.core.feed(Batch([], instructions=[UseBaseline(teacher.conclude("job").baseline)]))
        self.run(15)

    def run(self, strokes, stretch=0.0):
        """The stamps are `stretch` seconds late a quarter turn after dead centre, and as early before it."""
        self.until += strokes * STROKE
        blocks = [
            replace(block, time=block.time + stretch * np.sin(self.machine.shaft(block.time)[0]))
            if block.channel == Channel.sensor(1)
            else block
            for block in self.machine.samples(self.until)
        ]
        results = self.core.feed(Batch(blocks))
        return results.strokes, [event.alarm for event in results.events if event.change is Change.RAISED]


@pytest.mark.parametrize("strokes", [3, 8])
@pytest.mark.parametrize("stretch", [-1e-4, 1e-4])
def test_it_is_no_jump_and_a_shift_of_20_microns_still_is(strokes, stretch):
    watched = Watched()
    for made, alarms in (watched.run(strokes, stretch), watched.run(15)):
        assert ({stroke.verdict for stroke in made}, alarms) == ({Verdict.GOOD}, [])
    watched.machine.inject("dead-centre-shift", 1, size=20e-6)
    (jump,) = watched.run(5)[1]
    assert (jump.kind, jump.value) == (Kind.JUMP, pytest.approx(20e-6, abs=2e-6))


@pytest.mark.parametrize("stretch", [-1e-4, 1e-4])
def test_it_hides_no_shift_that_comes_with_it(stretch):
    watched = Watched()
    watched.machine.inject("dead-centre-shift", 1, size=40e-6)
    assert [alarm.kind for alarm in watched.run(5, stretch)[1]] == [Kind.JUMP]
