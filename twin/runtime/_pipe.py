"""The pipe to the gateway, which is written without waiting."""

import asyncio
import os
import sys
from collections import deque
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
    """Each write sends all that fits. Once asyncio's own pipe has been full, it sends only one pipeful in
    each round of the event loop, and many presses make more than that in a round.
    """

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._loop = file, asyncio.get_running_loop()
        self._waiting: deque[memoryview] = deque()
        self._watched = False
        os.set_blocking(file.fileno(), False)

    def write(self, data: bytes) -> None:
        self._waiting.append(memoryview(data))
        self._send()

    def is_closing(self) -> bool:
        return self._file.closed

    def abort(self) -> None:
        self._watch(False)
        self._waiting.clear()
        self._file.close()

    def _send(self) -> None:
        waiting = self._waiting
        try:
            while waiting and (sent := os.write(self._file.fileno(), waiting[0])) == len(waiting[0]):
                waiting.popleft()
            if waiting:
                waiting[0] = waiting[0][sent:]
        except BlockingIOError:
            pass
        except OSError:  # the gateway has gone, which its own pipe tells
            self.abort()
        self._watch(bool(waiting))

    def _watch(self, wanted: bool) -> None:
        if wanted and not self._watched:
            self._loop.add_writer(self._file, self._send)
        elif self._watched and not wanted:
            self._loop.remove_writer(self._file)
        self._watched = wanted
