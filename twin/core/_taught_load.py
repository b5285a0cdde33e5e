"""The part of a baseline that describes the work: force and residual in the narrow bins."""

from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

import numpy as np

from kinematics import Floats
from twin.core._grid import WORK_BINS, WorkGrid


class Figures(NamedTuple):
    """One stroke against the taught one, as differences. What cannot be measured is NaN.

    The load is the force, or without gauges the height to which it bends the frame.
    """

    level: float
    """The height of the whole curve, with the load's share taken out: the machine's part."""
    opening: float
    """From the most loaded position to the deepest rebound. It grows with the play."""
    give: float
    """How much more the frame gives at the taught force; NaN unless it has both sensor and gauges."""
    load: float
    head: float
    tail: float
    """Shares of the whole load, of its first part, and of its last."""
    bottom: float
    """The load at dead centre beyond what the rest would explain, as a share of the peak."""
    onset: float
    """How much higher up the load begins."""


@dataclass(frozen=True)
class TaughtLoad:
    """Of one blow. A curve is empty where the slide had no such channel."""

    zones: Floats
    """Those of the `WorkGrid` that it was taught in."""
    residual: Floats
    residual_scatter: Floats
    force: Floats
    force_scatter: Floats
    """What is left when each stroke is scaled to the same load."""
    usual: Floats
    scatter: Floats
    """The mean and the scatter of each of the `Figures`; 0 where that was never measured."""
    speed: float
    """The shaft's, on entering the narrow bins."""
    compliance: float
    """One over the stiffness; 0 if unknown."""
    lowest: float
    """The residual in the deepest rebound."""
    wander: float
    """How far the level moved during the teach-in."""
    sample_step: float
    """The usual angle between two samples of the load."""
    rings: bool
    """Whether the slide rebounds after its work."""
    play: float
    """If so, how far it may move while it is not loaded; else 0."""
    loaded: Floats
    """The angles at which the load begins and ends."""

    def on(self, grid: WorkGrid) -> "TaughtLoad":
        """In the bins of `grid`, which move with the press file's `forming_stroke`."""
        if np.allclose(self.zones, grid.zones):
            return self
        old = WorkGrid.middles(self.zones.tolist())
        curves: dict[str, Any] = {
            name: np.interp(grid.angles, old, curve)
            for name in _CURVES
            if (curve := getattr(self, name)).size
        }
        return replace(self, zones=np.array(grid.zones), **curves)

    def carried(self, grid: WorkGrid, height: float, angle: float, force_angle: float) -> "TaughtLoad":
        """For readings that the old mountings made higher and later by so much."""
        load = self.on(grid)
        curves: dict[str, Any] = {
            name: np.interp(grid.angles + (force_angle if "force" in name else angle), grid.angles, curve)
            for name in _CURVES
            if (curve := getattr(load, name)).size
        }
        lowest = load.lowest
        if load.residual.size:
            change = grid.position(grid.angles + angle) - grid.model - height
            curves["residual"] += change
            lowest += change[load.residual.argmin()]
        loaded = load.loaded - (force_angle if load.force.size else angle)
        return replace(load, lowest=lowest, loaded=loaded, **curves)

    def to_data(self) -> dict[str, Any]:
        return {field.name: np.asarray(getattr(self, field.name)).tolist() for field in fields(self)}

    @classmethod
    def from_data(cls, data: dict[str, Any]) -> "TaughtLoad":
        shapes: dict[str, list[tuple[int, ...]]] = {
            "zones": [(4,)],
            "loaded": [(2,)],
            **{name: [(len(Figures._fields),)] for name in ("usual", "scatter")},
        }
        for one, other in (_CURVES[:2], _CURVES[2:]):
            shapes[one] = shapes[other] = [(WORK_BINS if data[one] else 0,)]
        values: dict[str, Any] = {}
        for field in fields(cls):
            array = np.array(data[field.name], dtype=np.float64)
            if array.shape not in shapes.get(field.name, [()]) or not np.isfinite(array).all():
                raise ValueError(f"the load's {field.name} is not a full table of numbers")
            values[field.name] = array if array.ndim else float(array)
        if not (np.diff(values["zones"]) > 0).all() or (values["residual_scatter"] <= 0).any():
            raise ValueError("the load's zones or scatter are impossible")
        values["rings"] = bool(values["rings"])
        return cls(**values)


_CURVES = ("residual", "residual_scatter", "force", "force_scatter")
