"""How much one `run` holds while a client is subscribed, beside the first release."""

import time
from functools import partial

from tests.benchmarks.bench_core import SIXTEEN
from tests.benchmarks.figures import Figure, over_runs
from tests.benchmarks.live_twin import SECONDS, SIXTEEN_STROKES, serving, watching
from tests.benchmarks.onlookers import subscribed
from tests.benchmarks.release_tree import RELEASE, ROOT, released_tree
from twin.examples import DEMO_PRESS


def holds(twin, press, *load):
    with subscribed(twin, press), watching(twin, *load) as complaints:
        time.sleep(SECONDS)
    return not complaints


def holds_presses(tree, count):
    files = {f"p{n}": DEMO_PRESS.read_text().replace('"demo"', f'"demo{n}"') for n in range(count)}
    with serving(tree, *(f"{stem}.toml" for stem in files), **files) as twin:
        return holds(twin, "demo0", count)


def holds_rate(kilohertz):
    files = {"press": SIXTEEN, "rate": f'rate = "{kilohertz} kHz"', "site": "recording = { enabled = false }"}
    with serving(ROOT, "press.toml", "--scenario", "rate.toml", "--site", "site.toml", **files) as twin:
        return holds(twin, "sixteen", 1, SIXTEEN_STROKES)


class Ladder:
    """Finds the highest multiple of `step` that works, starting where the last search ended."""

    def __init__(self, works, start, step):
        self._works, self._rung, self._step = works, start, step

    def highest(self):
        if self._works(self._rung):
            while self._works(self._rung + self._step):
                self._rung += self._step
            return self._rung
        while self._rung > self._step:
            self._rung -= self._step
            if self._works(self._rung):
                return self._rung
        return 0


def run(runs):
    with released_tree() as release:
        old_presses = Ladder(partial(holds_presses, release), 8, 1)
        presses, rate = Ladder(partial(holds_presses, ROOT), 26, 2), Ladder(holds_rate, 100, 50)

        def once(_):
            old_count, count = old_presses.highest(), presses.highest()
            yield Figure("Demo presses held by one `run`, in steps of 2", ".0f"), count
            yield Figure(f"  by {RELEASE}, in steps of 1", ".0f"), old_count
            yield Figure("  times as many", at_least=3), count / max(old_count, 1)
            yield Figure("kHz held for 16 slides, in steps of 50", ".0f", at_least=100), rate.highest()

        return over_runs(once, runs)
