"""The verdicts against the simulator's truth, and what each connection can detect."""

from functools import partial

from tests.benchmarks.cells import share, shift, spread, total
from tests.benchmarks.shifted import HEADINGS, PRESSES, detected
from tests.twin.core import campaign, connections

STROKES = 20_000  # in a run
FIRST_SEED, SEEDS = 1_100_000, 10_000  # far from those that the monitor was developed on; set aside for a run

CONNECTIONS = {
    "Own devices, 2 kHz": (connections.direct, {"rate": 2000, "jitter": 1e-4}),
    "Own devices, 200 Hz, 1 ms of jitter": (connections.direct, {"rate": 200, "jitter": 1e-3}),
    "Own devices, 50 Hz, 5 ms of jitter": (connections.direct, {"rate": 50, "jitter": 5e-3}),
    "Encoder in 16 ms bursts, sensors at 2 kHz": (connections.bursty_encoder, {"rate": 2000, "burst": 0.016}),
    "One request, 200 Hz": (connections.one_request, {"rate": 200, "jitter": 2e-3}),
    "One request, 50 Hz": (connections.one_request, {"rate": 50, "jitter": 0.01}),
    "PLC, 5 ms scan": (connections.one_request, {"rate": 490, "scan": 0.005}),
    "PLC, 20 ms scan": (connections.one_request, {"rate": 490, "scan": 0.02}),
    "PLC, 50 ms scan": (connections.one_request, {"rate": 490, "scan": 0.05}),
    "PLC, 20 ms scan, a request for each value": (connections.separate_requests, {"rate": 470, "scan": 0.02}),
    "PLC, 2 ms scan, a request for each at 100 Hz": (
        connections.separate_requests,
        {"rate": 97, "scan": 0.002},
    ),
}


def drawn(number):
    """The outcomes of one run's presses."""
    outcomes, strokes = [], 0
    while strokes < STROKES:
        outcomes.append(campaign.run(FIRST_SEED + number * SEEDS + len(outcomes)))
        strokes += outcomes[-1].strokes
    return outcomes


def against_the_truth(runs):
    by_run = [drawn(number) for number in range(runs)]

    def totals(name, connection=None):
        return [
            sum(
                getattr(one, name)
                for one in its
                if not connection or (one.whole and one.connection == connection)
            )
            for its in by_run
        ]

    yield "Presses; strokes", f"{sum(map(len, by_run)):,}; {sum(totals('strokes')):,}"
    for label, among, name in (
        ("Good, of {:,} strokes off by over twice the limit (0)", "far_off", "wrongly_good"),
        ("Bad, of {:,} healthy strokes (0)", "healthy", "wrongly_bad"),
        ("Without their alarm, of {:,} blind stretches (0)", "blind_stretches", "silently_blind"),
        ("Alarms before the fault, in {:,} healthy strokes (0)", "healthy", "false_alarms"),
        ("Warnings before the fault, in {:,} healthy strokes", "healthy", "false_warnings"),
    ):
        places = [[where for one in its for where in getattr(one, name)] for its in by_run]
        every = [where for its in places for where in its]
        yield label.format(sum(totals(among))), "; ".join([total([len(its) for its in places]), *every[:12]])
    yield "Connection", "healthy strokes judged | strokes far off that were bad"
    for name in sorted({one.connection for its in by_run for one in its if one.whole}):
        pairs = ("healthy_judged", "healthy"), ("far_off_bad", "far_off")
        yield name, " | ".join(share(totals(part, name), totals(whole, name)) for part, whole in pairs)


def by_connection(runs):
    """70 healthy strokes, and 30 that are three tolerances high."""
    yield "Detectable shift, and healthy strokes judged", HEADINGS
    wrong, seeds = 0, range(FIRST_SEED - runs, FIRST_SEED)
    for name, (connect, options) in CONNECTIONS.items():
        cells = []
        for press, rpm in PRESSES:
            found = [detected(press, rpm, partial(connect, **options), 0.15e-3, (70, 30), s) for s in seeds]
            wrong += sum(one.healthy_bad + one.shifted_good > 0 for one in found)
            judged = f", {spread([one.healthy_good for one in found], '.0%')}"
            cells.append(shift([one.shift for one in found]) + judged * (judged != ", 100%"))
        yield name, " | ".join(cells)
    yield "Runs of a cell with a healthy stroke bad, or a shifted one good (0)", wrong


def run(runs):
    yield from against_the_truth(runs)
    yield from by_connection(runs)
