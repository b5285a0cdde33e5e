"""The live page, the Prometheus metrics and the health routes."""

from twin.gateway.web._server import serve

__all__ = ["serve"]
