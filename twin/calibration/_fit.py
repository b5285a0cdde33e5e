"""Least squares for  reading = zero + gain · position(direction · (angle `latency` ago − encoder zero))."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from kinematics import Floats, GeometryError, Law
from twin.calibration._data import Data
from twin.calibration._geometry import Place, changed, place
from twin.calibration._results import Dimension

COMMON_LATENCY = Dimension("latency", 0.0, "ms")

_USUAL_FORMING = 0.15  # of the travel, where the file has no forming_stroke
_LOADS = (0.5, 1.0, 2.0)  # of the forming stroke: ramps whose sum follows any usual load
_MOST_STEPS, _MOST_HALVINGS = 30, 8  # a dimension that is wrong tenfold takes about ten steps
_CONVERGED = 1e-4  # a step that gains less than this share of the cost is the last
_NUDGE = 1e-7  # metres or radians, for the derivative by a dimension


@dataclass(frozen=True)
class Model:
    """The unknowns. Arrays are by sensor."""

    direction: int
    encoder_zero: float
    latencies: Floats
    zeros: Floats
    signs: Floats
    dimensions: Mapping[Dimension, float] = field(default_factory=dict)
    """Those that are fitted too."""
    give: Floats | None = None
    """Where they are fitted too: rows of deflections under load, then a row of plays."""

    def giving(self) -> "Model":
        """With deflection and play among the unknowns."""
        return replace(self, give=np.zeros((len(_LOADS) + 1, self.zeros.size)))

    @property
    def all_latencies(self) -> Floats:
        return self.latencies + self.dimensions.get(COMMON_LATENCY, 0.0)


class Fit:
    """A model laid over the data. `weight` multiplies each row's residual."""

    def __init__(self, data: Data, model: Model, weight: Floats | None = None) -> None:
        self.data, self.model = data, model
        self.weight = np.ones(len(data.table)) if weight is None else weight
        self.law: Law = changed(data.press.law, model.dimensions)
        angle, self._speed = data.shaft_before(model.all_latencies)
        table, self._angle = data.table, angle - model.encoder_zero
        self.place = self.turned(0.0)
        self.gain: Floats = model.signs[data.sensor]
        for dimension, value in model.dimensions.items():
            if dimension.key == "scale":
                self.gain = self.gain * np.where(self._rows_of(dimension), value, 1.0)
        self.rigid_residual: Floats = (
            table.reading - model.zeros[data.sensor] - self.gain * self.place.position
        )
        """What a rigid machine leaves, whether or not the model has `give`."""
        self.residual = self.rigid_residual
        if model.give is not None:
            self.residual = self.residual - (model.give[:, data.sensor] * self._give_shapes).sum(axis=0)
        self.cost = float(np.square(self.residual * self.weight).sum())

    def turned(self, by: Floats | float) -> Place:
        """The slides, had the encoder read so much more. The slope is by the encoder's angle."""
        main, ratio, _ = self.data.press.drive.transfer(self.model.direction * (self._angle + by))
        at = place(self.law, self.data.table.slide, main)
        return replace(at, slope=at.slope * ratio * self.model.direction)

    @cached_property
    def velocity(self) -> Floats:
        return self.place.slope * self._speed

    @cached_property
    def jacobian(self) -> Floats:
        """The weighted derivatives of the modelled readings, a row for each unknown, in `moved`'s order."""
        data = self.data
        own = data.sensor == np.arange(data.slides.size)[:, None]
        rows = [
            -self.gain * self.place.slope,
            *(-self.gain * self.velocity * data.free_latencies[data.sensor].T),
        ]
        rows += [*own, *map(self._derivative, self.model.dimensions)]
        if self.model.give is not None:
            rows += [row for shape in self._give_shapes for row in own * shape]
        return np.asarray(np.array(rows) * self.weight)

    @cached_property
    def inverse(self) -> Floats:
        """(J·Jᵀ)⁻¹. The ridge leaves an unknown that the data cannot fix with a huge variance, not none."""
        normal = self.jacobian @ self.jacobian.T
        size = np.sqrt(np.diag(normal)) + 1e-12
        scales = np.outer(size, size)
        return np.asarray(np.linalg.inv(normal / scales + 1e-10 * np.eye(size.size)) / scales)

    def moved(self, step: Floats) -> Model:
        """The model after a step in: encoder zero, latencies, zeros, dimensions, give."""
        model, free = self.model, self.data.free_latencies
        sizes = [1, free.shape[1], model.zeros.size, len(model.dimensions)]
        encoder, latencies, zeros, dimensions, give = np.split(step, np.cumsum(sizes))
        return replace(
            model,
            encoder_zero=model.encoder_zero + encoder.item(),
            latencies=model.latencies + free @ latencies,
            zeros=model.zeros + zeros,
            dimensions={
                dimension: value + change
                for (dimension, value), change in zip(
                    model.dimensions.items(), dimensions.tolist(), strict=True
                )
            },
            give=None if model.give is None else model.give + give.reshape(model.give.shape),
        )

    def refined(self) -> "Fit":
        """Gauss-Newton. A step is halved until it gives a machine that can be built and fits better."""
        fit = self
        for _ in range(_MOST_STEPS):
            step = fit.inverse @ (fit.jacobian @ (fit.residual * fit.weight))
            trials = (fit._with(fit.moved(step / 2**halving)) for halving in range(_MOST_HALVINGS))
            better = next((trial for trial in trials if trial and trial.cost <= fit.cost), fit)
            if better.cost >= (1 - _CONVERGED) * fit.cost:
                return better
            fit = better
        return fit

    @cached_property
    def _give_shapes(self) -> Floats:
        forming = self.data.press.forming_stroke or _USUAL_FORMING * self.law.travel
        depth = (self.place.position - self.law.dead_centre) / forming
        return np.array([*((1 - depth / reach).clip(0) for reach in _LOADS), np.sign(self.velocity) / 2])

    def _with(self, model: Model) -> "Fit | None":
        try:
            return Fit(self.data, model, self.weight)
        except GeometryError:
            return None

    def _rows_of(self, scale: Dimension) -> Floats:
        slide = self.data.table.slide
        return np.asarray(slide == (scale.slide or slide), dtype=np.float64)

    def _derivative(self, dimension: Dimension) -> Floats:
        values = self.model.dimensions
        if dimension == COMMON_LATENCY:
            return -self.gain * self.velocity
        if dimension.key == "scale":
            return self._rows_of(dimension) * self.model.signs[self.data.sensor] * self.place.position
        for nudge in (_NUDGE, -_NUDGE):
            nudged = {**values, dimension: values[dimension] + nudge}
            if other := self._with(replace(self.model, dimensions=nudged, give=None)):
                return (self.rigid_residual - other.rigid_residual) / nudge
        return np.zeros_like(self.residual)
