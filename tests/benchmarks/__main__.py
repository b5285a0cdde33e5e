"""Runs every benchmark, or those named: `python -m tests.benchmarks core opcua`."""

import importlib
import os
import platform
import sys
from pathlib import Path

known = sorted(path.stem.removeprefix("bench_") for path in Path(__file__).parent.glob("bench_*.py"))
if unknown := set(sys.argv[1:]) - set(known):
    sys.exit(f"no benchmark {min(unknown)!r}; choose from {', '.join(known)}")
print(f"Python {platform.python_version()} on {platform.machine()}, {os.cpu_count()} cores", flush=True)
for name in sys.argv[1:] or known:
    print(f"\n== {name}", flush=True)
    for label, figure in importlib.import_module(f"tests.benchmarks.bench_{name}").run():
        print(f"{label:<78} {figure}", flush=True)
