"""The samples of all tracks in two arrays, which are cheap to count and to send to another process."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, zip_longest
from operator import itemgetter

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

    @staticmethod
    def joined(parts: Sequence["Columns"]) -> "Columns":
        if len(parts) == 1:
            return parts[0]
        pieces = sorted(
            ((track, *piece) for part in parts for track, *piece in part.of(slice(None))), key=itemgetter(0)
        )
        counts = [sum(each) for each in zip_longest(*(part.counts for part in parts), fillvalue=0)]
        if not pieces:
            return Columns.empty(counts)
        _, numbers, flags = zip(*pieces, strict=True)
        return Columns(counts, np.concatenate(numbers, axis=1).ravel(), np.concatenate(flags, axis=1).ravel())

    def of(self, tracks: slice) -> list[tuple[int, Floats, NDArray[np.uint8]]]:
        """Those that have samples, each with its place, its numbers and its flags."""
        numbers, flags = self.numbers.reshape(NUMBERS, -1), self.flags.reshape(FLAGS, -1)
        edges = [0, *accumulate(self.counts)]
        return [
            (track, numbers[:, own], flags[:, own])
            for track in range(len(self.counts))[tracks]
            if (own := slice(edges[track], edges[track + 1])).start < own.stop
        ]


def slide_of(track: int) -> int:
    return (track + 1) // 2


SHAFT, POSITIONS, FORCES = slice(1), slice(1, None, 2), slice(2, None, 2)
