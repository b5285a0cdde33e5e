"""The page's own files. They are listed once, so that no request ever names a path."""

from pathlib import Path

from aiohttp import web

# Not `mimetypes`: a Windows registry may call scripts plain text, which browsers then refuse.
_TYPES = {".html": "text/html", ".css": "text/css", ".js": "text/javascript", ".svg": "image/svg+xml"}
_FOLDER = Path(__file__).parent / "static"


def static_files() -> list[web.RouteDef]:
    return [_route(path) for path in _FOLDER.iterdir() if path.suffix in _TYPES]


def _route(path: Path) -> web.RouteDef:
    content = path.read_bytes()

    async def send(_: web.Request) -> web.Response:
        return web.Response(body=content, content_type=_TYPES[path.suffix], charset="utf-8")

    return web.get("/" if path.name == "index.html" else f"/{path.name}", send)
