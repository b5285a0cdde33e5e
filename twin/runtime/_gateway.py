"""The monitor's end of the gateway: starts the process, restarts it, and never waits for it."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import replace
from functools import partial

from drivers import now
from twin.errors import InputError
from twin.gateway.launch import SERVERS, GatewayProcess
from twin.gateway.link import (
    CannotStart,
    Failed,
    Frames,
    LinkHealth,
    Listening,
    Reply,
    Request,
    Served,
    Setup,
    Shutdown,
    Taken,
    frame,
)
from twin.messages import CommandError, Update
from twin.runtime._outbox import Outbox
from twin.runtime._pipe import Pipe, pipe_to
from twin.runtime._twin import Twin
from twin.settings import Site
from twin.supervisor import Supervisor

log = logging.getLogger("hypotwin")

_HANG = 30.0  # seconds; a gateway reports every second, but may starve on a loaded host


class Gateway:
    def __init__(
        self, twins: Sequence[Twin], site: Site, listening: asyncio.Event, supervisor: Supervisor
    ) -> None:
        self._listening, self._supervisor = listening, supervisor
        self._twins, self._site = {twin.press.name: twin for twin in twins}, site
        self._pipe: Pipe | None = None
        self._health = LinkHealth()
        self._outboxes = {name: Outbox(len(twins)) for name in self._twins}
        self._requests: set[asyncio.Task[None]] = set()
        self.urls: dict[str, str] = {}
        for twin in twins:
            twin.subscribe(self._pass_on)

    async def run(self, first: GatewayProcess | None = None) -> None:
        """Keep a gateway running until cancelled. Raises `InputError` if the first cannot start."""
        pause = 0.1
        while True:
            started = now()
            try:
                process, first = first or GatewayProcess(), None
                with process:
                    reason = await self._run_once(process)
            except Exception as error:  # such as no memory for a process, or a garbled message
                reason = f"the link to the gateway failed: {error!r}"
            if not self._listening.is_set() and (reason or self._health.restarts >= 2):
                raise InputError(reason or "the gateway does not start; see the messages above")
            pause = 0.1 if now() - started > 10 else min(2 * pause, 5.0)
            ended = f"it ended{f' ({reason})' if reason else ''}; monitoring goes on, and it restarts"
            self._supervisor.report("the gateway", ended)
            self._health = replace(self._health, restarts=self._health.restarts + 1)
            await asyncio.sleep(pause)

    async def _run_once(self, process: GatewayProcess) -> str:
        child, loop = process.child, asyncio.get_running_loop()
        messages, log_lines = asyncio.StreamReader(), asyncio.StreamReader()
        assert child.stdin is not None
        writing = await pipe_to(child.stdin)
        reading = [
            (await loop.connect_read_pipe(partial(asyncio.StreamReaderProtocol, reader), pipe))[0]
            for reader, pipe in ((messages, child.stdout), (log_lines, child.stderr))
        ]
        logging_task = self._supervisor.task("the gateway's log", _log_lines(log_lines))
        self._pipe = writing
        self._send(Setup(self._site, tuple(map(_served, self._twins.values()))))
        self._send(self._health)
        try:
            self._flush_all()
            return await self._listen(messages)
        finally:
            with self._supervisor.guard("the gateway"):
                self._flush_all()
            self._send(Shutdown())
            self._pipe = None
            await asyncio.wait([logging_task], timeout=1.5)  # its log ends when it does
            child.kill()
            await logging_task
            for transport in reading:
                transport.close()
            if not writing.is_closing():
                writing.abort()
            await asyncio.sleep(0)  # in which the transports let go of the pipes

    async def _listen(self, pipe: asyncio.StreamReader) -> str:
        """Follow one gateway until it ends. Gives its reason, if it had one."""
        frames = Frames()
        while True:
            if (message := frames.take()) is None:
                try:
                    async with asyncio.timeout(_HANG):
                        frames.add(data := await pipe.read(65536))
                except TimeoutError:
                    return f"no sign of life for {_HANG:g} s" if self._listening.is_set() else ""
                if not data:
                    return ""
            match message:
                case Taken(press, patience):
                    self._twins[press].pace(patience)
                    self._outboxes[press].taken()
                    self._flush(press)
                case Failed(worker, cause):
                    self._supervisor.report(f"the gateway's {worker}", cause)
                case CannotStart(reason):
                    return reason
                case Listening(server, url, port):
                    settings = getattr(self._site, server).model_copy(update={"port": port})
                    self._site = self._site.model_copy(update={server: settings})
                    self.urls[server] = url
                    log.info("%s: %s", SERVERS[server][0], url)
                    if len(self.urls) == len(SERVERS):
                        self._listening.set()
                case Request():
                    task = self._supervisor.task("the answer to a client", self._answer(message, self._pipe))
                    self._requests.add(task)
                    task.add_done_callback(self._requests.discard)

    async def _answer(self, request: Request, asker: Pipe | None) -> None:
        try:
            reply = Reply(
                request.id, True, await self._twins[request.press].command(request.command, request.user)
            )
        except CommandError as error:
            reply = Reply(request.id, False, str(error))
        if asker is self._pipe:
            self._send(reply)

    def _pass_on(self, update: Update) -> None:
        self._outboxes[update.press].put(update)
        self._flush(update.press)

    def _flush(self, press: str) -> None:
        if self._pipe is None or (update := self._outboxes[press].get()) is None:
            return
        if dropped := self._outboxes[press].newly_dropped():
            self._health = replace(self._health, dropped_updates=self._health.dropped_updates + dropped)
            self._send(self._health)
        self._send(update)

    def _flush_all(self) -> None:
        """At a gateway's start and end, when no answer is to be waited for."""
        for press, outbox in self._outboxes.items():
            outbox.reset()
            self._flush(press)

    def _send(self, message: object) -> None:
        if self._pipe is not None and not self._pipe.is_closing():
            self._pipe.write(frame(message))


def _served(twin: Twin) -> Served:
    simulation = twin.source.simulation
    return Served(twin.press, simulation is not None, twin.folder, getattr(simulation, "physics", False))


async def _log_lines(stream: asyncio.StreamReader) -> None:
    """A line that is no complaint says so with its level's name."""
    while data := await stream.read(65536):
        for line in data.decode(errors="replace").splitlines():
            text = line.removeprefix("INFO ")
            log.log(logging.WARNING if text == line else logging.INFO, "gateway: %s", text)
