"""The gateway process. It lives as long as the pipe from its monitor does."""

import asyncio
import gc
import importlib
import logging
import os
import signal
import sys
from contextlib import AbstractAsyncContextManager, AsyncExitStack
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from drivers import now
from twin.errors import InputError
from twin.gateway import opcua
from twin.gateway._hub import Hub
from twin.gateway._relay import Pipes, Relay
from twin.gateway.link import Alive, CannotStart, Failed, Listening


class _Formatter(logging.Formatter):
    """The monitor logs each line as a warning, unless it is marked."""

    def format(self, record: logging.LogRecord) -> str:
        return ("INFO " if record.levelno <= logging.INFO else "") + super().format(record)


async def _keep_watch(pipes: Pipes, hub: Hub) -> None:
    while True:
        pipes.send(Alive())
        alive = now()
        while now() - alive < 0.5:
            await asyncio.sleep(hub.until_expiry())
            hub.expire()
        hub.access.audit.sum_up()


async def _serve(pipes: Pipes, hub: Hub, monitoring: asyncio.Event) -> None:
    """OPC UA comes first: its clients give up, while a browser tries again."""
    async with AsyncExitStack() as servers:

        async def start(name: str, server: AbstractAsyncContextManager[str]) -> None:
            url = hub.listening[name] = await servers.enter_async_context(server)
            pipes.send(Listening(name, url, urlsplit(url).port or 0))

        await start("opcua", opcua.serve(hub))
        gc.freeze()  # a full collection of the address space would stall every client
        await monitoring.wait()
        web = await asyncio.to_thread(importlib.import_module, "twin.gateway.web")
        await start("http", web.serve(hub))
        gc.freeze()
        await asyncio.Event().wait()


def _pass_on_failure(pipes: Pipes, loop: asyncio.AbstractEventLoop, context: dict[str, Any]) -> None:
    """A server names a `worker` when one of its own has failed. A client's broken connection is none."""
    if "worker" in context:
        pipes.send(Failed(context["worker"], repr(context["exception"])))
    loop.default_exception_handler(context)


async def _run(pipes: Pipes) -> None:
    setup = pipes.first()
    if setup is None:
        return
    hub = Hub(setup, pipes.send)
    asyncio.get_running_loop().set_exception_handler(partial(_pass_on_failure, pipes))
    # If one of these fails, values could stay good while no longer updated: the whole process starts anew.
    relay = Relay(pipes, hub)
    jobs = {
        "relay of updates": relay.run(),
        "watchdog": _keep_watch(pipes, hub),
        "servers": _serve(pipes, hub, relay.monitoring),
    }
    tasks = [asyncio.create_task(job, name=name) for name, job in jobs.items()]
    done, _ = await asyncio.wait(tasks, return_when=asyncio.FIRST_COMPLETED)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks, timeout=1.0)
    try:
        (ended := done.pop()).result()
    except InputError as error:
        pipes.send(CannotStart(str(error)))
    except Exception as error:
        pipes.send(Failed(ended.get_name(), repr(error)))
        raise


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the monitor's, which then ends this process
    if sys.platform != "win32":
        os.nice(5)  # where cores are short, the monitor comes first
    # The OPC UA server is built in a thread, for which the event loop would wait 5 ms at every system call.
    sys.setswitchinterval(0.001)
    logging.basicConfig(level=logging.WARNING, stream=sys.stderr)
    logging.root.handlers[0].setFormatter(_Formatter())
    logging.getLogger("hypotwin").setLevel(logging.INFO)
    asyncio.run(_run(Pipes()))
