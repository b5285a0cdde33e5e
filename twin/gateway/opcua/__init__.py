"""The OPC UA server."""

from twin.gateway.opcua._server import serve

__all__ = ["serve"]
