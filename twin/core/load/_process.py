"""The load from stroke to stroke: slow change is followed, within a bound, and all else is named."""

from collections import deque
from math import isnan
from statistics import fmean
from typing import NamedTuple

from twin.core._taught_load import Figures
from twin.core.load import _causes as causes
from twin.core.load._causes import Cause
from twin.core.load._meter import Meter

# Real loads have heavy tails, and 50 correlated strokes may show only two thirds of their scatter.
# So a limit is at least so many scatters, and more for a small scatter until it reaches the usual limit.
_SIGMAS, _SIGMAS_IF_SMALL, _USUAL_LIMIT, _LEAST_LIMIT = 7.0, 13.0, 0.11, 0.03
_LEAST_HEIGHT = 6e-6  # metres; without gauges, a smaller change of the frame's give is not named
_OUTER_BOUND = 0.15  # of the taught load; the limits follow no further, or they would follow wear
_FOLLOWING = 1 / 40  # by stroke
_LASTING, _SHARE_IF_LASTING = 5, 0.7  # strokes, and the share of the limit that holds for their mean
_BY_SPEED = 0.3  # limits grow by this share of the difference in speed, which changes every impact
_EMPTY, _EARLY = 0.5, 0.2  # of the taught load, and of the working depth
_REBOUND = 0.15  # of the peak; what a rebound that moves with the speed may add at dead centre
_FEW = 3  # strokes; a slug that stays longer is a change of the tool


class Outcome(NamedTuple):
    """Of one stroke."""

    cause: Cause | None
    """None if its load is as it should be."""
    least: float
    most: float
    """The shares of the taught load between which it had to lie."""


