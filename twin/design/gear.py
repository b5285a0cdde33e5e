"""An elliptical gear: its figures, outline, flanks, hob, machine motions and solid."""

from math import degrees, tau
from typing import TYPE_CHECKING, Any

import numpy as np

from kinematics import GeometryError
from kinematics.gears import EllipticalGear, Hob, Teeth
from twin.design._output import Circle, Result, circle, csv, dxf, plots, stl, trace

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_SIDES = np.array([-1, 1])[:, None]


def gear(hob: Hob, face_width: float, bore: float) -> Result:
    wheel = hob.gear
    pitch, e, teeth = wheel.pitch, wheel.eccentricity, Teeth(wheel)
    if bore >= (room := 2 * float(np.abs(teeth.outline).min())):
        raise GeometryError("bore", f"must be less than {room * 1e3:.4g} mm, or it breaks into the teeth")
    margin = wheel.undercut_margin(np.linspace(-face_width / 2, face_width / 2, 21)).min(axis=(1, 2))
    where = np.arange(wheel.teeth)[:, None, None], _SIDES, teeth.flank_u[..., ::4]
    by_rack, angles = wheel.flank(*where)
    apart = np.linalg.norm(hob.flank(*where) - by_rack, axis=-1)
    # The pitch point wanders along the hob, so the hob must be long enough to follow it.
    along_hob = wheel.rack(*where, 0.0)[0][..., 0] + pitch.motion(angles).rack_x
    facts = {
        "semi_major_mm": pitch.semi_major * 1e3,
        "semi_minor_mm": pitch.semi_minor * 1e3,
        "perimeter_mm": pitch.perimeter * 1e3,
        "centre_distance_mm": 2 * pitch.semi_major * 1e3,
        "lowest_speed_ratio": (1 - e) / (1 + e),
        "highest_speed_ratio": (1 + e) / (1 - e),
        "narrowest_tip_mm": teeth.narrowest_tip * 1e3,
        "undercut": bool(margin.min() < -1e-9),
        "undercut_margin_mm": float(margin.min() * 1e3),
        "hob_lead_angle_deg": degrees(hob.lead_angle),
        "hob_lead_mm": hob.lead * 1e3,
        "crossing_angle_deg": degrees(hob.crossing_angle),
        "contact_travel_mm": float(np.ptp(along_hob) * 1e3),
        "rack_to_hob_um": float(apart.max() * 1e6),
        "undercut_teeth": [
            {"tooth": int(n) + 1, "margin_mm": float(margin[n] * 1e3)} for n in np.flatnonzero(margin < -1e-9)
        ],
    }
    outline = np.append(teeth.outline, teeth.outline[0])
    ellipse = pitch.point(np.linspace(0, tau, 721))
    layers: dict[str, list[Any]] = {"TEETH": [outline], "PITCH": [ellipse], "PIVOT": [Circle()]}
    layers |= {"BORE": [Circle(radius=bore / 2)]} if bore else {}
    writers = {
        ".csv": lambda: csv({"x_mm": outline.real * 1e3, "y_mm": outline.imag * 1e3}),
        ".dxf": lambda: dxf(layers),
        ".stl": lambda: stl(Teeth.solid(wheel, face_width, bore)),
    }
    return Result(facts, writers | plots(lambda figure: _draw(figure, hob, outline, ellipse, bore)))


def flank_table(wheel: EllipticalGear, face_width: float) -> bytes:
    tooth, heights = np.arange(wheel.teeth)[:, None, None], np.linspace(-face_width / 2, face_width / 2, 11)
    points = np.array([wheel.flank(tooth, _SIDES, Teeth(wheel, z).flank_u, z)[0] for z in heights]) * 1e3
    return csv(
        {
            "tooth": tooth + 1,
            "side": _SIDES,
            "x_mm": points[..., 0],
            "y_mm": points[..., 1],
            "z_mm": points[..., 2],
        }
    )


def thread_table(hob: Hob) -> bytes:
    axial, radius = _thread(hob)
    return csv({"axial_mm": axial * 1e3, "radius_mm": radius * 1e3})


def motion_table(hob: Hob) -> bytes:
    angle, pitch = np.radians(np.arange(361.0)), hob.gear.pitch
    motion = pitch.motion(angle)
    return csv(
        {
            "theta_deg": np.degrees(angle),
            "arc_mm": pitch.arc(angle) * 1e3,
            "rack_x_mm": motion.rack_x * 1e3,
            "gear_y_mm": motion.gear_y * 1e3,
            "gear_angle_deg": np.degrees(motion.gear_angle),
            "hob_angle_deg": np.degrees(hob.angle(angle)),
        }
    )


def _thread(hob: Hob) -> tuple[Any, Any]:
    u = np.append(np.linspace(-1, 0, 33), np.linspace(0, 2.25, 46)[1:])
    return hob.axial_section(np.repeat([-1, 1], u.size), np.append(u, u[::-1]))


def _draw(figure: "Figure", hob: Hob, outline: Any, ellipse: Any, bore: float) -> None:
    pair = figure.add_subplot(1, 3, (1, 2), xlabel="y (mm)", ylabel="−x (mm)", title="The pair at θ = 0")
    for shift, colour in ((0.0, "C0"), (2 * hob.gear.pitch.semi_major, "C1")):
        trace(pair, outline / 1j + shift, colour, lw=1)
        trace(pair, ellipse / 1j + shift, "C7-.", lw=0.5)
        trace(pair, np.array([shift + 0j]), colour + "+")
        if bore:
            trace(pair, circle(bore / 2) + shift, colour, lw=1, gid=f"bore-{colour}")
    axes = figure.add_subplot(133, xlabel="axial (mm)", ylabel="radius (mm)", title="Hob: one thread space")
    axial, radius = _thread(hob)
    trace(axes, axial + 1j * radius, "k")
