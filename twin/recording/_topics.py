"""The topics for general MCAP viewers: alarms, strokes, and a few values a second to plot."""

import json
import math
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinematics import Floats, Integers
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
        self._last_times: dict[str, float] = {}
        self._peaks: dict[str, float] = {}

    def messages(self, results: Results, wall_offset: float) -> list[Message]:
        return _messages(self._points(results), wall_offset)

    def _points(self, results: Results) -> Iterator[_Fields]:
        if shaft := results.shaft:
            rows = self._due("/shaft", shaft.time)
            yield from _at_rows("/shaft", shaft.time, rows, _columns(OF_SHAFT_SAMPLE, shaft, rows))
        for track in results.slides:
            rows = self._due(topic := f"/slide/{track.slide}", track.time)
            peaks = self._peaks_until(topic, np.where(track.conclusive, track.deviation, np.nan), rows)
            columns = _columns(OF_SENSOR_SAMPLE, track, rows) | {
                "peak_deviation_mm": _plain(peaks, MM.per_si)
            }
            yield from _at_rows(topic, track.time, rows, columns)
        for force in results.forces:
            rows = self._due(topic := f"/force/{force.slide}", force.time)
            peaks = self._peaks_until(topic, force.force, rows)
            columns = _columns(OF_FORCE_SAMPLE, force, rows) | {"peak_force_kn": _plain(peaks, KN.per_si)}
            yield from _at_rows(topic, force.time, rows, columns)

    def _due(self, topic: str, time: Floats) -> Integers:
        """The first row in each slot of time."""
        slots = np.floor(np.concatenate([[self._last_times.get(topic, -math.inf)], time]) * self._rate)
        self._last_times[topic] = max(time.item(-1), self._last_times.get(topic, -math.inf))
        return np.flatnonzero(slots[1:] > slots[:-1])

    def _peaks_until(self, topic: str, signal: Floats, rows: Integers) -> Floats:
        """For each row, the signal's peak since the one before.

        Thinning alone would miss what lasts for a few milliseconds of each stroke.
        """
        padded = np.concatenate([[self._peaks.get(topic, math.nan)], signal, [math.nan]])
        starts = np.concatenate([[0], rows + 2])
        highest, lowest = np.fmax.reduceat(padded, starts), np.fmin.reduceat(padded, starts)
        peaks = np.where(highest >= -lowest, highest, lowest)
        self._peaks[topic] = peaks.item(-1)
        return peaks[:-1]


def _messages(rows: Iterable[_Fields], wall_offset: float) -> list[Message]:
    return [Message(topic, time + wall_offset, _json(fields)) for topic, time, fields in rows]


def _rounded(value: float, unit: Unit) -> float | None:
    return round(value * unit.per_si, 4) if math.isfinite(value) else None


def _plain(column: NDArray[Any], scale: float) -> list[Any]:
    """As `Value.to_json` gives each."""
    if column.dtype.kind != "f":
        return list(column.tolist())
    return [round(each * scale, 4) if math.isfinite(each) else None for each in column.tolist()]


def _columns(values: list[Value[Subject]], track: Subject, rows: Integers) -> dict[str, list[Any]]:
    return {value.key: _plain(value.read(track)[rows], value.scale) for value in values}


def _at_rows(topic: str, time: Floats, rows: Integers, columns: dict[str, list[Any]]) -> Iterator[_Fields]:
    for when, *cells in zip(time[rows].tolist(), *columns.values(), strict=True):
        yield topic, when, dict(zip(columns, cells, strict=True))


def _json(fields: dict[str, Any]) -> bytes:
    """A value that is not known is left out."""
    known = {name: value for name, value in fields.items() if value is not None}
    return _COMPACT.encode(known).encode()
