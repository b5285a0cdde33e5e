"""How far a sensor's timing scatters against the encoder's, measured from the deviation itself.

A fault moves neighbouring samples alike. Jitter makes them zigzag, the more so the faster the slide.
"""

import math

from twin.compiled import Row, step

_MEMORY = 1 - 1 / 256  # several strokes of a slow sensor; a part of one for a fast sensor
_YOUTH = 24.0  # an estimate from n triples is multiplied by 1 + this/n², much as Student's t would
_NOISE = 0.2  # of the limit: so much zigzag is put down to the sensor's noise
_HEAVIEST_TAILS = 4.0  # times normal kurtosis; beyond that the leaps are faults that begin or end
_HELD_FOR = 100  # samples, by when the intake has seen the next repeat or there is none
_UNTRIED, _OLDEST_UNTRIED = 24, 1.5  # samples; and intervals, since a longer scan repeats within two polls
_MOVING = 0.1  # rad/s; a shaft that stands says nothing about timing


class Jitter(Row):
    sigma: float
    """In seconds."""
    in_a_row: int
    """Samples of the driven slide that came before this one."""
    time: float
    deviation: float
    velocity: float
    earlier_time: float
    earlier_deviation: float
    triples: float
    excess: float
    weight: float
    squares: float
    age: float
    """Of a value that may have been held, in seconds."""
    held_for: int
    moves: int
    """Samples of the driven slide, counted until they have had the chance to repeat."""


@step
def follow_jitter(
    jitter: Jitter, time: float, deviation: float, slope: float, speed: float, limit: float
) -> None:
    """Regress each sample's squared distance from its neighbours' chord on the squared velocity."""
    if jitter.in_a_row >= 2 and abs(speed) > _MOVING:
        share = (jitter.time - jitter.earlier_time) / (time - jitter.earlier_time)
        zigzag = jitter.deviation - jitter.earlier_deviation - share * (deviation - jitter.earlier_deviation)
        variance = zigzag**2 / (1 + share**2 + (1 - share) ** 2)
        excess = variance - (_NOISE * limit) ** 2
        jitter.excess = _MEMORY * jitter.excess + jitter.velocity**2 * excess
        jitter.squares = _MEMORY * jitter.squares + max(excess, 0.0) ** 2
        jitter.weight = _MEMORY * jitter.weight + jitter.velocity**4
        jitter.triples += 1
        jitter.sigma = 0.0
        if jitter.excess > 0:
            # Where polls drift through a scan, the timing leaps seldom but far. The fourth moment shows that.
            tails = min(max(jitter.squares * jitter.weight / (3 * jitter.excess**2), 1.0), _HEAVIEST_TAILS)
            jitter.sigma = math.sqrt(tails * jitter.excess / jitter.weight) * (1 + _YOUTH / jitter.triples**2)
    jitter.earlier_time, jitter.earlier_deviation = jitter.time, jitter.deviation
    jitter.time, jitter.deviation, jitter.velocity = time, deviation, slope * speed
    jitter.in_a_row += 1
    jitter.held_for = max(jitter.held_for - 1, 0)


@step
def untried_age(jitter: Jitter, interval: float, speed: float) -> float:
    """How old a sensor's first values may be: a scan a little slower than the polls repeats only late."""
    if jitter.moves >= _UNTRIED:
        return 0.0
    jitter.moves += abs(speed) > _MOVING
    return _OLDEST_UNTRIED * interval


@step
def suspect_holding(jitter: Jitter, interval: float) -> None:
    """A value came twice, before the intake could know that its source holds them. The next are late."""
    jitter.age = min(jitter.age, interval / 2) if jitter.held_for else interval / 2
    jitter.held_for = _HELD_FOR
