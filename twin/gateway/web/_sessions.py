"""Who is signed in, and what they may do. The users are those of OPC UA."""

import asyncio
import secrets
from dataclasses import dataclass

from aiohttp import web
from pydantic import BaseModel, TypeAdapter

from drivers import now
from twin.errors import InputError
from twin.gateway._hub import PressView
from twin.gateway.users import Role, Users
from twin.gateway.web._bodies import body
from twin.gateway.web._guard import is_local, is_loopback, is_private
from twin.settings import Site

LIFETIME = 8 * 3600.0  # seconds: one shift
PAUSE = 1.0
"""Seconds after a wrong password in which no other is tried."""
_MOST_SESSIONS, _MOST_WAITING = 256, 8  # bound what sign-ins can take of memory and time


class _Credentials(BaseModel):
    name: str
    password: str


_CREDENTIALS = TypeAdapter(_Credentials)


@dataclass(frozen=True)
class _Session:
    user: str
    operator: bool
    ends: float
    edition: tuple[int, int] | None
    """Of the users' file. Any change ends the session, so a removed user or an old password has none."""


class Sessions:
    def __init__(self, site: Site) -> None:
        self._site, self._users = site, Users(site.data_dir)
        self._sessions: dict[str, _Session] = {}
        self._checking, self._waiting = asyncio.Lock(), 0

    def routes(self) -> list[web.RouteDef]:
        return [
            web.get("/api/session", self._describe),
            web.post("/api/sign-in", self._sign_in),
            web.post("/api/sign-out", self._sign_out),
        ]

    def require_viewer(self, request: web.Request) -> None:
        if not self._may_view(request):
            raise web.HTTPUnauthorized(text="sign in to see the press")

    def require_operator(self, request: web.Request, view: PressView) -> str:
        """The name under which an action is journalled."""
        self.require_viewer(request)
        if (session := self._of(request)) is not None:
            if not session.operator:
                raise web.HTTPForbidden(text="a viewer may only look; sign in as an operator")
            return session.user
        if view.simulated and self._is_demo(request):
            return "anonymous"
        raise web.HTTPUnauthorized(text="sign in as an operator first")

    def _may_view(self, request: web.Request) -> bool:
        return not self._site.http.sign_in_to_view or self._of(request) is not None

    def _is_demo(self, request: web.Request) -> bool:
        return is_loopback(self._site.http.host) and is_local(request)

    def _of(self, request: web.Request) -> _Session | None:
        session = self._sessions.get(request.cookies.get(_cookie(request), ""))
        return session if session and now() < session.ends and session.edition == self._edition() else None

    def _edition(self) -> tuple[int, int] | None:
        try:
            status = self._users.path.stat()
        except OSError:
            return None
        return status.st_mtime_ns, status.st_size

    async def _describe(self, request: web.Request) -> web.Response:
        session = self._of(request)
        return web.json_response(
            {
                "user": session and session.user,
                "operator": session is not None and session.operator,
                "may_view": self._may_view(request),
                "demo": session is None and self._is_demo(request),
            }
        )

    async def _sign_in(self, request: web.Request) -> web.Response:
        if not is_private(request):
            raise web.HTTPForbidden(text="signing in over a network needs TLS; set [http] certificate")
        session = await self._check(await body(request, _CREDENTIALS))
        token = secrets.token_urlsafe(32)
        self._sessions = dict([*self._sessions.items(), (token, session)][-_MOST_SESSIONS:])
        response = web.json_response({})
        secure = request.secure or not is_local(request)
        response.set_cookie(_cookie(request), token, httponly=True, samesite="Strict", secure=secure)
        return response

    async def _sign_out(self, request: web.Request) -> web.Response:
        self._sessions.pop(request.cookies.get(_cookie(request), ""), None)
        response = web.json_response({})
        response.del_cookie(_cookie(request))
        return response

    async def _check(self, given: _Credentials) -> _Session:
        if self._waiting >= _MOST_WAITING:
            raise web.HTTPTooManyRequests(text="too many attempts to sign in; wait a moment")
        self._waiting += 1
        try:
            # One at a time: a hash is costly by design, and guessing must stay slow.
            async with self._checking:
                edition = self._edition()
                role = await asyncio.to_thread(self._users.verify, given.name, given.password)
                if role is None:
                    await asyncio.sleep(PAUSE)
                    raise web.HTTPUnauthorized(text="wrong name or password")
        except InputError as error:
            raise web.HTTPServiceUnavailable(text=str(error)) from None
        finally:
            self._waiting -= 1
        return _Session(given.name, role is Role.OPERATOR, now() + LIFETIME, edition)


def _cookie(request: web.Request) -> str:
    """Browsers share cookies between ports, and two twins may run on one machine."""
    address = request.get_extra_info("sockname") or ("", 0)
    return f"hypotwin-{address[1]}"
