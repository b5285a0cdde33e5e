"""What a PLC's rings detect through a slow network, beside devices that are read directly."""

from dataclasses import replace
from functools import partial

from tests.benchmarks.cells import shift, spread
from tests.benchmarks.shifted import HEADINGS, PRESSES, detected
from tests.twin.core import connections
from tests.twin.plc_rings import rings

FIRST_SEED = 700_000  # far from those of the tests
CONNECTIONS = {
    "Own devices, 2 kHz": partial(connections.direct, rate=2000, jitter=1e-4),
    "Rings of 1 ms, read every 50 ms": rings,
    "Single values, read every 50 ms": partial(connections.one_request, rate=20, jitter=0.005),
}


def detects(press, rpm, connect, strokes=40, seed=0):
    """So many healthy strokes, and as many that are 0.05 mm high, at a tolerance of 0.04 mm."""
    monitor = press.monitor.model_copy(update={"tolerance": 0.04e-3})
    press = replace(press, sensors={1: press.sensors[1]}, monitor=monitor)
    return detected(press, rpm, connect, 0.05e-3, (strokes, strokes), seed)


def run(runs):
    yield "Detectable shift, and shifted strokes that were bad", HEADINGS
    wrong = 0
    for name, connect in CONNECTIONS.items():
        cells = []
        for press, rpm in PRESSES:
            found = [detects(press, rpm, connect, seed=FIRST_SEED + number) for number in range(runs)]
            wrong += sum(one.healthy_bad > 0 for one in found)
            bad = spread([one.shifted_bad for one in found], ".0%")
            cells.append(f"{shift([one.shift for one in found])}, {bad}")
        yield name, " | ".join(cells)
    yield "Runs of a cell in which a healthy stroke was bad (0)", wrong
