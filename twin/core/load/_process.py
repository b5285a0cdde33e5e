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
_LASTING = ((5, 4.9, 0.7), (10, 3.2, 0.65))  # for the mean of so many strokes: sigmas, and share of the rest
_OUTER_BOUND = 0.15  # of the taught load; the limits follow no further, or they would follow wear
_FOLLOWING = 1 / 40  # by stroke
_SAME_PACE, _STEADY = 0.005, 0.03  # shares of the speed: from the followed one, and from the last stroke's
# A slide drops through its play from this change of speed on, which adds at most so much to a crest.
_DROPS_FROM, _MOST_BY_A_DROP = 0.015, 0.2
_EMPTY = 0.5  # of the taught load
_SAME_IMPACT = 0.15  # of the change of the area; a softer sheet gives 0.16 to 0.9, a broken punch about 0
_FEW = 3  # strokes; a slug that stays longer is a change of the tool


class _Shares(NamedTuple):
    load: float
    head: float
    tail: float
    bottom: float


class Outcome(NamedTuple):
    """Of one stroke."""

    cause: Cause | None
    """None if its load is as it should be."""
    least: float
    most: float
    """The shares of the taught load between which it had to lie."""


class ProcessTrend:
    """For one slide. All its blows share the material. A `pace` is a speed over the taught one."""

    def __init__(self, depth: float) -> None:
        self._depth = depth
        self.followed = [0.0, 0.0, 0.0, 0.0, 1.0]
        """Of the last good strokes: how far their load, head, tail and bottom were off, and their pace."""
        self._recent: deque[_Shares] = deque(maxlen=_LASTING[-1][0])
        self._unusual: deque[_Shares] = deque(maxlen=8)
        self._in_a_row, self._last_pace = 0, 1.0

    def limits(self, meter: Meter, pace: float) -> tuple[float, float]:
        limit, usual = self._limits(meter, pace).load, self.followed[0]
        bound = max(_bounds(meter, pace).load, limit)
        return 1 + max(usual - limit, -bound), 1 + min(usual + limit, bound)

    def add(self, figures: Figures, meter: Meter, pace: float, *, misshapen: bool) -> Outcome:
        """`misshapen` says that the force has left its envelope."""
        (least, most), limits = self.limits(meter, pace), self._limits(meter, pace)
        steady, self._last_pace = abs(pace - self._last_pace) < _STEADY, pace
        if isnan(figures.load):
            return Outcome(None, least, most)
        if cause := self._of_the_blank(figures, meter, limits.load):
            return Outcome(cause, least, most)
        shares = _Shares(figures.load, figures.head, figures.tail, figures.bottom)
        self._recent.append(shares)
        own = self._beyond_followed(shares)
        sudden = misshapen or not least <= 1 + shares.load <= most
        sudden = sudden or abs(own.tail) > limits.tail or abs(own.bottom) > limits.bottom
        if meter.kind.by_area:  # speed changes that less than the crest, so the outer bound holds it too
            sudden = sudden or abs(shares.tail) > max(_bounds(meter, pace).tail, limits.tail)
        if not sudden and not self._has_lasted(meter, pace):
            # A stroke on the way to another speed is like none that will follow.
            if steady:
                self._follow(shares, meter, pace)
            self._in_a_row = 0
            self._unusual.clear()
            return Outcome(None, least, most)
        if not self._unusual and not sudden:
            self._unusual.extend(list(self._recent)[-4:-1])
        self._unusual.append(shares)
        self._in_a_row += 1
        return Outcome(self._name(meter, limits.load), least, most)

    def _limits(self, meter: Meter, pace: float, sigmas: float = _SIGMAS, share: float = 1.0) -> _Shares:
        least = _LEAST_LIMIT if meter.gauged else max(_LEAST_LIMIT, _LEAST_HEIGHT / meter.peak)
        lasting = meter.kind.scatter_by_speed * abs(pace - 1) if share == 1 else 0.0
        off_speed = min(abs(pace - self.followed[-1]) + lasting, 1.0)
        load, head, tail, bottom = (
            max(sigmas * scatter, share * max(min(_SIGMAS_IF_SMALL * scatter, _USUAL_LIMIT), least))
            + by_speed
            for scatter, by_speed in zip(meter.scatter[3:7], _by_speed(meter, off_speed), strict=True)
        )
        return _Shares(load, head, tail, max(bottom, meter.kind.rebound))

    def _follow(self, shares: _Shares, meter: Meter, pace: float) -> None:
        gain = meter.kind.following if abs(pace - self.followed[-1]) > _SAME_PACE else _FOLLOWING
        most = (*_bounds(meter, self.followed[-1] + gain * (pace - self.followed[-1])), 10.0)
        self.followed = [
            min(max(old + gain * (new - old), -bound), bound)
            for old, new, bound in zip(self.followed, (*shares, pace), most, strict=True)
        ]

    def _beyond_followed(self, shares: _Shares) -> _Shares:
        return _Shares(*(share - usual for share, usual in zip(shares, self.followed, strict=False)))

    def _has_lasted(self, meter: Meter, pace: float) -> bool:
        """Whether the last strokes are all off the same way, and far enough on the whole."""
        # Once it is off, it must come well back, or it would be followed a stroke at a time.
        hysteresis = 0.6 if self._in_a_row > _FEW else 1.0
        limits = self._limits(meter, self.followed[-1])
        for index in (0, 2):
            values = [shares[index] - self.followed[index] for shares in self._recent]
            # A fault that has passed, or a stroke at another speed, must not make up the mean of the others.
            limit, now = limits[index], values[-1]
            values = [one for one in values if abs(one) <= limit or abs(one - now) <= limit / 2]
            for strokes, sigmas, share in _LASTING:
                last = values[-strokes:]
                mean = sum(last) / strokes
                if (
                    len(last) < strokes
                    or abs(mean) < _LEAST_LIMIT / 4
                    or min(one / mean for one in last) < 0.3
                ):
                    continue
                if abs(mean) > hysteresis * self._limits(meter, pace, sigmas, share)[index]:
                    return True
        return False

    def _of_the_blank(self, figures: Figures, meter: Meter, limit: float) -> Cause | None:
        scatter = meter.scatter
        sigmas = abs(figures.load) / max(scatter.load, 1e-3)
        # A thick blank may be cut through before the usual load begins, so that is looked for first.
        early = figures.onset > max(meter.kind.early * self._depth, _SIGMAS * scatter.onset)
        heavy = max(map(abs, figures[3:6])) > _OUTER_BOUND if meter.kind.by_area else figures.load > limit
        if early and heavy:
            return Cause(causes.DOUBLE, figures.onset, meter.deflection * max(figures.load, 0.5), sigmas)
        if figures.load < -max(_EMPTY, 4 * scatter.load) and figures.head < -_EMPTY:
            return Cause(causes.MISSING, max(1 + figures.load, 0.0), meter.deflection, sigmas)
        return None

    def _name(self, meter: Meter, limit: float) -> Cause:
        """By the mean of the strokes that were unusual."""
        mean = _Shares(*map(fmean, zip(*self._unusual, strict=True)))
        own, give = self._beyond_followed(mean), meter.deflection
        sigmas = max(map(abs, own)) / max(meter.scatter.load, 1e-3)
        if own.bottom > max(abs(own.head), 0.6 * abs(own.tail)) and self._in_a_row <= _FEW:
            # The slug lifts the slide by what it bends the frame.
            height = (own.bottom + max(own.tail - own.head, 0.0)) * give
            return Cause(causes.SLUG, height, height, sigmas)
        larger, uneven = (_uneven_by_area if meter.kind.by_area else _uneven)(own, limit)
        whole = max(abs(own.load), abs(mean.load), abs(own.tail) * meter.kind.by_area)
        if uneven or whole < limit / 3:
            if self._in_a_row > _FEW or larger < 0:
                return Cause(causes.TOOL_BREAK, larger, abs(larger) * give, sigmas)
            return Cause(causes.SLUG, larger * give, larger * give, sigmas, (causes.TOOL_BREAK,))
        size = max(own.load, mean.load, key=abs)
        if meter.gauged:
            return Cause(causes.MATERIAL, size, abs(size) * give, sigmas)
        return Cause(causes.DEFLECTION, size * give, abs(size) * give, sigmas, (causes.MATERIAL,))


