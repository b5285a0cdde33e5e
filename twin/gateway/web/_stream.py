"""The live stream. A page asks for each frame and gets the present, so nothing is ever queued for it."""

import asyncio
import json
import math
from contextlib import suppress
from dataclasses import dataclass

from aiohttp import WSMsgType, web
from pydantic import BaseModel, ValidationError

from twin.core import Stroke
from twin.gateway._hub import Hub
from twin.gateway.web import _json
from twin.gateway.web._drawing import description
from twin.gateway.web._metrics import Metrics
from twin.gateway.web._recent import Recent
from twin.gateway.web._sessions import Sessions

PERIOD = 0.08  # seconds between frames: quick to the eye, and light for the gateway
PATIENCE = 5.0
"""Seconds that a page may take over one frame before it is dropped."""
MOST_BROWSERS = 32  # bounds the gateway's work for pages


class _Ask(BaseModel):
    """The slide whose strokes the page shows."""

    press: str = ""
    slide: int = 0


@dataclass
class _Place:
    """How far one page has got."""

    ask: _Ask
    last: Stroke | None = None


class Stream:
    def __init__(self, hub: Hub, recent: Recent, metrics: Metrics, sessions: Sessions) -> None:
        self._hub, self._recent, self._metrics, self._sessions = hub, recent, metrics, sessions
        self._following: list[web.Request] = []
        hub.audiences.append(lambda: 0.0 if self._following else math.inf)

    async def follow(self, request: web.Request) -> web.StreamResponse:
        self._sessions.require_viewer(request)
        if len(self._following) >= MOST_BROWSERS:
            raise web.HTTPServiceUnavailable(text=f"{MOST_BROWSERS} pages are open already")
        socket = web.WebSocketResponse(max_msg_size=4096, compress=False, timeout=1.0)
        self._following.append(request)
        self._metrics.browsers += 1
        try:
            await socket.prepare(request)
            with suppress(ConnectionError, ValidationError, web.HTTPUnauthorized):
                await self._converse(request, socket)
        except TimeoutError:
            self._metrics.browsers_dropped += 1
            _hang_up(request)
        finally:
            self._following.remove(request)
            self._metrics.browsers -= 1
        return socket

    async def close(self, _: web.Application) -> None:
        for request in self._following:
            _hang_up(request)

    async def _converse(self, request: web.Request, socket: web.WebSocketResponse) -> None:
        message: _json.Json = {"presses": [description(view) for view in self._hub.presses.values()]}
        place = _Place(_Ask())
        while True:
            async with asyncio.timeout(PATIENCE):
                await socket.send_str(json.dumps(message, allow_nan=False, separators=(",", ":")))
                answer = await socket.receive()
            if answer.type is not WSMsgType.TEXT:
                return
            if (ask := _Ask.model_validate_json(answer.data)) != place.ask:
                place = _Place(ask)
            await asyncio.sleep(PERIOD)
            self._sessions.require_viewer(request)
            views = self._hub.presses.items()
            states = [_json.state(view, self._recent.strokes[name]) for name, view in views]
            message = {"states": states, "strokes": self._new_strokes(place)}

    def _new_strokes(self, place: _Place) -> list[_json.Json]:
        view = self._hub.presses.get(place.ask.press)
        if view is None or view.latest is None:
            return []
        new: list[Stroke] = []
        for stroke in reversed(self._recent.strokes[place.ask.press].get(place.ask.slide, ())):
            if stroke is place.last:
                break
            new.append(stroke)
        place.last = new[0] if new else place.last
        return [_json.stroke(view.press, stroke, view.latest.wall_offset) for stroke in reversed(new)]


def _hang_up(request: web.Request) -> None:
    if request.transport is not None:
        request.transport.abort()  # a polite close would wait for a browser that may never answer
