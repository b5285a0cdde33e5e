"""Talking to a running twin as its page does."""

import asyncio
import json
import os
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any
from urllib.parse import urlsplit

import aiohttp

from twin.errors import InputError
from twin.settings import Site, is_loopback
from twin.text import printable

Json = dict[str, Any]

_PATIENCE = 20.0  # seconds for one answer
_EVERYWHERE = {"": "127.0.0.1", "0.0.0.0": "127.0.0.1", "::": "::1"}


class Client:
    def __init__(self, session: aiohttp.ClientSession, url: str) -> None:
        self._session, self._url = session, url
        self.press = ""

    async def open(self, press: str | None) -> None:
        """Choose the press: the one named, or the twin's only one."""
        names = [each["name"] for each in (await self._frames(0))["presses"]]
        if press not in names and (press is not None or len(names) > 1):
            raise InputError(f"--press: name one of {printable(', '.join(names))}")
        self.press = press or names[0]
        self._place = names.index(self.press)

    async def state(self) -> Json:
        state: Json | None = (await self._frames(1))["states"][self._place]
        if state is None:
            raise InputError(f"{self.press} is NOT MONITORED: the twin is starting, or its monitor is silent")
        return state

    async def act(self, action: str, **request: object) -> str:
        """What was done, in words."""
        answer = await self.post(action, request)
        if not answer["done"]:
            raise InputError(printable(answer["message"]))
        return str(answer["message"])

    async def post(self, route: str, request: Json) -> Json:
        url, query = f"{self._url}/api/{route}", {"press": self.press}
        async with self._session.post(url, params=query, json=request, allow_redirects=False) as answer:
            if answer.status != 200:
                hint = ": add --user NAME" if answer.status == 401 and route != "sign-in" else ""
                raise InputError(f"{self._url}: {printable(await answer.text(), 200)}{hint}")
            return dict(await answer.json())

    async def _frames(self, asks: int) -> Json:
        """The stream's first message describes the presses, and each later one is the present."""
        async with asyncio.timeout(_PATIENCE), self._session.ws_connect(f"{self._url}/api/live") as stream:
            for _ in range(asks):
                await stream.receive_str()
                await stream.send_str("{}")
            return dict(json.loads(await stream.receive_str()))


@asynccontextmanager
async def connect(
    site: Site, url: str | None, press: str | None, login: tuple[str, str] | None
) -> AsyncIterator[Client]:
    """To `url`, or else to the twin that the site file describes, on this computer."""
    address = _checked(url) if url else _own_address(site)
    if login and not (address.startswith("https:") or is_loopback(urlsplit(address).hostname)):
        raise InputError(f"{address}: a password is not sent over a network without TLS; use https")
    async with aiohttp.ClientSession(
        connector=aiohttp.TCPConnector(ssl=True if url else _own_certificate(site)),
        cookie_jar=aiohttp.CookieJar(unsafe=True),  # which lets an address have cookies
        timeout=aiohttp.ClientTimeout(_PATIENCE),
    ) as session:
        client = Client(session, address)
        try:
            if login:
                await client.post("sign-in", {"name": login[0], "password": login[1]})
            try:
                await client.open(press)
                yield client
            finally:
                if login:
                    await client.post("sign-out", {})
        except (aiohttp.ClientError, TimeoutError, json.JSONDecodeError, aiohttp.WSMessageTypeError) as error:
            raise InputError(f"{address}: {_in_words(error)}") from None


def _in_words(error: Exception) -> str:
    if isinstance(error, aiohttp.WSServerHandshakeError) and error.status == 401:
        return "this twin shows nothing without a sign-in: add --user NAME"
    if isinstance(error, aiohttp.ServerFingerprintMismatch):
        return "its certificate is not the one in the site file"
    if isinstance(error, aiohttp.ClientSSLError):
        return f"TLS failed: {error}"
    if isinstance(error, aiohttp.ClientConnectorError):
        reason = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        return f"no twin answers ({reason}); start `hypotwin run`, or give its --site or --url"
    return f"the answer is not a running twin's ({printable(str(error) or 'it took too long', 200)})"


def _checked(url: str) -> str:
    try:
        parts = urlsplit(url)
        if parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and not parts.username:
            return f"{parts.scheme}://{parts.netloc}"
    except ValueError:
        pass
    raise InputError("--url: give the page's address, such as http://127.0.0.1:8080")


def _own_address(site: Site) -> str:
    if site.http.port == 0:
        raise InputError("the site file leaves the page's port open; give the --url that `run` printed")
    host = _EVERYWHERE.get(site.http.host, site.http.host)
    return (
        f"http{'s' * bool(site.http.certificate)}://{f'[{host}]' if ':' in host else host}:{site.http.port}"
    )


def _own_certificate(site: Site) -> aiohttp.Fingerprint | bool:
    """The site's own file tells which certificate to expect, whatever names it holds."""
    if site.http.certificate is None:
        return True
    from cryptography import x509
    from cryptography.hazmat.primitives.hashes import SHA256

    path = site.data_dir / site.http.certificate.expanduser()
    try:
        return aiohttp.Fingerprint(x509.load_pem_x509_certificate(path.read_bytes()).fingerprint(SHA256()))
    except (OSError, ValueError) as error:
        reason = error.strerror if isinstance(error, OSError) else "not a PEM certificate"
        raise InputError(f"http.certificate: {path}: {reason}") from None
