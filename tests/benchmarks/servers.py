"""`python -m tests.benchmarks.servers KIND PORT ROUNDS_PER_SECOND`: a server that changes 32 variables."""

import asyncio
import gc
import logging
import sys
import time
from dataclasses import replace
from pathlib import Path

from asyncua import Server, ua

from drivers import now
from tests.twin.core.signals import demo_samples, demo_with, steady
from twin.core import Batch, Core
from twin.gateway._hub import Hub
from twin.gateway.link import Served, Setup
from twin.gateway.opcua import serve
from twin.messages import Health, Update
from twin.settings import Site


async def rounds(rate):
    print("READY", flush=True)
    number, due = 0, now()
    while True:
        yield (number := number + 1)
        due = max(due + 1 / rate, now() - 0.02)
        await asyncio.sleep(max(due - now(), 0))


async def tutorial(port, rate):
    """As asyncua's own example has it: `write_value` in a loop."""
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    variables = [
        await server.nodes.objects.add_variable(ua.NodeId(f"v{n}", 1), f"v{n}", 0.0) for n in range(32)
    ]
    async with server:
        async for number in rounds(rate):
            for variable in variables:
                await variable.write_value(float(number))


async def ours(port, rate, samples):
    """The whole address space takes each update, as in the gateway; `samples` is the size of its blocks."""
    press = demo_with()
    core = Core(press)
    results = core.feed(Batch(demo_samples(steady(120), (samples + 36) / 2000)))
    results, first = replace(results, strokes=[]), core.snapshot()
    snapshots = [
        replace(
            first,
            slides=tuple(
                replace(
                    s,
                    position=n,
                    velocity=n,
                    acceleration=n,
                    engaged=n > 1,
                    measured=n,
                    deviation=n,
                    limit=n,
                    counters=replace(s.counters, strokes=n),
                )
                for s in first.slides
            ),
        )
        for n in (1, 2)
    ]
    hub = Hub(Setup(Site(data_dir=Path(), opcua={"port": port}), (Served(press, True, None),)), print)
    async with serve(hub):
        gc.freeze()
        async for number in rounds(rate):
            counts, offset = dict.fromkeys(press.channels, number * samples), time.time() - first.shaft.time
            hub.receive(
                Update(
                    "demo", number, now(), offset, snapshots[number % 2], results, counts, (), Health(), ()
                )
            )


if __name__ == "__main__":
    logging.disable()
    kind, port, rate = sys.argv[1], int(sys.argv[2]), float(sys.argv[3])
    asyncio.run(
        tutorial(port, rate) if kind == "tutorial" else ours(port, rate, 2000 if kind == "blocks" else 40)
    )
