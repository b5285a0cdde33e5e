"""A link coupling round one turn: its verdict, its error and the path of its disc."""

from math import degrees, tau
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from kinematics.couplings import CouplingMotion
from twin.design._output import Circle, Result, blaming, csv, dxf, plots, trace
from twin.errors import InputError
from twin.settings import LinkCouplingTable, choose, parse_toml
from twin.text import read_text

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def coupling(path: Path, stage: int | None, offset: tuple[float, float] | None) -> Result:
    """`path` holds `[[drive]]` tables, as a press file does. `stage` counts them from 1."""
    drive = parse_toml(read_text(path), path).get("drive")
    stages = dict(enumerate(drive, 1)) if isinstance(drive, list) else {}
    found = [
        n for n, table in stages.items() if isinstance(table, dict) and table.get("type") == "link-coupling"
    ]
    if not found:
        raise InputError(f'{path}: has no [[drive]] table with type = "link-coupling"')
    if stage not in found and (stage is not None or len(found) > 1):
        raise InputError(f"--stage: the link couplings of {path} are stages {', '.join(map(str, found))}")
    number = stage or found[0]
    table = choose({"link-coupling": LinkCouplingTable}, stages[number], path, f"drive[{number}]")
    with blaming({"offset": "--offset"} if offset else None, prefix=f"{path}: drive[{number}]."):
        linkage = (table.model_copy(update={"offset": offset}) if offset else table).coupling()
        if abs(linkage.offset) >= linkage.largest_offset:
            raise linkage.locked()
        motion = linkage.motion(np.linspace(0, tau, 361))
    failed = linkage.failed_conditions()
    facts = {
        "homokinetic": not failed,
        "mobility": linkage.mobility,
        "offset_mm": abs(linkage.offset) * 1e3,
        "largest_offset_mm": linkage.largest_offset * 1e3,
        "peak_to_peak_error_deg": degrees(np.ptp(motion.error)),
        "lowest_speed_ratio": float(motion.speed_ratio.min()),
        "highest_speed_ratio": float(motion.speed_ratio.max()),
        "disc_path_width_mm": float(np.abs(motion.disc_centre[:, None] - motion.disc_centre).max() * 1e3),
        "failed_conditions": failed,
    }
    columns = {
        "driving_deg": np.degrees(motion.angle),
        "driven_deg": np.degrees(motion.angle + motion.error),
        "error_deg": np.degrees(motion.error),
        "speed_ratio": motion.speed_ratio,
        "disc_x_mm": motion.disc_centre.real * 1e3,
        "disc_y_mm": motion.disc_centre.imag * 1e3,
        "disc_deg": np.degrees(motion.disc_angle),
    }
    half, disc = motion.half_pins[0], motion.disc_pins[0]
    layers: dict[str, list[Any]] = {
        "LINKS": list(np.column_stack([half, disc])),
        "DISC_PATH": [motion.disc_centre],
        "DRIVING_HALF": [np.array([half[0], 0, half[1]])],
        "DRIVEN_HALF": [np.array([half[2], linkage.offset, half[3]])],
        "SHAFTS": [Circle(), Circle(linkage.offset)],
        "PINS": [Circle(pin) for pin in (*half, *disc)],
    }
    writers = {".csv": lambda: csv(columns), ".dxf": lambda: dxf(layers)}
    return Result(facts, writers | plots(lambda figure: _draw(figure, motion, linkage.offset)))


def _draw(figure: "Figure", motion: CouplingMotion, offset: complex) -> None:
    layout = figure.add_subplot(121, xlabel="x (mm)", ylabel="y (mm)", title="Layout at 0°")
    half, disc = motion.half_pins[0], motion.disc_pins[0]
    trace(layout, np.array([half[0], 0, half[1]]), "C0-o", label="driving half")
    trace(layout, np.array([half[2], offset, half[3]]), "C2-o", label="driven half")
    trace(layout, np.array([half, disc]), "k", lw=3)
    trace(layout, disc, "C1o", label="disc's pins")
    trace(layout, motion.disc_centre, "C1", label="path of its centre")
    figure.legend(loc="outside lower left", ncols=4, frameon=False)
    error = figure.add_subplot(
        122, xlabel="driving angle (°)", ylabel="φ₃ − φ₁ (°)", title="Transmission error"
    )
    error.plot(np.degrees(motion.angle), np.round(np.degrees(motion.error), 9))
