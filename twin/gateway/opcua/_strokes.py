"""Stroke results: the last one's variables, and an event for each."""

from dataclasses import fields
from typing import Any

from asyncua import ua

from twin.core import Stroke, Verdict
from twin.gateway.opcua._quantities import NO_DATA, Ids, Kind, engineering_units, reader, variable_of
from twin.gateway.opcua.stack import Event, Space
from twin.settings import Press
from twin.store import StrokeRow
from twin.values import KN, MM, OF_STROKE, Value


def declare_stroke_event(space: Space, cyclic_event: ua.NodeId) -> None:
    node = space.add(
        cyclic_event,
        "StrokeEventType",
        0,
        node_class=ua.NodeClass.ObjectType,
        reference=Ids.HasSubtype,
        path="Types/StrokeEvent",
    )
    kinds = {"Slide": "UInt16"} | {value.node: value.quantity.data_type for value in OF_STROKE if value.node}
    for name, kind in kinds.items():
        field = space.constant(node, name, ua.Variant(), Kind[kind].value)
        space.refer(field, Ids.HasModellingRule, Ids.ModellingRule_Mandatory)


class Strokes:
    def __init__(self, space: Space, press: Press, root: ua.NodeId) -> None:
        self._space, self._root = space, root
        self._values = [value for value in OF_STROKE if value.node]
        self._readers = [reader(value) for value in self._values]
        kept = {field.name for field in fields(StrokeRow)}
        self.stored = [value for value in self._values if value.name in kept]
        """The values that have a history."""
        self.last: dict[int, Stroke] = {}
        self._by_force = press.rated.keys() - press.sensors.keys()
        self._ranges = {
            value.node: ua.Variant(ua.Range(*(end * value.scale for end in value.span(press))))
            for value in self._values
        }
        self._tags = {}
        for slide in range(1, press.law.slides + 1):
            node = space.add(self.slide_node(slide), "LastStroke")
            self._tags[slide] = [
                variable_of(space, node, value, press, history=value in self.stored) for value in self._values
            ]

    def slide_node(self, slide: int) -> ua.NodeId:
        return self._space.id(f"{self._root.Identifier}.Slide{slide}")

    def show(self, stroke: Stroke, time: float) -> None:
        self.last[stroke.slide] = stroke
        for tag, read in zip(self._tags[stroke.slide], self._readers, strict=True):
            shown = read(stroke)
            tag.set(shown, time, NO_DATA if shown is None else 0)

    def event(self, stroke: Stroke | StrokeRow, time: float) -> Event:
        values = self._values if isinstance(stroke, Stroke) else self.stored
        results = {value.node: variant(value, stroke) for value in values}
        source = self.slide_node(stroke.slide)
        by_force = stroke.slide in self._by_force
        signal, unit, tag = ("PeakForce", KN, "PeakForce") if by_force else ("DeadCentre", MM, "BDC")
        results |= {
            "EventId": ua.Variant(f"{source.Identifier}@{stroke.number}@{time:.2f}".encode()),
            "Slide": ua.Variant(stroke.slide, Kind.UInt16),
            "CycleCount": ua.Variant(stroke.number % 2**32, Kind.UInt32),
            "CurrentProcessValue/AnalogSignal": results[signal],
            "CurrentProcessValue/AnalogSignal/EngineeringUnits": engineering_units(unit),
            "CurrentProcessValue/AnalogSignal/EURange": self._ranges[signal],
            "CurrentProcessValue/SignalTag": ua.Variant(tag),
        }
        message = f"slide {stroke.slide}: stroke {stroke.number} {stroke.verdict}"
        message += f": {stroke.reason.text}" if stroke.reason else ""
        kind, severity = self._space.id("Types/StrokeEvent"), 300 if stroke.verdict is Verdict.BAD else 1
        return Event.of(kind, source, time, message, severity, results, (self._root, source))


def variant(value: Value[Any], stroke: Stroke | StrokeRow) -> ua.Variant:
    """Null where the stroke did not give this figure."""
    shown = reader(value)(stroke)
    return ua.Variant() if shown is None else ua.Variant(shown, Kind[value.quantity.data_type])
