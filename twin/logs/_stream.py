"""The channels that share one time column, from rows to samples."""

from collections.abc import Iterable, Iterator, Mapping
from math import tau

import numpy as np

from drivers import ENCODER, Channel, Samples
from kinematics import Floats
from twin.errors import InputError
from twin.logs._columns import Scaled, Timing
from twin.logs._order import Spacing, WrappingCount, in_order, oldest_first
from twin.logs._quality import DataQuality
from twin.logs._readings import Readings
from twin.text.tables import BLOCK_ROWS, DAY, Content, Layout, RowReader

_FIRST_ROWS = 4000  # show the spacing and the resolution: 2 s at 2 kHz


class Stream:
    """One pass over the file for each time column, since their times can run far apart."""

    def __init__(self, layout: Layout, timing: Timing, channels: Mapping[Channel, Scaled]) -> None:
        self.timing, self.channels, self._layout = timing, channels, layout
        self._reader = self._new_reader(DataQuality(""))
        first, self._unwrapped = self._survey()
        self._newest_first = self._is_newest_first(first[0])
        self._first = first[:, ::-1] if self._newest_first else first
        self.start = float(np.median(first[0, :3])) * self._factor
        """About the first row's time, in seconds."""

    @property
    def read(self) -> float:
        return self._reader.read

    def samples(self, shift: float, quality: DataQuality) -> Iterator[tuple[float, list[Samples]]]:
        """Each block's last time and its samples, with `shift` seconds added to the times."""
        self._reader = self._new_reader(quality)
        first_times = self._first[0] * self._factor
        # Where channels take turns to fill the rows, only one channel's own rows are evenly spaced.
        filled = ~np.isnan(self._first[1:])
        interleaved = filled.mean(axis=1).max() < 0.9
        spacing = Spacing(first_times[filled[0]] if interleaved else first_times)
        readings = [
            Readings(channel, scaled, first_times, raw, unwrapped=self._unwrapped)
            for (channel, scaled), raw in zip(self.channels.items(), self._first[1:], strict=True)
        ]
        blocks = self._timed(self._reader.blocks(BLOCK_ROWS), quality)
        blocks = oldest_first(blocks) if self._newest_first else blocks
        for rows in in_order(self._in_seconds(blocks, shift, quality), spacing.step, quality):
            time = rows[0]
            spacing.count(time[~np.isnan(rows[1])] if interleaved else time, quality)
            if (time[1:] == time[:-1]).any():
                _blank_repeats(rows, quality)
            samples = []
            for reading, raw in zip(readings, rows[1:], strict=True):
                empty = np.isnan(raw)
                if not empty.any():
                    samples.append(reading.samples(time, raw, spacing.step))
                elif not empty.all():
                    samples.append(reading.samples(time[~empty], raw[~empty], spacing.step))
            yield float(time[-1]), samples

    @property
    def _factor(self) -> float:
        return self.timing.factor if isinstance(self.timing, Scaled) else self.timing[1]

    def _new_reader(self, quality: DataQuality) -> RowReader:
        scaled = [self.timing] if isinstance(self.timing, Scaled) else []
        return RowReader(self._layout, [each.column for each in (*scaled, *self.channels.values())], quality)

    def _timed(self, blocks: Iterable[Floats], quality: DataQuality) -> Iterator[Floats]:
        """Rows with their time first, as the file counts it."""
        count = 0
        for rows in blocks:
            if np.isnan(rows.sum()):
                empty = np.isnan(rows)
                quality.empty_cells += int(empty[:, ~empty.all(axis=0)].sum())
                if isinstance(self.timing, Scaled):
                    rows = rows[:, ~empty[0]]
            if not isinstance(self.timing, Scaled):
                rows = np.vstack([self.timing[0] / self.timing[1] + count + np.arange(rows.shape[1]), rows])
            count += rows.shape[1]
            if rows.shape[1]:
                yield rows

    def _in_seconds(self, blocks: Iterable[Floats], shift: float, quality: DataQuality) -> Iterator[Floats]:
        periods = []
        if isinstance(self.timing, Scaled) and self.timing.column.content is Content.CLOCK:
            periods = [DAY]
        elif isinstance(self.timing, Scaled) and not (self._first[0] % 1).any():
            periods = [2.0**bits for bits in (16, 24, 31, 32)]
        counter = WrappingCount(periods, np.inf)
        for rows in blocks:
            # Shifted first, and divided where that is exact, so that 5 ms is the same number as 0.005 s.
            time = counter.unwrap(rows[0]) + shift / self._factor
            per_second = round(1 / self._factor, 6)
            rows[0] = time / per_second if per_second and per_second % 1 == 0 else time * self._factor
            quality.clock_wraps = counter.wraps
            yield rows

    def _survey(self) -> tuple[Floats, bool]:
        """The first rows, and whether the angle counts on beyond one turn."""
        quality = DataQuality("")
        first = np.empty((len(self.channels) + 1, 0))
        unwrapped = None if ENCODER in self.channels else False
        for rows in self._timed(self._new_reader(quality).blocks(_FIRST_ROWS), quality):
            first = np.concatenate([first, rows], axis=1)[:, :_FIRST_ROWS]
            if unwrapped is None:
                turns = rows[1][~np.isnan(rows[1])] * (self.channels[ENCODER].factor / tau)
                if np.count_nonzero(np.abs(turns) > 1.001) > 2:
                    unwrapped = True
                elif (np.abs(np.diff(turns)) > 0.5).any():
                    unwrapped = False
            if unwrapped is not None and first.shape[1] == _FIRST_ROWS:
                break
        if not first.shape[1]:
            where = f"; see {quality.first_unreadable}" if quality.first_unreadable else ""
            raise InputError(f"{self._layout.file.path}: no row has a time that can be read{where}")
        return first, bool(unwrapped)

    def _is_newest_first(self, time: Floats) -> bool:
        rises, falls = (np.count_nonzero(np.diff(time) * sign > 0) for sign in (1, -1))
        if time.size > 10 and min(rises, falls) >= 0.4 * (rises + falls):
            raise InputError(
                f"{self._layout.file.path}: the time ({self.timing}) does not rise from row to row; "
                "choose another column with --time COL, or give --sample-rate"
            )
        return bool(falls > rises)


def _blank_repeats(rows: Floats, quality: DataQuality) -> None:
    """Keep each channel's first value at each time. Rows may share a time if they fill different cells."""
    repeated = np.zeros(rows.shape[1], np.bool_)
    for values in rows[1:]:
        filled = np.flatnonzero(~np.isnan(values))
        again = filled[1:][np.diff(rows[0, filled]) == 0]
        values[again] = np.nan
        repeated[again] = True
    quality.doubled_rows += int(repeated.sum())
