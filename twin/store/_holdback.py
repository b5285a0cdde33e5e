"""Keeps news from clients until the store has it, so that a kill takes back nothing that was shown."""

import asyncio
from collections import deque
from collections.abc import Callable
from contextlib import suppress

from twin.store._store import Store

_PATIENCE = 0.25  # seconds; well short of the second after which the gateway calls every value stale


class Holdback:
    """Runs actions on the event loop, in order. A disk that fails or hangs is not waited for.

    Without a store nothing is held.
    """

    def __init__(self, store: Store | None = None, patience: float = _PATIENCE) -> None:
        self._store, self._patience = store, patience
        self._held: deque[tuple[int, Callable[[], object]]] = deque()
        self._timer: asyncio.TimerHandle | None = None
        self._given_up_on = 0
        if store is not None:
            self._loop, store.on_written = asyncio.get_running_loop(), self._wake

    def then(self, action: Callable[[], object]) -> None:
        """Run `action` once all that the store was given so far is in its file; at once if it is already."""
        if self._store is None:
            action()
        else:
            self._held.append((self._store.given, action))
            self._release()

    async def wait(self) -> None:
        done = asyncio.Event()
        self.then(done.set)
        await done.wait()

    def _wake(self) -> None:
        """On the store's thread."""
        if self._held:
            with suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(self._release)

    def _release(self) -> None:
        assert self._store is not None
        held, written = self._held, self._store.written
        hangs = written < self._given_up_on or bool(self._store.problem)
        while held and (hangs or held[0][0] <= written):
            if self._timer is not None:
                self._timer.cancel()
                self._timer = None
            held.popleft()[1]()
        if held and self._timer is None:
            self._timer = self._loop.call_later(self._patience, self._give_up, held[0][0])

    def _give_up(self, mark: int) -> None:
        self._timer, self._given_up_on = None, mark
        self._release()
