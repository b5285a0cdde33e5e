"""`analyze` on large CSV files, against `numpy.loadtxt` and against itself at ten times the size."""

import gzip
import json
import os
import re
import subprocess
import sys
import tempfile
import time
from math import tau
from pathlib import Path

import numpy as np

from tests.benchmarks.figures import Figure, over_runs
from twin.analysis import Analysis
from twin.examples import DEMO_PRESS
from twin.logs import open_log
from twin.settings import load_press

MILLION = 1_000_000


def write_log(path: Path, rows: int) -> None:
    """The demo press at 120 rpm with a speed ripple: time, a 14-bit angle and four slides, at 2 kHz."""
    law, noise = load_press(DEMO_PRESS).law, np.random.default_rng(1)
    with path.open("w") as file:
        file.write("time (s),angle (deg),slide 1 (mm),slide 2 (mm),slide 3 (mm),slide 4 (mm)\n")
        for start in range(0, rows, 100_000):
            seconds = np.arange(start, min(start + 100_000, rows)) / 2000
            angle = 2 * tau * seconds + 0.02 * np.sin(4 * tau * seconds)
            slides = law.motion(angle).position * 1e3 + noise.normal(0, 0.002, (4, seconds.size))
            degrees = np.round(angle / tau * 16384) % 16384 * (360 / 16384)
            table = np.vstack([seconds, degrees, slides]).T
            file.write("%.4f,%.5f,%.4f,%.4f,%.4f,%.4f\n" * len(table) % tuple(table.ravel().tolist()))


def peak_memory() -> int:
    """In kB. `getrusage` would give the parent's where that is larger."""
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1])


def measure(path: Path, *, with_loadtxt: bool) -> dict[str, float]:
    """Runs in a process of its own, so that the peak memory is this file's. Times are processor time."""
    press = load_press(DEMO_PRESS)
    Analysis(open_log(path.with_name("short.csv"), press))  # loads the compiled loops
    began = time.process_time()
    assert Analysis(open_log(path, press)).outcome == "pass"
    figures = {"analyze": time.process_time() - began, "memory": peak_memory()}
    if with_loadtxt:
        began = time.process_time()
        np.loadtxt(path, delimiter=",", skiprows=1)
        figures["loadtxt"] = time.process_time() - began
    return figures


def command(*arguments, status):
    """The seconds that Python takes with these arguments, from its start to its end, and its memory in MB."""
    began = time.perf_counter()
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen([sys.executable, *arguments], **quiet) as process:
        _, ended, used = os.wait4(process.pid, 0)
    assert os.waitstatus_to_exitcode(ended) == status
    return time.perf_counter() - began, used.ru_maxrss / 1000


def huge_inputs(folder: Path) -> list[list]:
    """Commands on a key of 50,000 parts, and on gzips of 4 GB of empty lines and of one row."""
    key, lines, rows = (folder / name for name in ("key.toml", "lines.csv.gz", "rows.csv.gz"))
    key.write_text("a" + ".a" * 50_000 + " = 1")
    for path, filling in ((lines, b"\n"), (rows, b"1,2,3,4\n")):
        member = gzip.compress(filling * (4_000_000 // len(filling)))
        path.write_bytes(gzip.compress(b"t (s),angle (deg),slide 1 (mm),n\n0,1,2,3\n") + member * 1000)
    return [["check", key], ["analyze", DEMO_PRESS, lines], ["analyze", DEMO_PRESS, rows]]


def child(*arguments: object) -> str:
    program = [sys.executable, "-m", __name__, *map(str, arguments)]
    return subprocess.run(program, check=True, stdout=subprocess.PIPE, text=True).stdout


def run(runs):
    def once(_):
        one, ten = json.loads(child("compare", small)), json.loads(child("measure", large))
        label = "analyze, a million rows: times as long as numpy.loadtxt"
        yield Figure(label, at_most=3), one["analyze"] / one["loadtxt"]
        reading = f"import numpy; numpy.loadtxt({str(small)!r}, delimiter=',', skiprows=1)"
        whole = command("-m", "twin", "analyze", DEMO_PRESS, small, status=0)[0]
        yield Figure("  the whole command, with its start-up: seconds"), whole
        yield (
            Figure("  times as long as a script that calls loadtxt"),
            whole / command("-c", reading, status=0)[0],
        )
        yield Figure("Ten million rows against one: time", at_most=12), ten["analyze"] / one["analyze"]
        yield Figure("  memory", ".2f", at_most=1.5), ten["memory"] / one["memory"]
        seconds, memory = zip(*(command("-m", "twin", *each, status=2) for each in huge), strict=True)
        yield (
            Figure("Refusal of a file built to be huge, the worst of three: seconds", at_most=3),
            max(seconds),
        )
        yield Figure("  MB", ".0f", at_most=500), max(memory)

    with tempfile.TemporaryDirectory() as name:
        small, large, huge = Path(name, "small.csv"), Path(name, "large.csv"), huge_inputs(Path(name))
        for path, rows in ((Path(name, "short.csv"), 10_000), (small, MILLION), (large, 10 * MILLION)):
            child("write", path, rows)
        return over_runs(once, runs)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["write", path, rows]:
            write_log(Path(path), int(rows))
        case [job, path]:
            print(json.dumps(measure(Path(path), with_loadtxt=job == "compare")))
