"""The offset slider-crank, which most presses in service have."""

from math import asin, pi, sqrt, tau

import numpy as np
from numpy.typing import ArrayLike

from kinematics._law import Blow, Floats, GeometryError, Law


class SliderCrank(Law):
    """s = √((r+l)² − e²) − r·cos(α+α₀) − √(l² − (e − r·sin(α+α₀))²),  α₀ = arcsin(e/(r+l)).

    α is zero at the inner dead centre. The one slide is always driven.
    """

    slides = 1
    turns = 1

    def __init__(self, crank_radius: float, rod_length: float, offset: float = 0.0) -> None:
        if not crank_radius > 0:
            raise GeometryError("crank_radius", "must be greater than zero")
        if not rod_length > crank_radius + abs(offset):
            least = (crank_radius + abs(offset)) * 1e3
            raise GeometryError(
                "rod_length", f"must exceed crank radius plus offset, {least:g} mm, or the crank cannot turn"
            )
        self.crank_radius, self.rod_length, self.offset = crank_radius, rod_length, offset
        self.crank_at_dead_centre = asin(offset / (crank_radius + rod_length))
        self._reach = sqrt((crank_radius + rod_length) ** 2 - offset**2)
        outer = pi + asin(offset / (rod_length - crank_radius)) - self.crank_at_dead_centre
        self.rest = self._reach - sqrt((rod_length - crank_radius) ** 2 - offset**2)
        self.blows = (Blow(slide=1, point=1, angle=0.0, pick_up=outer - tau, release=outer),)

    def profile(self, offset: ArrayLike) -> tuple[Floats, Floats, Floats]:
        crank = np.asarray(offset, dtype=np.float64) + self.crank_at_dead_centre
        x, y = self.crank_radius * np.cos(crank), self.crank_radius * np.sin(crank)
        across = self.offset - y
        along = np.sqrt(self.rod_length**2 - across**2)
        rate = across * x / along
        curvature = x + (x * x + across * y + rate * rate) / along
        return self._reach - x - along, y - rate, curvature
