"""Every correction to asyncua 2.1.0, and every use of its internals. Review it before moving the pin."""

from twin.gateway.opcua.stack._events import Event, EventFilter
from twin.gateway.opcua.stack._server import Caller, Stack
from twin.gateway.opcua.stack._space import Space
from twin.gateway.opcua.stack._tag import Tag, ticks

__all__ = ["Caller", "Event", "EventFilter", "Space", "Stack", "Tag", "ticks"]
