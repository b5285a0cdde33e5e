"""The monitor's end of the gateway: starts the process, restarts it, and never waits for it."""

import asyncio
import logging
import pickle
import socket
import sys
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

from drivers import now
from twin.errors import InputError
from twin.gateway.link import (
    LENGTH,
    CannotStart,
    Failed,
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
from twin.runtime._twin import Twin
from twin.settings import Site
from twin.supervisor import Supervisor

log = logging.getLogger("hypotwin")

_SERVERS = {"opcua": ("OPC UA", "--opcua-port"), "http": ("page", "--http-port")}
_HANG = 30.0  # seconds; a gateway reports every second, but may starve on a loaded host
_WAIT_FOR_PORTS = 2.5  # a killed twin's gateway lingers a moment, to tell its clients


async def check_ports(site: Site) -> None:
    """Refuse a port in use before anything starts."""
    if site.opcua.port == site.http.port != 0:
        raise InputError(f"OPC UA and the page cannot share port {site.http.port}")
    deadline = now() + _WAIT_FOR_PORTS
    for server, (name, flag) in _SERVERS.items():
        host, port = getattr(site, server).host, getattr(site, server).port
        while True:
            try:
                socket.create_server(
                    (host, port), family=socket.AF_INET6 if ":" in host else socket.AF_INET
                ).close()
                break
            except OSError as error:
                if now() > deadline:
                    reason = (error.strerror or str(error)).split(" (")[0].lower()
                    raise InputError(
                        f"the {name} port {host}:{port} cannot be used: {reason}; choose another with {flag}"
                    ) from None
                await asyncio.sleep(0.1)


class Gateway:
    def __init__(
        self, twins: Sequence[Twin], site: Site, listening: asyncio.Event, supervisor: Supervisor
    ) -> None:
        self._listening, self._supervisor = listening, supervisor
        self._twins, self._site = {twin.press.name: twin for twin in twins}, site
        self._pipe: asyncio.StreamWriter | None = None
        self._health = LinkHealth()
        self._outboxes = {name: Outbox() for name in self._twins}
        self._requests: set[asyncio.Task[None]] = set()
        self.urls: dict[str, str] = {}
        for twin in twins:
            twin.subscribe(self._pass_on)

    async def run(self) -> None:
        """Keep a gateway running until cancelled. Raises `InputError` if the first cannot start."""
        pause = 0.1
        while True:
            started = now()
            try:
                reason = await self._run_once()
            except Exception as error:  # such as no memory for a process, or a garbled message
                reason = f"the link to the gateway failed: {error!r}"
            if not self._listening.is_set() and (reason or self._health.restarts >= 2):
                raise InputError(reason or "the gateway does not start; see the messages above")
            pause = 0.1 if now() - started > 10 else min(2 * pause, 5.0)
            ended = f"it ended{f' ({reason})' if reason else ''}; monitoring goes on, and it restarts"
            self._supervisor.report("the gateway", ended)
            self._health = replace(self._health, restarts=self._health.restarts + 1)
            await asyncio.sleep(pause)

    async def _run_once(self) -> str:
        pipe = asyncio.subprocess.PIPE
        # -P keeps a folder named "sim" or "drivers" in the user's directory from being imported.
        child = await asyncio.create_subprocess_exec(
            sys.executable, "-P", "-m", "twin.gateway", stdin=pipe, stdout=pipe, stderr=pipe
        )
        assert child.stdin and child.stdout and child.stderr
        complaints = self._supervisor.task("the gateway's log", _log_lines(child.stderr))
        self._pipe = child.stdin
        _widen(child.stdin)
        self._send(Setup(self._site, tuple(map(_served, self._twins.values()))))
        self._send(self._health)
        try:
            self._flush_all()
            return await self._listen(child.stdout)
        finally:
            with self._supervisor.guard("the gateway"):
                self._flush_all()
            self._send(Shutdown())
            self._pipe = None
            with suppress(TimeoutError):
                await asyncio.wait_for(child.wait(), 1.5)
            with suppress(ProcessLookupError):
                child.kill()
            child.stdin.close()
            await child.wait()
            await complaints

    async def _listen(self, pipe: asyncio.StreamReader) -> str:
        """Follow one gateway until it ends. Gives its reason, if it had one."""
        while True:
            try:
                async with asyncio.timeout(_HANG):
                    (length,) = LENGTH.unpack(await pipe.readexactly(LENGTH.size))
                    message = pickle.loads(await pipe.readexactly(length))
            except asyncio.IncompleteReadError:
                return ""
            except TimeoutError:
                return f"no sign of life for {_HANG:g} s" if self._listening.is_set() else ""
            match message:
                case Taken(press):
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
                    log.info("%s: %s", _SERVERS[server][0], url)
                    if len(self.urls) == len(_SERVERS):
                        self._listening.set()
                case Request():
                    task = self._supervisor.task("the answer to a client", self._answer(message, self._pipe))
                    self._requests.add(task)
                    task.add_done_callback(self._requests.discard)

    async def _answer(self, request: Request, asker: asyncio.StreamWriter | None) -> None:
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
        if (dropped := sum(box.dropped for box in self._outboxes.values())) != self._health.dropped_updates:
            self._health = replace(self._health, dropped_updates=dropped)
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


def _widen(pipe: asyncio.StreamWriter) -> None:
    """A busy event loop fills the pipe once a round, and several presses' updates outgrow its 64 kB."""
    if sys.platform == "linux":
        import fcntl

        with suppress(OSError, ValueError):
            fcntl.fcntl(pipe.get_extra_info("pipe"), fcntl.F_SETPIPE_SZ, 1 << 20)


async def _log_lines(stream: asyncio.StreamReader) -> None:
    while data := await stream.read(65536):
        for line in data.decode(errors="replace").splitlines():
            log.warning("gateway: %s", line)
