"""Events and their filter. asyncua's own knows no nested fields, no notifier hierarchy and no subtypes."""

import logging
import secrets
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

from asyncua import ua
from asyncua.server.monitored_item_service import WhereClauseEvaluator

SERVER = ua.NodeId(ua.ObjectIds.Server)
_OPERATORS = set(ua.FilterOperator) - {
    ua.FilterOperator[name] for name in ("Like", "Cast", "InView", "RelatedTo", "BitwiseAnd", "BitwiseOr")
}


@dataclass(frozen=True)
class Event:
    """`fields` are by browse path, as "ActiveState/Id"; the empty path holds a condition's NodeId."""

    fields: Mapping[str, ua.Variant]
    notifiers: tuple[ua.NodeId, ...] = ()
    """Where it can be subscribed to, besides the Server object."""

    @classmethod
    def of(
        cls,
        kind: ua.NodeId,
        source: ua.NodeId,
        unix_time: float,
        message: str,
        severity: int,
        more: Mapping[str, ua.Variant] | None = None,
        notifiers: tuple[ua.NodeId, ...] = (),
    ) -> "Event":
        fields = {
            "EventId": ua.Variant(secrets.token_bytes(16)),
            "EventType": ua.Variant(kind),
            "SourceNode": ua.Variant(source),
            "SourceName": ua.Variant("Server" if source == SERVER else str(source.Identifier)),
            "Time": ua.Variant(datetime.fromtimestamp(unix_time, UTC)),
            "ReceiveTime": ua.Variant(datetime.now(UTC)),
            "Message": ua.Variant(ua.LocalizedText(message)),
            "Severity": ua.Variant(severity, ua.VariantType.UInt16),
        }
        return cls({**fields, **(more or {})}, notifiers)


class EventFilter(WhereClauseEvaluator):
    def __init__(self, wanted: object, lineage: Callable[[ua.NodeId], list[ua.NodeId]]) -> None:
        if not isinstance(wanted, ua.EventFilter) or not wanted.SelectClauses:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadEventFilterInvalid)
        self.elements = wanted.WhereClause.Elements or []
        if any(element.FilterOperator not in _OPERATORS for element in self.elements):
            raise ua.UaStatusCodeError(ua.StatusCodes.BadFilterOperatorUnsupported)
        self.logger = logging.getLogger("asyncua.filter")
        self._paths, self._lineage = [_path(clause) for clause in wanted.SelectClauses], lineage

    def select(self, event: Event) -> list[ua.Variant]:
        return [event.fields.get(path) or ua.Variant() for path in self._paths]

    def _eval_el(self, index: int, event: Event) -> Any:
        element = self.elements[index]
        if element.FilterOperator == ua.FilterOperator.OfType:
            return self._eval_op(element.FilterOperands[0], event) in self._lineage(
                event.fields["EventType"].Value
            )
        try:
            return super()._eval_el(index, event)
        except TypeError:
            return False  # compared with a field that this event does not have

    def _eval_op(self, op: Any, event: Event) -> Any:
        if isinstance(op, ua.SimpleAttributeOperand):
            return (event.fields.get(_path(op)) or ua.Variant()).Value
        return super()._eval_op(op, event)


def _path(operand: ua.SimpleAttributeOperand) -> str:
    if operand.AttributeId == ua.AttributeIds.NodeId:
        return ""
    return "/".join(name.Name or "" for name in operand.BrowsePath or ()) or "/"
