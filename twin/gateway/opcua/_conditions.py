"""The monitor's alarms as OPC UA conditions. They hold no state that the next update cannot give back."""

import zlib
from dataclasses import replace
from datetime import UTC, datetime
from functools import partial

from asyncua import ua

from twin.channels import naming
from twin.core import Acknowledge, Alarm, Condition, Level, conditions_of
from twin.core import Kind as AlarmKind
from twin.gateway.opcua._methods import Command
from twin.gateway.opcua._quantities import Ids, Kind
from twin.gateway.opcua.stack import Event, Stack, Tag, checked
from twin.messages import Update
from twin.settings import Press
from twin.values import KN, MM, RPM

_LIMITED = {
    AlarmKind.DEVIATION: MM,
    AlarmKind.DEVIATION_WARNING: MM,
    AlarmKind.DRIFT: MM,
    AlarmKind.OVERSPEED: RPM,
    AlarmKind.UNDERSPEED: RPM,
    AlarmKind.TONNAGE: KN,
}
# Metal Forming's condition classes, by their numbers in its namespace.
_POSITION_OUT_OF_RANGE, _PROCESS_FORCE_EXCEEDED, _FORMING_PROCESS = 1017, 1009, 1023
_FORCE_CLASSES = {AlarmKind.TONNAGE: _PROCESS_FORCE_EXCEEDED, AlarmKind.FORCE: _FORMING_PROCESS}
_SEVERITY = {Level.ALARM: 800, Level.WARNING: 400}


