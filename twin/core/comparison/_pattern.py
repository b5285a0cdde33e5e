"""Where a main-shaft angle lies in a slide's strokes, and where the law then has the slide."""

from typing import NamedTuple

import numpy as np

from kinematics import Law
from twin.compiled import Row, Table, step, table
from twin.core._grid import BINS, StrokeGrid
from twin.core.shaft import Curve, curve_at, tabulated

_TABLE_ERROR = 1e-10  # metres; far below any sensor's step


class Window(Row):
    """The angles that belong to one blow of one slide."""

    closes: float
    centre: float
    blow: int
    """Counted through all slides, slide by slide."""
    bins_per_radian_before: float
    bins_per_radian_after: float


class Geometry(NamedTuple):
    """Every stroke has the same driven part. Offsets are main-shaft angles from its dead centre."""

    windows: Table[Window]
    """A row for each slide, with its pattern laid out three times."""
    blows_per_slide: int
    law: Curve
    period: float
    rests: bool
    pick_up: float
    release: float
    dead_centre: float
    travel: float
    first_driven_bin: int
    driven_from: float
    bins_per_radian: float


def geometry_of(law: Law, grids: list[StrokeGrid]) -> Geometry:
    grid, blows = grids[0], len(grids[0].blows)
    edges = np.array([each.edges for each in grids])
    centres = np.array([[blow.angle for blow in each.blows] for each in grids])
    centres = np.concatenate([centres + lap * law.period for lap in (-1, 0, 1)], axis=1)
    widths = np.maximum(np.diff(edges), 1e-12)
    windows = table(
        Window,
        *centres.shape,
        closes=centres + np.tile(edges[..., -1], 3),
        centre=centres,
        blow=np.tile(np.arange(law.slides * blows).reshape(-1, blows), 3),
        bins_per_radian_before=np.tile(1 / widths[..., 0], 3),
        bins_per_radian_after=np.tile(1 / widths[..., -1], 3),
    )
    ends = (grid.pick_up, grid.release) if grid.rests else (-1.5 * law.period, 1.5 * law.period)
    return Geometry(
        windows,
        blows,
        tabulated(law.profile, *ends, _TABLE_ERROR),
        float(law.period),
        bool(grid.rests),
        float(grid.pick_up),
        float(grid.release),
        float(law.dead_centre),
        float(law.travel),
        grid.driven.start,
        float(edges[0, 0, grid.driven.start]),
        float(1 / widths[0, 0, grid.driven.start]),
    )


@step
def locate(geometry: Geometry, slide: int, angle: float) -> Window:
    """The stroke of `slide` that holds a main-shaft angle within the period."""
    low, high = 0, 3 * geometry.blows_per_slide - 1
    while low < high:
        middle = (low + high) // 2
        if geometry.windows[slide - 1, middle].closes < angle:
            low = middle + 1
        else:
            high = middle
    return geometry.windows[slide - 1, low]


@step
def law_at(geometry: Geometry, offset: float) -> tuple[float, float, float]:
    """s, s′ and s″. Outside the driven part they are those of its edge."""
    if geometry.rests:
        offset = min(max(offset, geometry.pick_up), geometry.release)
    return curve_at(geometry.law, offset)


@step
def place_among_bins(geometry: Geometry, window: Window, offset: float) -> float:
    """From 0 up to `BINS`; bin n spans n to n + 1."""
    place = geometry.first_driven_bin + (offset - geometry.driven_from) * geometry.bins_per_radian
    if geometry.rests and offset < geometry.pick_up:
        place = geometry.first_driven_bin + (offset - geometry.pick_up) * window.bins_per_radian_before
    elif geometry.rests and offset > geometry.release:
        place = BINS - geometry.first_driven_bin + (offset - geometry.release) * window.bins_per_radian_after
    return min(max(place, 0.0), BINS - 1e-6)
