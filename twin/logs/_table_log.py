"""Another program's export, in any layout or format, as batches for the core."""

from collections.abc import Iterator
from dataclasses import fields, replace

import numpy as np

from drivers import Channel, Quantity, Samples
from twin.core import Batch
from twin.errors import InputError
from twin.logs._columns import choose_channels
from twin.logs._given import Columns
from twin.logs._log import Log
from twin.logs._origin import origin_of
from twin.logs._progress import progress_bar
from twin.logs._quality import DataQuality
from twin.logs._source import Source
from twin.logs._stream import Stream
from twin.logs._timing import Timing, choose_timing
from twin.logs._units import Scaled
from twin.logs._validity import validities_apart
from twin.logs._validity_filter import ValidityFilter
from twin.settings import Mounting, Press
from twin.text.tables import Progress, unreadable

_BY_CHANNEL = ("flagged_cells", "invalid_cells")


class TableLog(Log):
    def __init__(self, source: Source, press: Press, given: Columns, progress: Progress) -> None:
        self.path, self._format = source.path, source.format
        self._channels, notes = choose_channels(source, press, given)
        groups: dict[Timing, dict[Channel, Scaled]] = {}
        taken = [scaled.column for scaled in self._channels.values()]
        for channel, scaled in self._channels.items():
            groups.setdefault(choose_timing(source, scaled.column, taken, given), {})[channel] = scaled
        self._streams = []
        for timing, channels in groups.items():
            validity = ValidityFilter(source.tables[timing.table], timing, channels, press, given.invalid)
            self._streams.append(Stream(source, timing, channels, validity, progress))
        slides = [each.slide for each in self._channels if each.quantity is Quantity.POSITION and each.slide]
        self._notes = [*source.notes, *notes, *validities_apart(source, taken)] + [
            f"Slide {slide} has no [[sensor]] table, so its zero is taken as 0 and its direction as 1."
            for slide in slides
            if slide not in press.sensors
        ]
        sensors = {slide: press.sensors.get(slide, Mounting()) for slide in slides}
        gauges = {channel: gauge for channel, gauge in press.gauges.items() if channel in self._channels}
        self.press = replace(press, sensors=sensors, gauges=gauges)
        self.resolutions = {
            channel: reading.resolution
            for stream in self._streams
            for channel, reading in zip(stream.channels, stream.readings, strict=True)
        }
        self.date, self._shifts = origin_of(self._streams)
        self.quality = self._summed([])

    def batches(self) -> Iterator[Batch]:
        tallies = [DataQuality(self._format) for _ in self._streams]
        sources = list(map(Stream.samples, self._streams, self._shifts, tallies))
        counts = dict.fromkeys(self._channels, 0)
        try:
            with progress_bar(self.path.name, wanted=self.progress) as show:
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
            raise unreadable(self.path, quality)
        for channel in (channel for channel, count in counts.items() if not count):
            problem = f"column {self._channels[channel].column} holds no values"
            if channel.quantity is Quantity.ANGLE:
                raise InputError(f"{self.path}: {problem}, so there is no shaft angle")
            quality.notes.append(f"Slide {channel.slide} could not be judged: {problem}.")

    def _summed(self, tallies: list[DataQuality]) -> DataQuality:
        """Each time column's pass may see the same lines, so the worst count stands for the file."""
        notes = self._notes + [
            note for stream in self._streams if tallies for note in stream.validity.notes()
        ]
        quality = DataQuality(self._format, notes=list(dict.fromkeys(notes)))
        quality.noise_free = [name for tally in tallies for name in tally.noise_free]
        for name in (field.name for field in fields(quality) if field.default in (0, "")):
            counts = [getattr(tally, name) for tally in (quality, *tallies)]
            setattr(quality, name, sum(counts) if name in _BY_CHANNEL else max(counts))
        times = {f"time of {min(stream.channels).name}": str(stream.timing) for stream in self._streams}
        quality.columns = times if len({*times.values()}) > 1 else {"time": times.popitem()[1]}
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
