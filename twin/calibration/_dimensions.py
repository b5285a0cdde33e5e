"""Which dimension, if any, explains what repeats with every stroke."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations

import numpy as np

from twin.calibration._fit import COMMON_LATENCY, Fit, Model
from twin.calibration._geometry import dimensions_of
from twin.calibration._residuals import Bins, repeating
from twin.calibration._results import Dimension
from twin.calibration._timing import allowance, timing_of, weighted
from twin.calibration._uncertainty import sigmas_of

_ROWS = 6000  # fill every bin of a few sensors, and keep twenty fits within a second
_WORTH_EXPLAINING = 1 / 3  # of the tolerance; lower than `ELASTIC`, so that no dimension passes for that
ELASTIC = 1 / 2  # of the tolerance: the monitor would have little room left
_EXPLAINS = 3  # the fall of the rms, or 89% of the square; what load and play leave falls by less
_SUSPECT = 2  # three quarters of the square; an elastic press with the right dimensions gives some 1.3
_HELPS = 1.25  # a fall that chance does not give, with some fifty bins
_SAME = 1.05  # rms within this ratio differ by rounding and by where the fit stopped
_ALIKE = 1.5  # rms within this ratio: what the better one leaves could as well be the difference
_UNSEEN = 1 / 50  # of the tolerance; no real sensor is linear enough to decide by less


def unexplained(fit: Fit) -> float:
    """The largest repeating deviation from a rigid machine, beyond what noise and timing can make."""
    bins, residual = Bins(fit), fit.rigid_residual / fit.gain
    # Of few rows the scatter is known only roughly, so the margin is wider than three standard errors.
    margin = (3 + 12 / bins.count) * np.sqrt(bins.variance(residual) / bins.count)
    beyond = np.abs(bins.mean(residual)) - margin - bins.mean(allowance(fit, timing_of(fit)))
    return float(beyond[bins.count > 2].max(initial=0.0))


@dataclass(frozen=True)
class Trials:
    """Fits with dimensions set free."""

    explaining: Sequence[Fit] = ()
    """Those with the fewest dimensions that explain the misfit, all equally well."""
    single: Sequence[Fit] = ()
    """One for each key of the mechanism."""
    suspect: Fit | None = None
    """Explains much of the misfit, but too little to be sure."""


def try_dimensions(whole: Fit, guess: Model) -> Trials:
    """Deflection under load and play are fitted beside them, so that neither passes for a dimension.

    Each fit starts from `guess`, since a very wrong dimension leads `whole` astray.
    """
    if _rigid(whole) and not timing_of(whole).bad:
        return Trials()
    data = whole.data.thinned(max(_ROWS, 1000 * whole.data.slides.size))
    start = Fit(data, whole.model.giving()).refined()
    start = weighted(start, timing_of(start))
    at_first = before = repeating(start)
    trials, unseen = Trials(), _UNSEEN * data.press.monitor.tolerance
    for sets in _candidates(start):
        # Rank the fits. Those that are one and the same curve keep their order.
        left = {fit: repeating(fit) for fit in (_freed(start, guess, dimensions) for dimensions in sets)}
        ranked = sorted(left, key=lambda fit: max(left[fit], _SAME * min(left.values())))
        least = max(left[ranked[0]], unseen)
        alike = [fit for fit in ranked if left[fit] <= _ALIKE * least]
        if len(sets[0]) == 1:
            single = list(left)[: len(dimensions_of(start.law))]
            trials = Trials((), single, alike[0] if before > _SUSPECT * least else None)

        # Several dimensions can mimic much, so more is asked of them. In noisy data the rms cannot
        # fall far; there it is enough that it falls and leaves a rigid machine.
        clear = before > _EXPLAINS * least and at_first > _EXPLAINS * len(sets[0]) * least
        enough = before > _HELPS * least and not trials.explaining and _rigid(alike[0])
        if (clear or enough) and any(map(_significant, alike)):
            trials, before = Trials(alike, trials.single), least
        if _rigid(trials.explaining[0] if trials.explaining else whole):
            break
    return trials


def _significant(fit: Fit) -> bool:
    return any(fitted.differs for fitted in sigmas_of(fit, timing_of(fit)).dimensions)


def _rigid(fit: Fit) -> bool:
    return unexplained(fit) < _WORTH_EXPLAINING * fit.data.press.monitor.tolerance


def _freed(start: Fit, guess: Model, dimensions: tuple[Dimension, ...]) -> Fit:
    model = replace(guess, dimensions={dimension: dimension.given for dimension in dimensions})
    # Far from the answer, deflection and play would take up the misfit and lead the fit astray.
    rough = Fit(start.data, model, start.weight).refined().model
    return Fit(start.data, rough.giving(), start.weight).refined()


def _candidates(start: Fit) -> Iterator[Sequence[tuple[Dimension, ...]]]:
    """Sets of dimensions to try: each alone, then several together."""
    data, keys = start.data, dimensions_of(start.law)
    scales = [Dimension("scale", 1.0, "", slide) for slide in data.slides.tolist()]
    pool = [*keys, scales[data.mean(start.residual**2).argmax()]]
    pool += [] if data.two_speeds or data.by_turn else [COMMON_LATENCY]
    several = len(scales) > 1
    yield [(dimension,) for dimension in pool] + [(Dimension("scale", 1.0, ""),)] * several
    if together := [*combinations(pool, 2)] + [tuple(scales)] * several:
        yield together
    if len(keys) == 3:
        yield [tuple(keys)]
