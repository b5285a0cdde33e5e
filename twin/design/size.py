"""The sizing of a press: its figures, its timing diagram and its press file."""

import os
from dataclasses import dataclass
from math import degrees, tau
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np

from kinematics import SphericalHypocycloid
from kinematics.sizing import Candidate, Sizing, largest_slide, point_offsets, satellites_fit, search, size
from twin.design._output import Circle, Result, csv, dxf, plots
from twin.errors import InputError
from twin.settings import Press, parse_press

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_RPM = 60 / tau


@dataclass(frozen=True)
class Slides:
    diameter: float | None
    placement: Literal["inside", "outside"]
    rim_width: float


def sized(
    press: Press, forming_stroke: float, forming_speed: float, slides: Slides, output: float | None, pick: int
) -> Result:
    """With `output` (parts a second), the machine is candidate `pick` of a search; else the press itself."""
    candidates: list[Candidate] = []
    if not isinstance(press.law, SphericalHypocycloid) and (output is not None or slides.diameter):
        raise InputError(f"{press.source}: the search and the slides' fit need a spherical-hypocycloid press")
    sizing = size(press.law, forming_stroke, forming_speed)
    if output is not None and isinstance(press.law, SphericalHypocycloid):
        candidates = search(
            press.law,
            forming_stroke,
            forming_speed,
            output,
            slide_diameter=slides.diameter or 0.0,
            placement=slides.placement,
            rim_width=slides.rim_width,
        )
        if pick > len(candidates):
            raise InputError(f"--pick: there are only {len(candidates)} candidates")
        sizing = candidates[pick - 1].sizing
    law = sizing.law
    facts: dict[str, Any] = {
        "candidate": pick if candidates else None,
        "forming_stroke_mm": forming_stroke * 1e3,
        "forming_speed_mm_s": forming_speed * 1e3,
        "nominal_angle_deg": degrees(sizing.nominal_angle),
        "pick_up_angle_deg": degrees(sizing.pick_up_angle),
        "shaft_speed_rpm": sizing.shaft_speed * _RPM,
        "acceleration_mm_s2": sizing.acceleration * 1e3,
        "largest_acceleration_mm_s2": sizing.largest_acceleration * 1e3,
        "pick_up_speed_mm_s": sizing.pick_up_speed * 1e3,
        "slides": law.slides,
        "pattern_turns": law.turns,
        "parts_per_minute": sizing.output * 60,
    }
    if press.drive.stages:
        speeds = sizing.forming_speeds(press.drive) * 1e3
        facts["encoder_speed_rpm"] = sizing.shaft_speed * _RPM / float(press.drive.ratio)
        facts["slowest_forming_speed_mm_s"], facts["fastest_forming_speed_mm_s"] = speeds.min(), speeds.max()
    if isinstance(law, SphericalHypocycloid):
        facts |= _room(law, sizing, slides)
    facts["stations"] = [
        {
            "slide": n,
            "azimuth_deg": degrees(at),
            "blows_per_minute": len(law.blows_of(n)) / law.turns * facts["shaft_speed_rpm"],
        }
        for n, at in enumerate(law.stations if isinstance(law, SphericalHypocycloid) else (0.0,), 1)
    ]
    facts["timing"] = [
        {
            "slide": blow.slide,
            "point": blow.point,
            "pick_up_deg": degrees(blow.angle + blow.pick_up),
            "forming_deg": degrees(blow.angle - sizing.nominal_angle),
            "dead_centre_deg": degrees(blow.angle),
            "release_deg": degrees(blow.angle + blow.release),
        }
        for blow in law.blows
    ]
    facts["candidates"] = [_row(number, candidate) for number, candidate in enumerate(candidates, 1)]
    angles = np.linspace(0, law.period, 1440 * law.turns + 1)
    positions = law.motion(angles).position
    columns = {f"slide_{n}_mm": row * 1e3 for n, row in enumerate(positions, 1)}
    writers = {
        ".csv": lambda: csv({"angle_deg": np.degrees(angles), **columns}),
        ".dxf": lambda: dxf(_layers(sizing, slides, angles, positions)),
        ".toml": lambda: _press_file(press, sizing, facts).encode(),
    }
    return Result(facts, writers | plots(lambda figure: _draw(figure, sizing, angles, positions, facts)))


def _room(law: SphericalHypocycloid, sizing: Sizing, slides: Slides) -> dict[str, Any]:
    stroke, forming = point_offsets(law, sizing.pick_up_angle), point_offsets(law, sizing.nominal_angle)
    largest = largest_slide(law, slides.placement, slides.rim_width)
    return {
        "sideways_offset_mm": stroke.sideways * 1e3,
        "forming_sideways_offset_mm": forming.sideways * 1e3,
        "radial_offset_mm": stroke.radial * 1e3,
        "distance_from_axis_mm": stroke.distance * 1e3,
        "largest_slide_inside_mm": largest_slide(law, "inside", slides.rim_width) * 1e3,
        "largest_slide_outside_mm": largest_slide(law, "outside", slides.rim_width) * 1e3,
        "slides_fit": None if slides.diameter is None else slides.diameter <= largest,
        "satellites_fit": satellites_fit(law),
    }


