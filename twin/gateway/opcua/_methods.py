"""The methods of a press. The monitor does and journals each."""

from collections.abc import Awaitable, Callable, Sequence
from functools import partial
from math import pi
from typing import Any

from asyncua import ua

from twin import messages
from twin.core import Acknowledge, ResetCounters, SetTurn, SetUp
from twin.gateway.opcua._quantities import RPM, Ids, Kind
from twin.gateway.opcua.stack import Stack

Command = Callable[[messages.Command, str], Awaitable[str]]
_Method = tuple[Callable[..., messages.Command], dict[str, ua.VariantType]]

_SI_PER_SIZE = dict.fromkeys(
    ("gain", "brake-wear", "corrupt-bytes", "missing-part", "tool-break", "material"), 0.01
)
_SI_PER_SIZE |= {"encoder-slip": pi / 180, "encoder-eccentricity": pi / 180}


def _fault(cause: str, slide: int, point: int, size: float) -> messages.InjectFault:
    """A size is in the unit of its finding; all but those above are mm or ms. Zero stands for none."""
    return messages.InjectFault(
        cause, slide or None, point or None, size * _SI_PER_SIZE.get(cause, 1e-3) or None
    )


_METHODS: dict[str, _Method] = {
    "AcknowledgeAll": (lambda comment: Acknowledge(comment=comment), {"Comment": Kind.String}),
    "ResetCounters": (ResetCounters, {}),
    "Teach": (messages.Teach, {"Job": Kind.String, "Strokes": Kind.UInt32}),
    "TeachAnyway": (partial(messages.Teach, anyway=True), {"Job": Kind.String, "Strokes": Kind.UInt32}),
    "TeachResult": (messages.TeachResult, {}),
    "SelectJob": (messages.SelectJob, {"Job": Kind.String}),
    "SetTurn": (SetTurn, {"Turn": Kind.UInt32}),
    "SetUp": (SetUp, {"On": Kind.Boolean}),
}
_OF_A_SIMULATION: dict[str, _Method] = {
    "SetSpeed": (lambda rpm: messages.SetSpeed(rpm / RPM.per_si), {"Rpm": Kind.Double}),
    "InjectFault": (
        _fault,
        {"Cause": Kind.String, "Slide": Kind.UInt32, "Point": Kind.UInt32, "Size": Kind.Double},
    ),
    "ClearFaults": (messages.ClearFaults, {}),
}
_ALSO_TAKES = {Kind.UInt32: (int,), Kind.Double: (int, float)}


def checked(arguments: list[ua.Variant], kinds: Sequence[ua.VariantType]) -> list[Any]:
    """The arguments' values. A number of another width is taken too, as few clients choose theirs."""
    if len(arguments) != len(kinds):
        few = len(arguments) < len(kinds)
        raise ua.UaStatusCodeError(
            ua.StatusCodes.BadArgumentsMissing if few else ua.StatusCodes.BadTooManyArguments
        )
    for argument, kind in zip(arguments, kinds, strict=True):
        fits = argument.VariantType == kind or type(argument.Value) in _ALSO_TAKES.get(kind, ())
        if argument.is_array or not fits:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadInvalidArgument)
    return [
        argument.Value or "" if argument.VariantType == Kind.String else argument.Value
        for argument in arguments
    ]


def add_methods(stack: Stack, root: ua.NodeId, command: Command, *, simulated: bool) -> None:
    async def call(method: _Method, arguments: list[ua.Variant], user: str) -> list[ua.Variant]:
        return [ua.Variant(await command(method[0](*checked(arguments, list(method[1].values()))), user))]

    for name, method in (_METHODS | (_OF_A_SIMULATION if simulated else {})).items():
        node = stack.space.add(
            root, name, 0, node_class=ua.NodeClass.Method, Executable=True, UserExecutable=True
        )
        for title, parameters in (("InputArguments", method[1]), ("OutputArguments", {"Done": Kind.String})):
            if described := [ua.Argument(key, ua.NodeId(kind.value), -1) for key, kind in parameters.items()]:
                stack.space.constant(node, ua.QualifiedName(title), ua.Variant(described), Ids.Argument)
        stack.methods[root, node] = partial(call, method)
