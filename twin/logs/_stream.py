"""The channels that share one time, from rows to samples."""

from collections.abc import Iterable, Iterator, Mapping
from math import tau

import numpy as np

from drivers import ENCODER, Channel, Samples
from kinematics import Floats
from twin.errors import InputError
from twin.logs._order import FAR, Spacing, WrappingCount, in_order, oldest_first, unrolled
from twin.logs._quality import DataQuality
from twin.logs._readings import Readings
from twin.logs._source import Source
from twin.logs._timing import Timing
from twin.logs._units import Scaled
from twin.logs._validity_filter import ValidityFilter
from twin.text.tables import BLOCK_ROWS, DAY, Progress

_FIRST_ROWS = 4000  # show the spacing and the resolution: 2 s at 2 kHz
SERIAL_ROUNDING = 6e-6
"""Seconds that a spreadsheet's date, in days with ten decimals, can be off. It would pass for jitter."""


class Stream:
    """One pass over the table for each time, since their times can run far apart."""

    def __init__(
        self,
        source: Source,
        timing: Timing,
        channels: Mapping[Channel, Scaled],
        validity: ValidityFilter,
        progress: Progress,
    ) -> None:
        self.timing, self.channels, self.validity = timing, channels, validity
        self._path, self._table = source.path, source.tables[timing.table]
        self.read = 0.0
        """The share of the table read so far."""
        first, self._unwrapped = self._survey()
        self._newest_first = self._is_newest_first(first[0])
        self._first = first[:, ::-1] if self._newest_first else first
        self._seam: float | None = None
        self.start = self._find_start(first[0], progress) * timing.factor
        """The oldest row's time, in seconds."""
        self._first_times = self._first[0] * timing.factor - float(np.round(self.start, 3))
        dated = timing.calendar or abs(self.start) > 10_000 * DAY
        rounded = np.round(self._first_times, 4)
        self._on_grid = dated and np.abs(self._first_times - rounded).max() < SERIAL_ROUNDING
        self._first_times = rounded if self._on_grid else self._first_times
        self.readings = [
            Readings(channel, scaled, self._first_times, raw, unwrapped=self._unwrapped)
            for (channel, scaled), raw in zip(channels.items(), self._first[1:], strict=True)
        ]

    def samples(self, shift: float, quality: DataQuality) -> Iterator[tuple[float, list[Samples]]]:
        """Each block's last time and its samples, with `shift` seconds added to the times."""
        # Where channels take turns to fill the rows, only one channel's own rows are evenly spaced.
        filled = ~np.isnan(self._first[1:])
        interleaved = len(filled) > 1 and filled.mean(axis=1).max() < 0.9
        spacing = Spacing(self._first_times[filled[0]] if interleaved else self._first_times)
        for reading in self.readings:
            reading.restart()
        blocks = self._counted(BLOCK_ROWS, quality)
        blocks = self._unwound(oldest_first(blocks) if self._newest_first else blocks, quality)
        blocks = blocks if self._seam is None else unrolled(blocks, self._seam)
        for rows in in_order(self._in_seconds(blocks, shift), spacing.step, quality):
            time = rows[0]
            spacing.count(time[~np.isnan(rows[1])] if interleaved else time, quality)
            if (time[1:] == time[:-1]).any():
                _blank_repeats(rows, quality)
            samples = []
            for reading, raw in zip(self.readings, rows[1:], strict=True):
                empty = np.isnan(raw)
                if not empty.any():
                    samples.append(reading.samples(time, raw, spacing.step))
                elif not empty.all():
                    samples.append(reading.samples(time[~empty], raw[~empty], spacing.step))
            yield float(time[-1]), samples

    def _counted(self, size: int, quality: DataQuality) -> Iterator[Floats]:
        """Rows with their time first, as the file counts it, and then the channels' usable values."""
        timing, count = self.timing, 0
        parts, used = len(timing.parts), len(timing.parts) + len(self.channels)
        columns = [each.column for each in (*timing.parts, *self.channels.values())] + self.validity.columns
        self.validity.restart()
        for block, share in self._table.blocks(columns, size, quality):
            rows, self.read = block[:used], share
            if gaps := np.isnan(rows.sum()):
                empty = np.isnan(rows)
                quality.empty_cells += int(empty[:, ~empty.all(axis=0)].sum())
            self.validity.apply(rows[parts:], block[used:], quality)
            if parts > 1:
                rows[parts - 1] = self._time_of(rows)
                rows = rows[parts - 1 :]
            elif not parts:
                rows = np.vstack([timing.step[0] / timing.step[1] + count + np.arange(rows.shape[1]), rows])
            count += rows.shape[1]
            rows = rows[:, ~np.isnan(rows[0])] if gaps else rows
            if rows.shape[1]:
                yield rows

    def _time_of(self, rows: Floats) -> Floats:
        factors = np.array([part.factor / self.timing.factor for part in self.timing.parts])
        return np.asarray((factors[:, None] * rows[: factors.size]).sum(axis=0))

    def _unwound(self, blocks: Iterable[Floats], quality: DataQuality) -> Iterator[Floats]:
        periods = [DAY] * self.timing.daily
        if self.timing.parts and not self.timing.calendar and not (self._first[0] % 1).any():
            periods = [2.0**bits for bits in (16, 24, 31, 32)]
        counter = WrappingCount(periods, np.inf)
        for rows in blocks:
            rows[0] = counter.unwrap(rows[0])
            quality.clock_wraps = 0 if self.timing.daily else counter.wraps
            yield rows

    def _in_seconds(self, blocks: Iterable[Floats], shift: float) -> Iterator[Floats]:
        factor = self.timing.factor
        per_second = round(1 / factor, 6)
        for rows in blocks:
            # Shifted first, and divided where that is exact, so that 5 ms is the same number as 0.005 s.
            time = rows[0] + shift / factor if shift else rows[0]
            time = time / per_second if per_second and per_second % 1 == 0 else time * factor
            if self._on_grid:
                rounded = np.round(time, 4)
                time = np.where(np.abs(time - rounded) < SERIAL_ROUNDING, rounded, time)
            rows[0] = time
            yield rows

    def _survey(self) -> tuple[Floats, bool]:
        """The first rows, and whether the angle counts on beyond one turn."""
        quality = DataQuality("")
        first = np.empty((len(self.channels) + 1, 0))
        unwrapped = None if ENCODER in self.channels else False
        for rows in self._counted(_FIRST_ROWS, quality):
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
            column = next(iter(self.channels.values())).column
            raise InputError(f"{self._path}: no row of column {column} has a time that can be read{where}")
        return first, bool(unwrapped)

    def _is_newest_first(self, time: Floats) -> bool:
        rises, falls = (np.count_nonzero(np.diff(time) * sign > 0) for sign in (1, -1))
        if time.size > 10 and min(rises, falls) >= 0.4 * (rises + falls):
            raise InputError(
                f"{self._path}: the time ({self.timing}) does not rise from row to row; "
                "choose another column with --time COL, or give --sample-rate"
            )
        return bool(falls > rises)

    def _find_start(self, first: Floats, progress: Progress) -> float:
        """In the file's own count. A ring buffer ends with the row before its first, and starts part-way."""
        last = np.empty(0)
        if self.timing.parts:
            last = self._time_of(self._table.last_rows([part.column for part in self.timing.parts]))
        last = last[~np.isnan(last)][::-1]
        begins, ends = (last if last.size else first[::-1], first) if self._newest_first else (first, last)
        far = FAR * Spacing(first).step
        start, seam = _first_of(begins, far), float(begins[0])
        # Dates cannot start again, so theirs is a ring even if the press stood between those two rows.
        dated = self.timing.calendar and not self.timing.daily
        if not (ends.size and (0 < seam - ends[0] < far or (dated and start > _first_of(ends, far)))):
            return start
        quality, newest = DataQuality(""), seam
        blocks = self._counted(BLOCK_ROWS, quality)
        for rows in self._unwound(oldest_first(blocks) if self._newest_first else blocks, quality):
            progress(self.read)
            reached = np.maximum(np.maximum.accumulate(rows[0]), newest)
            if (older := rows[0, (rows[0] < seam) & (rows[0] < reached - far)]).size:
                self._seam = seam
                return _first_of(older, far)
            newest = float(reached[-1])
        return start


def _first_of(time: Floats, far: float) -> float:
    """The first time, unless it is stale: far from the next two."""
    middle = float(np.sort(time[:3])[min(time.size - 1, 1)])
    return float(time[0]) if abs(time[0] - middle) < far else middle


def _blank_repeats(rows: Floats, quality: DataQuality) -> None:
    """Keep each channel's first value at each time. Rows may share a time if they fill different cells."""
    repeated = np.zeros(rows.shape[1], np.bool_)
    for values in rows[1:]:
        filled = np.flatnonzero(~np.isnan(values))
        again = filled[1:][np.diff(rows[0, filled]) == 0]
        values[again] = np.nan
        repeated[again] = True
    quality.doubled_rows += int(repeated.sum())
