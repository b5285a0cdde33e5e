"""Runs every benchmark, or those named: `python -m tests.benchmarks core opcua`."""

import argparse
import importlib
import os
import platform
import subprocess
import sys
from pathlib import Path

from tests.benchmarks.figures import RUNS

known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
parser = argparse.ArgumentParser(prog="make bench", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
parser.add_argument("--runs", type=int, default=RUNS, help="runs behind each figure (%(default)s)")
asked = parser.parse_args()
if unknown := set(asked.names) - set(known):
    parser.error(f"no benchmark {min(unknown)!r}; choose from {', '.join(known)}")
if asked.runs < 1:
    parser.error("--runs must be at least 1")
if len(names := asked.names or known) > 1:
    # Each in a process of its own, since a child's peak memory starts from its parent's.
    command = [sys.executable, "-m", "tests.benchmarks", "--runs", str(asked.runs)]
    sys.exit(max([subprocess.call([*command, name]) for name in names]))
print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores")
print(f"\n== {names[0]}: median (range) of {asked.runs} runs", flush=True)
for label, figure in importlib.import_module(f"tests.benchmarks.bench_{names[0]}").run(asked.runs):
    print(f"{label:<78} {figure}", flush=True)
