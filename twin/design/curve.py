"""Spherical cycloids and their equidistants: figures, points and a picture."""

from collections.abc import Sequence
from math import degrees, sin
from typing import TYPE_CHECKING, Any

import numpy as np

from kinematics.curves import Track
from twin.design._output import Result, csv, dxf, plots

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Drawn = list[tuple[int, float, Any, Any]]


def curves(
    tracks: Sequence[Track], offsets: Sequence[float], turns: float | None, from_wheel: bool
) -> Result:
    """With `from_wheel`, points count from the fixed wheel's centre, not from the sphere's."""
    first = tracks[0]
    origin = np.array([0, 0, first.curve.sphere_height if from_wheel else 0])
    drawn: Drawn = []
    rows, equidistants = [], []
    for number, track in enumerate(tracks, 1):
        outer, inner = track.largest_roller(1), track.largest_roller(-1)
        rows.append(
            {
                "curve": number,
                "form": track.form,
                "ray_deg": degrees(track.ray),
                "crosses_itself": track.crosses_itself,
                "largest_inner_deg": degrees(inner),
                "largest_outer_deg": degrees(outer),
                "largest_roller_radius_mm": track.radius * sin(min(inner, outer)) * 1e3,
            }
        )
        for offset in dict.fromkeys([0.0, *offsets]):
            angles, points = track.flank(track.angles(turns), offset)
            drawn.append((number, offset, angles, points + origin))
            if offset:
                equidistants.append(
                    {
                        "curve": number,
                        "offset_deg": degrees(offset),
                        "undercut": abs(offset) > (outer if offset > 0 else inner),
                        "reversed_percent": 100 * track.undercut_share(offset),
                    }
                )
    facts = {
        "kind": first.kind,
        "origin": "fixed wheel's centre" if from_wheel else "sphere's centre",
        "sphere_radius_mm": first.curve.sphere_radius * 1e3,
        "fixed_radius_mm": first.curve.fixed_radius * 1e3,
        "ratio": first.curve.ratio,
        "cone_offset_deg": degrees(first.curve.cone_offset),
        "tilt_deg": degrees(first.curve.tilt),
        "fixed_cone_deg": degrees(first.fixed_cone),
        "rolling_cone_deg": degrees(first.rolling_cone),
        "branches": first.closure and first.closure.numerator,
        "closes_after_turns": first.closure and first.closure.denominator,
        "curves": rows,
        "equidistants": equidistants,
    }
    layers: dict[str, list[Any]] = {}
    for number, offset, _, points in drawn:
        layers.setdefault(f"CURVE_{number}_OFFSET_{degrees(offset):g}", []).append(points)
    layers["SPHERE_CENTRE"] = [origin[None]]
    writers = {".csv": lambda: _table(drawn), ".dxf": lambda: dxf(layers)}
    return Result(facts, writers | plots(lambda figure: _draw(figure, drawn, first.kind, origin)))


def _table(drawn: Drawn) -> bytes:
    blocks = [
        np.column_stack(
            [np.full(angles.size, n), np.full(angles.size, degrees(offset)), np.degrees(angles), points * 1e3]
        )
        for n, offset, angles, points in drawn
    ]
    names = ("curve", "offset_deg", "angle_deg", "x_mm", "y_mm", "z_mm")
    return csv(dict(zip(names, np.concatenate(blocks).T, strict=True)))


def _draw(figure: "Figure", drawn: Drawn, kind: str, centre: Any) -> None:
    space: Any = figure.add_subplot(121, projection="3d", title=f"Spherical {kind} (mm)")
    chart = figure.add_subplot(
        122, xlabel="azimuth (°)", ylabel="latitude (°)", title="Unrolled; any equidistants in thin lines"
    )
    for number, offset, _, points in drawn:
        style: dict[str, Any] = {"color": f"C{(number - 1) % 10}", "lw": 0.6 if offset else 1.8}
        space.plot(*points.T * 1e3, **style)
        x, y, z = (points - centre).T
        azimuth, latitude = np.unwrap(np.arctan2(y, x)), np.arctan2(z, np.hypot(x, y))
        label = None if offset else f"curve {number}"
        chart.plot(np.degrees(azimuth), np.degrees(latitude), label=label, **style)
    reach = max(np.linalg.norm(points - centre, axis=1).max() for *_, points in drawn) * 1e3
    space.set_zlim(centre[2] * 1e3 - reach, centre[2] * 1e3 + reach)
    space.set_aspect("equal")
    space.locator_params(nbins=3)
    chart.legend(loc="upper right", fontsize="small")
