"""What the running demo costs, beside the first release in the same seconds."""

import time
from contextlib import ExitStack

import numpy as np

from tests.benchmarks.figures import Figure, over_runs
from tests.benchmarks.live_twin import SECONDS, serving, watching
from tests.benchmarks.onlookers import subscribed
from tests.benchmarks.release_tree import RELEASE, ROOT, released_tree
from twin.examples import DEMO_PRESS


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


def run(runs):
    with released_tree() as release:
        return over_runs(lambda _: costs(release), runs)
