"""The shaft speed that gives the wanted forming speed, and what follows from it."""

from dataclasses import dataclass

import numpy as np

from kinematics._drive import DriveTrain
from kinematics._law import Floats, GeometryError, Law


@dataclass(frozen=True)
class Sizing:
    """A press at a steady main-shaft speed. Angles count back from the dead centre; speeds are magnitudes."""

    law: Law
    forming_stroke: float
    forming_speed: float
    nominal_angle: float
    pick_up_angle: float
    shaft_speed: float
    acceleration: float
    """At the nominal angle."""
    largest_acceleration: float
    """While the slide is driven. The jump in speed at pick-up is not counted."""
    pick_up_speed: float
    output: float
    """Blows per second, of all slides together."""

    def forming_speeds(self, drive: DriveTrain) -> Floats:
        """Each blow's forming speed, when it is the far end of `drive` that turns steadily."""
        turns = drive.encoder_turns(self.law.turns)
        main, slope, _ = drive.transfer(np.linspace(0, 2 * np.pi * turns, min(8192 * turns, 2**20) + 1))
        repeats = self.law.period * np.arange(round(main[-1] / self.law.period))
        starts = np.add.outer(repeats, [blow.angle - self.nominal_angle for blow in self.law.blows])
        speeds: Floats = np.interp(starts.ravel() % main[-1], main, slope) / float(drive.ratio)
        return self.forming_speed * speeds


def size(law: Law, forming_stroke: float, forming_speed: float) -> Sizing:
    """α_N from s(α_N) = h_N above the dead centre, then ω from |s′(α_N)|·ω = v_N."""
    if not forming_speed > 0:
        raise GeometryError("forming_speed", "must be greater than zero")
    try:
        nominal = law.offset_at_height(forming_stroke)
    except GeometryError as error:
        raise GeometryError("forming_stroke", error.reason) from None
    _, slope, curvature = law.profile(nominal)
    if abs(slope) < 1e-5 * law.travel:
        raise GeometryError(
            "forming_stroke", "the slide stands still where forming would begin; choose another length"
        )
    speed, blow = forming_speed / abs(float(slope)), law.blows[0]
    _, slopes, curvatures = law.profile(np.linspace(blow.pick_up, blow.release, 2001))
    return Sizing(
        law=law,
        forming_stroke=forming_stroke,
        forming_speed=forming_speed,
        nominal_angle=-nominal,
        pick_up_angle=-blow.pick_up,
        shaft_speed=speed,
        acceleration=float(curvature) * speed * speed,
        largest_acceleration=float(np.abs(curvatures).max()) * speed * speed,
        pick_up_speed=abs(float(slopes[0])) * speed,
        output=len(law.blows) * speed / law.period,
    )
