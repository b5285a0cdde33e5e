"""The pipe to the gateway, which is written without waiting."""

import asyncio
import os
import sys
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, Protocol


class Pipe(Protocol):
    def write(self, data: bytes) -> None: ...

    def is_closing(self) -> bool: ...

    def abort(self) -> None: ...


async def pipe_to(file: IO[bytes]) -> Pipe:
    if sys.platform == "win32":
        return (await asyncio.get_running_loop().connect_write_pipe(asyncio.Protocol, file))[0]
    return _EagerPipe(file)


class _EagerPipe:
    """What does not fit at once is written by a thread. asyncio's own pipe would send one pipeful in each
    round of the event loop, and a busy monitor makes more than that in a round.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._waits = file, True
        self._thread = ThreadPoolExecutor(1, "the gateway's pipe")
        self._last: Future[None] | None = None

    def write(self, data: bytes) -> None:
        rest = memoryview(data)
        if self._last is None or self._last.done():
            rest = self._send(rest, wait=False)
        if rest:
            self._last = self._thread.submit(self._finish, rest)

    def is_closing(self) -> bool:
        return self._file.closed

    def abort(self) -> None:
        """Once the gateway has ended, so that no write still waits for it."""
        self._thread.shutdown(cancel_futures=True)
        self._file.close()

    def _finish(self, rest: memoryview) -> None:
        while rest:
            rest = self._send(rest, wait=True)

    def _send(self, data: memoryview, *, wait: bool) -> memoryview:
        """Gives what is left."""
        try:
            if wait != self._waits:
                os.set_blocking(self._file.fileno(), wait)
                self._waits = wait
            return data[os.write(self._file.fileno(), data) :]
        except BlockingIOError:
            return data
        except (OSError, ValueError):  # the gateway has gone, which its own pipe tells
            return data[:0]
