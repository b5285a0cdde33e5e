"""Drawn presses whose gauges and encoder are mounted at random: `python -m tests.twin.gauge_cases 20`."""

import sys
from dataclasses import replace
from math import degrees, pi

import numpy as np

from tests.sim.presses import KINDS, draw
from twin.calibration import Pairs, calibrate
from twin.core import Batch
from twin.rig import simulated_press
from twin.settings import Mounting, parse_press


def calibrated(seed, kind, *, sensors, strokes=12, **changes):
    """The press as it is mounted, and what a calibration makes of it from a file with no mountings."""
    drawn, random = draw(seed, kind), np.random.default_rng(seed)
    press = parse_press(drawn.text(sensors=sensors), table=drawn.table)
    gauges = {
        channel: replace(
            gauge,
            zero=random.uniform(-0.3, 0.3) * gauge.rated,
            direction=int(random.choice([-1, 1])),
            latency=random.uniform(0, 8e-3) * sensors,
        )
        for channel, gauge in press.gauges.items()
    }
    encoder = Mounting(random.uniform(-pi, pi), int(random.choice([-1, 1])))
    truth = replace(press, encoder=encoder, gauges=gauges)
    # A header's slides move alike at several zeros, so its file needs a rough one.
    rough = Mounting(encoder.zero + 0.2) if kind == "header" else Mounting()
    pairs = Pairs(replace(press, encoder=rough, **changes))
    machine = simulated_press(truth, drawn.scenario)
    pairs.add(Batch(machine.samples(strokes * 2 * pi / drawn.scenario.speed)))
    return truth, calibrate(pairs, "the run")


def angle_error(truth, found):
    return abs(degrees((found.encoder.zero - truth.encoder.zero + pi) % (2 * pi) - pi))


def main(count):
    for kind in KINDS:
        angles, rough, zeros, directions, latencies = [], 0, [], [], []
        for seed in range(400, 400 + count):
            truth, found = calibrated(seed, kind, sensors=False)
            angles.append(angle_error(truth, found))
            rough += found.too_uncertain
            truth, found = calibrated(seed, kind, sensors=True)
            for channel, gauge in found.gauges.items():
                mounted = truth.gauges[channel]
                zeros.append(abs(gauge.zero - mounted.zero) / mounted.rated)
                directions.append(gauge.direction == mounted.direction)
                latencies += [abs(gauge.latency - mounted.latency)] * bool(gauge.latency_sigma)
        print(
            f"{kind}: {sum(directions)} of {len(zeros)} directions; zeros within {max(zeros):.2%}; "
            f"{len(latencies)} latencies within {max(latencies, default=0) * 1e3:.1f} ms; gauges alone: "
            f"encoder {np.median(angles):.1f}° in the median, {max(angles):.1f}° at most, {rough} rough"
        )


if __name__ == "__main__":
    main(int(sys.argv[1]))
