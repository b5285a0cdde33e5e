"""HistoryRead, straight from what the monitor stores."""

import asyncio
import math
import secrets
from collections.abc import Callable
from dataclasses import dataclass, field
from datetime import UTC, datetime
from typing import Any

from asyncua import ua

from twin.gateway.opcua.stack import EventFilter, Space

_PAGE = 1000  # values in one answer, so that a long history does not hold up live values
_MOST_CONTINUATIONS = 32  # bounds the memory of reads that were never finished


@dataclass(frozen=True, eq=False)
class Archive:
    """`rows` is a `History` query; `render` makes a row a DataValue or an `Event`."""

    rows: Callable[..., list[Any]]
    render: Callable[[Any], Any]


@dataclass
class _Cursor:
    node: ua.NodeId
    start: float
    end: float
    newest_first: bool
    page: int
    after: dict[Archive, Any] = field(default_factory=dict)


class Historian:
    def __init__(self, space: Space) -> None:
        self._space = space
        self.values: dict[ua.NodeId, list[Archive]] = {}
        self.events: dict[ua.NodeId, list[Archive]] = {}

    async def read(
        self, params: ua.HistoryReadParameters, cursors: dict[bytes, Any]
    ) -> list[ua.HistoryReadResult]:
        """`cursors` are the session's own continuation points."""
        if len(params.NodesToRead) > 100:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadTooManyOperations)
        results = []
        for wanted in params.NodesToRead:
            results.append(result := ua.HistoryReadResult())
            cursor = cursors.pop(wanted.ContinuationPoint, None)
            try:
                if wanted.ContinuationPoint and (cursor is None or cursor.node != wanted.NodeId):
                    raise ua.UaStatusCodeError(ua.StatusCodes.BadContinuationPointInvalid)
                if not params.ReleaseContinuationPoints:
                    await self._answer(result, params.HistoryReadDetails, wanted.NodeId, cursor, cursors)
            except ua.UaStatusCodeError as error:
                result.StatusCode = ua.StatusCode(error.code)
        return results

    async def _answer(
        self,
        result: ua.HistoryReadResult,
        details: Any,
        node: ua.NodeId,
        cursor: _Cursor | None,
        cursors: dict[bytes, Any],
    ) -> None:
        of_events = isinstance(details, ua.ReadEventDetails)
        raw = isinstance(details, ua.ReadRawModifiedDetails) and not details.IsReadModified
        archives = (self.events if of_events else self.values if raw else {}).get(node)
        if archives is None:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadHistoryOperationUnsupported)
        cursor = cursor or _first_cursor(node, details)
        found, more = await asyncio.to_thread(_page, archives, cursor)
        if of_events:
            chosen = EventFilter(details.Filter, self._space.lineage)
            found = [ua.HistoryEventFieldList(chosen.select(event)) for event in found if chosen.eval(event)]
        result.HistoryData = ua.HistoryEvent(found) if of_events else ua.HistoryData(found)
        if more:
            if len(cursors) >= _MOST_CONTINUATIONS:
                del cursors[next(iter(cursors))]
            result.ContinuationPoint = point = secrets.token_bytes(16)
            cursors[point] = cursor
        elif not found:
            result.StatusCode = ua.StatusCode(ua.StatusCodes.GoodNoData)


def _first_cursor(node: ua.NodeId, details: Any) -> _Cursor:
    start, end = (_unix(time) for time in (details.StartTime, details.EndTime))
    page = min(details.NumValuesPerNode or _PAGE, _PAGE)
    if start is None:
        return _Cursor(node, -math.inf, math.inf if end is None else end, True, page)
    if end is not None and end < start:
        return _Cursor(node, end, start, True, page)
    return _Cursor(node, start, math.inf if end is None else end, False, page)


def _unix(time: datetime | None) -> float | None:
    return None if time is None or time.year <= 1601 else time.replace(tzinfo=UTC).timestamp()


def _page(archives: list[Archive], cursor: _Cursor) -> tuple[list[Any], bool]:
    options = {"limit": cursor.page + 1, "newest_first": cursor.newest_first}
    rows = [
        (row, archive)
        for archive in archives
        for row in archive.rows(cursor.start, cursor.end, after=cursor.after.get(archive), **options)
    ]
    rows.sort(key=lambda pair: (pair[0].time, pair[0].id), reverse=cursor.newest_first)
    cursor.after |= {archive: row for row, archive in rows[: cursor.page]}
    return [archive.render(row) for row, archive in rows[: cursor.page]], len(rows) > cursor.page
