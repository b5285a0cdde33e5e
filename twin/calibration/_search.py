"""The encoder's zero and direction, with no guess to start from."""

from dataclasses import dataclass, replace
from math import pi, tau

import numpy as np

from kinematics import Floats
from twin.calibration._data import Data
from twin.calibration._fit import Fit, Model
from twin.calibration._results import Dimension

_ROWS, _STARTS = 3000, 8  # enough to rank the minima, and to hold every zero that is nearly as good
_WIDEST_STEP = 0.035  # radians; least squares converges from twice as far
_NEARLY_AS_GOOD = 0.1  # of the readings' spread: what a zero half a step off can add to the misfit
_EQUAL = 1.05  # misfits within this ratio differ by chance
# A real machine's own errors can favour its mirror image a little, and presses are run forwards.
_CLEARLY_BETTER = 3
_UNRELATED = 0.9  # of the readings' spread left unexplained; pure noise leaves all of it


@dataclass(frozen=True)
class Start:
    model: Model
    backwards: bool
    notes: list[str]
    unrelated: list[int]
    """The slides whose readings have nothing of the law's shape."""


def search(whole: Data, *, only_forwards: bool = False) -> Start:
    """Try every zero in both directions. Among equals, take forwards, and the zero nearest the file's.

    Each sensor's scale is left free meanwhile, so that a wrong size does not hide the right shape.
    """
    press, data = whole.press, whole.thinned(_ROWS)
    step = min(_WIDEST_STEP, press.law.blows[0].release / float(press.drive.ratio) / 8)
    # 1. Fit from the best zeros, for each direction of the encoder.
    forwards = 1 if whole.table.speed.mean() >= 0 else -1
    fits = {way: _fits_from_minima(data, way, step) for way in (forwards, -forwards)}
    ahead, back = (min(map(_misfit, fits[way])) for way in (forwards, -forwards))
    # 2. Take the shaft to have run forwards, unless the file's own dimensions clearly say otherwise.
    drawn_ahead, drawn_back = (_as_drawn(min(fits[way], key=_misfit)) for way in (forwards, -forwards))
    backwards = _CLEARLY_BETTER * drawn_back < drawn_ahead and not only_forwards
    way, least = (-forwards, back) if backwards else (forwards, ahead)
    # 3. Of the zeros that fit equally well take the first, and say what is ambiguous.
    equal = [fit.model for fit in fits[way] if _misfit(fit) <= _EQUAL * least + 1e-6]
    notes = []
    if backwards:
        notes.append("The shaft ran backwards. If it did not, the file describes the press's mirror image.")
        notes[-1] += " Check the sign of `offset`." if getattr(press.law, "offset", 0) else ""
    elif _CLEARLY_BETTER * back < ahead:
        notes.append(
            "The shaft is taken to have run forwards. With another size or scale the other direction fits "
            "better, so check which way it ran."
        )
    elif back <= _CLEARLY_BETTER * ahead:
        notes.append("The other direction fits about as well; the one taken has the shaft run forwards.")
    if any(abs((other.encoder_zero - equal[0].encoder_zero + pi) % tau - pi) > step for other in equal):
        notes.append(
            "Several zeros move the slides alike, and differ in which point drives which. "
            "The one nearest to the file's was taken; set a rough zero first if point numbers matter."
        )
    unrelated = data.slides[_shares_left(Fit(data, equal[0])) > _UNRELATED].tolist()
    return Start(replace(equal[0], dimensions={}), backwards, notes, unrelated)


def _fits_from_minima(data: Data, direction: int, step: float) -> list[Fit]:
    """The refined fits from the best zeros, the nearest to the file's first."""
    press = data.press
    zeros = np.arange(0, tau * press.encoder_turns, step)
    costs = np.array([_regressed(data, direction, zero)[1] for zero in zeros.tolist()])
    minima = (
        (costs <= np.roll(costs, 1)) & (costs < np.roll(costs, -1)) & (costs < costs.min() + _NEARLY_AS_GOOD)
    )
    nearest = sorted(
        zeros[minima].tolist(), key=lambda zero: abs((zero - press.encoder.zero + pi) % tau - pi)
    )
    starts = dict.fromkeys([*nearest[:_STARTS], float(zeros[costs.argmin()])])
    return [Fit(data, _regressed(data, direction, zero)[0]).refined() for zero in starts]


def _regressed(data: Data, direction: int, zero: float) -> tuple[Model, float]:
    """Each sensor's zero, sign and scale, which need no search; and the share of its spread that is left."""
    latencies = np.array([mounting.latency for mounting in data.press.sensors.values()])
    model = Model(direction, zero, latencies, np.zeros(latencies.size), np.ones(latencies.size))
    position, reading = Fit(data, model).place.position, data.table.reading
    x, y = (values - data.mean(values)[data.sensor] for values in (position, reading))
    gains = data.mean(x * y) / (data.mean(x * x) + 1e-30)
    left = np.sqrt(data.mean((y - gains[data.sensor] * x) ** 2) / (data.mean(y * y) + 1e-30))
    scales = {
        Dimension("scale", 1.0, "", slide): abs(gain)
        for slide, gain in zip(data.slides.tolist(), gains.tolist(), strict=True)
    }
    zeros, signs = data.mean(reading) - gains * data.mean(position), np.where(gains < 0, -1.0, 1.0)
    return replace(model, zeros=zeros, signs=signs, dimensions=scales), float(left.mean())


def _as_drawn(fit: Fit) -> float:
    return _misfit(Fit(fit.data, replace(fit.model, dimensions={})).refined())


def _misfit(fit: Fit) -> float:
    return float(_shares_left(fit).mean())


def _shares_left(fit: Fit) -> Floats:
    """By sensor: the mean residual over the mean spread of the readings."""
    data = fit.data
    spread = data.mean(np.abs(data.table.reading - data.mean(data.table.reading)[data.sensor]))
    return data.mean(np.abs(fit.residual)) / (spread + 1e-30)
