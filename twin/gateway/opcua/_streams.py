"""Every sample and every trace, as structures of arrays."""

import struct
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property, partial
from math import tau
from typing import Any

import numpy as np
from asyncua import ua

from drivers import ENCODER, Channel
from kinematics import Floats, Law, Motion
from twin.core import ForceTrack, ShaftTrack, SlideTrack, Stroke
from twin.gateway.opcua._quantities import Ids, Kind
from twin.gateway.opcua.stack import Derived, Feed, Space, Tag, ticks
from twin.messages import Update
from twin.settings import Press
from twin.values import (
    OF_FORCE_CURVE,
    OF_FORCE_SAMPLE,
    OF_SENSOR_SAMPLE,
    OF_SHAFT_SAMPLE,
    OF_TRACE,
    Subject,
    Value,
)

_BLOCK = {"SequenceNumber": Kind.UInt64, "FirstSample": Kind.UInt64, "StartTime": Kind.DateTime}
_STROKE = {"StrokeNumber": Kind.UInt64, "Point": Kind.UInt64, "DeadCentreTime": Kind.DateTime}
_STRUCTURES = {
    "ShaftBlock": (_BLOCK, ("Offsets", *(value.node for value in OF_SHAFT_SAMPLE if value.node))),
    "MotionBlock": (_BLOCK, ("Offsets", "Position", "Velocity", "Acceleration")),
    "MeasurementBlock": (_BLOCK, ("Offsets", *(value.node for value in OF_SENSOR_SAMPLE if value.node))),
    "StrokeTrace": (_STROKE, tuple(value.node for value in OF_TRACE if value.node)),
    "ForceBlock": (_BLOCK, ("Offsets", *(value.node for value in OF_FORCE_SAMPLE if value.node))),
    "ForceCurve": (_STROKE, tuple(value.node for value in OF_FORCE_CURVE if value.node)),
}
_NOTHING = np.empty(0)
# Each array is a Variant: node-opcua takes that whole, but awaits every element of a plain array field.
_DOUBLES = 0x80 | 11


def declare_structures(space: Space) -> None:
    for name, (head, arrays) in _STRUCTURES.items():
        node = space.add(
            Ids.Structure,
            f"{name}DataType",
            0,
            node_class=ua.NodeClass.DataType,
            reference=Ids.HasSubtype,
            path=f"Types/{name}",
        )
        encoding = space.add(
            node,
            ua.QualifiedName("Default Binary"),
            Ids.DataTypeEncodingType,
            reference=Ids.HasEncoding,
            path=f"Types/{name}/Binary",
        )
        fields = [
            ua.StructureField(key, DataType=ua.NodeId(kind.value), ValueRank=-1, IsOptional=False)
            for key, kind in head.items()
        ]
        fields += [
            ua.StructureField(key, DataType=ua.NodeId(Ids.BaseDataType), ValueRank=-1, IsOptional=False)
            for key in arrays
        ]
        definition = ua.StructureDefinition(
            encoding, ua.NodeId(Ids.Structure), ua.StructureType.Structure, fields
        )
        space.write(node, ua.Variant(definition), ua.AttributeIds.DataTypeDefinition)


def _arrays(values: list[Value[Subject]], subject: Subject) -> tuple[Floats, ...]:
    return tuple(value.read(subject) * value.scale for value in values if value.node)


class _Samples:
    """An update's tracks, each found when a block first needs it."""

    def __init__(self, update: Update, law: Law) -> None:
        self.update, self._law = update, law

    @cached_property
    def motion(self) -> Motion | None:
        shaft = self.update.results.shaft
        return (
            self._law.motion(np.nan_to_num(shaft.angle), shaft.speed, shaft.acceleration) if shaft else None
        )

    @cached_property
    def slides(self) -> dict[int, SlideTrack]:
        return {track.slide: track for track in self.update.results.slides}

    @cached_property
    def forces(self) -> dict[int, ForceTrack]:
        return {track.slide: track for track in self.update.results.forces}


