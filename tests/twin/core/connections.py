"""The ways of connecting a press, as the samples that each would deliver from a simulated one."""

from dataclasses import replace
from math import sqrt, tau

import numpy as np

from drivers import ENCODER, Quality, Samples


def readings(machine, channel, true_times, stamps, sigma=0.0):
    """What a device on `channel` measures at `true_times`, rounded to its step and labelled `stamps`."""
    value = machine.reading(channel, np.maximum(true_times, 0.0))
    step = tau / 2**machine.scenario.encoder_bits if channel == ENCODER else 1e-6
    value = np.rint(value / step) * step
    value = value % tau if channel == ENCODER else value
    return Samples.of(channel, stamps, value, time_sigma=sigma, resolution=step)


def ticks(random, seconds, rate):
    return (np.arange(int(seconds * rate)) + random.random()) / rate


def blurred(random, times, width):
    """Stamps that lie anywhere within `width` of their times, and still rise."""
    return times + width * random.uniform(-0.5, 0.5, times.size)


def direct(machine, random, seconds, rate, jitter=0.0):
    """A device for each channel, on a clock of its own. Each driver states its jitter."""
    return [
        readings(machine, channel, times, blurred(random, times, jitter), jitter / sqrt(12))
        for channel in machine.mountings
        for times in [ticks(random, seconds, rate)]
    ]


def one_request(machine, random, seconds, rate, jitter=0.0, scan=0.0, stated=True):
    """All values in one answer or row. With a `scan`, a controller holds them in between."""
    polled = ticks(random, seconds, rate)
    stamps, sigma = blurred(random, polled, jitter), stated * jitter / sqrt(12)
    measured = np.floor(polled / scan) * scan if scan else polled
    return [readings(machine, channel, measured, stamps, sigma) for channel in machine.mountings]


def separate_requests(machine, random, seconds, rate, scan):
    """A controller whose values lie too far apart for one request.

    Polls that are too slow to see a value twice cannot show the scan, so the press file then states it.
    """
    sigma = 1e-4 if scan * rate > 2 else scan / sqrt(3)
    polled, blocks = ticks(random, seconds, rate), []
    for number, channel in enumerate(machine.mountings):
        times = polled + number / rate / len(machine.mountings)
        blocks.append(readings(machine, channel, np.floor(times / scan) * scan, times, sigma))
    return blocks


def held_sensors(machine, random, seconds, rate, scan):
    """Rows in which the angle is fresh, and each position as old as its converter's last cycle."""
    rows = ticks(random, seconds, rate)
    return [
        readings(machine, channel, rows if channel == ENCODER else np.floor(rows / scan) * scan, rows)
        for channel in machine.mountings
    ]


def bursty_encoder(machine, random, seconds, rate, burst, encoder="polled"):
    """An adapter that hands over what it has gathered only every `burst` seconds.

    A "polled" encoder is then read once a burst, and stamped halfway to its answer; a "delayed" one
    is read anywhere in between. One that "streams" loses no reading, but a whole burst gets one time.
    """
    asked = ticks(random, seconds, rate if encoder == "streams" else 1 / burst)
    if encoder == "streams":
        stamps = np.ceil(asked / burst) * burst + asked % burst / 1000 - burst / 2
    elif encoder == "delayed":
        stamps, asked = asked, blurred(random, asked, burst)
    else:
        asked += random.exponential(0.0003, asked.size).clip(0, burst / 4)
        stamps = asked + burst / 2 + random.uniform(-0.0005, 0.0005, asked.size)
    angles = readings(machine, ENCODER, asked, stamps, burst / sqrt(12))
    return [angles, *direct(machine, random, seconds, rate)[1:]]


def within_range(block, lowest=-np.inf, highest=np.inf):
    """A sensor that flags what lies outside its range."""
    outside = (block.value < lowest) | (block.value > highest)
    return replace(block, quality=np.where(outside, np.uint8(Quality.FLAGGED), block.quality))
