"""The verdicts against the simulator's truth, over 100,000 strokes, and what each connection can detect."""

from collections import defaultdict
from itertools import count

import numpy as np

from sim import Event
from tests.twin.core import campaign, connections
from tests.twin.core.signals import RPM, analyse, demo_with
from twin.core import Verdict

STROKES = 100_000
FIRST_SEED = 400_000  # far from those of the tests, which the monitor was developed on

PRESSES = [(campaign.crank(), 60), (campaign.crank(), 180), (demo_with(), 60), (demo_with(), 120)]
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


def detects(press, rpm, connect, options):
    """The median detectable shift and the share judged, of 70 healthy strokes. 30 shifted ones follow."""
    seconds = 6000 / rpm / len(press.law.blows_of(1))
    fault = Event(at=0.7 * seconds, fault="dead-centre-shift", slide=1, size=0.15e-3)
    machine = campaign.machine_of(press, speed=1.013 * rpm * RPM, event=[fault])
    results = analyse(press, connect(machine, np.random.default_rng(0), seconds, **options))[1]
    healthy = [stroke for stroke in results.strokes if stroke.slide == 1 and stroke.end < fault.at]
    shifted = [stroke for stroke in results.strokes if stroke.slide == 1 and stroke.time > fault.at + 0.2]
    assert not any(s.verdict is Verdict.BAD for s in healthy) and not any(
        s.verdict is Verdict.GOOD for s in shifted
    )
    shift = np.median(
        np.nan_to_num([stroke.detectable_shift for stroke in healthy], nan=np.inf, posinf=np.inf)
    )
    judged = np.mean([stroke.verdict is Verdict.GOOD for stroke in healthy])
    return f"{shift * 1e3:.3f} mm, {judged:.0%}" if np.isfinite(shift) else f"nothing, {judged:.0%}"


def run():
    outcomes, strokes = [], 0
    for seed in count(FIRST_SEED):
        outcomes.append(campaign.run(seed))
        if (strokes := strokes + outcomes[-1].strokes) >= STROKES:
            break

    def total(name, among=outcomes):
        return sum(getattr(outcome, name) for outcome in among)

    def breaches(name):
        places = [where for outcome in outcomes for where in getattr(outcome, name)]
        return f"{len(places)} {'; '.join(places[:5])}"

    rows = [
        ("Runs; strokes", f"{len(outcomes):,}; {strokes:,}"),
        (f"Good, of {total('far_off'):,} strokes off by over twice the limit (0)", breaches("wrongly_good")),
        (f"Bad, of {total('healthy'):,} healthy strokes (0)", breaches("wrongly_bad")),
        (
            f"Without their alarm, of {total('blind_stretches'):,} blind stretches (0)",
            breaches("silently_blind"),
        ),
    ]
    whole = defaultdict(list)
    for outcome in (outcome for outcome in outcomes if outcome.whole):
        whole[outcome.connection].append(outcome)
    for name, runs in sorted(whole.items()):
        judged, bad = total("healthy_judged", runs) / total("healthy", runs), total("far_off_bad", runs)
        rows.append(
            (f"{name}: healthy judged; far off and bad", f"{judged:.0%}; {bad / total('far_off', runs):.0%}")
        )
    rows.append(
        ("Detectable shift, and share judged", " | ".join(f"{p.name} {rpm} rpm" for p, rpm in PRESSES))
    )
    for name, (connect, options) in CONNECTIONS.items():
        rows.append((name, " | ".join(detects(press, rpm, connect, options) for press, rpm in PRESSES)))
    return rows
