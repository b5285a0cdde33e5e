"""`hypotwin law`."""

import math
from typing import Annotated

import typer

from twin.cli._common import JsonOption, PressArgument, console, flag_quantity, print_json
from twin.errors import InputError


def law(
    press: PressArgument,
    angles: Annotated[
        str | None,
        typer.Option(help="Degrees from zero at the encoder's shaft, such as 0,7.5,20. Default: every 15."),
    ] = None,
    speed: Annotated[str, typer.Option(help="The steady speed of the encoder's shaft.")] = "60 rpm",
    as_json: JsonOption = False,
) -> None:
    """Print each slide's position, velocity and acceleration at some angles."""
    import numpy as np
    from rich.table import Table

    from twin.settings import load_press

    machine = load_press(press)
    degrees = (
        list(map(float, range(0, 360 * machine.encoder_turns, 15))) if angles is None else _angles(angles)
    )
    shaft = machine.drive.motion(np.radians(degrees), flag_quantity("--speed", speed, "rad/s"))
    motion = machine.law.motion(*shaft)
    rows = [
        {
            "angle_deg": angle,
            "slide": slide + 1,
            "engaged": bool(motion.engaged[slide, column]),
            "position_mm": float(motion.position[slide, column]) * 1e3 + 0.0,
            "velocity_mm_s": float(motion.velocity[slide, column]) * 1e3 + 0.0,
            "acceleration_mm_s2": float(motion.acceleration[slide, column]) * 1e3 + 0.0,
        }
        for column, angle in enumerate(degrees)
        for slide in range(machine.law.slides)
    ]
    if as_json:
        print_json(rows)
        return
    table = Table(box=None, pad_edge=False)
    for heading in ("angle °", "slide", "driven", "position mm", "velocity mm/s", "acceleration mm/s²"):
        table.add_column(heading, justify="right")
    for row in rows:
        angle, slide, engaged, position, velocity, acceleration = row.values()
        numbers = (f"{position:z.4f}", f"{velocity:z.2f}", f"{acceleration:z.1f}")
        table.add_row(f"{angle:g}", str(slide), "yes" if engaged else "no", *numbers)
    console().print(table)


def _angles(text: str) -> list[float]:
    angles = []
    for part in text.split(","):
        try:
            angle = float(part.strip().removesuffix("deg").removesuffix("°"))
        except ValueError:
            angle = math.nan
        if not math.isfinite(angle):
            raise InputError(f"--angles: {part!r} is not a number of degrees; write a list such as 0,7.5,20")
        angles.append(angle)
    return angles
