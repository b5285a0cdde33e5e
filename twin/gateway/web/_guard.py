"""Keeping other web sites out: the Host and Origin checks, and the headers that confine the page."""

import ipaddress
import socket
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from twin.settings import HttpSettings, is_loopback

_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; connect-src 'self'; "
        "base-uri 'none'; form-action 'none'; frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "hypotwin",
}
_RELAYED = ("Forwarded", "X-Forwarded-For", "X-Forwarded-Host", "X-Real-IP", "Via")


def is_local(request: web.Request) -> bool:
    """Whether the browser is on this machine, as far as can be told: a proxy here is not."""
    relayed = any(header in request.headers for header in _RELAYED)
    return is_loopback(request.remote) and is_loopback(_host(request)) and not relayed


def is_private(request: web.Request) -> bool:
    """Whether no network saw this request in clear: TLS, a local browser, or a TLS proxy on this machine."""
    proxied = is_loopback(request.remote) and request.headers.get("Origin", "").startswith("https://")
    return request.secure or proxied or is_local(request)


def source_of(request: web.Request) -> str:
    """The browser's address. Only a proxy on this machine is believed, and only about its own client."""
    relayed_for = ",".join(request.headers.getall("X-Forwarded-For", ())).rpartition(",")[2].strip()
    return relayed_for if is_loopback(request.remote) and _is_address(relayed_for) else request.remote or ""


def guard(settings: HttpSettings) -> Middleware:
    machine = socket.gethostname().lower()
    names = {"localhost", machine, machine.partition(".")[0], settings.host.lower(), *settings.names}

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        host, origin = _host(request), request.headers.get("Origin")
        # Another site can point a DNS name of its own at this server, but it cannot own an address.
        if host not in names and not _is_address(host):
            raise web.HTTPMisdirectedRequest(text="unknown host name; list it under [http] names")
        own = {f"{scheme}://{request.host.lower()}" for scheme in (request.scheme, "https")}
        if origin is not None and origin.lower() not in own:
            raise web.HTTPForbidden(text="requests from other sites are refused")
        if request.method == "POST" and request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="send application/json")  # which no foreign form can
        return await handler(request)

    return check


async def add_headers(_: web.Request, response: web.StreamResponse) -> None:
    response.headers.update(_HEADERS)


def _host(request: web.Request) -> str:
    try:
        return urlsplit("//" + request.headers.get("Host", "")).hostname or ""
    except ValueError:
        return ""


def _is_address(host: str) -> bool:
    try:
        ipaddress.ip_address(host)
    except ValueError:
        return False
    return True
