"""One self-contained HTML page about a log or a recording."""

from twin.report._page import page

__all__ = ["page"]
