"""The list of alarms: raising, latching, acknowledging and clearing."""

from collections.abc import Collection, Sequence
from dataclasses import asdict, replace
from typing import Any

from twin.core._results import Alarm, AlarmEvent, Change, Condition, Finding, Kind, Level

_DIAGNOSABLE = (Kind.DEVIATION, Kind.DEVIATION_WARNING, Kind.DRIFT, Kind.JUMP, Kind.TONNAGE, Kind.FORCE)


class AlarmList:
    """Holds at most one alarm for each condition, so a fault that persists is one alarm."""

    def __init__(self, *, latch: bool) -> None:
        self._latch = latch
        self._listed: dict[Condition, Alarm] = {}
        self._held: set[Condition] = set()  # gone, but latched until acknowledged
        self._diagnosed: dict[int, tuple[str, int | None, int | None]] = {}
        self._last_id = 0
        self.events: list[AlarmEvent] = []

    @property
    def listed(self) -> tuple[Alarm, ...]:
        return tuple(self._listed.values())

    def present(self, condition: Condition) -> bool:
        alarm = self._listed.get(condition) if self._listed else None
        return alarm is not None and alarm.active and condition not in self._held

    def raise_(
        self,
        condition: Condition,
        time: float,
        message: str,
        value: float | None = None,
        limit: float | None = None,
    ) -> None:
        self._held.discard(condition)
        if not self.present(condition):
            self._last_id += 1
            self._listed.pop(condition, None)
            self._change(time, Change.RAISED, Alarm(self._last_id, condition, time, message, value, limit))

    def clear(self, condition: Condition, time: float) -> None:
        if not self.present(condition):
            return
        alarm = self._listed[condition]
        if self._latch and alarm.level is Level.ALARM and not alarm.acknowledged:
            self._held.add(condition)
        else:
            self._change(time, Change.CLEARED, replace(alarm, active=False))

    def acknowledge(self, number: int | None, time: float, user: str, comment: str) -> None:
        for alarm in self.listed:
            if number in (None, alarm.id) and not alarm.acknowledged:
                self._change(time, Change.ACKNOWLEDGED, replace(alarm, acknowledged=True), user, comment)
                if alarm.condition in self._held:
                    self._held.remove(alarm.condition)
                    self.clear(alarm.condition, time)

    def explain(self, findings: Sequence[Finding], time: float) -> None:
        """Give each active alarm of a slide the largest finding on that slide as its cause."""
        diagnosed = {}
        for alarm in self.listed:
            finding = next((finding for finding in findings if alarm.slide in finding.slides), None)
            before = self._diagnosed.get(alarm.id)
            if finding is not None and alarm.kind in _DIAGNOSABLE and self.present(alarm.condition):
                diagnosed[alarm.id] = (finding.cause, finding.slide, finding.point)
                if diagnosed[alarm.id] != before:
                    self._change(time, Change.DIAGNOSED, replace(alarm, cause=finding.text))
            elif before is not None:
                diagnosed[alarm.id] = before
        self._diagnosed = diagnosed

    def _change(self, time: float, change: Change, alarm: Alarm, user: str = "", comment: str = "") -> None:
        self._listed[alarm.condition] = alarm
        if alarm.acknowledged and not alarm.active:
            del self._listed[alarm.condition]
        self.events.append(AlarmEvent(time, change, alarm, user, comment))

    def state(self) -> dict[str, Any]:
        listed = [asdict(alarm) | {"held": alarm.condition in self._held} for alarm in self.listed]
        return {"last_id": self._last_id, "listed": listed}

    def restore(self, state: dict[str, Any], possible: Collection[Condition]) -> None:
        """Take up stored alarms, except those of a slide or device that the press no longer has."""
        self._last_id = state["last_id"]
        for stored in map(dict, state["listed"]):
            held, place = stored.pop("held"), stored.pop("condition")
            condition = Condition(Kind(place["kind"]), place["slide"], place["device"])
            if condition in possible:
                self._listed[condition] = Alarm(condition=condition, **stored)
                if held:
                    self._held.add(condition)
