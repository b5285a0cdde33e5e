"""The topics for general MCAP viewers: alarms, strokes, and a few values a second to plot."""

import json
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from kinematics import Floats
from twin.core import Results

_MM, _DEG, _RPM = 1e3, 180 / math.pi, 30 / math.pi
_NUMBERS = {
    "shaft": ("angle_deg", "speed_rpm"),
    "slide": ("measured_mm", "model_mm", "deviation_mm", "peak_deviation_mm", "limit_mm"),
    "strokes": ("slide", "point", "number", "dead_centre_mm", "dead_centre_deviation_mm", "peak_mm"),
    "alarms": ("id", "slide"),
}
_TEXTS = {"strokes": ("verdict",), "alarms": ("change", "kind", "level", "message", "cause", "user")}


class Message(NamedTuple):
    topic: str
    time: float
    """Unix time."""
    data: bytes


def schema_of(topic: str) -> tuple[str, bytes]:
    """The name and the JSON Schema of a topic's messages."""
    family = topic.split("/")[1]
    properties = {name: {"type": "number"} for name in _NUMBERS.get(family, ())}
    properties |= {name: {"type": "string"} for name in _TEXTS.get(family, ())}
    return f"hypotwin.{family}", json.dumps({"type": "object", "properties": properties}).encode()


class ViewerTopics:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._slots: dict[str, float] = {}
        self._peaks: dict[str, float] = {}

    def messages(self, results: Results, wall_offset: float) -> list[Message]:
        return [
            Message(topic, time + wall_offset, _json(topic, numbers, texts))
            for topic, time, numbers, texts in self._values(results)
        ]

    def _values(self, results: Results) -> Iterator[tuple[str, float, tuple[float, ...], tuple[str, ...]]]:
        if (shaft := results.shaft) is not None:
            for row in self._due("/shaft", shaft.time):
                yield "/shaft", shaft.time[row], (shaft.angle[row] * _DEG, shaft.speed[row] * _RPM), ()
        for track in results.slides:
            topic, start = f"/slide/{track.slide}", 0
            for row in self._due(topic, track.time):
                self._note_peak(topic, track.deviation[start : row + 1])
                start, peak = row + 1, self._peaks.pop(topic, math.nan)
                values = (
                    track.measured[row],
                    track.position[row],
                    track.deviation[row],
                    peak,
                    track.limit[row],
                )
                yield topic, track.time[row], tuple(value * _MM for value in values), ()
            self._note_peak(topic, track.deviation[start:])
        for stroke in results.strokes:
            lengths = (
                value * _MM for value in (stroke.dead_centre, stroke.dead_centre_deviation, stroke.peak)
            )
            yield (
                "/strokes",
                stroke.end,
                (stroke.slide, stroke.point, stroke.number, *lengths),
                (stroke.verdict,),
            )
        for event in results.events:
            alarm = event.alarm
            texts = event.change, alarm.kind, alarm.level, alarm.message, alarm.cause, event.user
            yield "/alarms", event.time, (alarm.id, alarm.slide or math.nan), texts

    def _due(self, topic: str, time: Floats) -> list[int]:
        """The first row in each slot of time."""
        if not time.size or time[-1] * self._rate < self._slots.get(topic, -math.inf) + 1:
            return []
        slots = np.floor(time * self._rate)
        first = [0] if slots[0] != self._slots.get(topic) else []
        self._slots[topic] = float(slots[-1])
        return [*first, *(np.flatnonzero(slots[1:] != slots[:-1]) + 1).tolist()]

    def _note_peak(self, topic: str, deviation: Floats) -> None:
        """Thinning alone would miss a fault that lasts for a few milliseconds of each stroke."""
        if deviation.size:
            peak = max(float(np.fmax.reduce(deviation)), float(np.fmin.reduce(deviation)), key=abs)
            if abs(peak) >= abs(self._peaks.get(topic, 0.0)):
                self._peaks[topic] = peak


def _json(topic: str, numbers: tuple[float, ...], texts: tuple[str, ...]) -> bytes:
    """A value that is not known is left out."""
    family = topic.split("/")[1]
    message: dict[str, object] = {
        name: value if isinstance(value, int) else round(float(value), 4)
        for name, value in zip(_NUMBERS[family], numbers, strict=True)
        if math.isfinite(value)
    }
    message.update(zip(_TEXTS.get(family, ()), texts, strict=True))
    return json.dumps(message, separators=(",", ":")).encode()
