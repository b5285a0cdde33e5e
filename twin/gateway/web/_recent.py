"""The little that must be kept from every update, whether or not anyone is looking."""

from collections import deque

from twin.core import Stroke
from twin.gateway._hub import Hub, PressView
from twin.messages import Update

OVERLAID = 12
"""Strokes kept for each slide."""


class Recent:
    def __init__(self, hub: Hub) -> None:
        self.strokes: dict[str, dict[int, deque[Stroke]]] = {
            name: {slide: deque(maxlen=OVERLAID) for slide in range(1, view.press.law.slides + 1)}
            for name, view in hub.presses.items()
        }
        hub.subscribe(self._keep)

    def _keep(self, _: PressView, update: Update | None) -> None:
        if update is None:
            return
        for stroke in update.results.strokes:
            self.strokes[update.press][stroke.slide].append(stroke)
