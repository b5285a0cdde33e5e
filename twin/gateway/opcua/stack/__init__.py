"""Every correction to asyncua 2.1.0, and every use of its internals. Review it before moving the pin.

asyncua still encodes, encrypts and holds the nodes. Its connections, sessions and services are replaced.
tests/twin/opcua/test_corrections.py holds each correction against plain asyncua.
"""

from twin.gateway.opcua.stack._attributes import check_encoding
from twin.gateway.opcua.stack._events import Event, EventFilter, to_millisecond
from twin.gateway.opcua.stack._history import HistoryPage
from twin.gateway.opcua.stack._messages import ticks
from twin.gateway.opcua.stack._methods import checked
from twin.gateway.opcua.stack._ranges import parse_range, part_of
from twin.gateway.opcua.stack._requests import Codes, refuse
from twin.gateway.opcua.stack._server import Stack
from twin.gateway.opcua.stack._sessions import Caller, Peer
from twin.gateway.opcua.stack._space import Space
from twin.gateway.opcua.stack._tag import Derived, Feed, Tag

__all__ = [
    "Caller",
    "Codes",
    "Derived",
    "Event",
    "EventFilter",
    "Feed",
    "HistoryPage",
    "Peer",
    "Space",
    "Stack",
    "Tag",
    "check_encoding",
    "checked",
    "parse_range",
    "part_of",
    "refuse",
    "ticks",
    "to_millisecond",
]
