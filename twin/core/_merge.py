"""Successive results as one."""

from collections.abc import Iterable, Sequence
from dataclasses import fields, replace
from functools import partial
from typing import Any, TypeVar

import numpy as np

from twin.core._batch_results import Results, Rows
from twin.core._results import ForceTrack, ShaftTrack, SlideTrack

Track = TypeVar("Track", ShaftTrack, SlideTrack, ForceTrack)
OfSlide = TypeVar("OfSlide", SlideTrack, ForceTrack)


def merged(parts: Sequence[Results]) -> Results:
    """With one track for each channel."""
    if len(parts) == 1:
        return parts[0]
    happened = (
        [stroke for part in parts for stroke in part.strokes],
        [event for part in parts for event in part.events],
        [stop for part in parts for stop in part.stops],
    )
    if len(rows := [part.rows for part in parts if part.rows]) == len(parts):
        return Results.of(parts[-1].until, Rows.joined(rows), *happened)
    return Results(
        parts[-1].until,
        partial(_joined_shaft, parts),
        lambda: _by_slide(part.slides for part in parts),
        *happened,
        lambda: _by_slide(part.forces for part in parts),
    )


def _joined_shaft(parts: Sequence[Results]) -> ShaftTrack | None:
    tracks = [part.shaft for part in parts if part.shaft is not None]
    return _join(tracks) if tracks else None


def _by_slide(parts: Iterable[list[OfSlide]]) -> list[OfSlide]:
    by_slide: dict[int, list[OfSlide]] = {}
    for part in parts:
        for track in part:
            by_slide.setdefault(track.slide, []).append(track)
    return [_join(by_slide[slide]) for slide in sorted(by_slide)]


def _join(tracks: list[Track]) -> Track:
    if len(tracks) == 1:
        return tracks[0]
    names = [field.name for field in fields(tracks[0]) if field.name != "slide"]
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(track, name) for track in tracks]) for name in names
    }
    return replace(tracks[0], **columns)
