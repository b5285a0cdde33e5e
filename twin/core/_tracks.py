"""The full-rate tracks that the core gives out."""

from dataclasses import fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from twin.compiled import Table, read
from twin.core._results import ForceTrack, ShaftTrack, SlideTrack, Status
from twin.core.shaft import Span

_SLIDE_COLUMNS = [field.name for field in fields(SlideTrack) if field.name != "slide"]


def shaft_track(rows: NDArray[Any]) -> ShaftTrack | None:
    """From the shaft stage's rows."""
    rows = rows[~rows["stale"]] if rows["stale"].any() else rows
    motion = rows["angle"], rows["speed"], rows["acceleration"]
    return ShaftTrack(rows["time"], *motion, rows["status"].astype(np.uint8)) if rows.size else None


def slide_tracks(rows: NDArray[Any], spans: Table[Span]) -> list[SlideTrack]:
    """From the comparison stage's rows, and the spans that say which are whose."""
    columns: list[Any] = [
        rows[name].astype(np.uint8) if name == "status" else rows[name] for name in _SLIDE_COLUMNS
    ]
    fresh = ~rows["stale"] if rows["stale"].any() else None
    tracks = []
    for span in (span for span in read(spans) if not span.rated):
        every = slice(span.first, span.end)
        own = every if fresh is None else span.first + np.flatnonzero(fresh[every])
        if (track := SlideTrack(span.slide, *[column[own] for column in columns])).time.size:
            tracks.append(track)
    return tracks


def force_tracks(rows: NDArray[Any], spans: Table[Span]) -> list[ForceTrack]:
    """Likewise. The rows of a slide's first gauge hold the sum."""
    tracks: dict[int, ForceTrack] = {}
    for span in read(spans):
        if span.rated and span.slide not in tracks:
            own = rows[span.first : span.end]
            own = own[~own["stale"]]
            force = np.where(own["saturated"], np.nan, own["total"])
            status = np.where(np.isnan(force), Status.FLAGGED, Status.GOOD).astype(np.uint8)
            tracks[span.slide] = ForceTrack(span.slide, own["time"], force, status)
    return [track for track in tracks.values() if track.time.size]
