"""Keeps from the core what is no measurement: values marked bad, and codes for no reading."""

from collections import Counter
from collections.abc import Mapping, Sequence
from math import tau

import numpy as np

from drivers import ENCODER, Channel, Quantity
from kinematics import Floats
from twin.logs._no_reading import NoReading
from twin.logs._noise import FINEST_POSITION, is_noise_free
from twin.logs._quality import DataQuality
from twin.logs._timing import Timing
from twin.logs._units import Scaled
from twin.logs._validity import find_validities
from twin.settings import Press
from twin.text.tables import Table

_FINEST_FORCE = 1e-5  # of the rating; 16 bits resolve three times that
_LEAST_MOTION = 0.05  # of the full scale


class ValidityFilter:
    """For the channels of one stream. It also notices a column without noise."""

    def __init__(
        self,
        table: Table,
        timing: Timing,
        channels: Mapping[Channel, Scaled],
        press: Press,
        invalid: Sequence[float],
    ) -> None:
        self._channels = channels
        self._scales = {
            channel: _full_scale(press, channel) / each.factor for channel, each in channels.items()
        }
        taken = {each.column.index for each in (*timing.parts, *channels.values())}
        self._validities = find_validities(table, {c: each.column for c, each in channels.items()}, taken)
        self.columns = [validity.column for validity, _ in self._validities]
        """To be read beside the channels."""
        self._codes = {
            channel: NoReading(invalid, scale, saturates=channel.quantity is Quantity.FORCE)
            for channel, scale in self._scales.items()
        }
        self.restart()

    def restart(self) -> None:
        self._flagged, self._coded = Counter[int](), Counter[Channel]()
        self._untested = {channel for channel in self._channels if channel.quantity is not Quantity.ANGLE}

    def apply(self, values: Floats, marks: Floats, quality: DataQuality) -> None:
        """Blank such values in place. `values` has a row for each channel, `marks` for each of `columns`."""
        rows = dict(zip(self._channels, values, strict=True))
        for number, ((validity, about), codes) in enumerate(zip(self._validities, marks, strict=True)):
            if (bad := validity.bad(codes)).any():
                for channel in about:
                    self._flagged[number] += int(np.count_nonzero(~np.isnan(rows[channel][bad])))
                    rows[channel][bad] = np.nan
        for channel, row in rows.items():
            if (coded := self._codes[channel].among(row)) is not None:
                self._coded[channel] += int(np.count_nonzero(coded))
                row[coded] = np.nan
            if channel in self._untested:
                self._test_noise(channel, rows, quality)
        quality.flagged_cells, quality.invalid_cells = self._flagged.total(), self._coded.total()

    def notes(self) -> list[str]:
        notes = []
        for number, (validity, about) in enumerate(self._validities):
            if count := self._flagged[number]:
                marks = _some([repr(label) for label in sorted(validity.rejected)])
                notes.append(f"Values left out because column {validity.column} says {marks}: {count:,}.")
            if not about and validity.varies:
                notes.append(
                    f"Column {validity.column} is ignored: its name does not say which values it is about."
                )
            elif ignored := validity.ignored:
                marks = _some([*map(repr, ignored)])
                notes.append(
                    f"Column {validity.column} is ignored where it says {marks}: the meaning is unknown."
                )
        for channel, count in self._coded.items():
            column = self._channels[channel].column
            codes = _some([f"{code:.10g}" for code in sorted(self._codes[channel].found)])
            notes.append(f"Cells of {codes} in column {column}, taken for no reading: {count:,}.")
        return notes

    def _test_noise(self, channel: Channel, rows: Mapping[Channel, Floats], quality: DataQuality) -> None:
        """A setpoint is smooth from row to row, or else a function of the measured angle, as a cam's is."""
        scale, row = self._scales[channel], rows[channel]
        is_force = channel.quantity is Quantity.FORCE
        finest = _FINEST_FORCE * scale if is_force else FINEST_POSITION / self._channels[channel].factor
        free = is_noise_free(row, np.arange(float(row.size)), _LEAST_MOTION * scale, finest)
        if free is False and ENCODER in rows:
            free = bool(is_noise_free(row, rows[ENCODER] % self._scales[ENCODER], 0.0, finest))
        if free is not None:
            self._untested.remove(channel)
            quality.noise_free += [channel.name] * free


def _full_scale(press: Press, channel: Channel) -> float:
    if channel.quantity is Quantity.FORCE:
        return press.gauges[channel].rated
    return tau if channel.quantity is Quantity.ANGLE else press.law.travel


def _some(texts: list[str]) -> str:
    return " or ".join(texts[:4]) + " and others" * (len(texts) > 4)
