"""Another program's export, as batches for the core."""

import math
from collections.abc import Iterator
from dataclasses import fields, replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

import numpy as np

from drivers import Channel, Quantity, Samples
from twin.core import Batch
from twin.errors import InputError
from twin.logs._columns import Columns, Scaled, Timing, choose_channels, choose_timing
from twin.logs._log import Log
from twin.logs._quality import DataQuality
from twin.logs._stream import Stream
from twin.settings import Mounting, Press
from twin.text.tables import TextFile, find_layout

_UNIX_TIMES = (6e8, 5e9)
"""Seconds, from 1989 to 2128."""


class TextLog(Log):
    def __init__(self, path: Path, press: Press, given: Columns) -> None:
        layout = find_layout(TextFile(path, given.encoding), given.decimal)
        self._channels, self._notes = choose_channels(layout, press, given)
        groups: dict[Timing, dict[Channel, Scaled]] = {}
        for channel, scaled in self._channels.items():
            groups.setdefault(choose_timing(layout, scaled.column, given), {})[channel] = scaled
        self._streams = [Stream(layout, timing, channels) for timing, channels in groups.items()]
        self._format = layout.header.format
        self.path = path
        slides = [each.slide for each in self._channels if each.quantity is Quantity.POSITION and each.slide]
        self._notes += [
            f"Slide {slide} has no [[sensor]] table, so its zero is taken as 0 and its direction as 1."
            for slide in slides
            if slide not in press.sensors
        ]
        sensors = {slide: press.sensors.get(slide, Mounting()) for slide in slides}
        gauges = {channel: gauge for channel, gauge in press.gauges.items() if channel in self._channels}
        self.press = replace(press, sensors=sensors, gauges=gauges)
        self.date, self._shifts = self._origin()
        self.quality = self._summed([])

    def batches(self) -> Iterator[Batch]:
        tallies = [DataQuality(self._format) for _ in self._streams]
        sources = list(map(Stream.samples, self._streams, self._shifts, tallies))
        counts = dict.fromkeys(self._channels, 0)
        try:
            with self._progress_bar() as show:
                for batch in _merged(sources):
                    if len(tallies) > 1 and any(tally.restarts for tally in tallies):
                        raise InputError(
                            f"{self.path}: the time starts again part-way, so the channels' own time columns "
                            "cannot be lined up; split the file there"
                        )
                    for samples in batch.samples:
                        counts[Channel(samples.channel)] += len(samples)
                    show(sum(stream.read for stream in self._streams) / len(sources))
                    yield batch
        finally:
            self.quality = self._summed(tallies)
            self.quality.samples = {channel.name: count for channel, count in counts.items()}
        self._check(counts)

    def _check(self, counts: dict[Channel, int]) -> None:
        quality = self.quality
        if quality.unreadable_rows > max(10, quality.rows / 2):
            raise InputError(
                f"{self.path}: {quality.unreadable_rows:,} rows cannot be read, "
                f"the first at {quality.first_unreadable}"
            )
        for channel in (channel for channel, count in counts.items() if not count):
            problem = f"column {self._channels[channel].column} holds no values"
            if channel.quantity is Quantity.ANGLE:
                raise InputError(f"{self.path}: {problem}, so there is no shaft angle")
            quality.notes.append(f"Slide {channel.slide} could not be judged: {problem}.")

    def _origin(self) -> tuple[datetime | None, list[float]]:
        """Dates count from the first row: floats as large as Unix times are too coarse for the core."""
        first = self._streams[0]
        shifts = [0.0] * len(self._streams)
        if not isinstance(first.timing, Scaled):
            return None, shifts
        if date := first.timing.column.first_date:
            for index, stream in enumerate(self._streams):
                if isinstance(stream.timing, Scaled) and (own := stream.timing.column.first_date):
                    shifts[index] = own.timestamp() - date.timestamp()
            return date, shifts
        start = math.floor(first.start)
        if first.timing.unit == "FILETIME" and start < 2e10:
            return datetime(1601, 1, 1, tzinfo=UTC) + timedelta(seconds=start), [-start] * len(shifts)
        if _UNIX_TIMES[0] < start < _UNIX_TIMES[1]:
            return datetime.fromtimestamp(start, UTC), [-start] * len(shifts)
        return None, shifts

    def _summed(self, tallies: list[DataQuality]) -> DataQuality:
        """Each time column's pass sees the same lines, so the worst count stands for the file."""
        quality = DataQuality(self._format, notes=list(self._notes))
        for name in (field.name for field in fields(quality) if field.default in (0, "")):
            setattr(quality, name, max(getattr(tally, name) for tally in (quality, *tallies)))
        for stream in self._streams:
            timing = stream.timing
            name = "time" if len(self._streams) == 1 else f"time of {min(stream.channels).name}"
            quality.columns[name] = str(timing) if isinstance(timing, Scaled) else f"every {timing[1]:g} s"
        quality.columns |= {channel.name: str(scaled) for channel, scaled in self._channels.items()}
        return quality


def _merged(sources: list[Iterator[tuple[float, list[Samples]]]]) -> Iterator[Batch]:
    """Batches that reach equally far on every channel."""
    if len(sources) == 1:
        yield from (Batch(samples, now=end) for end, samples in sources[0])
        return
    heads = {source: head for source in sources if (head := next(source, None))}
    while heads:
        now = min(end for end, _ in heads.values())
        due = []
        for source, (end, blocks) in list(heads.items()):
            cuts = [(block, int(np.searchsorted(block.time, now, side="right"))) for block in blocks]
            due += [block[:cut] for block, cut in cuts if cut]
            heads[source] = end, [block[cut:] for block, cut in cuts]
            if end == now:
                if head := next(source, None):
                    heads[source] = head
                else:
                    del heads[source]
        yield Batch(due, now=now)
