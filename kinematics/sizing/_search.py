"""Tooth ratios, satellites and points that reach a wanted output."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from itertools import product
from math import ceil, tau

from kinematics._hypocycloid import SphericalHypocycloid
from kinematics._law import GeometryError
from kinematics.sizing._layout import Placement, largest_slide, point_offsets, satellites_fit
from kinematics.sizing._size import Sizing, size

MOST_CUSPS, MOST_TURNS, MOST_SATELLITES, MOST_POINTS, FEWEST_TEETH = 9, 5, 6, 4, 12
RATIOS = sorted(
    {Fraction(i, j) for i in range(1, MOST_CUSPS + 1) for j in range(1, MOST_TURNS + 1) if i <= 6 * j}
)


@dataclass(frozen=True)
class Candidate:
    law: SphericalHypocycloid
    sizing: Sizing
    sideways_offset: float

    @property
    def costs(self) -> tuple[float, ...]:
        """What a builder would rather have less of, most important first."""
        law = self.law
        return law.slides, len(law.points), law.turns, self.sideways_offset, -round(self.sizing.output, 9)


def search(
    like: SphericalHypocycloid,
    forming_stroke: float,
    forming_speed: float,
    output: float,
    *,
    slide_diameter: float = 0.0,
    placement: Placement = "inside",
    rim_width: float = 0.0,
) -> list[Candidate]:
    """Machines with the wheel, stroke and cone of `like` that give `output` blows a second, simplest first.

    A machine is left out if another is at least as good in slides, points, turns and sideways offset.
    """
    fitting = [
        candidate
        for candidate in _machines(like, forming_stroke, forming_speed, output)
        if largest_slide(candidate.law, placement, rim_width) >= slide_diameter
    ]
    front: list[Candidate] = []
    for candidate in sorted(fitting, key=lambda candidate: candidate.costs):
        costs = candidate.costs[:-1]
        if not any(all(a <= b for a, b in zip(kept.costs, costs, strict=False)) for kept in front):
            front.append(candidate)
    if not front:
        raise GeometryError(
            "output",
            f"no machine with up to {MOST_SATELLITES} satellites and {MOST_POINTS} points on each reaches it "
            "with slides that fit; raise the forming speed, or use a shorter stroke or smaller slides",
        )
    return front


def _machines(
    like: SphericalHypocycloid, forming_stroke: float, forming_speed: float, output: float
) -> Iterator[Candidate]:
    for ratio in RATIOS:
        try:
            single = size(_variant(like, ratio, 1, 1, False), forming_stroke, forming_speed)
        except GeometryError:
            continue
        for satellites, points in product(range(1, MOST_SATELLITES + 1), range(1, MOST_POINTS + 1)):
            if ratio * satellites * points * single.shaft_speed / tau < output * (1 - 1e-12):
                continue
            for shared in (False, True)[:satellites]:
                with suppress(GeometryError):
                    law = _variant(like, ratio, satellites, points, shared)
                    if satellites_fit(law):
                        sizing = size(law, forming_stroke, forming_speed)
                        yield Candidate(law, sizing, point_offsets(law, sizing.pick_up_angle).sideways)


def _variant(
    like: SphericalHypocycloid, ratio: Fraction, satellites: int, points: int, shared: bool
) -> SphericalHypocycloid:
    # Keep the module near the original's.
    scale = max(round(like.fixed_teeth / ratio.numerator), ceil(FEWEST_TEETH / ratio.denominator))
    return SphericalHypocycloid(
        scale * ratio.numerator,
        scale * ratio.denominator,
        like.curve.fixed_radius,
        like.rest,
        cone_offset=like.curve.cone_offset,
        point_ratio=like.curve.point_ratio,
        satellites=satellites,
        points_per_satellite=points,
        shared_track=shared,
        contact_face=like.contact_face,
    )
