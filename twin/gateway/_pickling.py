"""How messages are pickled. An update goes as plain numbers: each class named in it costs more than those."""

import copyreg
from collections.abc import Callable, Sequence
from dataclasses import fields
from enum import Enum
from operator import attrgetter
from typing import Any, get_args, get_type_hints

import numpy as np

from drivers import DeviceStatus
from twin.core import Columns, Counters, Results, ShaftValues, SlideValues, Snapshot, Stroke, Trace, WorkCurve
from twin.messages import BatchCount, Health, Update

_Convert = Callable[[Any], Any]


def _values_of(kind: Any) -> _Convert:
    return attrgetter(*(field.name for field in fields(kind)))


def _conversions(hint: Any) -> tuple[_Convert, _Convert] | None:
    """To a plain value and back, for a field that needs that."""
    if hint is Counters:
        return _values_of(Counters), lambda counts: Counters(*counts)
    if hint == tuple[int, ...]:
        return lambda channels: tuple(map(int, channels)), lambda numbers: numbers
    for kind in get_args(hint) or (hint,):
        if isinstance(kind, type) and issubclass(kind, Enum):
            plain = {None: None} | {member: member.value for member in kind}
            return plain.__getitem__, {value: member for member, value in plain.items()}.__getitem__
    return None


class _ByColumn:
    """Instances of one dataclass, as a plain tuple for each field."""

    def __init__(self, kind: Any) -> None:
        self._kind, self._values = kind, _values_of(kind)
        hints = enumerate(get_type_hints(kind).values())
        self._converted = [(place, *both) for place, hint in hints if (both := _conversions(hint))]

    def plain(self, instances: Sequence[Any]) -> list[Any]:
        columns = list(zip(*map(self._values, instances), strict=True))
        for place, to_plain, _ in self._converted if columns else ():
            columns[place] = tuple(map(to_plain, columns[place]))
        return columns

    def restored(self, columns: list[Any]) -> tuple[Any, ...]:
        for place, _, restore in self._converted if columns else ():
            columns[place] = map(restore, columns[place])
        return tuple(map(self._kind, *columns)) if columns else ()


_SHAFTS, _SLIDES, _DEVICES = map(_ByColumn, (ShaftValues, SlideValues, DeviceStatus))
_SNAPSHOT, _COUNTERS, _HEALTH, _BATCH = map(_values_of, (Snapshot, Counters, Health, BatchCount))


def _plain_update(update: Update) -> Any:
    time, shaft, slides, counters, *others = _SNAPSHOT(update.snapshot)
    results: Any = update.results
    if results.rows is not None:
        columns, happened = results.rows.columns, (results.strokes, results.events, results.stops)
        results = results.until, columns.counts, columns.numbers.tobytes(), columns.flags.tobytes(), happened
    return _update, (
        (update.press, update.sequence, update.sent, update.wall_offset),
        (time, _SHAFTS.plain([shaft]), _SLIDES.plain(slides), _COUNTERS(counters), others),
        results,
        {int(channel): count for channel, count in update.first_sample.items()},
        (_DEVICES.plain(update.devices), _HEALTH(update.health), update.jobs, _BATCH(update.batch)),
    )


def _update(head: Any, snapshot: Any, results: Any, first_sample: dict[int, int], rest: Any) -> Update:
    (time, shaft, slides, counters, others), (devices, health, jobs, batch) = snapshot, rest
    shaft, slides = _SHAFTS.restored(shaft)[0], _SLIDES.restored(slides)
    if isinstance(results, tuple):
        until, counts, numbers, flags, happened = results
        columns = Columns(counts, np.frombuffer(numbers), np.frombuffer(flags, np.uint8))
        results = Results.from_columns(until, columns, *happened)
    press, sequence, sent, wall_offset = head
    snapshot = Snapshot(time, shaft, slides, Counters(*counters), *others)
    rest = _DEVICES.restored(devices), Health(*health), jobs, BatchCount(*batch)
    return Update(press, sequence, sent, wall_offset, snapshot, results, first_sample, *rest)


def _by_constructor(kind: Any) -> _Convert:
    values = _values_of(kind)
    return lambda instance: (kind, values(instance))


def _as_bytes(array: np.ndarray) -> Any:
    """A row of numbers arrives read-only."""
    if array.ndim == 1 and array.dtype.kind in "fiub":
        return np.frombuffer, (array.tobytes(), array.dtype.str)
    return array.__reduce__()


REDUCERS: dict[type, Any] = {
    **copyreg.dispatch_table,
    **{kind: _by_constructor(kind) for kind in (Stroke, Trace, WorkCurve)},
    np.ndarray: _as_bytes,
    Update: _plain_update,
}
