"""What one node-opcua client is delivered on loopback, by our server and by two others."""

import json
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from statistics import median

from tests.running import free_port

NODE = Path(__file__).parents[1] / "twin/opcua/node"
SCALARS = (
    "Position",
    "Velocity",
    "Acceleration",
    "Engaged",
    "MeasuredPosition",
    "Deviation",
    "Limit",
    "Counters.Strokes",
)
NODES = {
    "scalars": [f"ns=2;s=demo.Slide{n}.{name}" for n in range(1, 5) for name in SCALARS],
    "blocks": [f"ns=2;s=demo.Slide{n}.Measurements" for n in range(1, 5)],
}


@contextmanager
def serving(kind, rounds):
    port = free_port()
    program = (
        ["node", NODE / "serve.js"]
        if kind == "node"
        else [sys.executable, "-m", "tests.benchmarks.servers", kind]
    )
    with subprocess.Popen([*program, str(port), str(rounds)], stdout=subprocess.PIPE, text=True) as server:
        try:
            assert any(line.startswith("READY") for line in server.stdout)
            yield f"opc.tcp://127.0.0.1:{port}"
        finally:
            server.kill()


def delivered(kind, rounds, interval=10):
    names = NODES.get(kind, [f"ns=1;s=v{n}" for n in range(32)])
    with serving(kind, rounds) as url:
        output = subprocess.run(
            ["node", NODE / "listen.js", url, "5", str(interval), *names],
            capture_output=True,
            text=True,
            timeout=120,
            check=True,
        )
    return json.loads(output.stdout.split("RESULT ")[1])


def most(kind, offered):
    """The best of several offered rates, since a server that is flooded delivers less."""
    return max(
        (result["rate"] for rounds in offered if not (result := delivered(kind, rounds))["gaps"]), default=0
    )


def run():
    tutorial, node, ours = (
        most("tutorial", (200, 10_000)),
        most("node", (1000, 10_000)),
        most("scalars", (2000, 10_000)),
    )
    blocks = most("blocks", (100, 400))
    trials = [[delivered(kind, 100, interval=1)["p99"] for kind in ("tutorial", "scalars")] for _ in range(5)]
    slow, quick = map(median, zip(*trials, strict=True))
    return [
        ("Scalar updates a second: tutorial, node-opcua, ours", f"{tutorial:,.0f}, {node:,.0f}, {ours:,.0f}"),
        ("  times the tutorial (3)", f"{ours / tutorial:.1f}"),
        ("  times node-opcua (1)", f"{ours / node:.2f}"),
        (
            "Samples a second in blocks, none lost: times the tutorial (100)",
            f"{blocks / tutorial:.0f} ({blocks:,.0f})",
        ),
        (
            "Sample to notification, p99, at 3,200 a second: of the tutorial's (0.5)",
            f"{quick / slow:.2f} ({quick:.1f} ms, {slow:.1f} ms)",
        ),
    ]
