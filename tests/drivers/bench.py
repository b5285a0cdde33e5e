"""Every built-in driver with its emulator, on a machine whose motion is a formula."""

import time
from contextlib import contextmanager
from math import pi, tau

import numpy as np

from drivers import ENCODER, Channel, Quality, Quantity, Reader, driver_named, now
from drivers._reader import _joined
from sim.emulators import VirtualLine, emulator_for, serve_on_pty, serve_on_tcp

TURN, MICRON = {"counts_per_turn": 16384}, {"scale": 1e-6}
LEFT, RIGHT = Channel.force(1, 1), Channel.force(1, 2)
CLOCKED = {"time_column": 1, "baud": 921600}
DEVICES = {
    "gsv8": {LEFT: {"scale": 1e3}, RIGHT: {"column": 4, "scale": 1.0}},
    "gsv8 int24": {LEFT: {"column": 8, "format": "int24", "scale": 0.1, "rate": 2000.0}},
    "amt21": {0: {}},
    "amt21 12 bit": {0: {"bits": 12, "address": 0x58, "counts_turns": True}},
    "qsb": {0: {"counts_per_turn": 20000}},
    "orbis": {0: {}},
    "optoncdt": {1: {}},
    "text": {
        0: {"column": 2, **CLOCKED, **TURN},
        1: {"column": 3, **CLOCKED, **MICRON},
        LEFT: {"column": 4, **CLOCKED, "scale": 1e3},
    },
    "text without a clock": {1: {"rate": 500.0, **MICRON}},
    "modbus": {
        0: {"baud": 115200, **TURN},
        1: {"baud": 115200, "register": 2, "word_order": "low-first", "format": "int32", **MICRON},
        2: {"baud": 115200, "unit": 2, "table": "input", "format": "float32", "scale": 1e-3},
        LEFT: {"baud": 115200, "register": 4, "format": "int16", "scale": 100.0},
    },
    "modbus tcp": {0: TURN, 1: {"register": 7, "format": "uint16", **MICRON}},
    "opcua": {
        0: {"node": "ns=2;s=Angle", "counts_per_turn": 360},
        1: {"node": "ns=3;i=7", "scale": 1e-3},
        LEFT: {"node": "ns=3;i=8", "scale": 1e3},
    },
}


class Machine:
    """120 rpm, slides that swing between 5 and 35 mm, and forces between −200 and 600 kN."""

    speed = 2 * tau

    def reading(self, channel, times):
        angle = 0.8 + self.speed * times
        if Channel(channel).quantity is Quantity.FORCE:
            return 2e5 + 4e5 * np.sin(angle + Channel(channel).gauge)
        return angle if channel == ENCODER else 0.02 + 0.015 * np.sin(angle + channel)


def options_of(device, **changes):
    driver = device.split()[0]
    model = driver_named(driver).options
    return driver, {channel: model(**keys | changes) for channel, keys in DEVICES[device].items()}


class Virtual:
    """A driver and its emulator in virtual time."""

    def __init__(self, device, plant=None, *, emulator=None, seed=0, keys=None, **faults):
        name, channels = options_of(device, **keys or {})
        self.emulator = emulator or emulator_for(name, channels, plant or Machine())
        self.line = VirtualLine(self.emulator, seed=seed)
        self.faults = self.line.faults
        vars(self.faults).update(faults)
        self.driver = driver_named(name)("virtual", channels, self.line.connect)
        self.driver.open()

    def blocks(self, until):
        found = []
        while self.line.time < until:
            found += self.driver.read()
        return found

    def read(self, until):
        """The samples up to this time, by channel."""
        return by_channel(self.blocks(until))


def by_channel(blocks):
    return {n: _joined([b for b in blocks if b.channel == n]) for n in {block.channel for block in blocks}}


def good(block):
    return block[block.quality == Quality.GOOD]


def error_of(block, start=0.0, plant=None):
    error = block.value - (plant or Machine()).reading(block.channel, block.time - start)
    return (error + pi) % tau - pi if block.channel == ENCODER else error


def honest(block, start=0.0):
    """Which samples lie as near to the truth as their resolution and three of their sigmas promise."""
    amplitude, rounding = {"rad": (1, 1e-7), "m": (0.015, 1e-7), "N": (4e5, 0.1)}[Channel(block.channel).unit]
    speed = Machine.speed * amplitude
    return np.abs(error_of(block, start)) <= block.resolution / 2 + rounding + 3 * block.time_sigma * speed


@contextmanager
def live(device, **faults):
    """A reader, the served emulator, and the plant's zero of time."""
    name, channels = options_of(device)
    start = now()
    serve = serve_on_tcp if "tcp" in device else serve_on_pty
    with serve(emulator_for(name, channels, Machine()), lambda: now() - start) as served:
        vars(served.faults).update(faults)
        reader = Reader(name, served.port, channels)
        reader.start()
        try:
            yield reader, served, start
        finally:
            reader.stop()


def eventually(condition, seconds=20):
    deadline = now() + seconds
    while not (value := condition()):
        assert now() < deadline, "the condition never came true"
        time.sleep(0.01)
    return value


def collect(reader, count):
    """Drain until every channel has given `count` good samples."""
    blocks = []

    def enough():
        blocks.extend(reader.drain())
        counts = [len(good(block)) for block in by_channel(blocks).values()]
        return len(counts) == len(reader.status.channels) and min(counts) >= count

    eventually(enough)
    return by_channel(blocks)
