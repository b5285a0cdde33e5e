"""The gateway's view of the monitor, shared by its servers."""

import asyncio
import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

from drivers import now
from twin.gateway.access import Access
from twin.gateway.link import LinkHealth, Reply, Request, Served, Setup
from twin.messages import Command, CommandError, Update
from twin.settings import Press
from twin.store import History

SILENCE = 1.0
"""Seconds without an update after which a press's values are stale."""
_WATCH_STALE = 0.1  # seconds


@dataclass
class PressView:
    press: Press
    simulated: bool
    history: History | None
    physics: bool = False
    latest: Update | None = None
    fresh: bool = False
    """False before the first update, and while the monitor is silent. Nothing in `latest` is good then."""


Listener = Callable[[PressView, Update | None], None]


class Hub:
    """Holds each press's latest update, passes every update on, and carries commands back."""

    def __init__(self, setup: Setup, send: Callable[[object], None]) -> None:
        self.site = setup.site
        self.access = Access(setup.site.data_dir)
        self.presses = {served.press.name: _view(served) for served in setup.presses}
        self.link = LinkHealth()
        self.listening: dict[str, str] = {}
        """The URL of each server that is up, under "opcua" or "http"."""
        self.audiences: list[Callable[[], float]] = []
        """Each server adds a function that gives the seconds that its clients can wait for an update."""
        self._send = send
        self._listeners: list[Listener] = []
        self._waiting: dict[int, asyncio.Future[Reply]] = {}
        self._ids = itertools.count()

    @property
    def patience(self) -> float:
        return min((patience() for patience in self.audiences), default=math.inf)

    def subscribe(self, listener: Listener) -> None:
        """Call `listener` with every update, and with None when a press goes stale. It must not block.

        An update that was held up on its way still comes, for its samples and events, with `fresh` false.
        """
        self._listeners.append(listener)

    async def command(self, press: str, command: Command, user: str) -> str:
        """Have the monitor do and journal something. The caller has checked that `user` may."""
        if not self.presses[press].fresh:
            raise CommandError("the monitor is not answering")
        number = next(self._ids)
        self._waiting[number] = asyncio.get_running_loop().create_future()
        try:
            self._send(Request(number, press, command, user))
            reply = await asyncio.wait_for(self._waiting[number], 5.0)
        except TimeoutError:
            raise CommandError("the monitor did not answer in time") from None
        finally:
            del self._waiting[number]
        if not reply.done:
            raise CommandError(reply.message)
        return reply.message

    def receive(self, message: Update | Reply | LinkHealth) -> None:
        if isinstance(message, LinkHealth):
            self.link = message
        elif isinstance(message, Reply):
            if (waiting := self._waiting.get(message.id)) and not waiting.done():
                waiting.set_result(message)
        else:
            view = self.presses[message.press]
            view.latest, view.fresh = message, now() - message.sent < SILENCE
            self._tell(view, message)

    def expire(self, *, monitor_gone: bool = False) -> None:
        """Mark as stale each press that has been silent for too long."""
        for view in self.presses.values():
            if view.fresh and view.latest and (monitor_gone or now() - view.latest.sent >= SILENCE):
                view.fresh = False
                self._tell(view, None)

    def until_expiry(self) -> float:
        """The seconds for which `expire` can have nothing to do, or nothing urgent."""
        sent = [view.latest.sent for view in self.presses.values() if view.fresh and view.latest]
        # A stale press may get an update at any moment, and that may be nearly too old already.
        return min(sent) + SILENCE - now() if len(sent) == len(self.presses) else _WATCH_STALE

    def _tell(self, view: PressView, update: Update | None) -> None:
        for listener in self._listeners:
            listener(view, update)


def _view(served: Served) -> PressView:
    history = History(served.folder) if served.folder else None
    return PressView(served.press, served.simulated, history, served.physics)
