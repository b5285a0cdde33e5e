"""The samples of all tracks in two arrays, which are cheap to count and to send to another process."""

from dataclasses import dataclass
from itertools import accumulate

import numpy as np
from numpy.typing import NDArray

from kinematics import Floats

NUMBERS, FLAGS = 5, 3
"""Of a sample: as many as the widest track has."""


@dataclass(frozen=True, slots=True)
class Columns:
    """The tracks lie end to end: the shaft's, and then each slide's positions and its forces."""

    counts: list[int]
    """Of each track's samples."""
    numbers: Floats
    flags: NDArray[np.uint8]
    """Both are flat, a column at a time."""

    @classmethod
    def empty(cls, counts: list[int]) -> "Columns":
        total = sum(counts)
        return cls(counts, np.empty(NUMBERS * total), np.empty(FLAGS * total, np.uint8))

    def of(self, tracks: slice) -> list[tuple[int, Floats, NDArray[np.uint8]]]:
        """Those that have samples, each with its slide, its numbers and its flags."""
        numbers, flags = self.numbers.reshape(NUMBERS, -1), self.flags.reshape(FLAGS, -1)
        edges = [0, *accumulate(self.counts)]
        return [
            ((track + 1) // 2, numbers[:, own], flags[:, own])
            for track in range(len(self.counts))[tracks]
            if (own := slice(edges[track], edges[track + 1])).start < own.stop
        ]


SHAFT, POSITIONS, FORCES = slice(1), slice(1, None, 2), slice(2, None, 2)
