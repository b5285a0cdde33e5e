"""A simulated `hypotwin run` of this tree or of the first release, and whether it keeps up."""

import re
import sys
import tempfile
import time
from contextlib import contextmanager
from pathlib import Path

from prometheus_client.parser import text_string_to_metric_families

from tests.running import Running

SECONDS = 6
DEMO_STROKES, SIXTEEN_STROKES = 16, 32  # a second
_SETTLING = 5  # times 2 s, at most
LEAST_UPDATES = 5  # a second, of each press; a twin that is further behind only survives by longer batches


@contextmanager
def serving(tree, *arguments, **files):
    """A simulated run of `tree`, once it has worked off what queued up while it started."""
    with tempfile.TemporaryDirectory() as name:
        for stem, text in files.items():
            Path(name, f"{stem}.toml").write_text(text)
        command = ("env", f"PYTHONPATH={tree}", sys.executable, "-P", "-m", "twin")
        with Running(Path(name), *arguments, "--simulate", command=command) as twin:
            twin.expect("page: ")
            twin.expect("running at")  # polling the metrics for this would starve a busy gateway
            for _ in range(_SETTLING):
                time.sleep(2)
                if not counts(twin)[1]:
                    break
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
