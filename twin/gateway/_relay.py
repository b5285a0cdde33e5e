"""The gateway's end of its pipes: the monitor's messages go to the hub, and each update is acknowledged."""

import asyncio
import os
import select
import sys
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Any

from twin.gateway._hub import Hub
from twin.gateway.link import Frames, Setup, Shutdown, Taken, frame
from twin.messages import Update

_LINGER = 1.5  # long enough for clients to learn that the values are bad, short enough to free the ports


class Pipes:
    def __init__(self) -> None:
        # Its own descriptors: a stray print must not enter the pipe, nor a blocked read hold stdin's lock.
        self._incoming, self._outgoing = os.fdopen(os.dup(0), "rb", 0), os.fdopen(os.dup(1), "wb")
        os.dup2(2, 1)
        self.frames = Frames()

    def send(self, message: object) -> None:
        with suppress(OSError):
            self._outgoing.write(frame(message))
            self._outgoing.flush()

    def first(self) -> Any:
        """Wait for the first message. None if the monitor goes before that."""
        while (message := self.frames.take()) is None and (data := self._read()):
            self.frames.add(data)
        return message

    def follow(self, take: Callable[[bytes], None]) -> None:
        """Have the event loop call `take` with what arrives, and with no bytes once the monitor is gone."""
        loop = asyncio.get_running_loop()

        def read() -> None:
            if not (data := self._read()):
                loop.remove_reader(self._incoming)
            take(data)

        def outlast_the_monitor() -> None:
            if sys.platform == "win32":  # whose event loop cannot wait for this pipe
                with suppress(RuntimeError):
                    while data := self._read():
                        loop.call_soon_threadsafe(take, data)
                    loop.call_soon_threadsafe(take, b"")
            else:
                (hang_up := select.poll()).register(self._incoming, select.POLLHUP)
                hang_up.poll()
            time.sleep(_LINGER + 1)
            os._exit(0)  # even if a server is stuck

        if sys.platform != "win32":
            loop.add_reader(self._incoming, read)
        threading.Thread(target=outlast_the_monitor, daemon=True).start()

    def _read(self) -> bytes:
        try:
            return self._incoming.read(65536)
        except OSError:
            return b""


class Relay:
    """One message in each round of the event loop, so that clients are served in between."""

    def __init__(self, pipes: Pipes, hub: Hub) -> None:
        self._pipes, self._hub, self._loop = pipes, hub, asyncio.get_running_loop()
        self.monitoring = asyncio.Event()
        """Set once the twins run."""
        self._ended: asyncio.Future[float] = self._loop.create_future()
        self._busy = self._monitor_gone = False

    async def run(self) -> None:
        """Until the monitor ends."""
        self._pipes.follow(self._arrived)
        self._next()
        linger = await self._ended
        self._hub.expire(monitor_gone=True)
        await asyncio.sleep(linger)

    def _arrived(self, data: bytes) -> None:
        self._pipes.frames.add(data)  # little: the monitor sends updates only as they are taken
        self._monitor_gone = not data
        if not self._busy:
            self._next()

    def _next(self, done: object = None) -> None:
        self._busy = False
        if self._ended.done():
            return
        try:
            if isinstance(done, Update):
                self._pipes.send(Taken(done.press, self._hub.patience))
            message = self._pipes.frames.take()
            if isinstance(message, Shutdown) or (message is None and self._monitor_gone):
                self._ended.set_result(_LINGER if message is None else 0.1)
            elif message is not None:
                self._pass_on(message)
                self._busy = True
                self._loop.call_later(0, self._next, message)  # behind the notifications that are due
        except Exception as error:
            self._ended.set_exception(error)

    def _pass_on(self, message: Any) -> None:
        if isinstance(message, Setup):  # again, now that the twins exist and their simulators are known
            for served in message.presses:
                self._hub.presses[served.press.name].physics = served.physics
        else:
            self.monitoring.set()
            self._hub.receive(message)
