"""One motion, to be saved in many ways."""

from math import tau

import numpy as np

from tests.twin.core.signals import demo_position, encoder, rippled
from twin.examples import EXAMPLES
from twin.logs import Columns, open_log
from twin.settings import load_press

CRANK_FILE = EXAMPLES / "presses" / "slider-crank.toml"
CRANK = load_press(CRANK_FILE)
HEADER = ["Time (s)", "Angle (deg)", "Slide 1 (mm)"]
TIME = np.arange(300) * 0.004
DEGREES = np.round(700 + 900 * TIME + 7 * np.sin(20 * TIME), 3)
MM = np.round(1020 + 50 * np.cos(9 * TIME), 3)


def rows(time=TIME, angle=DEGREES, slide=MM):
    def cell(value):
        return value if isinstance(value, str) else f"{value:.14g}"

    return [[cell(value) for value in row] for row in zip(time, angle, slide, strict=True)]


def text(lines=None, separator=",", header=HEADER):
    return "".join(separator.join(line) + "\n" for line in [header, *(lines or rows())] if line is not None)


class Read:
    """A log's samples, joined by channel."""

    def __init__(self, path, press=CRANK, **columns):
        self.log = open_log(path, press, Columns(**columns))
        self.batches = list(self.log.batches())
        self.quality = self.log.quality

    def of(self, channel, name="value"):
        blocks = [block for batch in self.batches for block in batch.samples if block.channel == channel]
        return np.concatenate([getattr(block, name) for block in blocks])

    def check(self, kept=slice(None), start=0.0):
        """That these are the samples of TIME, DEGREES and MM."""
        for channel in (0, 1):
            np.testing.assert_allclose(self.of(channel, "time") - start, TIME[kept], rtol=0, atol=2e-6)
        miss = self.of(0) - np.radians(DEGREES[kept])
        np.testing.assert_allclose((miss + 1) % tau, 1, rtol=0, atol=1e-9)
        assert ((self.of(0) >= 0) & (self.of(0) <= tau)).all()
        np.testing.assert_allclose(self.of(1), MM[kept] / 1e3, rtol=0, atol=1e-9)


def write_demo_log(path, motion=rippled, seconds=3, fault=None, noise=5e-6):
    """The demo press at 1 kHz, with a 14-bit encoder."""
    time, random = np.arange(int(seconds * 1000)) / 1000, np.random.default_rng(2)
    columns = [time, np.degrees(encoder(time, motion(time)).value)]
    for slide in range(1, 5):
        true = demo_position(slide, motion(time))
        error = random.normal(0, noise, time.size) + (fault(slide, time, true) if fault else 0)
        columns.append((true + error) * 1e3)
    header = "time (s),angle (deg)," + ",".join(f"slide {slide} (mm)" for slide in range(1, 5))
    np.savetxt(path, np.transpose(columns), fmt="%.5f", delimiter=",", header=header, comments="")
    return path