class Streams:
    """Each update gives a block on every stream, even an empty one, so sequence numbers have no gaps."""

    def __init__(self, space: Space, press: Press, root: ua.NodeId) -> None:
        self._space, self._law, self._feed = space, press.law, Feed[_Samples]()
        self._encodings = {name: space.id(f"Types/{name}/Binary") for name in _STRUCTURES}
        slides = {n: space.id(f"{root.Identifier}.Slide{n}") for n in range(1, press.law.slides + 1)}
        self._blocks(space.id(f"{root.Identifier}.Shaft"), "Samples", "ShaftBlock", self._shaft_block)
        for n, node in slides.items():
            self._blocks(node, "Samples", "MotionBlock", partial(self._motion_block, n))
        for n in press.sensors:
            self._blocks(slides[n], "Measurements", "MeasurementBlock", partial(self._measurement_block, n))
        self._traces = {n: self._stream(slides[n], "Trace", "StrokeTrace") for n in press.sensors}
        for n in press.rated:
            self._blocks(slides[n], "Forces", "ForceBlock", partial(self._force_block, n))
        self._curves = {n: self._stream(slides[n], "ForceCurve", "ForceCurve") for n in press.rated}

    def show(self, update: Update) -> None:
        self._feed.show(_Samples(update, self._law))
        for stroke in update.results.strokes:
            time = stroke.time + update.wall_offset
            if stroke.trace is not None:
                self._traces[stroke.slide].set(partial(self._trace, stroke, time), time)
            if stroke.curve is not None and stroke.slide in self._curves:
                self._curves[stroke.slide].set(partial(self._force_curve, stroke, time), time)

    def _blocks(
        self, parent: ua.NodeId, name: str, structure: str, block: Callable[[_Samples], ua.ExtensionObject]
    ) -> None:
        def derive(samples: _Samples) -> tuple[Any, float, int]:
            return partial(block, samples), samples.update.results.until + samples.update.wall_offset, 0

        self._stream(parent, name, structure, partial(Derived, self._feed, derive))

    def _stream(self, parent: ua.NodeId, name: str, structure: str, tag: Callable[..., Tag] = Tag) -> Tag:
        about = ua.LocalizedText(
            "Every sample; subscribe with a queue" if "Block" in structure else "Of each stroke"
        )
        options: dict[str, Any] = {"DataType": self._space.id(f"Types/{structure}"), "Description": about}
        node = self._space.add(
            parent, name, Ids.BaseDataVariableType, node_class=ua.NodeClass.Variable, **options
        )
        return self._space.bind(node, tag(Kind.ExtensionObject, stream=True))

    def _shaft_block(self, samples: _Samples) -> ua.ExtensionObject:
        shaft = samples.update.results.shaft
        columns = _arrays(OF_SHAFT_SAMPLE, replace(shaft, angle=shaft.angle % tau)) if shaft else ()
        return self._block("ShaftBlock", samples.update, ENCODER, shaft, *columns)

    def _motion_block(self, slide: int, samples: _Samples) -> ua.ExtensionObject:
        shaft, motion, columns = samples.update.results.shaft, samples.motion, []
        if shaft and motion:
            scale = np.where(shaft.status, np.nan, 1e3)
            columns = [
                column[slide - 1] * scale
                for column in (motion.position, motion.velocity, motion.acceleration)
            ]
        return self._block("MotionBlock", samples.update, ENCODER, shaft, *columns)

    def _measurement_block(self, slide: int, samples: _Samples) -> ua.ExtensionObject:
        columns = _arrays(OF_SENSOR_SAMPLE, track) if (track := samples.slides.get(slide)) else ()
        return self._block("MeasurementBlock", samples.update, Channel.sensor(slide), track, *columns)

    def _force_block(self, slide: int, samples: _Samples) -> ua.ExtensionObject:
        columns = _arrays(OF_FORCE_SAMPLE, track) if (track := samples.forces.get(slide)) else ()
        return self._block("ForceBlock", samples.update, Channel.force(slide), track, *columns)

    def _block(
        self,
        name: str,
        update: Update,
        channel: Channel,
        track: ShaftTrack | SlideTrack | ForceTrack | None,
        *columns: Floats,
    ) -> ua.ExtensionObject:
        start = track.time[0] if track else update.results.until
        arrays = (track.time - start, *columns) if track else (_NOTHING,) * len(_STRUCTURES[name][1])
        return self._encoded(
            name, update.sequence, update.first_sample[channel], start + update.wall_offset, arrays
        )

    def _trace(self, stroke: Stroke, time: float) -> ua.ExtensionObject:
        assert stroke.trace is not None
        arrays = _arrays(OF_TRACE, stroke.trace)
        return self._encoded("StrokeTrace", stroke.number, stroke.point, time, arrays)

    def _force_curve(self, stroke: Stroke, time: float) -> ua.ExtensionObject:
        assert stroke.curve is not None
        arrays = _arrays(OF_FORCE_CURVE, stroke.curve)
        return self._encoded("ForceCurve", stroke.number, stroke.point, time, arrays)

    def _encoded(
        self, name: str, one: int, other: int, time: float, arrays: tuple[Floats, ...]
    ) -> ua.ExtensionObject:
        parts = [struct.pack("<QQq", one, other, ticks(time))]
        parts += [
            struct.pack("<Bi", _DOUBLES, array.size) + array.astype("<f8", copy=False).tobytes()
            for array in arrays
        ]
        return ua.ExtensionObject(self._encodings[name], b"".join(parts))
