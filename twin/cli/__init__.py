"""The `hypotwin` command. Each command imports what it needs only when it runs."""

from twin.cli._app import app, main

__all__ = ["app", "main"]
