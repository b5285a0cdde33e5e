"""Reading what a request carries."""

from typing import TypeVar

from aiohttp import web
from pydantic import TypeAdapter, ValidationError

from twin.gateway._hub import Hub, PressView

T = TypeVar("T")


async def body(request: web.Request, form: TypeAdapter[T]) -> T:
    try:
        return form.validate_json(await request.read(), strict=True)
    except ValidationError as error:
        first = error.errors()[0]
        place = first["loc"][-1] if first["loc"] else "request"
        raise web.HTTPBadRequest(text=f"{place}: {first['msg']}") from None


def press_of(request: web.Request, hub: Hub) -> PressView:
    if (view := hub.presses.get(request.query.get("press", ""))) is None:
        raise web.HTTPNotFound(text="there is no such press")
    return view


def whole_number(request: web.Request, name: str, most: int) -> int:
    text = request.query.get(name, "")
    if not (text.isascii() and text.isdigit() and len(text) < 19 and int(text) <= most):
        raise web.HTTPBadRequest(text=f"{name}: must be a whole number up to {most}")
    return int(text)
