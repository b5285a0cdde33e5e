"""The running twin beside the first release: what the demo costs, and how much one `run` holds."""

import re
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import partial
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.benchmarks.bench_core import SIXTEEN
from tests.benchmarks.figures import Figure, over_runs
from tests.benchmarks.release_tree import RELEASE, ROOT, released_tree
from tests.running import Running, wait_for
from twin.examples import DEMO_PRESS

SECONDS = 6
DEMO_STROKES, SIXTEEN_STROKES = 16, 32  # a second
MOST_LAG = 0.1  # seconds, on average; a twin that is further behind only survives by longer batches


@contextmanager
def serving(tree, *arguments, **files):
    """A simulated run of `tree`, once it has worked off what queued up while it started."""
    with tempfile.TemporaryDirectory() as name:
        for stem, text in files.items():
            Path(name, f"{stem}.toml").write_text(text)
        command = ("env", f"PYTHONPATH={tree}", sys.executable, "-P", "-m", "twin")
        with Running(Path(name), *arguments, "--simulate", command=command) as twin:
            assert twin.opcua
            wait_for(lambda: twin.metric("hypotwin_strokes_total"), what="strokes")
            time.sleep(3)
            yield twin


def counts(twin):
    """Good strokes, all that was dropped, and the sum and count of the batches' lags."""
    families = text_string_to_metric_families(text := twin.get("/metrics"))
    samples = [sample for family in families for sample in family.samples]
    parts = (
        lambda s: s.name == "hypotwin_strokes_total" and s.labels["verdict"] == "good",
        lambda s: re.fullmatch(r"hypotwin_(gateway_)?dropped_\w+_total", s.name),
        lambda s: s.name == "hypotwin_loop_lag_seconds_sum",
        lambda s: s.name == "hypotwin_loop_lag_seconds_count",
    )
    stale = re.search(r'(?m)^hypotwin_up\{.*\} 0|^hypotwin_alarm_active\{.*kind="overload".*\} 1', text)
    return [sum(sample.value for sample in filter(part, samples)) for part in parts], stale


def holds(twin, strokes_a_second):
    """Whether the strokes are judged in time, with nothing dropped or stale and no warning."""
    (before, _), said, began = counts(twin), len(twin.output), time.monotonic()
    time.sleep(SECONDS)
    due = (time.monotonic() - began) * strokes_a_second
    after, stale = counts(twin)
    good, dropped, lag, batches = (late - early for early, late in zip(before, after, strict=True))
    warned = re.search("WARNING|ALARM", twin.output[said:])
    return good > 0.95 * due and lag < MOST_LAG * batches and not (dropped or stale or warned)


def cost(tree):
    """Of the healthy demo: the share of a core that monitor and gateway take, and their memory in MB."""
    with serving(tree, DEMO_PRESS) as twin:
        processes = (twin.process, twin.gateway)
        before, began = sum(sum(process.cpu_times()[:2]) for process in processes), time.monotonic()
        assert holds(twin, DEMO_STROKES), twin.output
        used = sum(sum(process.cpu_times()[:2]) for process in processes) - before
        return used / (time.monotonic() - began), sum(each.memory_info().rss for each in processes) / 1e6


def holds_presses(tree, count):
    files = {f"p{n}": DEMO_PRESS.read_text().replace('"demo"', f'"demo{n}"') for n in range(count)}
    with serving(tree, *(f"{stem}.toml" for stem in files), **files) as twin:
        return holds(twin, count * DEMO_STROKES)


def holds_rate(kilohertz):
    files = {"press": SIXTEEN, "rate": f'rate = "{kilohertz} kHz"', "site": "recording = { enabled = false }"}
    with serving(ROOT, "press.toml", "--scenario", "rate.toml", "--site", "site.toml", **files) as twin:
        return holds(twin, SIXTEEN_STROKES)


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
        presses, rate = Ladder(partial(holds_presses, ROOT), 28, 4), Ladder(holds_rate, 150, 50)

        def once(_):
            (old_cores, old_memory), (cores, memory) = cost(release), cost(ROOT)
            yield Figure("The demo: cores of monitor and gateway", ".3f", at_most=0.25), cores
            yield Figure(f"  of {RELEASE}", ".3f"), old_cores
            yield Figure("  ratio", ".2f", at_most=0.5), cores / old_cores
            yield Figure("The demo: MB of monitor and gateway", ".0f", at_most=400), memory
            yield Figure(f"  MB of {RELEASE}", ".0f"), old_memory
            old_count, count = old_presses.highest(), presses.highest()
            yield Figure("Demo presses held by one `run`, in steps of 4", ".0f"), count
            yield Figure(f"  by {RELEASE}, in steps of 1", ".0f"), old_count
            yield Figure("  times as many", at_least=3), count / max(old_count, 1)
            yield Figure("kHz held for 16 slides, in steps of 50", ".0f", at_least=100), rate.highest()

        return over_runs(once, runs)
