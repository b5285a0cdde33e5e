"""A law with other dimensions, and where in its stroke each reading falls."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from kinematics import Floats, Integers, Law, SliderCrank, SphericalHypocycloid
from twin.calibration._results import Dimension


def dimensions_of(law: Law) -> list[Dimension]:
    """The keys of `[mechanism]` that can be fitted. Of two that fit alike, the first is named first."""
    if isinstance(law, SliderCrank):
        return [Dimension(key, getattr(law, key), "mm") for key in ("crank_radius", "rod_length", "offset")]
    if isinstance(law, SphericalHypocycloid):
        return [
            Dimension("fixed_radius", law.curve.fixed_radius, "mm"),
            Dimension("stroke", law.rest, "mm"),
            Dimension("point_ratio", law.curve.point_ratio, ""),
            Dimension("cone_offset", law.curve.cone_offset, "deg"),
        ]
    return []


def changed(law: Law, values: Mapping[Dimension, float]) -> Law:
    """`law` with those of `values` that are its own. Raises `GeometryError` if it cannot be built."""
    own = dimensions_of(law)
    if not any(dimension in values for dimension in own):
        return law
    keys = {dimension.key: values.get(dimension, dimension.given) for dimension in own}
    if not isinstance(law, SphericalHypocycloid):
        return SliderCrank(**keys)
    return SphericalHypocycloid(
        law.fixed_teeth,
        law.satellite_teeth,
        satellites=law.satellites,
        points_per_satellite=law.points_per_satellite,
        shared_track=law.shared_track,
        contact_face=law.contact_face,
        **keys,
    )


@dataclass(frozen=True)
class Place:
    position: Floats
    slope: Floats
    """Metres per radian."""
    progress: Floats
    """0 at pick-up and 1 at release; above 1 at rest."""


def place(law: Law, slide: Integers, angle: Floats) -> Place:
    """Each row's own slide at its main-shaft angle. `Law.motion` would work out every slide for each."""
    pick_up, release = law.blows[0].pick_up, law.blows[0].release
    # Lay the slides' patterns along one axis, each with its last blow also before its start.
    starts, stretch = [], 3 * law.period
    for number in range(1, law.slides + 1):
        own = sorted((blow.angle + pick_up) % law.period for blow in law.blows_of(number))
        starts += [number * stretch + start for start in (own[-1] - law.period, *own)]
    axis, along = np.array(starts), angle % law.period + slide * stretch
    since = along - axis.take(axis.searchsorted(along, side="right") - 1)
    progress = since / (release - pick_up)
    position, slope, _ = law.profile(np.minimum(pick_up + since, release))
    return Place(position, slope * (progress <= 1), progress)
