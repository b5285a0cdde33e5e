"""Standard uncertainties that hold when residuals are neither independent nor all noise."""

from dataclasses import dataclass

import numpy as np

from kinematics import Floats
from twin.calibration._fit import Fit
from twin.calibration._residuals import Bins
from twin.calibration._results import FittedDimension
from twin.calibration._timing import Timing, angle_error

_BLOCKS = 12  # of time: each long against ringing and bursts, and enough to show their scatter
# The fit hides part of any repeating error. Play, a square wave of which it takes the fundamental, is the
# worst of the usual ones: 2.1 times the rms that is left. This factor puts that at 1.4 sigma.
_HIDDEN = 1.5


@dataclass(frozen=True)
class Sigmas:
    """Arrays are by sensor."""

    encoder_zero: float
    latencies: Floats
    zeros: Floats
    dimensions: tuple[FittedDimension, ...]


def sigmas_of(fit: Fit, timing: Timing) -> Sigmas:
    data, dimensions = fit.data, fit.model.dimensions
    ends = np.cumsum([1, data.free_latencies.shape[1], data.slides.size, len(dimensions)])

    def sigma(response: Floats) -> Floats:
        return np.sqrt(_from_scatter(fit, response) + _from_repeating(fit, timing, response))

    # Each row says how one unknown answers to the weighted readings.
    encoder, latencies, zeros, sizes, _ = np.split(fit.inverse @ fit.jacobian, ends)
    # A delay of all samples leaves no residual. It goes into the latencies or, at one speed, the zero.
    turned = 0.0 if data.two_speeds else timing.common * np.abs(data.table.speed).mean()
    return Sigmas(
        float(np.hypot(sigma(encoder).item(), turned)),
        np.hypot(sigma(data.free_latencies @ latencies), timing.common),
        sigma(zeros),
        tuple(map(FittedDimension, dimensions, dimensions.values(), sigma(sizes).tolist()))
        if dimensions
        else (),
    )


def _from_scatter(fit: Fit, response: Floats) -> Floats:
    """The variance from how far each block of time pulls the unknowns (the sandwich estimator)."""
    table, residual = fit.data.table, fit.residual * fit.weight
    block = table.time.argsort().argsort() * _BLOCKS // len(table)
    pulls = np.array([np.bincount(block, row * residual) for row in response])
    variance = (pulls**2).sum(axis=1) + 1e-60
    # Blocks that resemble their neighbours, as when the press warms up, are worth less than their number.
    likeness = ((pulls[:, 1:] * pulls[:, :-1]).sum(axis=1) / variance).clip(0)
    variance *= np.minimum((1 + likeness) / (1 - likeness), _BLOCKS)
    # So few blocks can agree by chance, so independent noise is the least that is assumed.
    return np.asarray(np.maximum(variance, (response**2).sum(axis=1) * np.mean(residual**2)))


def _from_repeating(fit: Fit, timing: Timing, response: Floats) -> Floats:
    """The variance from what repeats with every stroke. It does not average out, so it is one sample."""
    data, bins, residual = fit.data, Bins(fit), fit.residual * fit.weight
    square = (bins.mean(residual) ** 2 - bins.variance(residual) / bins.count)[bins.of_row]
    # Errors of angle round the curve off, which looks like a smaller stroke.
    error = angle_error(fit, timing)
    rounding = (fit.turned(error).position + fit.turned(-error).position) / 2 - fit.place.position
    square = data.mean(square).clip(0) * _HIDDEN**2 + data.mean((rounding * fit.gain * fit.weight) ** 2)
    # It is the same on every stroke, except as far as it grows with the square of the speed.
    alike = np.array([bins.mean(row)[bins.of_row] for row in response])
    changing = min(2 * data.speed.std() / np.abs(data.speed).mean(), 1.0)
    return np.asarray((alike**2 + (changing * (response - alike)) ** 2) @ square[data.sensor] * residual.size)
