"""Variables with their engineering units and ranges."""

from math import pi
from typing import NamedTuple

from asyncua import ua

from twin.core import Status
from twin.gateway.opcua.stack import Space, Tag

Ids, Kind = ua.ObjectIds, ua.VariantType

STATUS_CODES: dict[int, int] = {
    Status.GOOD: ua.StatusCodes.Good,
    Status.WAITING: ua.StatusCodes.BadWaitingForInitialData,
    Status.LOST: ua.StatusCodes.BadNoCommunication,
    Status.FLAGGED: ua.StatusCodes.BadSensorFailure,
    Status.UNREFERENCED: ua.StatusCodes.BadInvalidState,
    Status.NO_SENSOR: ua.StatusCodes.BadNotConnected,
}


class Unit(NamedTuple):
    symbol: str
    code: str
    """Of UNECE Recommendation 20."""
    per_si: float

    @property
    def information(self) -> ua.Variant:
        number, text = int.from_bytes(self.code.encode()), ua.LocalizedText(self.symbol)
        return ua.Variant(
            ua.EUInformation("http://www.opcfoundation.org/UA/units/un/cefact", number, text, text)
        )


MM, MM_S, MM_S2 = Unit("mm", "MMT", 1e3), Unit("mm/s", "C16", 1e3), Unit("mm/s²", "M41", 1e3)
DEGREE, RPM = Unit("°", "DD", 180 / pi), Unit("rpm", "M46", 30 / pi)
MS, HERTZ = Unit("ms", "C26", 1e3), Unit("Hz", "HTZ", 1.0)


def variable(
    space: Space,
    parent: ua.NodeId,
    name: str,
    kind: ua.VariantType,
    about: str,
    unit: Unit | None = None,
    span: tuple[float, float] = (0.0, 0.0),
    *,
    history: bool = False,
    rank: int = -1,
) -> Tag:
    """A read-only variable. `span` is its usual range, in SI units."""
    access = 5 if history else 1
    node = space.add(
        parent,
        name,
        Ids.AnalogUnitRangeType if unit else Ids.BaseDataVariableType,
        node_class=ua.NodeClass.Variable,
        DataType=ua.NodeId(kind.value),
        Description=ua.LocalizedText(about),
        ValueRank=rank,
        AccessLevel=access,
        UserAccessLevel=access,
        Historizing=history,
    )
    if unit is None:
        return space.bind(node, Tag(kind))
    low, high = (round(end * unit.per_si, 6) for end in span)
    space.constant(node, ua.QualifiedName("EngineeringUnits"), unit.information, Ids.EUInformation)
    space.constant(node, ua.QualifiedName("EURange"), ua.Variant(ua.Range(low, high)), Ids.Range)
    return space.bind(node, Tag(kind, span=high - low))
