"""The running twin beside the first release: what the demo costs, and how much one `run` holds."""

import re
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path

import numpy as np
from prometheus_client.parser import text_string_to_metric_families

from tests.benchmarks.bench_core import SIXTEEN
from tests.benchmarks.figures import Figure, over_runs
from tests.benchmarks.onlookers import subscribed
from tests.benchmarks.release_tree import RELEASE, ROOT, released_tree
from tests.running import Running, wait_for
from twin.examples import DEMO_PRESS

SECONDS = 6
DEMO_STROKES, SIXTEEN_STROKES = 16, 32  # a second
LEAST_UPDATES = 5  # a second, of each press; a twin that is further behind only survives by longer batches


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
            time.sleep(2)
            yield twin


def counts(twin):
    """Good strokes, all that was dropped, and updates; and whether anything is stale."""
    families = text_string_to_metric_families(text := twin.get("/metrics"))
    samples = [sample for family in families for sample in family.samples]
    parts = (
        lambda s: s.name == "hypotwin_strokes_total" and s.labels["verdict"] == "good",
        lambda s: re.fullmatch(r"hypotwin_(gateway_)?dropped_\w+_total", s.name),
        lambda s: s.name == "hypotwin_loop_lag_seconds_count",
    )
    stale = re.search(r'(?m)^hypotwin_up\{.*\} 0|^hypotwin_alarm_active\{.*kind="overload".*\} 1', text)
    return [sum(sample.value for sample in filter(part, samples)) for part in parts], stale


@contextmanager
def watching(twin, presses=1, strokes=DEMO_STROKES):
    """Gives a list. After the block it is empty if all was judged, in time and without a warning."""
    began, (before, _), said, complaints = time.monotonic(), counts(twin), len(twin.output), []
    yield complaints
    seconds, (after, stale) = time.monotonic() - began, counts(twin)
    good, dropped, updates = (late - early for early, late in zip(before, after, strict=True))
    findings = {
        "strokes not judged good": good < 0.95 * strokes * presses * seconds,
        "too few updates": updates < LEAST_UPDATES * presses * seconds,
        "dropped or stale": dropped or stale,
        "a warning": re.search("WARNING|ALARM", twin.output[said:]),
    }
    complaints += [name for name, found in findings.items() if found]


def holds(twin, press, *load):
    with subscribed(twin, press), watching(twin, *load) as complaints:
        time.sleep(SECONDS)
    return not complaints


def cores(*twins):
    """The share of a core that each one's monitor and gateway take, over the same seconds."""

    def used():
        return np.array([sum(sum(each.cpu_times()[:2]) for each in (t.process, t.gateway)) for t in twins])

    with ExitStack() as stack:
        complaints = [stack.enter_context(watching(twin)) for twin in twins]
        before, began = used(), time.monotonic()
        time.sleep(SECONDS)
        shares = (used() - before) / (time.monotonic() - began)
    assert not any(complaints), complaints
    return shares


def costs(release):
    with serving(release, DEMO_PRESS) as old, serving(ROOT, DEMO_PRESS) as new:
        alone = cores(old, new)
        with subscribed(old, "demo"), subscribed(new, "demo"):
            followed = cores(old, new)
        for label, (old_cores, new_cores) in (("no client", alone), ("one OPC UA client", followed)):
            yield Figure(f"The demo, {label}: cores of monitor and gateway", ".3f", at_most=0.25), new_cores
            yield Figure(f"  {label}: cores of {RELEASE}", ".3f"), old_cores
            yield Figure(f"  {label}: ratio", ".2f", at_most=0.5), new_cores / old_cores
        old_memory, memory = ((t.process.memory_info().rss + t.gateway.memory_info().rss) for t in (old, new))
        yield Figure("The demo: MB of monitor and gateway", ".0f", at_most=400), memory / 1e6
        yield Figure(f"  MB of {RELEASE}", ".0f"), old_memory / 1e6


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
        presses, rate = Ladder(partial(holds_presses, ROOT), 28, 4), Ladder(holds_rate, 150, 50)

        def once(_):
            yield from costs(release)
            old_count, count = old_presses.highest(), presses.highest()
            yield Figure("Demo presses held by one `run`, in steps of 4", ".0f"), count
            yield Figure(f"  by {RELEASE}, in steps of 1", ".0f"), old_count
            yield Figure("  times as many", at_least=3), count / max(old_count, 1)
            yield Figure("kHz held for 16 slides, in steps of 50", ".0f", at_least=100), rate.highest()

        return over_runs(once, runs)
