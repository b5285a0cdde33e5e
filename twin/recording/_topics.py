"""The topics for general MCAP viewers: alarms, strokes, and a few values a second to plot."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from kinematics import Floats
from twin.core import Results
from twin.values import (
    KN,
    MM,
    OF_ALARM_EVENT,
    OF_FORCE_SAMPLE,
    OF_SENSOR_SAMPLE,
    OF_SHAFT_SAMPLE,
    OF_STROKE,
    Subject,
    Unit,
    Value,
)

_DECLARED: dict[str, Sequence[Value[Any]]] = {
    "shaft": OF_SHAFT_SAMPLE,
    "slide": OF_SENSOR_SAMPLE,
    "force": OF_FORCE_SAMPLE,
    "strokes": OF_STROKE,
    "alarms": OF_ALARM_EVENT,
}
_OWN_NUMBERS = {"slide": ["peak_deviation_mm"], "force": ["peak_force_kn"], "strokes": ["slide"]}
_COMPACT = json.JSONEncoder(separators=(",", ":"), check_circular=False)
_Fields = tuple[str, float, dict[str, Any]]  # with their topic and time
_JSON_TYPES = {"String": "string", "Boolean": "boolean"}


class Message(NamedTuple):
    topic: str
    time: float
    """Unix time."""
    data: bytes


def schema_of(topic: str) -> tuple[str, bytes]:
    """The name and the JSON Schema of a topic's messages."""
    family = topic.split("/")[1]
    types = dict.fromkeys(_OWN_NUMBERS.get(family, ()), "number")
    types |= {v.key: _JSON_TYPES.get(v.quantity.data_type, "number") for v in _DECLARED.get(family, ())}
    properties: dict[str, Any] = {name: {"type": kind} for name, kind in types.items()}
    if family == "strokes":
        properties["gauge_peaks_kn"] = {"type": "array", "items": {"type": ["number", "null"]}}
    return f"hypotwin.{family}", json.dumps({"type": "object", "properties": properties}).encode()


def strokes_and_alarms(results: Results, wall_offset: float) -> list[Message]:
    rows: list[_Fields] = []
    for stroke in results.strokes:
        fields = {value.key: value.to_json(value.read(stroke)) for value in OF_STROKE}
        fields["gauge_peaks_kn"] = [_rounded(peak, KN) for peak in stroke.gauge_peaks] or None
        rows.append(("/strokes", stroke.end, {"slide": stroke.slide} | fields))
    for event in results.events:
        fields = {value.key: value.to_json(value.read(event)) for value in OF_ALARM_EVENT}
        rows.append(("/alarms", event.time, fields))
    return _messages(rows, wall_offset)


class PlotTopics:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._slots: dict[str, float] = {}
        self._peaks: dict[str, float] = {}

    def messages(self, results: Results, wall_offset: float) -> list[Message]:
        return _messages(self._points(results), wall_offset)

    def _points(self, results: Results) -> Iterator[_Fields]:
        if (shaft := results.shaft) is not None:
            for row, fields in _rows(OF_SHAFT_SAMPLE, shaft, self._due("/shaft", shaft.time)):
                yield "/shaft", shaft.time[row], fields
        for track in results.slides:
            topic, deviation = f"/slide/{track.slide}", np.where(track.conclusive, track.deviation, np.nan)
            for row, fields, peak in self._thinned(topic, OF_SENSOR_SAMPLE, track, track.time, deviation):
                yield topic, track.time[row], fields | {"peak_deviation_mm": _rounded(peak, MM)}
        for force in results.forces:
            topic = f"/force/{force.slide}"
            for row, fields, peak in self._thinned(topic, OF_FORCE_SAMPLE, force, force.time, force.force):
                yield topic, force.time[row], fields | {"peak_force_kn": _rounded(peak, KN)}

    def _due(self, topic: str, time: Floats) -> list[int]:
        """The first row in each slot of time."""
        if not time.size or time[-1] * self._rate < self._slots.get(topic, -math.inf) + 1:
            return []
        slots = np.floor(time * self._rate)
        first = [0] if slots[0] != self._slots.get(topic) else []
        self._slots[topic] = float(slots[-1])
        return [*first, *(np.flatnonzero(slots[1:] != slots[:-1]) + 1).tolist()]

    def _thinned(
        self, topic: str, values: list[Value[Subject]], track: Subject, time: Floats, signal: Floats
    ) -> Iterator[tuple[int, dict[str, Any], float]]:
        """The rows that are due, each with the peak of `signal` since the last.

        Thinning alone would miss what lasts for a few milliseconds of each stroke.
        """
        start = 0
        for row, fields in _rows(values, track, self._due(topic, time)):
            self._note_peak(topic, signal[start : row + 1])
            start = row + 1
            yield row, fields, self._peaks.pop(topic, math.nan)
        self._note_peak(topic, signal[start:])

    def _note_peak(self, topic: str, signal: Floats) -> None:
        if (known := signal[np.isfinite(signal)]).size:
            peak = known.item(np.abs(known).argmax())
            if abs(peak) >= abs(self._peaks.get(topic, 0.0)):
                self._peaks[topic] = peak


def _messages(rows: Iterable[_Fields], wall_offset: float) -> list[Message]:
    return [Message(topic, time + wall_offset, _json(fields)) for topic, time, fields in rows]


def _rounded(value: float, unit: Unit) -> float | None:
    return round(value * unit.per_si, 4) if math.isfinite(value) else None


def _rows(
    values: list[Value[Subject]], track: Subject, rows: list[int]
) -> Iterator[tuple[int, dict[str, Any]]]:
    columns = [(value, value.read(track)) for value in values] if rows else []
    for row in rows:
        yield row, {value.key: value.to_json(column.item(row)) for value, column in columns}


def _json(fields: dict[str, Any]) -> bytes:
    """A value that is not known is left out."""
    known = {name: value for name, value in fields.items() if value is not None}
    return _COMPACT.encode(known).encode()
