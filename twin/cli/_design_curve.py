"""`hypotwin design curve`."""

from enum import StrEnum
from fractions import Fraction
from math import asin, atan, pi, sin
from typing import Annotated

import typer

from twin.cli._common import JsonOption, flag_quantity
from twin.cli._design_common import OutOption, finish, length
from twin.errors import InputError

Kind = StrEnum("Kind", ["orthocycloid", "helix", "involute"])
_WHEELS, _CONES = "By wheels (Cioară)", "By cones (Dolchinkov and Georgieva)"


def curve(
    fixed_radius: Annotated[
        str | None, typer.Option(help="The fixed wheel's radius R.", rich_help_panel=_WHEELS)
    ] = None,
    ratio: Annotated[str | None, typer.Option(help="u = R/r, such as 7/4.", rich_help_panel=_WHEELS)] = None,
    cone_offset: Annotated[
        str | None, typer.Option(help="The cone offset ξ. Default: 0 deg.", rich_help_panel=_WHEELS)
    ] = None,
    point_ratio: Annotated[
        str | None,
        typer.Option(
            help="k: the point's radius over the satellite's. May be a list. Default: 1.",
            rich_help_panel=_WHEELS,
        ),
    ] = None,
    point_height: Annotated[
        str | None, typer.Option(help="Off the satellite's plane.", rich_help_panel=_WHEELS)
    ] = None,
    sphere_radius: Annotated[
        str | None, typer.Option(help="The sphere's radius r. Default: 100 mm.", rich_help_panel=_CONES)
    ] = None,
    fixed_cone: Annotated[str | None, typer.Option(help="Half-angle β.", rich_help_panel=_CONES)] = None,
    rolling_cone: Annotated[str | None, typer.Option(help="Half-angle α.", rich_help_panel=_CONES)] = None,
    branches: Annotated[str | None, typer.Option(help="N, in place of α.", rich_help_panel=_CONES)] = None,
    ray_ratio: Annotated[str | None, typer.Option(help="x/α (1), or a list.", rich_help_panel=_CONES)] = None,
    kind: Annotated[Kind | None, typer.Option(help="Sets one cone.", rich_help_panel=_CONES)] = None,
    equidistant: Annotated[
        list[str] | None, typer.Option(help='An offset τ, such as "10 deg"; negative is inner. Repeatable.')
    ] = None,
    roller: Annotated[str | None, typer.Option(help="A roller's radius: draws both its flanks.")] = None,
    turns: Annotated[
        float | None, typer.Option(help="Shaft turns to draw. Default: until it closes.")
    ] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """A spherical cycloid, its equidistants and the largest roller that it takes."""
    from kinematics import SphericalCycloid
    from kinematics.curves import Track
    from twin.design import blaming
    from twin.design.curve import curves

    by_wheels = any((fixed_radius, ratio, cone_offset, point_ratio, point_height))
    if by_wheels == any((sphere_radius, fixed_cone, rolling_cone, branches, ray_ratio, kind)):
        raise InputError(
            "give either the wheels (--fixed-radius, --ratio) or the cones (--fixed-cone, --branches)"
        )
    if turns is not None and not 0 < turns <= 1000:
        raise InputError("--turns: must be above 0 and at most 1000")
    with blaming(
        {"ray": "--ray-ratio", "offset": "--equidistant", "ratio": "--ratio" if by_wheels else "--fixed-cone"}
    ):
        if by_wheels:
            if fixed_radius is None or ratio is None:
                raise InputError("the wheels need both --fixed-radius and --ratio")
            radius, u = flag_quantity("--fixed-radius", fixed_radius, "m"), _number("--ratio", ratio)
            xi = flag_quantity("--cone-offset", cone_offset or "0 deg", "rad")
            height = flag_quantity("--point-height", point_height or "0 mm", "m")
            family = [
                SphericalCycloid(radius, u, xi, k, height) for k in _numbers("--point-ratio", point_ratio)
            ]
        else:
            beta, alpha = _cones(kind, fixed_cone, rolling_cone, branches)
            radius = flag_quantity("--sphere-radius", sphere_radius or "100 mm", "m")
            rays = _numbers("--ray-ratio", ray_ratio)
            family = [SphericalCycloid.from_cones(radius, beta, alpha, ray * alpha) for ray in rays]
        tracks = [Track(member) for member in family]
        offsets = [flag_quantity("--equidistant", text, "rad") for text in equidistant or ()]
        if size := length("--roller", roller):
            if size >= tracks[0].radius:
                raise InputError(
                    f"--roller: must be less than the sphere's radius, {tracks[0].radius * 1e3:g} mm"
                )
            offsets += [side * asin(size / tracks[0].radius) for side in (-1, 1)]
        finish(curves(tracks, offsets, turns, by_wheels), out, as_json)


def _number(flag: str, text: str) -> float:
    try:
        return float(Fraction(text) if "/" in text else Fraction(float(text)))
    except (ValueError, ArithmeticError):
        raise InputError(f"{flag}: {text!r} is not a number; write one such as 1.4 or 7/4") from None


def _numbers(flag: str, text: str | None) -> list[float]:
    return [_number(flag, part) for part in (text or "1").split(",")]


def _cones(
    kind: Kind | None, fixed: str | None, rolling: str | None, branches: str | None
) -> tuple[float, float]:
    """β and α from any two of β, α, N and the kind, with sin β = N·sin α."""
    if sum(given is not None for given in (kind, fixed, rolling, branches)) != 2:
        raise InputError("give exactly two of --fixed-cone, --rolling-cone, --branches and --kind")
    beta = None if fixed is None else flag_quantity("--fixed-cone", fixed, "rad")
    alpha = None if rolling is None else flag_quantity("--rolling-cone", rolling, "rad")
    count = 1.0 if branches is None else _number("--branches", branches)
    if not count > 0:
        raise InputError("--branches: must be greater than zero")
    if (kind is Kind.orthocycloid and fixed) or (kind is Kind.involute and rolling):
        raise InputError(f"--kind: an {kind} has that cone flat; give the other cone, or --branches")
    if kind is Kind.helix:
        beta = beta if beta is not None else atan(count) if alpha is None else pi / 2 - alpha
        return beta, pi / 2 - beta
    beta = pi / 2 if kind is Kind.orthocycloid else beta
    alpha = pi / 2 if kind is Kind.involute else alpha
    if beta is not None and alpha is not None:
        return beta, alpha
    sine = sin(beta) / count if beta is not None else sin(alpha or 0.0) * count
    if abs(sine) > 1:
        raise InputError(f"--branches: no cone gives {branches} branches with the other; sin β = N·sin α")
    return (beta, asin(sine)) if beta is not None else (asin(sine), alpha or 0.0)
