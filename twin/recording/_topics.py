"""The topics for general MCAP viewers: alarms, strokes, and a few values a second to plot."""

import json
import math
import re
from collections.abc import Iterator, Sequence
from functools import lru_cache
from itertools import repeat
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
_literal = lru_cache(maxsize=64, typed=True)(_COMPACT.encode)
_UNKNOWN = re.compile(r',"\w+":(?:nan|-?inf)')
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
    rows: list[tuple[str, float, dict[str, Any]]] = []
    for stroke in results.strokes:
        fields = {value.key: value.to_json(value.read(stroke)) for value in OF_STROKE}
        fields["gauge_peaks_kn"] = [_rounded(peak, KN) for peak in stroke.gauge_peaks] or None
        rows.append(("/strokes", stroke.end, {"slide": stroke.slide} | fields))
    for event in results.events:
        fields = {value.key: value.to_json(value.read(event)) for value in OF_ALARM_EVENT}
        rows.append(("/alarms", event.time, fields))
    return [Message(topic, time + wall_offset, _json(fields)) for topic, time, fields in rows]


class PlotTopics:
    def __init__(self, rate: float) -> None:
        self._rate = rate
        self._last_times: dict[str, float] = {}
        self._peaks: dict[str, float] = {}

    def messages(self, results: Results, wall_offset: float) -> list[Message]:
        messages: list[Message] = []
        if shaft := results.shaft:
            rows = self._due("/shaft", shaft.time)
            columns = _columns(OF_SHAFT_SAMPLE, shaft, rows)
            messages += _points("/shaft", shaft.time[rows] + wall_offset, columns)
        for track in results.slides:
            rows = self._due(topic := f"/slide/{track.slide}", track.time)
            peaks = self._peaks_until(topic, np.where(track.conclusive, track.deviation, np.nan), rows)
            columns = _columns(OF_SENSOR_SAMPLE, track, rows) | {"peak_deviation_mm": peaks * MM.per_si}
            messages += _points(topic, track.time[rows] + wall_offset, columns)
        for force in results.forces:
            rows = self._due(topic := f"/force/{force.slide}", force.time)
            peaks = self._peaks_until(topic, force.force, rows)
            columns = _columns(OF_FORCE_SAMPLE, force, rows) | {"peak_force_kn": peaks * KN.per_si}
            messages += _points(topic, force.time[rows] + wall_offset, columns)
        return messages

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


def _rounded(value: float, unit: Unit) -> float | None:
    return round(value * unit.per_si, 4) if math.isfinite(value) else None


def _columns(values: list[Value[Subject]], track: Subject, rows: Integers) -> dict[str, NDArray[Any]]:
    read = ((value, value.read(track)[rows]) for value in values)
    return {value.key: its if value.scale == 1 else its * value.scale for value, its in read}


def _points(topic: str, times: Floats, columns: dict[str, NDArray[Any]]) -> Iterator[Message]:
    """What `_json` would give for each row, with far less work."""
    numeric = [column.dtype.kind == "f" for column in columns.values()]
    members = (f',"{key}":%{".4f" if its else "s"}' for key, its in zip(columns, numeric, strict=True))
    cells = [
        column.tolist() if its else map(_literal, column.tolist())
        for column, its in zip(columns.values(), numeric, strict=True)
    ]
    text = "".join(map(f"{{{''.join(members)}}}\n".__mod__, zip(*cells, strict=True)))
    lines = _UNKNOWN.sub("", text).replace("{,", "{").encode().splitlines()
    return map(Message, repeat(topic), times.tolist(), lines)


def _json(fields: dict[str, Any]) -> bytes:
    """A value that is not known is left out."""
    known = {name: value for name, value in fields.items() if value is not None}
    return _COMPACT.encode(known).encode()
