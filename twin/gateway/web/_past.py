"""What the page reads from a press's store: the dead-centre trend, the journal and captured strokes."""

import asyncio
import sqlite3
from collections.abc import Callable

from aiohttp import web
from aiohttp.typedefs import Handler

from twin.errors import InputError
from twin.gateway._hub import Hub
from twin.gateway.web import _json
from twin.gateway.web._bodies import press_of, whole_number
from twin.gateway.web._sessions import Sessions
from twin.store import History
from twin.values import MM

_MOST_STROKES, _JOURNAL_ROWS = 20_000, 100  # bounds the time and size of one answer


def past(hub: Hub, sessions: Sessions) -> list[web.RouteDef]:
    reading = asyncio.Lock()  # pages must not take every thread from OPC UA's history

    def route(read: Callable[[History, web.Request], object]) -> Handler:
        async def answer(request: web.Request) -> web.Response:
            sessions.require_viewer(request)
            history = press_of(request, hub).history
            try:
                async with reading:
                    return web.json_response(history and await asyncio.to_thread(read, history, request))
            except (InputError, sqlite3.Error) as error:
                raise web.HTTPServiceUnavailable(text=f"the history cannot be read: {error}") from None

        return answer

    readers = {"trend": _trend, "journal": _journal, "capture": _capture}
    return [web.get(f"/api/{name}", route(read)) for name, read in readers.items()]


def _trend(history: History, request: web.Request) -> object:
    slide, count = whole_number(request, "slide", 9999), whole_number(request, "strokes", _MOST_STROKES)
    return [
        {
            "number": row.number,
            "time_s": _json.number(row.time),
            "verdict": row.verdict,
            "dead_centre_mm": _json.number(row.dead_centre_deviation, MM.per_si),
            "detectable_shift_mm": _json.number(row.detectable_shift, MM.per_si),
            "reason": row.reason,
        }
        for row in reversed(history.strokes(slide, limit=count, newest_first=True))
    ]


def _journal(history: History, _: web.Request) -> object:
    return [
        {
            "id": row.id,
            "time_s": _json.number(row.time),
            "change": row.change,
            "message": row.message,
            "user": row.user,
            "comment": row.comment,
            "alarm": row.alarm and _json.alarm(row.alarm),
        }
        for row in history.journal(limit=_JOURNAL_ROWS, newest_first=True)
    ]


def _capture(history: History, request: web.Request) -> object:
    if (capture := history.capture(whole_number(request, "alarm", 2**53))) is None:
        return None
    return {
        "slide": capture.slide,
        "point": capture.point,
        "number": capture.number,
        "time_s": _json.number(capture.time),
        "trace": capture.trace and _json.trace(capture.trace),
    }
