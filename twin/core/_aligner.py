"""The first two stages on their own, for work that comes before the law can be trusted."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from kinematics import Integers
from twin.compiled import array
from twin.core._inputs import Batch
from twin.core.intake import Intake
from twin.core.shaft import Shaft
from twin.settings import Press


class Alignment(NamedTuple):
    """Sensor samples beside the encoder's shaft, without the values that were only held."""

    slide: Integers
    rows: NDArray[Any]
    """With the fields of `twin.core.shaft.Aligned`."""
    epoch: int
    """Rises whenever the count of turns is lost; 0 before there is one."""
    resolution: float
    """The encoder's."""


class Aligner:
    def __init__(self, press: Press) -> None:
        self._intake = Intake(press)
        self._shaft = Shaft(press, self._intake)

    def feed(self, batch: Batch) -> list[Alignment]:
        self._intake.add(batch)
        return list(self._advance(self._intake.now))

    def finish(self) -> list[Alignment]:
        return list(self._advance(math.inf))

    def _advance(self, now: float) -> Iterator[Alignment]:
        intake, shaft = self._intake, self._shaft
        watermark = intake.watermark(now, shaft.advance(now))
        while (start := intake.done) < watermark:
            epoch, until = shaft.window(start)
            intake.done, encoder_rows, sensor_rows = intake.window(min(watermark, until))
            shaft.follow(start, intake.done, encoder_rows, 0)
            rows, slide = (
                array(shaft.align(intake.done, sensor_rows))[:sensor_rows],
                np.zeros(sensor_rows, dtype=np.int64),
            )
            for span in array(shaft.spans):
                slide[span.first : span.end] = 0 if span.rated else span.slide
            taken = (slide > 0) & ~rows["stale"]
            yield Alignment(slide[taken], rows[taken], epoch, float(intake.queues[0].resolution))
