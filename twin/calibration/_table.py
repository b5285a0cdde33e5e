"""What a calibration is fitted to."""

from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from kinematics import Flags, Floats, Integers


@dataclass(frozen=True)
class PairTable:
    """A row for each sensor reading, with the encoder at that time. Each slide's rows are in time order.

    Readings and angles are raw: the press file's zeros and directions are left out.
    """

    slide: Integers
    """Counted from 1."""
    time: Floats
    reading: Floats
    time_sigma: Floats
    """Of the reading, as its driver states it."""
    angle: Floats
    """Unwrapped."""
    speed: Floats
    acceleration: Floats
    angle_sigma: Floats
    """From the scatter of the encoder's samples and the gaps between them."""
    angle_step: Floats
    """The encoder's resolution, or 0 if unknown."""
    encoder_time_sigma: Floats
    """As the encoder's driver states it."""

    def __len__(self) -> int:
        return self.time.size

    def __getitem__(self, rows: Flags | Integers) -> "PairTable":
        return PairTable(*(getattr(self, field.name)[rows] for field in fields(self)))

    def thinned(self, most: int) -> "PairTable":
        """At most so many rows, drawn at random, since a stride could fall in step with the shaft."""
        return self[np.sort(np.random.default_rng(0).permutation(len(self))[:most])]

    @classmethod
    def joined(cls, parts: "list[PairTable]") -> "PairTable":
        empty: Any = np.empty(0, dtype=np.int64)
        return cls(*(np.concatenate([empty, *(getattr(p, f.name) for p in parts)]) for f in fields(cls)))
