"""The full-rate tracks that the core gives out."""

from collections.abc import Sequence
from dataclasses import fields, replace
from typing import Any, TypeVar

import numpy as np

from drivers import Quality
from kinematics import Floats
from twin.core._results import Results, ShaftTrack, SlideTrack, Status
from twin.core._shaft import ShaftMotion

Track = TypeVar("Track", ShaftTrack, SlideTrack)


def shaft_track(shaft: ShaftMotion, quality: Floats) -> ShaftTrack:
    """The shaft at encoder samples of the given quality."""
    angle, speed, acceleration = shaft.angle, shaft.speed, shaft.acceleration
    status = np.zeros(quality.size, dtype=np.uint8)
    if not (known := shaft.known).all():
        moving_known = shaft.moving_known
        status[~known] = Status.UNREFERENCED
        status[~moving_known & (quality != Quality.UNREFERENCED)] = Status.FLAGGED
        angle = np.where(known, angle, np.nan)
        speed, acceleration = np.where(moving_known, [speed, acceleration], np.nan)
    return ShaftTrack(shaft.time, angle, speed, acceleration, status)


def merged(parts: Sequence[Results]) -> Results:
    """Successive results as one, with one track for each channel."""
    if len(parts) == 1:
        return parts[0]
    shafts = [part.shaft for part in parts if part.shaft is not None]
    by_slide: dict[int, list[SlideTrack]] = {}
    for part in parts:
        for track in part.slides:
            by_slide.setdefault(track.slide, []).append(track)
    return Results(
        parts[-1].until,
        _join(shafts) if shafts else None,
        [_join(by_slide[slide]) for slide in sorted(by_slide)],
        [stroke for part in parts for stroke in part.strokes],
        [event for part in parts for event in part.events],
        [stop for part in parts for stop in part.stops],
    )


def _join(tracks: list[Track]) -> Track:
    if len(tracks) == 1:
        return tracks[0]
    names = [field.name for field in fields(tracks[0]) if field.name != "slide"]
    columns: dict[str, Any] = {
        name: np.concatenate([getattr(track, name) for track in tracks]) for name in names
    }
    return replace(tracks[0], **columns)
