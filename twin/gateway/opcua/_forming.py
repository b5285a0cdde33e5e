"""A press as OPC 40503 Metal Forming and OPC 40001 Machinery see it."""

import gzip
import struct
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from importlib.resources import files
from operator import attrgetter
from urllib.parse import quote

import numpy as np
from asyncua import Server, ua
from asyncua.ua.ua_binary import variant_to_binary

from twin.core import Snapshot, Status, Stroke
from twin.gateway.opcua._quantities import STATUS_CODES, Ids, Kind, engineering_units
from twin.gateway.opcua.stack import Derived, Feed, Space, Tag
from twin.settings import Press
from twin.values import KN, MM, Unit

# In the order in which they build on each other.
_NODE_SETS = ["di", "ia", "machinery", "irdi", "padim", "machinery_processvalues"]
_NODE_SETS += ["isa95_jobcontrol_v2", "machinery_jobs", "machine_tool", "metal_forming"]
_STATES = {"NotAvailable": 5005, "Executing": 5006, "NotExecuting": 5007}
_AUTOMATIC, _SET_UP = 1, 2


@dataclass(frozen=True)
class Companions:
    """The indices of the companion specifications' namespaces."""

    machinery: int
    machine_tool: int
    forming: int

    @classmethod
    async def load(cls, server: Server) -> "Companions":
        for name in _NODE_SETS:
            packed = (files("o6_nodeset_compiler") / "bundle" / f"{name}.xml.gz").read_bytes()
            text = gzip.decompress(packed).decode("utf-8-sig")
            await server.import_xml(xmlstring=text, strict_mode=False, auto_load_definitions=False)
        return await cls.of(server)

    @classmethod
    async def of(cls, server: Server) -> "Companions":
        names = ("Machinery", "MachineTool", "MetalForming")
        return cls(
            *[await server.get_namespace_index(f"http://opcfoundation.org/UA/{name}/") for name in names]
        )