def _uneven(own: _Shares, limit: float) -> tuple[float, bool]:
    """The largest change, and whether it leaves the other part of the load, as a broken tool does."""
    larger = max(own.head, own.tail, own.bottom, key=abs)
    return larger, abs(larger) > limit / 2 and min(own.head / larger, own.tail / larger) < 0.4


def _uneven_by_area(own: _Shares, limit: float) -> tuple[float, bool]:
    """The impact on a sheet hangs little on its strength, but not at all on the punch's far edge."""
    if abs(own.tail) > limit / 3:
        return own.tail, own.tail < 0 and own.head / own.tail < _SAME_IMPACT
    return _uneven(own._replace(bottom=own.load), limit)


def _by_speed(meter: Meter, off_speed: float) -> _Shares:
    """How much each share may differ, at a speed that differs by this share."""
    load, head, tail, bottom = (each * off_speed for each in meter.kind.by_speed)
    drop = min(meter.kind.by_drop * max(off_speed - _DROPS_FROM, 0.0), _MOST_BY_A_DROP)
    return _Shares(load + drop, head + drop, tail, bottom)


def _bounds(meter: Meter, pace: float) -> _Shares:
    """Without gauges a slow change is for the drift warning to find."""
    bound = _OUTER_BOUND if meter.gauged else 1.0
    return _Shares(*(bound + by_speed for by_speed in _by_speed(meter, abs(pace - 1))))
