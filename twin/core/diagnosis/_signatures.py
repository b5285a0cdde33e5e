"""What each cause adds to the deviation, for a size of one."""

from typing import NamedTuple

import numpy as np

from kinematics import Flags, Floats
from twin.core._grid import BINS, StrokeGrid
from twin.settings import Press

SHIFT, BACKLASH, DEFLECTION, STICKING = "dead-centre-shift", "backlash", "load-deflection", "sticking"
GAIN, LATENCY, SLIP, ECCENTRICITY, UNEXPLAINED = (
    "gain",
    "latency",
    "encoder-slip",
    "encoder-eccentricity",
    "unexplained",
)


class Signature(NamedTuple):
    cause: str
    shape: Floats
    positive: bool = False
    """Whether only a size above zero is physical."""


def fitted_bins(grid: StrokeGrid) -> list[int]:
    """The driven bins, and two of the rest that follows, where a slide that stuck is still short."""
    return [*range(grid.driven.start, grid.driven.stop), *([BINS - 7, BINS - 4] if grid.rests else [])]


def profile_at(grid: StrokeGrid, angle: Floats) -> tuple[Floats, Floats, Flags]:
    """Position, slope, and whether the slide is driven."""
    driven = (angle <= grid.release) | (not grid.rests)
    return grid.position(angle), grid.law.profile(angle)[1] * driven, driven


def signatures(press: Press, grid: StrokeGrid) -> list[Signature]:
    """Those that depend on the position alone. A cause has several where machines differ in its shape."""
    law, angle = press.law, grid.angles[0, fitted_bins(grid)]
    position, slope, driven = profile_at(grid, angle)
    height, returning = (position - law.dead_centre) / law.travel, (slope > 0) | ~driven
    found = [
        Signature(SHIFT, np.ones_like(angle)),
        Signature(BACKLASH, np.where(returning, -0.5, 0.5), positive=True),
        Signature(GAIN, position),
        Signature(GAIN, position - law.rest),
        Signature(STICKING, np.where(returning, -1.0, 0.0), positive=True),
        Signature(STICKING, -slope * returning / slope.max(), positive=True),
    ]
    # A slide may stop short by any share of its travel.
    for share in (0.01, 0.03, 0.1, 0.2, 0.3, 0.5, 1.0):
        found.append(Signature(STICKING, -np.clip((height - 1) / share + 1, 0, 1) * returning, positive=True))
    # The load rises over the forming stroke, as its root, in proportion or as its square.
    for share in (press.forming_stroke / law.travel,) if press.forming_stroke else (0.05, 0.1, 0.15, 0.25):
        depth = np.clip(1 - height / share, 0, 1)
        # The load may fall away at the dead centre, or ease off on the return.
        found += [
            Signature(DEFLECTION, depth**n * side) for n in (0.5, 1.0, 2.0) for side in (1.0, ~returning)
        ]
    # A fault may or may not last into the rest.
    return found + [
        s._replace(shape=s.shape * driven) for s in found if s.shape[~driven].any() and s.shape[driven].any()
    ]


def encoder_angles(press: Press, main: Floats) -> tuple[Floats, Floats]:
    """The encoder's angle at main-shaft angles, and the main shaft's rate by it."""
    turns = np.linspace(-1, press.encoder_turns + 1, 512 * (press.encoder_turns + 2)) * 2 * np.pi
    output, rate, _ = press.drive.transfer(turns)
    return np.interp(main, output, turns), np.interp(main, output, rate)
