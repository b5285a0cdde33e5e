"""All the nodes of one press, kept in step with its monitor."""

import time
from datetime import UTC, datetime
from functools import partial
from typing import Any

from asyncua import ua

from twin.core import Stroke
from twin.gateway._hub import Hub, PressView
from twin.gateway.opcua._conditions import Conditions
from twin.gateway.opcua._forming import Companions, FormingMachine
from twin.gateway.opcua._history import Archive, Historian
from twin.gateway.opcua._methods import add_methods
from twin.gateway.opcua._quantities import Kind, variable
from twin.gateway.opcua._scalars import Scalars
from twin.gateway.opcua._streams import Streams
from twin.gateway.opcua._strokes import Strokes, variant
from twin.gateway.opcua.stack import Event, Stack, Tag, to_millisecond
from twin.messages import Command, CommandError, Update
from twin.store import History, JournalRow, StrokeRow
from twin.values import Value

_SILENT = ua.StatusCodes.BadNoCommunication


class PressNodes:
    def __init__(
        self, stack: Stack, companions: Companions, historian: Historian, hub: Hub, view: PressView
    ) -> None:
        space, press, others = stack.space, view.press, set(stack.space.tags)
        self._stack, self._hub, self._press = stack, hub, press
        self._machine = FormingMachine(space, companions, press)
        self._root = root = self._machine.root
        self._scalars = Scalars(space, press, root)
        self._streams = Streams(space, press, root)
        self._strokes = Strokes(space, press, root)
        self._conditions = Conditions(stack, press, root, companions.forming, self._command)
        self._answer = variable(
            space, root, "LastAnswer", Kind.String, "To the last method call, also a refusal"
        )
        self._answer.set("", time.time())
        add_methods(stack, root, self._command, simulated=view.simulated)
        self._tags = [
            tag for node, tag in space.tags.items() if node not in others and tag is not self._answer
        ]
        self._silenced: dict[Tag, tuple[float, tuple[Any, float, int]]] = {}
        """When each value was turned Bad, and its value, time and status before."""
        historian.configure(root, list(self._stored_variables()))
        if view.history is not None:
            self._archive(historian, view.history)

    def show(self, update: Update | None, *, fresh: bool) -> None:
        if update is not None:
            # Samples, strokes and alarms carry their own times, and hold even when they come late.
            self._streams.show(update)
            self._conditions.show(update)
            for stroke in update.results.strokes:
                when = to_millisecond(stroke.time + update.wall_offset)
                self._strokes.show(stroke, when)
                self._machine.show_stroke(stroke, when)
                if self._stack.wants_events:
                    self._stack.announce(self._strokes.event(stroke, when))
        if update is not None and fresh:
            self._scalars.show(update, self._strokes.last)
            self._machine.show(update.snapshot, update.snapshot.time + update.wall_offset)
            self._end_silence()
            return
        for tag in self._tags:
            tag.refresh()
            if tag.status != _SILENT:
                self._silenced[tag] = (since := time.time()), (tag.value, tag.time, tag.status)
                tag.set(None, since, _SILENT)

    def _end_silence(self) -> None:
        """What only a stroke or an alarm changes is as it was, unless there has been one."""
        for tag, (since, before) in self._silenced.items():
            if (tag.time, tag.status) == (since, _SILENT):
                tag.set(*before)
        self._silenced.clear()

    def _stored_variables(self) -> dict[ua.NodeId, tuple[int, Value[Stroke]]]:
        """Each with its slide."""
        return {
            self._stack.space.id(f"{self._root.Identifier}.Slide{slide}.LastStroke.{value.node}"): (
                slide,
                value,
            )
            for slide in range(1, self._press.law.slides + 1)
            for value in self._strokes.stored
        }

    async def _command(self, command: Command, user: str) -> str:
        try:
            done = await self._hub.command(self._press.name, command, user)
        except CommandError as error:
            self._answer.set(f"refused: {error}", time.time())
            raise ua.UaStatusCodeError(ua.StatusCodes.BadInvalidState) from None
        self._answer.set(done, time.time())
        return done

    def _archive(self, historian: Historian, history: History) -> None:
        journal = Archive(history.journal, self._journal_event)
        historian.events[self._root] = [journal]
        historian.events.setdefault(ua.NodeId(ua.ObjectIds.Server), []).append(journal)
        for slide in range(1, self._press.law.slides + 1):
            node, rows = self._strokes.slide_node(slide), partial(history.strokes, slide)
            historian.events[node] = [Archive(rows, lambda row: self._strokes.event(row, row.time))]
        for node, (slide, value) in self._stored_variables().items():
            historian.values[node] = [Archive(partial(history.strokes, slide), partial(_stored_value, value))]

    def _journal_event(self, row: JournalRow) -> Event:
        if row.alarm is not None:
            return self._conditions.event(row.alarm, row.time, row.user, row.comment)
        identity = {"EventId": ua.Variant(f"{self._root.Identifier}#{row.id}".encode())}
        message = f"{row.user} {row.message}".strip()
        return Event.of(ua.NodeId(ua.ObjectIds.BaseEventType), self._root, row.time, message, 100, identity)


def _stored_value(value: Value[Stroke], row: StrokeRow) -> ua.DataValue:
    stored = variant(value, row)
    status = ua.StatusCodes.BadNoData if stored.Value is None else ua.StatusCodes.Good
    return ua.DataValue(stored, ua.StatusCode(status), datetime.fromtimestamp(to_millisecond(row.time), UTC))
