"""The results of a stretch of time. Its tracks are built only when they are first read."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Generic, TypeVar

import numpy as np

from drivers import ENCODER, Channel
from twin.core._columns import FORCES, POSITIONS, SHAFT, Columns, slide_of
from twin.core._results import AlarmEvent, ForceTrack, ShaftTrack, SlideTrack, Stop, Stroke

Value = TypeVar("Value")


class Rows:
    """Samples in parts, such as the core's windows, and the function that puts them in columns."""

    def __init__(self, parts: Sequence[Any], gather: Callable[[Sequence[Any]], Columns]) -> None:
        self._source = parts, gather  # one attribute, since two threads may ask at once

    @classmethod
    def joined(cls, several: Sequence["Rows"]) -> "Rows":
        sources = [rows._source for rows in several]
        if all(gather is sources[0][1] for _, gather in sources):
            return cls([part for parts, _ in sources for part in parts], sources[0][1])
        return cls(several, lambda parts: Columns.joined([rows.columns for rows in parts]))

    @property
    def columns(self) -> Columns:
        """The windows are then let go, which are five times as large."""
        parts, gather = self._source
        self._source = [columns := gather(parts)], Columns.joined
        return columns

    def shaft(self) -> ShaftTrack | None:
        tracks = (ShaftTrack(*numbers[:4], flags[0]) for _, numbers, flags in self.columns.of(SHAFT))  # type: ignore[call-arg]
        return next(tracks, None)

    def slides(self) -> list[SlideTrack]:
        return [
            SlideTrack(slide_of(track), *numbers, flags[1].view(np.bool_), flags[0], flags[2].view(np.bool_))  # type: ignore[call-arg]
            for track, numbers, flags in self.columns.of(POSITIONS)
        ]

    def forces(self) -> list[ForceTrack]:
        return [
            ForceTrack(slide_of(track), numbers[0], numbers[1], flags[0])
            for track, numbers, flags in self.columns.of(FORCES)
        ]


class _OnDemand(Generic[Value]):
    """A dataclass's field that may be given as a function, which is called when the field is first read."""

    def __init__(self, default: Callable[[], Value]) -> None:
        self._default = default

    def __set_name__(self, owner: type, name: str) -> None:
        self._name = name

    def __get__(self, instance: Any, owner: type) -> Value:
        value: Any = self._default if instance is None else instance.__dict__[self._name]
        if callable(value) and instance is not None:
            value = instance.__dict__[self._name] = value()
        return value  # type: ignore[no-any-return]

    def __set__(self, instance: Any, value: Value | Callable[[], Value]) -> None:
        instance.__dict__[self._name] = value


@dataclass
class Results:
    """All that happened since the last results, up to the time `until`."""

    until: float
    shaft: _OnDemand[ShaftTrack | None] = _OnDemand(lambda: None)
    slides: _OnDemand[list[SlideTrack]] = _OnDemand(list)
    strokes: list[Stroke] = field(default_factory=list)
    events: list[AlarmEvent] = field(default_factory=list)
    stops: list[Stop] = field(default_factory=list)
    forces: _OnDemand[list[ForceTrack]] = _OnDemand(list)

    def __post_init__(self) -> None:
        self.rows: Rows | None = None
        """What the tracks are built from, unless they were given."""

    @classmethod
    def of(
        cls, until: float, rows: Rows, strokes: list[Stroke], events: list[AlarmEvent], stops: list[Stop]
    ) -> "Results":
        results = cls(until, rows.shaft, rows.slides, strokes, events, stops, rows.forces)
        results.rows = rows
        return results

    @classmethod
    def from_columns(cls, until: float, columns: Columns, *happened: Any) -> "Results":
        return cls.of(until, Rows([columns], Columns.joined), *happened)

    def sample_counts(self) -> dict[Channel, int]:
        """A slide's first gauge stands for the sum of its gauges. Channels without samples are left out."""
        if self.rows is None:
            counts = {ENCODER: self.shaft.time.size} if self.shaft else {}
            counts |= {Channel.sensor(track.slide): track.time.size for track in self.slides}
            return counts | {Channel.force(track.slide): track.time.size for track in self.forces}
        return {_channel_of(track): count for track, count in enumerate(self.rows.columns.counts) if count}

    def __reduce__(self) -> tuple[Any, ...]:
        happened = self.strokes, self.events, self.stops
        if self.rows is None:
            return Results, (self.until, self.shaft, self.slides, *happened, self.forces)
        return Results.from_columns, (self.until, self.rows.columns, *happened)


@cache
def _channel_of(track: int) -> Channel:
    return (Channel.sensor if track % 2 else Channel.force)(slide_of(track)) if track else ENCODER
