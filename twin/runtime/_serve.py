"""Running a site: its twins, the gateway and the terminal, until a signal or the time is up."""

import asyncio
import gc
import logging
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager

from twin.errors import InputError
from twin.gateway.launch import GatewayProcess, check_ports
from twin.messages import Update
from twin.runtime._gateway import Gateway
from twin.runtime._terminal import Terminal
from twin.runtime._twin import Twin
from twin.runtime._watchdog import Watchdog
from twin.settings import Site
from twin.supervisor import Supervisor

log = logging.getLogger("hypotwin")


async def serve(
    twins: Sequence[Twin],
    site: Site,
    *,
    duration: float | None = None,
    listening: asyncio.Event | None = None,
    started: GatewayProcess | None = None,
) -> bool:
    """Run until `duration` is up or every twin has ended (True), or until Ctrl-C or SIGTERM (False).

    `listening` is set once the servers are up. `started` is a gateway that has had a head start.
    A twin that cannot start leaves the others running; its error is raised at the end.
    """
    ended = asyncio.Event()
    with _signals(ended):
        if started is None or not started.is_set_up:
            await asyncio.to_thread(check_ports, site)
        supervisor = Supervisor(*(twin.supervisor for twin in twins))
        gateway = Gateway(twins, site, listening or asyncio.Event(), supervisor)
        terminal = Terminal(twins, gateway.urls)
        # A driver's thread that has to wait the default 5 ms for its turn times its sample that badly.
        sys.setswitchinterval(0.0005)
        gc.freeze()
        for twin in twins:
            twin.subscribe(_freeze_after_the_start)
        with terminal.shown(supervisor), closing(Watchdog(twins)) as watchdog:
            monitors = [asyncio.create_task(_run(twin, watchdog, alone=len(twins) == 1)) for twin in twins]
            serving = asyncio.create_task(gateway.run(started))
            others = [asyncio.create_task(job) for job in (ended.wait(), asyncio.wait(monitors))]
            summaries = asyncio.create_task(supervisor.keep("the terminal's summary", terminal.summarise))
            try:
                await asyncio.wait([serving, *others], timeout=duration, return_when=asyncio.FIRST_COMPLETED)
            finally:
                # The monitors first, so that their last updates still reach the gateway.
                outcomes = await _cancel(*monitors) + await _cancel(serving, summaries, *others)
    for outcome in outcomes:
        if isinstance(outcome, Exception):
            raise outcome
    return not ended.is_set()


def _freeze_after_the_start(update: Update) -> None:
    """A collection that went through the recorder's libraries would hold up a batch for several ms."""
    if update.sequence == 1:
        gc.freeze()


async def _run(twin: Twin, watchdog: Watchdog, *, alone: bool) -> None:
    try:
        await twin.run()
    except Exception as error:
        if not alone:
            log.error(
                "%s is NOT MONITORED: %s", twin.press.name, error, exc_info=not isinstance(error, InputError)
            )
        raise
    finally:
        watchdog.forget(twin.press.name)


async def _cancel(*tasks: asyncio.Task[object]) -> list[object]:
    for task in tasks:
        task.cancel()
    return list(await asyncio.gather(*tasks, return_exceptions=True))


@contextmanager
def _signals(ended: asyncio.Event) -> Iterator[None]:
    loop = asyncio.get_running_loop()
    numbers = (signal.SIGINT, signal.SIGTERM) if threading.current_thread() is threading.main_thread() else ()
    before = {
        number: signal.signal(number, lambda *_: loop.call_soon_threadsafe(ended.set)) for number in numbers
    }
    try:
        yield
    finally:
        for number, action in before.items():
            signal.signal(number, action)
