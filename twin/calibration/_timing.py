"""How well the readings and the angles are timed, and how much of a residual that can explain.

An error of time shows in proportion to the slide's velocity, on the approach and the return alike.
"""

from dataclasses import dataclass
from math import hypot, sqrt

import numpy as np

from kinematics import Floats
from twin.calibration._fit import Fit
from twin.calibration._residuals import Bins, repeating

_POOR = 1e-3  # seconds; sound serial devices state 0.1 to 0.3 ms, and a PLC or a bursty adapter over 2 ms
_CLEAR = 2.5  # the variance of fast bins over that of slow ones, which plain noise does not reach
_MINOR = 0.25  # jitter under this share of the repeating misfit adds 3% to the rms: not worth mending first
_OFTEN_HELD = 0.2  # the share of repeats from which they are no accident


@dataclass(frozen=True)
class Timing:
    """Standard uncertainties of time, in seconds."""

    stated_encoder: float
    stated_sensors: float
    jitter: float
    """Seen in the residuals."""
    unsteady_encoder: float
    """Seen in the encoder's own samples: their scatter and gaps."""
    hold: float
    """For how long a sensor's value is repeated, or 0."""
    blur: float
    """The rms deviation that the jitter makes, in metres."""
    repeating: float
    """The rms deviation that comes with every stroke."""
    tolerance: float

    @property
    def stated(self) -> float:
        return hypot(self.stated_encoder, self.stated_sensors)

    @property
    def seen(self) -> float:
        return max(self.jitter, self.unsteady_encoder, self.hold / sqrt(12))

    @property
    def common(self) -> float:
        """By how much all samples together may be late. A delay that varies is never nil on average."""
        return hypot(self.stated, self.seen)

    @property
    def bad(self) -> bool:
        # The monitor allows for the jitter that drivers state, so that much matters only when it is large.
        allowed = self.tolerance if self.jitter <= self.stated else self.tolerance / 3
        allowed = max(allowed, _MINOR * self.repeating)
        return self.blur > allowed or self.hold > 0 or max(self.stated, self.unsteady_encoder) > _POOR


def timing_of(fit: Fit) -> Timing:
    table = fit.data.table
    jitter, speed = _jitter(fit), np.abs(table.speed)
    unsteady = np.sqrt((table.angle_sigma**2 - table.angle_step**2 / 4).clip(0)) / speed
    return Timing(
        stated_encoder=float(table.encoder_time_sigma.mean()),
        stated_sensors=float(table.time_sigma.mean()),
        jitter=jitter,
        unsteady_encoder=float(np.average(unsteady, weights=speed)),
        hold=_hold(fit),
        blur=jitter * float(np.sqrt(np.mean(fit.velocity[fit.place.progress <= 1] ** 2))),
        repeating=repeating(fit),
        tolerance=fit.data.press.monitor.tolerance,
    )


def angle_error(fit: Fit, timing: Timing) -> Floats:
    """For each row, the standard error of angle that no zero or latency takes out."""
    table = fit.data.table
    error: Floats = np.hypot(table.angle_sigma, max(timing.jitter, timing.hold / sqrt(12)) * table.speed)
    # A delay of all samples turns with those changes of speed that no latency was fitted to.
    followed = fit.data.speed if fit.data.two_speeds else table.speed.mean()
    return np.asarray(np.hypot(error, timing.common * (table.speed - followed)))


def allowance(fit: Fit, timing: Timing) -> Floats:
    """For each row, how far two standard errors of angle move the slide, also round a corner."""
    error = 2 * angle_error(fit, timing)
    moves = [np.abs(fit.turned(way * error).position - fit.place.position) for way in (1, -1)]
    return np.asarray(np.maximum(*moves))


def weighted(fit: Fit, timing: Timing) -> Fit:
    """Where the timing is bad, the fit again with most weight on the slow parts of the stroke."""
    if not timing.bad:
        return fit
    spread = allowance(fit, timing) / 2
    residual = fit.residual / fit.gain
    floor = max(np.sqrt(np.mean(residual[spread <= np.quantile(spread, 0.2)] ** 2)), timing.tolerance)
    weight = 1 / np.hypot(floor, spread)
    return Fit(fit.data, fit.model, weight / np.sqrt(np.mean(weight**2))).refined()


def _jitter(fit: Fit) -> float:
    """σ from  variance = noise² + (σ·velocity)², for the worst sensor."""
    data, bins = fit.data, Bins(fit)
    variance = bins.variance(fit.residual / fit.gain)
    counts = bins.mean((fit.place.slope * data.table.angle_step) ** 2 / 12)
    velocity, squared = bins.mean(np.sign(fit.velocity)), bins.mean(fit.velocity**2)
    sensor, worst = bins.mean(data.sensor.astype(np.float64)).round(), 0.0
    for number in range(data.slides.size):
        own = (sensor == number) & (bins.count > 2)
        if not own.any():
            continue
        noise = np.median(variance[own & (squared <= np.quantile(squared[own], 0.2))])
        fast = own & (squared > np.quantile(squared[own], 0.5))
        # A machine rings on one way only, after a blow, so the quieter way counts.
        ways = [way for way in (fast & (velocity < 0), fast & (velocity > 0)) if way.any()]
        if ways and min(np.median(variance[way]) for way in ways) > _CLEAR * noise:
            worst = max(
                worst, min(np.median((variance - noise - counts)[way] / squared[way]) for way in ways)
            )
    return sqrt(worst)


def _hold(fit: Fit) -> float:
    """The longest time for which a sensor repeats its value while its slide moves."""
    data, longest = fit.data, 0.0
    for number in range(data.slides.size):
        own = data.sensor == number
        reading, interval = data.table.reading[own], np.diff(data.table.time[own])
        count = np.diff(np.unique(reading)).min(initial=fit.law.travel)
        # A coarse sensor repeats itself too, but not when it should have moved by several counts.
        moving = np.abs((fit.gain * fit.velocity)[own][1:]) * interval > 3 * count
        if moving.any() and (held := np.mean(np.diff(reading)[moving] == 0)) > _OFTEN_HELD:
            longest = max(longest, float(np.median(interval[moving]) / max(1 - held, 0.01)))
    return longest
