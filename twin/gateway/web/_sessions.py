"""Who is signed in, and what they may do. The users are those of OPC UA."""

import secrets
from collections import Counter
from dataclasses import dataclass

from aiohttp import web
from pydantic import BaseModel, TypeAdapter

from drivers import now
from twin.gateway._hub import PressView
from twin.gateway.access import Access, Refusal, Refused, SignedIn
from twin.gateway.users import Role
from twin.gateway.web._bodies import body
from twin.gateway.web._guard import is_local, is_private, source_of
from twin.settings import Site, is_loopback
from twin.text import printable

LIFETIME = 8 * 3600.0  # seconds: one shift
_MOST_SESSIONS = 256  # bounds what sign-ins can take of memory
_ANSWERS = {
    Refusal.TOO_MANY_ATTEMPTS: (web.HTTPTooManyRequests, "too many attempts to sign in; wait a moment"),
    Refusal.USERS_UNREADABLE: (web.HTTPServiceUnavailable, "the users' file cannot be read; see the log"),
}


class _Credentials(BaseModel):
    name: str
    password: str


_CREDENTIALS = TypeAdapter(_Credentials)


@dataclass(frozen=True)
class _Session:
    user: SignedIn
    source: str
    ends: float


class Sessions:
    def __init__(self, site: Site, access: Access) -> None:
        self._site, self._access, self._audit = site, access, access.audit
        self._sessions: dict[str, _Session] = {}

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
        name, role = self._of(request)
        if name is not None:
            if role is not Role.OPERATOR:
                self._audit.refuse("page", source_of(request), _who(name), Refused(Refusal.NOT_AN_OPERATOR))
                raise web.HTTPForbidden(text="a viewer may only look; sign in as an operator")
            return name
        if view.simulated and self._is_demo(request):
            return "anonymous"
        raise web.HTTPUnauthorized(text="sign in as an operator first")

    def _may_view(self, request: web.Request) -> bool:
        return not self._site.http.sign_in_to_view or self._of(request)[0] is not None

    def _is_demo(self, request: web.Request) -> bool:
        return is_loopback(self._site.http.host) and is_local(request)

    def _of(self, request: web.Request) -> tuple[str | None, Role | None]:
        """The user who is signed in, and their present role."""
        token = request.cookies.get(_cookie(request), "")
        if (session := self._sessions.get(token)) is not None:
            try:
                if now() < session.ends:
                    return session.user.name, self._access.role_of(session.user)
                self._end(token, "timed-out")
            except Refused as refused:
                self._end(token, refused.reason)
        return None, None

    def _end(self, token: str, reason: str) -> None:
        if (session := self._sessions.pop(token, None)) is not None:
            self._audit.end_session("page", session.source, _who(session.user.name), reason)

    async def _describe(self, request: web.Request) -> web.Response:
        name, role = self._of(request)
        return web.json_response(
            {
                "user": name,
                "operator": role is Role.OPERATOR,
                "may_view": self._may_view(request),
                "demo": name is None and self._is_demo(request),
            }
        )

    async def _sign_in(self, request: web.Request) -> web.Response:
        if not is_private(request):
            raise web.HTTPForbidden(text="signing in over a network needs TLS; set [http] certificate")
        given, source = await body(request, _CREDENTIALS), source_of(request)
        try:
            user = await self._access.sign_in(source, given.name, given.password)
        except Refused as refused:
            self._audit.refuse("page", source, _who(given.name), refused)
            answer, text = _ANSWERS.get(refused.reason, (web.HTTPUnauthorized, "wrong name or password"))
            raise answer(text=text) from None
        if len(self._sessions) >= _MOST_SESSIONS:  # the oldest of the user who has most gives way
            held = Counter(session.user for session in self._sessions.values())
            self._end(max(self._sessions, key=lambda token: held[self._sessions[token].user]), "displaced")
        self._sessions[token := secrets.token_urlsafe(32)] = _Session(user, source, now() + LIFETIME)
        self._audit.open_session("page", source, _who(user.name))
        response = web.json_response({})
        secure = request.secure or not is_local(request)
        response.set_cookie(_cookie(request), token, httponly=True, samesite="Strict", secure=secure)
        return response

    async def _sign_out(self, request: web.Request) -> web.Response:
        self._end(request.cookies.get(_cookie(request), ""), "closed")
        response = web.json_response({})
        response.del_cookie(_cookie(request))
        return response


def _who(name: str) -> str:
    return f"the user {printable(name, 64)!r}"


def _cookie(request: web.Request) -> str:
    """Browsers share cookies between ports, and two twins may run on one machine."""
    address = request.get_extra_info("sockname") or ("", 0)
    return f"hypotwin-{address[1]}"
