"""The OPC UA server."""

from twin.gateway.opcua._certificates import Certificates, thumbprint
from twin.gateway.opcua._export import describe
from twin.gateway.opcua._server import serve

__all__ = ["Certificates", "describe", "serve", "thumbprint"]
