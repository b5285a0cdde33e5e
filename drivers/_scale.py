"""Plain numbers from a general-purpose device, turned into angles or positions."""

from math import tau

import numpy as np
from numpy.typing import ArrayLike
from pydantic import Field, StrictBool

from drivers._options import Length, Options
from drivers._samples import ENCODER, Quality, Samples


class Scale(Options):
    counts_per_turn: float | None = Field(None, gt=0)
    """For the encoder: what the number grows by in one turn, such as 16384, or 360 for degrees."""
    counts_turns: StrictBool = False
    """For the encoder: the number runs on from turn to turn."""
    scale: Length | None = Field(None, gt=0)
    """For a sensor: the length that the number 1 stands for."""

    def check_scale(self, channel: int) -> None:
        if channel == ENCODER and self.scale is not None:
            raise ValueError("scale: is for a slide's sensor; an encoder takes counts_per_turn")
        if channel == ENCODER and self.counts_per_turn is None:
            raise ValueError("counts_per_turn: missing; give the number for one turn, such as 16384 or 360")
        if channel != ENCODER and (self.counts_per_turn is not None or self.counts_turns):
            key = "counts_turns" if self.counts_turns else "counts_per_turn"
            raise ValueError(f"{key}: is for the encoder; a slide's sensor takes scale")
        if channel != ENCODER and self.scale is None:
            raise ValueError('scale: missing; give the length of one count, such as "0.001 mm"')

    def samples(
        self, channel: int, time: ArrayLike, numbers: ArrayLike, sigma: ArrayLike, *, whole: bool
    ) -> Samples:
        """`whole`: the numbers are counts, so one is their step. What is not finite is flagged."""
        raw = np.asarray(numbers, dtype=np.float64)
        sane = np.abs(raw) < 2.0**53
        raw, turn = np.where(sane, raw, 0.0), None
        if self.counts_per_turn is None:
            step = self.scale or 1.0
        else:
            step = tau / self.counts_per_turn
            turns, raw = np.divmod(raw, self.counts_per_turn)
            turn = np.clip(turns, -(2.0**53), 2.0**53) if self.counts_turns else None
        quality = np.where(sane, Quality.GOOD, Quality.FLAGGED)
        return Samples.of(
            channel, time, raw * step, quality=quality, time_sigma=sigma, resolution=step * whole, turn=turn
        )