class ProcessTrend:
    """For one slide. All its blows share the material."""

    def __init__(self, depth: float) -> None:
        self._depth = depth
        self.followed = 0.0
        """How much higher than taught the load of the last good strokes was, as a share."""
        self._recent: deque[Figures] = deque(maxlen=_LASTING)
        self._unusual: deque[Figures] = deque(maxlen=8)
        self._in_a_row = 0
        self._pace = 1.0  # the speed of the strokes that were followed, over the taught one

    def limits(self, meter: Meter, pace: float) -> tuple[float, float]:
        """`pace` is the stroke's speed over the taught one."""
        limit = _limit(meter, meter.scatter.load, abs(pace - self._pace))
        bound = max(_OUTER_BOUND + _BY_SPEED * abs(pace - 1), limit) if meter.gauged else 1.0
        return 1 + max(self.followed - limit, -bound), 1 + min(self.followed + limit, bound)

    def add(self, figures: Figures, meter: Meter, pace: float, *, misshapen: bool) -> Outcome:
        """`misshapen` says that the force has left its envelope."""
        (least, most), off_speed = self.limits(meter, pace), abs(pace - self._pace)
        if isnan(figures.load):
            return Outcome(None, least, most)
        if cause := self._of_the_blank(figures, meter, off_speed):
            return Outcome(cause, least, most)
        self._recent.append(figures)
        scatter, own = meter.scatter, self._beyond_followed(figures)
        limits = {
            name: _limit(meter, getattr(scatter, name), off_speed) for name in ("load", "tail", "bottom")
        }
        if meter.breaks:
            limits["bottom"] = max(limits["bottom"], _REBOUND)
        sudden = misshapen or not least <= 1 + figures.load <= most
        sudden = sudden or any(abs(getattr(own, name)) > limit for name, limit in limits.items())
        # Once it is off, it must come well back, or it would be followed a stroke at a time.
        share = _SHARE_IF_LASTING * (0.6 if self._in_a_row > _FEW else 1.0)
        lasting = len(self._recent) == _LASTING and any(
            self._has_lasted(name, share * limits[name]) for name in ("load", "tail")
        )
        if not (sudden or lasting):
            self.followed += _FOLLOWING * (figures.load - self.followed)
            self._pace += _FOLLOWING * (pace - self._pace)
            self._in_a_row = 0
            self._unusual.clear()
            return Outcome(None, least, most)
        if not self._unusual and not sudden:
            self._unusual.extend(list(self._recent)[1:-1])
        self._unusual.append(figures)
        self._in_a_row += 1
        return Outcome(self._name(meter, limits["load"]), least, most)

    def _beyond_followed(self, figures: Figures) -> Figures:
        level, opening, give, load, head, tail, bottom, onset = figures
        usual = self.followed
        return Figures(level, opening, give, load - usual, head - usual, tail - usual, bottom, onset)

    def _has_lasted(self, name: str, limit: float) -> bool:
        """Whether the last strokes are off on the whole, and not by one wild stroke among them."""
        values = [getattr(figures, name) - self.followed for figures in self._recent]
        mean = sum(values) / len(values)
        return abs(mean) > limit and min(value / mean for value in values) > 0.4

    def _of_the_blank(self, figures: Figures, meter: Meter, off_speed: float) -> Cause | None:
        scatter = meter.scatter
        sigmas = abs(figures.load) / max(scatter.load, 1e-3)
        early = max(_EARLY * self._depth, _SIGMAS * scatter.onset)
        # A thick blank may be cut through before the usual load begins, so that is looked for first.
        if figures.onset > early and abs(figures.load) > _limit(meter, scatter.load, off_speed):
            effect = meter.deflection * max(figures.load, 0.5)
            return Cause(causes.DOUBLE, figures.onset, effect, sigmas)
        if figures.load < -max(_EMPTY, 4 * scatter.load) and figures.head < -_EMPTY:
            return Cause(causes.MISSING, max(1 + figures.load, 0.0), meter.deflection, sigmas)
        return None

    def _name(self, meter: Meter, limit: float) -> Cause:
        """By the mean of the strokes that were unusual."""
        mean = Figures(*map(fmean, zip(*self._unusual, strict=True)))
        own, give = self._beyond_followed(mean), meter.deflection
        sigmas = max(abs(own.load), abs(own.tail), abs(own.bottom)) / max(meter.scatter.load, 1e-3)
        if own.bottom > max(abs(own.head), 0.6 * abs(own.tail)) and self._in_a_row <= _FEW:
            # The slug lifts the slide by what it bends the frame.
            height = (own.bottom + max(own.tail - own.head, 0.0)) * give
            return Cause(causes.SLUG, height, height, sigmas)
        # A broken tool changes one part of the load and leaves the other.
        larger = max(own.head, own.tail, 0.0 if meter.breaks else own.bottom, key=abs)
        # A stronger sheet also breaks later, which adds to the last part alone.
        share = 0.1 if meter.breaks and larger > 0 else 0.4
        uneven = abs(larger) > limit / 2 and min(own.head / larger, own.tail / larger) < share
        if uneven or abs(mean.load) < limit / 2:
            lasts = self._in_a_row > _FEW or larger < 0
            name, also = (causes.TOOL_BREAK, ()) if lasts else (causes.SLUG, (causes.TOOL_BREAK,))
            size = abs(larger) * give if name == causes.SLUG else larger
            return Cause(name, size, abs(larger) * give, sigmas, also)
        if meter.gauged:
            return Cause(causes.MATERIAL, mean.load, abs(mean.load) * give, sigmas)
        return Cause(causes.DEFLECTION, mean.load * give, abs(mean.load) * give, sigmas, (causes.MATERIAL,))


def _limit(meter: Meter, scatter: float, off_speed: float) -> float:
    least = _LEAST_LIMIT if meter.gauged else max(_LEAST_LIMIT, _LEAST_HEIGHT / meter.peak)
    limit = max(_SIGMAS * scatter, min(_SIGMAS_IF_SMALL * scatter, _USUAL_LIMIT), least)
    return limit + _BY_SPEED * min(off_speed, 1.0)
