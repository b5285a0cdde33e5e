"""Stroke results: the last one's variables, and an event for each."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from asyncua import ua

from twin.core import Stroke
from twin.gateway.opcua._quantities import DEGREE, MM, MM_S, RPM, Ids, Kind, Unit, variable
from twin.gateway.opcua.stack import Event, Space
from twin.settings import Press
from twin.store import StrokeRow


class Result(NamedTuple):
    field: str
    kind: ua.VariantType
    about: str
    unit: Unit | None = None

    def of(self, stroke: Stroke | StrokeRow) -> tuple[object, int]:
        """The value and its status."""
        value = getattr(stroke, self.field)
        if self.unit is None:
            return str(value) if self.kind is Kind.String else value, ua.StatusCodes.Good
        return (
            (None, ua.StatusCodes.BadNoData)
            if math.isnan(value)
            else (value * self.unit.per_si, ua.StatusCodes.Good)
        )


RESULTS = {
    "Number": Result("number", Kind.UInt64, "The slide's stroke counter"),
    "Point": Result("point", Kind.UInt16, "The generating point that drove it"),
    "Verdict": Result("verdict", Kind.String, "good, bad or not-judged"),
    "ShaftSpeed": Result("speed", Kind.Double, "At dead centre", RPM),
    "FormingSpeed": Result("forming_speed", Kind.Double, "At the start of forming", MM_S),
    "DeadCentre": Result("dead_centre", Kind.Double, "The measured position", MM),
    "DeadCentreDeviation": Result("dead_centre_deviation", Kind.Double, "Measured minus model", MM),
    "DeadCentreAngle": Result("dead_centre_angle", Kind.Double, "After the model's", DEGREE),
    "PeakDeviation": Result("peak", Kind.Double, "The largest, with its sign", MM),
    "RmsDeviation": Result("rms", Kind.Double, "While driven", MM),
}


def declare_stroke_event(space: Space, cyclic_event: ua.NodeId) -> None:
    node = space.add(
        cyclic_event,
        "StrokeEventType",
        0,
        node_class=ua.NodeClass.ObjectType,
        reference=Ids.HasSubtype,
        path="Types/StrokeEvent",
    )
    for name, kind in {
        "Slide": Kind.UInt16,
        **{name: result.kind for name, result in RESULTS.items()},
    }.items():
        space.refer(
            space.constant(node, name, ua.Variant(), kind.value),
            Ids.HasModellingRule,
            Ids.ModellingRule_Mandatory,
        )


class Strokes:
    def __init__(self, space: Space, press: Press, root: ua.NodeId) -> None:
        self._space, self._root = space, root
        wide, law = 10 * press.monitor.tolerance, press.law
        self._dead_centre = (law.dead_centre - wide, law.dead_centre + wide)
        spans = {
            RPM: (0.0, 10 * math.pi),
            MM_S: (0.0, 5.0),
            DEGREE: (-0.1, 0.1),
            MM: (-wide, wide),
            None: (0.0, 0.0),
        }
        self._tags = {}
        for slide in range(1, law.slides + 1):
            node = space.add(self.slide_node(slide), "LastStroke")
            self._tags[slide] = [
                variable(
                    space,
                    node,
                    name,
                    r.kind,
                    r.about,
                    r.unit,
                    self._dead_centre if name == "DeadCentre" else spans[r.unit],
                    history=True,
                )
                for name, r in RESULTS.items()
            ]

    def slide_node(self, slide: int) -> ua.NodeId:
        return self._space.id(f"{self._root.Identifier}.Slide{slide}")

    def show(self, stroke: Stroke, time: float) -> None:
        for tag, result in zip(self._tags[stroke.slide], RESULTS.values(), strict=True):
            value, status = result.of(stroke)
            tag.set(value, time, status)

    def event(self, stroke: Stroke | StrokeRow, time: float) -> Event:
        values = {name: result.of(stroke)[0] for name, result in RESULTS.items()}
        fields = {
            name: ua.Variant(value, RESULTS[name].kind) for name, value in values.items() if value is not None
        }
        source = self.slide_node(stroke.slide)
        cyclic: Mapping[str, ua.Variant] = {
            "EventId": ua.Variant(f"{source.Identifier}@{stroke.number}@{time:.2f}".encode()),
            "Slide": ua.Variant(stroke.slide, Kind.UInt16),
            "CycleCount": ua.Variant(stroke.number % 2**32, Kind.UInt32),
            "CurrentProcessValue/AnalogSignal": fields.get("DeadCentre") or ua.Variant(),
            "CurrentProcessValue/AnalogSignal/EngineeringUnits": MM.information,
            "CurrentProcessValue/AnalogSignal/EURange": ua.Variant(
                ua.Range(*(end * 1e3 for end in self._dead_centre))
            ),
            "CurrentProcessValue/SignalTag": ua.Variant("BDC"),
        }
        message = f"slide {stroke.slide}: stroke {stroke.number} {stroke.verdict}"
        kind, severity = self._space.id("Types/StrokeEvent"), 300 if stroke.verdict == "bad" else 1
        return Event.of(kind, source, time, message, severity, {**fields, **cyclic}, (self._root, source))
