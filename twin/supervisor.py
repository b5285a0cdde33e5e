"""Supervision of threads and tasks: a failure is reported under the worker's name, and the work goes on."""

import asyncio
import logging
import math
import threading
import time
from collections.abc import Callable, Coroutine, Iterator
from contextlib import contextmanager
from typing import Any

from twin.text import printable

log = logging.getLogger("hypotwin")

_RESTART_PAUSE = 0.25  # seconds; keeps a worker that always fails from using up a core
_LOG_AFTER = 10.0  # seconds without a failure, so that a lasting one is logged once


class Supervisor:
    """Collects failures from any thread until they are taken, and passes them on to `others`."""

    def __init__(self, *others: "Supervisor") -> None:
        self._others = others
        self._failures: dict[str, str] = {}
        self._failed_at: dict[str, float] = {}

    def report(self, worker: str, cause: BaseException | str) -> None:
        message = printable(f"{worker} failed: {cause if isinstance(cause, str) else repr(cause)}", 300)
        for supervisor in (self, *self._others):
            supervisor._failures[worker] = message
        before, self._failed_at[worker] = self._failed_at.get(worker, -math.inf), time.monotonic()
        if self._failed_at[worker] - before > _LOG_AFTER:
            log.error("%s", message, exc_info=None if isinstance(cause, str) else cause)

    def take(self) -> dict[str, str]:
        """The latest message of each worker that has failed since the last call."""
        return {worker: self._failures.pop(worker) for worker in list(self._failures)}

    @contextmanager
    def guard(self, worker: str) -> Iterator[None]:
        """Report an error in the block, and go on after it."""
        try:
            yield
        except Exception as error:
            self.report(worker, error)

    def thread(self, worker: str, work: Callable[[], None], closing: threading.Event) -> threading.Thread:
        """An unstarted thread that calls `work` until it returns. Once `closing`, it gets one more try."""

        def run() -> None:
            while True:
                last = closing.is_set()
                try:
                    return work()
                except BaseException as error:
                    self.report(worker, error)
                if last:
                    return None
                closing.wait(_RESTART_PAUSE)

        return threading.Thread(target=run, name=worker, daemon=True)

    def task(self, worker: str, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run one piece of work. Its error is reported instead of raised."""

        async def run() -> None:
            with self.guard(worker):
                await work

        return asyncio.create_task(run(), name=worker)

    async def keep(self, worker: str, work: Callable[[], Coroutine[Any, Any, None]]) -> None:
        """Await `work` until it returns, or until the calling task is cancelled."""
        task = asyncio.current_task()
        assert task is not None
        while True:
            try:
                return await work()
            except (Exception, asyncio.CancelledError) as error:
                if task.cancelling():  # otherwise the cancellation was of something that `work` awaited
                    raise
                self.report(worker, error)
            await asyncio.sleep(_RESTART_PAUSE)