def _row(number: int, candidate: Candidate) -> dict[str, Any]:
    law = candidate.law
    return {
        "pick": number,
        "teeth": f"{law.fixed_teeth}/{law.satellite_teeth}",
        "satellites": law.satellites,
        "points": law.points_per_satellite,
        "shared_track": law.shared_track,
        "slides": law.slides,
        "turns": law.turns,
        "parts_per_minute": round(candidate.sizing.output * 60, 1),
        "sideways_mm": round(candidate.sideways_offset * 1e3, 3),
    }


def _layers(sizing: Sizing, slides: Slides, angles: Any, positions: Any) -> dict[str, list[Any]]:
    law = sizing.law
    if not isinstance(law, SphericalHypocycloid):
        return {"TIMING": [np.degrees(angles) / 1e3 + 1j * row for row in positions]}
    radius, directions = law.curve.fixed_radius, np.exp(1j * np.array(law.stations))
    layers: dict[str, list[Any]] = {
        "TRACKS": [law.curve.point(angles, point.spin, point.carrier) for point in law.points],
        "FIXED_WHEEL": [Circle(radius=radius)],
        "STATIONS": [Circle(radius * direction, radius / 50) for direction in directions],
        "SHAFT": [Circle()],
    }
    if slides.rim_width:
        layers["RIM"] = [Circle(radius=radius + side * slides.rim_width / 2) for side in (-1, 1)]
    if slides.diameter:
        side = 1 if slides.placement == "outside" else -1
        distance = radius + side * (slides.rim_width + slides.diameter) / 2
        layers["SLIDES"] = [Circle(distance * direction, slides.diameter / 2) for direction in directions]
    return layers


def _press_file(press: Press, sizing: Sizing, facts: dict[str, Any]) -> str:
    import tomlkit

    if facts.get("slides_fit") is False or facts.get("satellites_fit") is False:
        part = "slides" if facts["satellites_fit"] else "satellites"
        raise InputError(f"--out: the {part} do not fit, so no press file is written")
    old, law = tomlkit.parse(press.text).unwrap(), sizing.law
    mechanism = old["mechanism"] | {"forming_stroke": f"{sizing.forming_stroke * 1e3:.10g} mm"}
    if isinstance(law, SphericalHypocycloid):
        keys = ("fixed_teeth", "satellite_teeth", "satellites", "points_per_satellite", "shared_track")
        mechanism |= {key: getattr(law, key) for key in keys}
    if "file" in mechanism:
        mechanism["file"] = os.fspath((Path(press.source).parent / mechanism["file"]).resolve())
    new = {"name": press.name, "mechanism": mechanism} | {key: old[key] for key in ("drive",) if key in old}
    new["encoder"] = {"multi_turn": press.drive.encoder_turns(law.turns) > 1}
    new["sensor"] = [{"slide": slide} for slide in range(1, law.slides + 1)]
    new["monitor"] = {"tolerance": f"{press.monitor.tolerance * 1e3:.10g} mm"}
    text = (
        f"# Sized for {facts['forming_speed_mm_s']:g} mm/s: {facts['shaft_speed_rpm']:.2f} rpm, "
        f"{facts['parts_per_minute']:.1f} parts a minute.\n# Add the drivers for a real press.\n"
    ) + tomlkit.dumps(new)
    parse_press(text, "the sized press")
    return text


def _draw(figure: "Figure", sizing: Sizing, angles: Any, positions: Any, facts: dict[str, Any]) -> None:
    law, rows = sizing.law, facts["candidates"]
    axes = figure.add_subplot(1, 3, (1, 2 if rows else 3))
    heights = (positions - law.dead_centre) / law.travel
    slopes = np.gradient(positions, axis=1)
    for slide, (height, slope) in enumerate(zip(heights, slopes, strict=True), 1):
        level = slide - 0.4 + 0.8 * height
        forming = (height * law.travel <= sizing.forming_stroke) & (slope <= 0)
        axes.plot(np.degrees(angles), level, "C0", lw=1)
        axes.plot(np.degrees(angles), np.where(forming, level, np.nan), "C3", lw=3)
    axes.set(
        xlabel="main-shaft angle (°)", ylabel="slide", yticks=range(1, law.slides + 1, 1 + law.slides // 25)
    )
    axes.set(
        xlim=(0, degrees(law.period)), title=f"Timing at {facts['shaft_speed_rpm']:.1f} rpm; forming in red"
    )
    if rows:
        trade = figure.add_subplot(
            1, 3, 3, xlabel="slides", ylabel="sideways offset (mm)", title="Candidates"
        )
        for row in rows:
            trade.plot(
                row["slides"], row["sideways_mm"], "C3o" if row["pick"] == facts["candidate"] else "C0o"
            )
            trade.annotate(f"  {row['pick']}", (row["slides"], row["sideways_mm"]))
