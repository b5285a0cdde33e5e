"""`hypotwin design`: the mechanism tools."""

from dataclasses import replace
from enum import StrEnum
from math import isfinite
from pathlib import Path
from typing import Annotated

import typer

from twin.cli._common import JsonOption, PressArgument, flag_quantity
from twin.cli._design_common import OutOption, finish, length
from twin.cli._design_curve import curve
from twin.errors import InputError

app = typer.Typer(help="Mechanism tools: sizing, curves, cutters, gears and couplings.", no_args_is_help=True)
app.command()(curve)

Placement = StrEnum("Placement", ["inside", "outside"])
Tool = StrEnum("Tool", ["rack", "shaper", "external-shaper", "rotary"])
Side = StrEnum("Side", ["left", "right"])


@app.command()
def size(
    press: PressArgument,
    forming_speed: Annotated[
        str, typer.Option(help='The slide\'s speed as forming begins, such as "500 mm/s".')
    ],
    forming_stroke: Annotated[str | None, typer.Option(help="Default: the press file's.")] = None,
    parts_per_minute: Annotated[
        float | None, typer.Option(help="Search for machines with this output.")
    ] = None,
    pick: Annotated[int, typer.Option(min=1, help="The candidate to describe and write.")] = 1,
    slide_diameter: Annotated[str | None, typer.Option(help="Check that slides of this size fit.")] = None,
    placement: Annotated[
        Placement, typer.Option(help="Of the slides, to the fixed wheel.")
    ] = Placement.inside,
    rim_width: Annotated[str, typer.Option(help="The width of the fixed wheel's toothed rim.")] = "0 mm",
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Shaft speed, timing and output from the forming speed. --out NEW.toml writes a press file."""
    from twin.design import blaming
    from twin.design.size import Slides, sized
    from twin.settings import load_press

    machine = load_press(press)
    stroke = length("--forming-stroke", forming_stroke) or machine.forming_stroke
    if stroke is None:
        raise InputError(f"{press}: mechanism.forming_stroke: missing; add it, or give --forming-stroke")
    if parts_per_minute is not None and not (isfinite(parts_per_minute) and parts_per_minute > 0):
        raise InputError("--parts-per-minute: must be a number greater than zero")
    if parts_per_minute is None and pick != 1:
        raise InputError("--pick chooses among the candidates of a search: add --parts-per-minute")
    slides = Slides(
        length("--slide-diameter", slide_diameter),
        "inside" if placement is Placement.inside else "outside",
        flag_quantity("--rim-width", rim_width, "m"),
    )
    speed = flag_quantity("--forming-speed", forming_speed, "m/s")
    with blaming({"output": "--parts-per-minute"}):
        result = sized(machine, stroke, speed, slides, parts_per_minute and parts_per_minute / 60, pick)
    finish(result, out, as_json, [press])


@app.command()
def cutter(
    profile: Annotated[str, typer.Option(help="A CSV of x_mm,y_mm, a TOML profile, or a preset's name.")],
    tool: Annotated[Tool | None, typer.Option(help="A shaper cuts a bore; an external one, a shaft.")] = None,
    rolling_radius: Annotated[
        str | None, typer.Option(help="The part's; for a rotary cutter, its own.")
    ] = None,
    tool_radius: Annotated[str | None, typer.Option(help="A shaper's own rolling radius.")] = None,
    material: Annotated[Side | None, typer.Option(help="Default: the side away from the tool.")] = None,
    corner: Annotated[str, typer.Option(help="In a CSV, a sharper bend than this is a corner.")] = "20 deg",
    family: Annotated[
        bool, typer.Option("--family", help="Plot the trajectories of the part's points.")
    ] = False,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """The profile of the rack, shaper or rotary cutter that generates a part."""
    from twin.design import blaming, file_or_example
    from twin.design import cutter as design

    path = file_or_example(profile, "profiles")
    job = design.read_job(path, flag_quantity("--corner", corner, "rad"))
    job = replace(
        job,
        tool=tool.value if tool else job.tool,
        rolling_radius=length("--rolling-radius", rolling_radius) or job.rolling_radius,
        tool_radius=length("--tool-radius", tool_radius) or job.tool_radius,
        material=job.material if material is None else "left" if material is Side.left else "right",
    )
    if tool_radius is not None and job.tool in ("rack", "rotary"):
        raise InputError("--tool-radius: only a shaper has one; use --rolling-radius")
    with blaming():
        finish(design.cutter(job, family), out, as_json, [path])


@app.command()
def gear(
    teeth: Annotated[int, typer.Option(help="The number of teeth.")],
    module: Annotated[str, typer.Option(help='The normal module, such as "2 mm".')],
    eccentricity: Annotated[float, typer.Option(help="Of the pitch ellipse; 0 is a circular gear.")],
    helix_angle: Annotated[
        str, typer.Option(help="Positive for a right hand; the mate's is negative.")
    ] = "0 deg",
    pressure_angle: Annotated[str, typer.Option(help="In the normal section.")] = "20 deg",
    backlash: Annotated[str, typer.Option(help="Of the pair, along the pitch curve.")] = "0 mm",
    face_width: Annotated[str | None, typer.Option(help="Default: 10 modules.")] = None,
    bore: Annotated[str | None, typer.Option(help="The diameter of the bore, at the pivot.")] = None,
    hob_radius: Annotated[str | None, typer.Option(help="Pitch radius. Default: 15 modules.")] = None,
    hob_starts: Annotated[int, typer.Option(help="The number of threads.")] = 1,
    hob_hand: Annotated[Side, typer.Option(help="The hand of the hob's thread.")] = Side.right,
    flanks: Annotated[Path | None, typer.Option(help="Write the 3D flanks as CSV.")] = None,
    hob_thread: Annotated[Path | None, typer.Option(help="Write the hob's axial section as CSV.")] = None,
    motions: Annotated[Path | None, typer.Option(help="Write the machine's motion table as CSV.")] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """A spur or helical elliptical gear, with its hob. --out GEAR.stl writes the solid."""
    from kinematics.gears import EllipticalGear, Hob
    from twin.design import blaming
    from twin.design import gear as design

    with blaming({"pitch_radius": "--hob-radius", "starts": "--hob-starts"}):
        wheel = EllipticalGear(
            teeth,
            flag_quantity("--module", module, "m"),
            eccentricity,
            flag_quantity("--helix-angle", helix_angle, "rad"),
            flag_quantity("--pressure-angle", pressure_angle, "rad"),
            flag_quantity("--backlash", backlash, "m"),
        )
        hob = Hob(
            wheel, length("--hob-radius", hob_radius) or 15 * wheel.module, hob_starts, hob_hand is Side.right
        )
        width = length("--face-width", face_width) or 10 * wheel.module
        tables = [
            (flanks, lambda: design.flank_table(wheel, width)),
            (hob_thread, lambda: design.thread_table(hob)),
            (motions, lambda: design.motion_table(hob)),
        ]
        result = design.gear(hob, width, length("--bore", bore) or 0.0)
        finish(result, out, as_json, more={path: make for path, make in tables if path})


@app.command()
def coupling(
    layout: Annotated[str, typer.Argument(help="A file with a link-coupling stage, or an example's name.")],
    offset: Annotated[
        str | None, typer.Option(help="The shafts' offset along x, in place of the file's.")
    ] = None,
    stage: Annotated[int | None, typer.Option(help="Which drive stage, if the file has several.")] = None,
    out: OutOption = None,
    as_json: JsonOption = False,
) -> None:
    """Whether a link coupling is homokinetic, its error round a turn, and where it locks."""
    from twin.design import coupling as design
    from twin.design import file_or_example

    path = file_or_example(layout, "couplings")
    shift = None if offset is None else (flag_quantity("--offset", offset, "m"), 0.0)
    finish(design.coupling(path, stage, shift), out, as_json, [path])
