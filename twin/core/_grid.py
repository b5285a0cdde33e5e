"""How one slide's share of the pattern is cut into strokes, and each stroke into bins."""

from collections.abc import Sequence
from math import tau

import numpy as np

from kinematics import Floats, Law
from twin.settings import Press

BINS = 88  # of a stroke; stored baselines and traces have this many
_REST_BINS = 12  # on each side, where the slide rests; that leaves 64 for the driven part
_NEAR_DEAD_CENTRE = 0.02  # of the travel

COARSE_BINS, FINE_BINS = 20, 120
WORK_BINS = COARSE_BINS + FINE_BINS + COARSE_BINS
DEAD_CENTRE_BIN = COARSE_BINS + FINE_BINS // 2
"""A second set of bins, for the load. Stored baselines have this many."""
_ZONE_EDGES = np.cumsum([0, COARSE_BINS, FINE_BINS, COARSE_BINS])
_FORMING_STROKES = 2.2  # the height of the narrow bins, which takes in a double blank
_USUAL_WORK, _MOST_WORK = 0.25, 0.8  # of the travel; the first where the press file has no forming stroke


class StrokeGrid:
    """A stroke runs from where the last one closed until shortly after its own release.

    A slide that never rests closes its stroke a little before the top, where presses are stopped.
    Arrays have one row for each of the slide's blows.
    """

    def __init__(self, law: Law, slide: int) -> None:
        self.law, self.slide = law, slide
        self.blow_numbers = [number for number, blow in enumerate(law.blows) if blow.slide == slide]
        self.blows = law.blows_of(slide)
        self.pick_up, self.release = self.blows[0].pick_up, self.blows[0].release
        self.rests = self.release - self.pick_up < law.period - 1e-9
        centres = np.array([blow.angle for blow in self.blows])
        apart = np.diff(centres, append=centres[0] + law.period)
        closes = np.full(centres.size, self.release * 5 / 6)
        if self.rests:
            closes = self.release + np.clip((apart - self.release + self.pick_up) / 2, 1e-9, self.release / 2)
        self._opens = np.roll(closes - apart, 1)
        self._closes = closes

        self.driven = slice(_REST_BINS, BINS - _REST_BINS) if self.rests else slice(0, BINS)
        self.zones = (
            (slice(0, _REST_BINS), self.driven, slice(BINS - _REST_BINS, BINS))
            if self.rests
            else (self.driven,)
        )
        self.edges = edges = np.array([self._edges(row) for row in range(centres.size)])
        self.angles: Floats = (edges[:, :-1] + edges[:, 1:]) / 2
        self.model = self.position(self.angles)
        distance = np.abs(self.angles[0])
        near = self.model[0] - law.dead_centre <= _NEAR_DEAD_CENTRE * law.travel
        near = (near & (distance < 0.5)) | (distance <= np.sort(distance)[3])
        self.near_dead_centre = slice(int(near.argmax()), BINS - int(near[::-1].argmax()))

    def position(self, offset: Floats) -> Floats:
        return self.law.profile(np.clip(offset, self.pick_up, self.release) if self.rests else offset)[0]

    def _edges(self, row: int) -> Floats:
        corners = [self._opens[row], self._closes[row]]
        if not self.rests:
            return np.linspace(corners[0], corners[1], BINS + 1)
        corners[1:1] = [self.pick_up, self.release]
        bins = np.arange(BINS + 1, dtype=np.float64)
        return np.asarray(np.interp(bins, [0, _REST_BINS, BINS - _REST_BINS, BINS], corners))


class WorkGrid:
    """The driven part of a stroke, in bins that are narrow where the tool may meet the part."""

    def __init__(self, press: Press) -> None:
        law, grid, forming = press.law, StrokeGrid(press.law, 1), press.forming_stroke
        start, end = grid.edges[0, [grid.driven.start, grid.driven.stop]].tolist()
        height = min(
            _FORMING_STROKES * forming if forming else _USUAL_WORK * law.travel, _MOST_WORK * law.travel
        )
        self.contact = law.offset_at_height(forming or height)
        """The angle from which the tool may bear on a good part."""
        fine = max(law.offset_at_height(height), 0.95 * start)
        self.zones = (start, float(fine), float(min(-fine, 0.95 * end)), end)
        self.angles = self.middles(self.zones)
        self.widths: Floats = np.diff(np.interp(np.arange(WORK_BINS + 1), _ZONE_EDGES, self.zones))
        self.model, self.slope, _ = law.profile(self.angles)
        self.height: Floats = self.model - law.dead_centre
        self.rests, self.position = grid.rests, grid.position
        self.pitch = law.period / len(grid.blows)
        """The angle from one stroke of a slide to the next."""

    @staticmethod
    def middles(zones: Sequence[float]) -> Floats:
        return np.asarray(np.interp(np.arange(WORK_BINS) + 0.5, _ZONE_EDGES, zones))


def visible_turns(press: Press) -> int:
    """Encoder turns after which the slides' motion repeats, though other points may then drive them."""
    turns = press.encoder_turns
    angle = np.linspace(0, tau * turns, 97 * min(turns, 32), endpoint=False)

    def positions(shift: int) -> Floats:
        return press.law.motion(press.drive.transfer(angle + tau * shift)[0]).position

    shifts = (shift for shift in range(1, turns) if turns % shift == 0)
    return next((shift for shift in shifts if np.allclose(positions(shift), positions(0), atol=1e-9)), turns)
