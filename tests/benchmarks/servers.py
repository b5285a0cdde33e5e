"""`python -m tests.benchmarks.servers PORT VARIABLES ROUNDS_PER_SECOND`: asyncua's `write_value` in a loop.

It is used as tests/twin/opcua/node/serve.js is.
"""

import asyncio
import gc
import logging
import sys
import time

from asyncua import Server, ua


async def serve(port, most, rate):
    server = Server()
    await server.init()
    server.set_endpoint(f"opc.tcp://127.0.0.1:{port}")
    variables, changing = [], []
    for n in range(most):
        if n % 32 == 0:  # a large folder is slow to fill
            folder = await server.nodes.objects.add_folder(1, f"f{n}")
        variables.append(await folder.add_variable(ua.NodeId(f"v{n}", 1), f"v{n}", 0.0))

    async def change():
        due = time.monotonic()
        while True:
            if not changing:  # it is another server's turn
                await asyncio.sleep(0.1)
            value = time.time() * 1e3
            for variable in changing:
                await variable.write_value(value)
            due = max(due + 1 / rate, time.monotonic() - 0.02)
            await asyncio.sleep(max(due - time.monotonic(), 0))

    async with server:
        gc.freeze()
        rounds = asyncio.create_task(change())
        while count := await asyncio.to_thread(sys.stdin.readline):
            changing = variables[: int(count)]
            print("ANSWER null", flush=True)
        rounds.cancel()


if __name__ == "__main__":
    logging.disable()
    asyncio.run(serve(*map(int, sys.argv[1:])))