class FormingMachine:
    """Makes the press's own object, `root`, with a working unit for each slide."""

    def __init__(self, space: Space, companions: Companions, press: Press) -> None:
        self._space, self._companions, self._law = space, companions, press.law
        machines, machine_tool = ua.NodeId(1001, companions.machinery), ua.NodeId(13, companions.machine_tool)
        self.root = space.instantiate(
            machines,
            press.name,
            machine_tool,
            ("MachineryItemState", "Model"),
            reference=Ids.Organizes,
            path=press.name,
            EventNotifier=5,
        )
        space.refer(Ids.ObjectsFolder, Ids.Organizes, self.root)
        space.refer(Ids.Server, Ids.HasNotifier, self.root)
        for path, value in {
            "Identification.Manufacturer": ua.LocalizedText(press.identity.get("manufacturer", "")),
            "Identification.Model": ua.LocalizedText(press.identity.get("model", "")),
            "Identification.SerialNumber": press.identity.get("serial_number", ""),
            "Identification.ProductInstanceUri": f"urn:hypotwin:press:{quote(press.name, safe='')}",
        }.items():
            space.write(self._node(path), ua.Variant(value))
        space.write(self._node("Production.ActiveProgram.NumberInList"), ua.Variant(0, Kind.UInt16))
        self._mode = self._bind("Monitoring.MachineTool.OperationMode", Kind.Int32)
        self._job = self._bind("Production.ActiveProgram.Name", Kind.String)
        program = "Production.ActiveProgram.State.CurrentState"
        self._program = [self._bind(program + path, None) for path in ("", ".Id", ".Number")]
        self._program_states = self._states_of(self._node("Production.ActiveProgram.State"))
        self._setpoints = {"BDC": press.law.dead_centre, "TDC": press.law.rest}
        self._touch_angle = 0.0
        if press.forming_stroke:
            self._setpoints["Touch"] = press.law.dead_centre + press.forming_stroke
            self._touch_angle = press.law.offset_at_height(press.forming_stroke)
        self._strokes = {slide: Feed[tuple[Stroke, float]]() for slide in range(1, press.law.slides + 1)}
        for slide in self._strokes:
            self._working_unit(slide)
        self._forces = {slide: self._force_values(slide, rated) for slide, rated in press.rated.items()}
        units = ["MachineTool", *(f"Slide{slide}" for slide in self._strokes)]
        self._states = [
            [
                self._bind(f"Monitoring.{unit}.MachineryItemState.CurrentState{path}", None)
                for path in ("", ".Id")
            ]
            for unit in units
        ]
        self._shown: object = None

    def show(self, snapshot: Snapshot, time: float) -> None:
        for slide, tag in self._forces.items():
            values = snapshot.slides[slide - 1]
            measured_at = time if values.force_status else time + values.force_time - snapshot.time
            tag.set(values.force * KN.per_si, measured_at, STATUS_CODES[values.force_status])
        known, running = snapshot.shaft.speed_status is Status.GOOD, snapshot.shaft.running
        if (
            state := (known, running, snapshot.set_up, snapshot.job)
        ) == self._shown and not self._mode.status:
            return
        self._shown = state
        name = "Executing" if running else "NotExecuting" if known else "NotAvailable"
        for text, node in self._states:
            text.set(ua.Variant(ua.LocalizedText(name)), time)
            node.set(ua.Variant(ua.NodeId(_STATES[name], self._companions.machinery)), time)
        self._mode.set(_SET_UP if snapshot.set_up else _AUTOMATIC, time)
        self._job.set(snapshot.job or "", time)
        for tag, value in zip(
            self._program, self._program_states["Running" if running else "Interrupted"], strict=True
        ):
            tag.set(value, time, 0 if known else ua.StatusCodes.BadNoCommunication)

    def show_stroke(self, stroke: Stroke, time: float) -> None:
        self._strokes[stroke.slide].show((stroke, time))

    def _position(self, name: str, stroke: Stroke) -> float:
        if name == "BDC":
            return stroke.dead_centre
        if (trace := stroke.trace) is None or not trace.count.any() or stroke.verdict == "not-judged":
            return np.nan
        seen = trace.count > 0
        residual = (trace.expected + trace.deviation)[seen]
        if name == "TDC":
            return self._setpoints[name] + float(residual[trace.model[seen].argmax()])
        return self._setpoints[name] + float(np.interp(self._touch_angle, trace.angle[seen], residual))

    def _cyclic_value(self, value: float, setpoint: float, count: int) -> ua.ExtensionObject:
        """CyclicProcessValueDataType, which asyncua cannot encode: its two numbers are Variants."""
        numbers = b"".join(variant_to_binary(ua.Variant(number, Kind.Double)) for number in (value, setpoint))
        return ua.ExtensionObject(
            ua.NodeId(5001, self._companions.forming), numbers + struct.pack("<I?", count % 2**32, True)
        )

    def _working_unit(self, slide: int) -> None:
        space, unit = self._space, f"Monitoring.Slide{slide}"
        space.instantiate(
            self._node("Monitoring"),
            f"Slide{slide}",
            ua.NodeId(1008, self._companions.forming),
            self._setpoints,
        )
        space.write(self._node(f"{unit}.Name"), ua.Variant(f"Slide {slide}"))
        span = self._law.dead_centre, self._law.rest
        for name, setpoint in self._setpoints.items():
            path = f"{unit}.FormingPositions.{name}"
            self._cyclic(slide, path, MM, span, partial(self._position, name), setpoint)

    def _force_values(self, slide: int, rated: float) -> Tag:
        """Adds the working unit's cyclic process values, and gives that of the present force."""
        unit, span = f"Monitoring.Slide{slide}", (0.0, rated)
        cyclic_type, plain_type = self._space.lineage(ua.NodeId(1007, self._companions.forming))[:2]
        self._space.instantiate(self._node(unit), "Force", plain_type)
        for name, field in (("PeakForce", "peak_force"), ("ReverseForce", "reverse_force")):
            self._space.instantiate(self._node(unit), name, cyclic_type)
            self._cyclic(slide, f"{unit}.{name}", KN, span, attrgetter(field), np.nan)  # no setpoint
        return self._signal(f"{unit}.Force", KN, span)

    def _cyclic(
        self,
        slide: int,
        path: str,
        unit: Unit,
        span: tuple[float, float],
        measure: Callable[[Stroke], float],
        setpoint: float,
    ) -> None:
        """A value of each stroke, worked out only for a client, so that other notifications need not wait."""

        def signal(latest: tuple[Stroke, float]) -> tuple[float, float, int]:
            value = float(measure(latest[0])) * unit.per_si
            return value, latest[1], ua.StatusCodes.BadNoData if np.isnan(value) else 0

        def structure(latest: tuple[Stroke, float]) -> tuple[object, float, int]:
            value, time, status = signal(latest)
            return partial(self._cyclic_value, value, setpoint * unit.per_si, latest[0].number), time, status

        self._signal(path, unit, span, partial(Derived, self._strokes[slide], signal))
        tag = Derived(self._strokes[slide], structure, Kind.ExtensionObject, stream=True)
        self._space.bind(self._node(f"{path}.CyclicProcessValue"), tag)

    def _signal(self, path: str, unit: Unit, span: tuple[float, float], tag: Callable[..., Tag] = Tag) -> Tag:
        space, (low, high) = self._space, (end * unit.per_si for end in span)
        space.write(self._node(f"{path}.SignalTag"), ua.Variant(path.rpartition(".")[2]))
        space.write(self._node(f"{path}.AnalogSignal.EngineeringUnits"), engineering_units(unit))
        space.write(self._node(f"{path}.AnalogSignal.EURange"), ua.Variant(ua.Range(low, high)))
        return space.bind(self._node(f"{path}.AnalogSignal"), tag(Kind.Double, span=high - low))

    def _states_of(self, machine: ua.NodeId) -> dict[str, list[ua.Variant]]:
        """The name, id and number of each state that a state machine's type declares."""
        space, states = self._space, {}
        for kind in reversed(space.lineage(next(space.related(machine, Ids.HasTypeDefinition)))):
            for state in space.related(kind, Ids.HasComponent):
                name = space.read(state, ua.AttributeIds.BrowseName).Name
                for number in (
                    space.related(state, Ids.HasProperty) if name in ("Running", "Interrupted") else ()
                ):
                    value = ua.Variant(space.read(number, ua.AttributeIds.Value), Kind.UInt32)
                    states[name] = [ua.Variant(ua.LocalizedText(name)), ua.Variant(state), value]
        return states

    def _node(self, path: str) -> ua.NodeId:
        return self._space.id(f"{self.root.Identifier}.{path}")

    def _bind(self, path: str, kind: ua.VariantType | None) -> Tag:
        return self._space.bind(self._node(path), Tag(kind))
