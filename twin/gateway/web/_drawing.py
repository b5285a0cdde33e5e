"""What the page needs to know of a press once: its settings, and the geometry to draw it from."""

import numpy as np

from kinematics import Law, SliderCrank, SphericalHypocycloid
from twin.core import Reason
from twin.gateway._hub import PressView
from twin.gateway.web._faults import buttons
from twin.gateway.web._json import Json, number, numbers
from twin.values import OF_STROKE

MM = 1e3
_PROFILE_STEPS = 360  # a degree or less each, which draws as a smooth curve


def description(view: PressView) -> Json:
    press = view.press
    return {
        "name": press.name,
        "simulated": view.simulated,
        "faults": [button._asdict() for button in buttons(view)],
        "stored": view.history is not None,
        "sensors": list(press.sensors),
        "gauged": sorted(press.rated),
        "watched": sorted(press.watched),
        "tolerance_mm": number(press.monitor.tolerance, MM),
        "encoder_turns": press.encoder_turns,
        "cams": [cam.name for cam in press.cams],
        "reasons": {reason: {"text": reason.text, "advice": reason.advice} for reason in Reason},
        "stroke_figures": [
            {"key": value.page, "name": value.name, "unit": unit.symbol, "about": value.about}
            for value in OF_STROKE
            if value.page and (unit := value.quantity.json_unit or value.quantity.unit)
        ],
        "law": _pattern(press.law) | _mechanism(press.law),
    }


def _pattern(law: Law) -> Json:
    """Angles are in radians. Every blow has the same profile, from pick-up to release."""
    first = law.blows[0]
    offsets = np.linspace(first.pick_up, first.release, _PROFILE_STEPS + 1)
    return {
        "slides": law.slides,
        "period": law.period,
        "rest_mm": law.rest * MM,
        "dead_centre_mm": law.dead_centre * MM,
        "pick_up": first.pick_up,
        "release": first.release,
        "profile_mm": numbers(law.profile(offsets)[0], MM),
        "blows": [{"slide": blow.slide, "point": blow.point, "angle": blow.angle} for blow in law.blows],
    }


def _mechanism(law: Law) -> Json:
    if isinstance(law, SliderCrank):
        return {
            "type": "slider-crank",
            "crank_mm": law.crank_radius * MM,
            "rod_mm": law.rod_length * MM,
            "offset_mm": law.offset * MM,
            "crank_at_dead_centre": law.crank_at_dead_centre,
        }
    if not isinstance(law, SphericalHypocycloid):
        return {"type": "table"}
    curve = law.curve
    return {
        "type": "spherical-hypocycloid",
        "fixed_teeth": law.fixed_teeth,
        "satellite_teeth": law.satellite_teeth,
        "ratio": curve.ratio,
        "tilt": curve.tilt,
        "cone_offset": curve.cone_offset,
        "point_ratio": curve.point_ratio,
        "fixed_radius_mm": curve.fixed_radius * MM,
        "satellite_radius_mm": curve.satellite_radius * MM,
        "satellite_distance_mm": curve.satellite_distance * MM,
        "sphere_radius_mm": curve.sphere_radius * MM,
        "sphere_height_mm": curve.sphere_height * MM,
        "stations": law.stations,
        "points": [{"satellite": p.satellite, "carrier": p.carrier, "spin": p.spin} for p in law.points],
    }
