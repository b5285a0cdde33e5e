"""Two searches that take half of asyncua's start-up, made cheap."""

from functools import cache
from typing import Any

from asyncua import ua


def speed_up(server: Any) -> None:
    nodes, views = server.iserver.node_mgt_service, server.iserver.view_service
    add_unique, walk = nodes._add_unique_reference, views._get_sub_ref
    subtypes = cache(lambda kind: frozenset(walk(kind)))

    def add(node: Any, reference: ua.ReferenceDescription) -> ua.StatusCode:
        if reference.NodeClass == ua.NodeClass.ReferenceType:
            subtypes.cache_clear()
        target = reference.NodeId.Identifier
        if target in [other.NodeId.Identifier for other in node.references]:
            return add_unique(node, reference)
        node.references.append(reference)
        return ua.StatusCode()

    # A client may name any node as a reference type, and must not fill the cache that way.
    views._get_sub_ref = lambda kind: subtypes(kind) if kind in server.iserver.aspace else ()
    nodes._add_unique_reference = add
