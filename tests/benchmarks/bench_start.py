"""From the start of `hypotwin run` to a served OPC UA read, beside the first release. They take turns."""

import asyncio
import os
import signal
import subprocess
import sys
import tempfile
import time
from math import inf

import psutil
from asyncua import ua

from tests.benchmarks.figures import Figure, over_runs
from tests.benchmarks.release_tree import ROOT, released_tree
from tests.running import free_port
from tests.twin.opcua.wire import Wire

HEARTBEAT = ua.NodeId("demo.Heartbeat", 2)
MOMENTS = {
    "Start to a served read": 0.5,
    "Start to a Good value": inf,
    "A killed gateway to a Good value": inf,
}
"""With the target for each, as a share of the release's time."""


async def seconds_to_reads(url, since):
    """To the first answer about the press's heartbeat, and to the first that is Good."""
    while True:
        try:
            wire = await Wire.open(url)
            break
        except OSError:
            assert time.monotonic() < since + 120, "the server does not listen"
            await asyncio.sleep(0.02)
    session = await wire.session()
    status = (await session.read(HEARTBEAT)).StatusCode
    assert status.name in ("Good", "BadWaitingForInitialData", "BadNoCommunication")
    served = time.monotonic() - since
    while not status.is_good():
        assert time.monotonic() < since + 120, "the heartbeat does not turn Good"
        await asyncio.sleep(0.02)
        status = (await session.read(HEARTBEAT)).StatusCode
    wire.disconnect_socket()
    return served, time.monotonic() - since


def timed(tree):
    port = free_port()
    url = f"opc.tcp://127.0.0.1:{port}"
    with tempfile.TemporaryDirectory() as folder:
        flags = ["--opcua-port", str(port), "--http-port", "0", "--data-dir", folder]
        environment = os.environ | {"PYTHONPATH": str(tree)}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)
        began = time.monotonic()
        with psutil.Popen(
            [sys.executable, "-P", "-m", "twin", "run", *flags],
            env=environment,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
        ) as twin:
            try:
                first = asyncio.run(seconds_to_reads(url, began))
                time.sleep(1.5)  # until the page is up too
                (gateway,) = twin.children()
                began = time.monotonic()
                gateway.kill()
                time.sleep(0.1)
                return *first, asyncio.run(seconds_to_reads(url, began))[1]
            finally:
                os.killpg(twin.pid, signal.SIGKILL)


def compared(release):
    for (moment, target), before, now in zip(MOMENTS.items(), timed(release), timed(ROOT), strict=True):
        yield Figure(f"{moment}, s", ".2f"), now
        yield Figure(f"{moment}, s: the release", ".2f"), before
        yield Figure(f"{moment}: share of the release's", ".2f", at_most=target), now / before


def run(runs):
    with released_tree() as release:
        list(compared(release))  # compiles, and fills the caches
        return over_runs(lambda _: compared(release), runs)
