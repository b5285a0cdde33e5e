"""The demo press read through real drivers and emulators, in virtual time."""

import numpy as np

from drivers import ENCODER
from tests.drivers.bench import Virtual
from tests.twin.core.signals import demo_position, feed, rippled
from twin.core import Core
from twin.examples import DEMO_PRESS
from twin.settings import parse_press


def one_sensor(encoder="", sensor=""):
    """The demo press with a sensor on slide 1 only; the arguments are further keys."""
    head = DEMO_PRESS.read_text().partition("[encoder]")[0]
    return f"{head}[encoder]\n{encoder}\n[[sensor]]\nslide = 1\n{sensor}\n"


class Demo:
    def __init__(self, motion=rippled, shift_from=np.inf):
        self.motion, self.shift_from, self.random = motion, shift_from, np.random.default_rng(1)

    def reading(self, channel, times):
        angle = self.motion(times)
        if channel == ENCODER:
            return angle
        position = demo_position(channel, angle)
        shift = 0.2e-3 * ((times > self.shift_from) & (position < 0.04))
        return position + shift + self.random.normal(0, 5e-6, times.size)


def pair(encoder, plant, **faults):
    return Virtual(encoder, plant, seed=1, **faults), Virtual("optoncdt", plant, seed=2, **faults)


def monitored(blocks, seconds):
    core = Core(parse_press(one_sensor()))
    return core, feed(core, blocks, 0, seconds)
