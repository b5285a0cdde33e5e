"""Declared values as variables, with their engineering units, ranges and status codes."""

from collections.abc import Callable
from typing import Any

from asyncua import ua

from twin.core import Status
from twin.gateway.opcua.stack import Space, Tag
from twin.settings import Press
from twin.values import RPM as RPM
from twin.values import Subject, Unit, Value

Ids, Kind = ua.ObjectIds, ua.VariantType

STATUS_CODES: dict[int, int] = {
    Status.GOOD: ua.StatusCodes.Good,
    Status.WAITING: ua.StatusCodes.BadWaitingForInitialData,
    Status.LOST: ua.StatusCodes.BadNoCommunication,
    Status.FLAGGED: ua.StatusCodes.BadSensorFailure,
    Status.UNREFERENCED: ua.StatusCodes.BadInvalidState,
    Status.NO_SENSOR: ua.StatusCodes.BadNotConnected,
}
NO_DATA = ua.StatusCodes.BadNoData


def reader(value: Value[Subject]) -> Callable[[Subject], Any]:
    """Gives a value in its engineering unit, or None where it is unknown. A text that is absent is empty."""
    read, quantity = value.read, value.quantity
    if quantity.data_type == "String" and not quantity.many:
        return lambda subject: str(read(subject) or "")
    if quantity.data_type != "Double":
        return read
    per_si = quantity.unit.per_si if quantity.unit else 1.0
    return lambda subject: None if (raw := read(subject)) is None or raw != raw else raw * per_si


def engineering_units(unit: Unit) -> ua.Variant:
    """OPC UA numbers a unit that has no code -1."""
    number, text = int.from_bytes(unit.code.encode()) or -1, ua.LocalizedText(unit.symbol)
    return ua.Variant(ua.EUInformation("http://www.opcfoundation.org/UA/units/un/cefact", number, text, text))


def variable_of(
    space: Space,
    parent: ua.NodeId,
    value: Value[Any],
    press: Press,
    *,
    history: bool = False,
    tag: Callable[..., Tag] = Tag,
) -> Tag:
    """The variable of a declared value, with the object for its group if that is new."""
    *groups, name = value.node.split(".")
    for group in groups:
        node = space.id(f"{parent.Identifier}.{group}")
        parent = node if node in space.nodes else space.add(parent, group)
    quantity = value.quantity
    kind, rank = Kind[quantity.data_type], 1 if quantity.many else -1
    return variable(
        space, parent, name, kind, value.about, quantity.unit, value.span(press), history, rank, tag
    )


def variable(
    space: Space,
    parent: ua.NodeId,
    name: str,
    kind: ua.VariantType,
    about: str,
    unit: Unit | None = None,
    span: tuple[float, float] = (0.0, 0.0),
    history: bool = False,
    rank: int = -1,
    tag: Callable[..., Tag] = Tag,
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
        return space.bind(node, tag(kind))
    low, high = (round(end * unit.per_si, 6) for end in span)
    space.constant(node, ua.QualifiedName("EngineeringUnits"), engineering_units(unit), Ids.EUInformation)
    space.constant(node, ua.QualifiedName("EURange"), ua.Variant(ua.Range(low, high)), Ids.Range)
    return space.bind(node, tag(kind, span=high - low))