class Conditions:
    def __init__(self, stack: Stack, press: Press, root: ua.NodeId, forming: int, command: Command) -> None:
        """`forming` is the index of Metal Forming's namespace."""
        self._stack, self._space, self._press, self._root = stack, stack.space, press, root
        self._forming, self._command = forming, command
        self._folder = self._space.add(root, "Alarms", Ids.FolderType)
        self._shown: dict[Condition, Alarm] = {}
        self._tolerance = press.monitor.tolerance
        self._tags = {condition: self._instantiate(condition) for condition in conditions_of(press)}
        self._current = False

    def show(self, update: Update) -> None:
        if update.snapshot.tolerance > 0 and update.snapshot.tolerance != self._tolerance:  # the job's own
            self._tolerance, self._current = update.snapshot.tolerance, False
        for event in update.results.events:
            self._change(event.alarm, event.time + update.wall_offset, event.user, event.comment)
        listed, now = (
            {alarm.condition: alarm for alarm in update.snapshot.alarms},
            update.snapshot.time + update.wall_offset,
        )
        for condition in listed.keys() | self._shown.keys():
            alarm = listed.get(condition) or replace(self._shown[condition], active=False, acknowledged=True)
            if alarm != self._shown.get(condition):
                self._change(alarm, alarm.time + update.wall_offset if alarm.active else now)
        if not self._current:
            self._current = True
            for condition in self._tags:
                retained = self._stack.retained.get(self._node(condition))
                self._write(condition, retained or self.event(_normal(condition), now), now)

    def event(self, alarm: Alarm, time: float, user: str = "", comment: str = "") -> Event:
        condition, source = alarm.condition, self._source(alarm.condition)
        node, stamp = self._node(condition), ua.Variant(datetime.fromtimestamp(time, UTC))
        state = zlib.crc32(repr((node.Identifier, alarm.active, alarm.acknowledged, alarm.cause)).encode())
        group = self._class(condition)
        fields = {
            "": ua.Variant(node),
            "EventId": ua.Variant(alarm.id.to_bytes(8) + state.to_bytes(4)),
            "ConditionName": ua.Variant(str(node.Identifier).rsplit(".", 1)[1]),
            "ConditionClassId": ua.Variant(group),
            "ConditionClassName": ua.Variant(self._space.read(group, ua.AttributeIds.DisplayName)),
            "BranchId": ua.Variant(ua.NodeId()),
            "Retain": ua.Variant(alarm.active or not alarm.acknowledged),
            "Quality": ua.Variant(ua.StatusCode()),
            "LastSeverity": ua.Variant(_SEVERITY[alarm.level], Kind.UInt16),
            "Comment": ua.Variant(ua.LocalizedText(comment)),
            "ClientUserId": ua.Variant(user),
            "InputNode": ua.Variant(self._input(condition)),
            "SuppressedOrShelved": ua.Variant(False),
            **{f"{name}/SourceTimestamp": stamp for name in ("Quality", "LastSeverity", "Comment")},
            **_two_state("EnabledState", True, "Enabled", "Disabled"),
            **_two_state("ActiveState", alarm.active, "Active", "Inactive"),
            **_two_state("AckedState", alarm.acknowledged, "Acknowledged", "Unacknowledged"),
            **self._limits(alarm),
        }
        message = f"{alarm.message}; {alarm.cause}" if alarm.cause else alarm.message
        return Event.of(
            self._type(condition), source, time, message, _SEVERITY[alarm.level], fields, (self._root, source)
        )

    def _limits(self, alarm: Alarm) -> dict[str, ua.Variant]:
        if alarm.kind not in _LIMITED:
            return {}
        twice, per_si = 2 if alarm.level is Level.ALARM else 1, _LIMITED[alarm.kind].per_si
        fields = {
            f"{side * twice}Limit": ua.Variant(limit * per_si) for side, limit in self._sides(alarm).items()
        }
        state = _side(alarm) * twice
        state_id = ua.NodeId(getattr(Ids, f"ExclusiveLimitStateMachineType_{state}"))
        fields["LimitState/CurrentState"] = ua.Variant(ua.LocalizedText(state) if alarm.active else None)
        fields["LimitState/CurrentState/Id"] = ua.Variant(state_id if alarm.active else None)
        return fields

    def _sides(self, alarm: Alarm) -> dict[str, float]:
        """The limit on the high side, the low side or both."""
        monitor = self._press.monitor
        if alarm.kind is AlarmKind.TONNAGE:
            rated = self._press.rated.get(alarm.slide or 0, 0.0)
            return {"High": rated, "Low": -monitor.reverse_force * rated}
        settings = {
            AlarmKind.DEVIATION: self._tolerance,
            AlarmKind.DEVIATION_WARNING: monitor.warning,
            AlarmKind.DRIFT: monitor.drift_size / 2,
            AlarmKind.OVERSPEED: monitor.overspeed,
            AlarmKind.UNDERSPEED: monitor.underspeed,
        }
        limit = alarm.limit or settings[alarm.kind] or 0.0
        return {"High": limit, "Low": -limit} if alarm.slide else {_side(alarm): limit}

    def _change(self, alarm: Alarm, time: float, user: str = "", comment: str = "") -> None:
        event, node = self.event(alarm, time, user, comment), self._node(alarm.condition)
        self._shown[alarm.condition], self._stack.retained[node] = alarm, event
        if not event.fields["Retain"].Value:
            del self._shown[alarm.condition], self._stack.retained[node]
        self._write(alarm.condition, event, time)
        self._stack.announce(event)

    def _write(self, condition: Condition, event: Event, time: float) -> None:
        for path, tag in self._tags.get(condition, {}).items():
            tag.set(event.fields[path], time)

    def _instantiate(self, condition: Condition) -> dict[str, Tag]:
        space, paths = self._space, self.event(_normal(condition), 0.0).fields
        name = str(self._node(condition).Identifier).rsplit(".", 1)[1]
        node = space.instantiate(
            self._folder, name, self._type(condition), [path for path in paths if path.endswith("Limit")]
        )
        space.refer(self._source(condition), Ids.HasCondition, node)
        acknowledge = ua.NodeId(Ids.AcknowledgeableConditionType_Acknowledge)
        self._stack.methods.add(node, acknowledge, partial(self._acknowledge, condition))
        return {
            path: space.bind(space.id(f"{node.Identifier}.{path.replace('/', '.')}"), Tag(None))
            for path in paths
            if path
        }

    async def _acknowledge(
        self, condition: Condition, arguments: list[ua.Variant], user: str
    ) -> list[ua.Variant]:
        event_id, comment = checked(arguments, [Kind.ByteString, Kind.LocalizedText])
        alarm = self._shown.get(condition)
        if alarm is None or (event_id or b"")[:8] != alarm.id.to_bytes(8):
            raise ua.UaStatusCodeError(ua.StatusCodes.BadEventIdUnknown)
        if alarm.acknowledged:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadConditionBranchAlreadyAcked)
        await self._command(Acknowledge(alarm.id, user, comment.Text or ""), user)
        return []

    def _node(self, condition: Condition) -> ua.NodeId:
        name = condition.kind.title().replace("-", "")
        if condition.device is not None:
            channel = next(
                (c for c in self._press.channels if self._press.device_name(c) == condition.device), None
            )
            name = "DeviceLost" if channel is None else f"{naming(channel).node}Lost"
        return self._space.id(
            f"{self._folder.Identifier}.{f'Slide{condition.slide}' if condition.slide else ''}{name}"
        )

    def _source(self, condition: Condition) -> ua.NodeId:
        return (
            self._space.id(f"{self._root.Identifier}.Slide{condition.slide}")
            if condition.slide
            else self._root
        )

    def _input(self, condition: Condition) -> ua.NodeId:
        if condition.kind not in _LIMITED:
            return ua.NodeId()
        name = {MM: "Deviation", KN: "Force", RPM: "Shaft.Speed"}[_LIMITED[condition.kind]]
        return self._space.id(f"{self._source(condition).Identifier}.{name}")

    def _class(self, condition: Condition) -> ua.NodeId:
        if condition.kind is AlarmKind.NOT_JUDGING:  # the measuring is at fault; nothing is known of the part
            return ua.NodeId(Ids.SystemConditionClassType)
        if not condition.slide:
            return ua.NodeId(Ids.ProcessConditionClassType)
        return ua.NodeId(_FORCE_CLASSES.get(condition.kind, _POSITION_OUT_OF_RANGE), self._forming)

    def _type(self, condition: Condition) -> ua.NodeId:
        return ua.NodeId(
            Ids.ExclusiveLimitAlarmType if condition.kind in _LIMITED else Ids.AlarmConditionType
        )


def _normal(condition: Condition) -> Alarm:
    return Alarm(0, condition, 0.0, "", active=False, acknowledged=True)


def _side(alarm: Alarm) -> str:
    return "Low" if alarm.kind is AlarmKind.UNDERSPEED or (alarm.value or 0) < 0 else "High"


def _two_state(name: str, on: bool, if_on: str, if_off: str) -> dict[str, ua.Variant]:
    return {name: ua.Variant(ua.LocalizedText(if_on if on else if_off)), f"{name}/Id": ua.Variant(on)}
