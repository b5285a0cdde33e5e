"""Each blow of a dynamic slide: its blank, and its parts as the faults have left them."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import inf, sqrt

import numpy as np

from sim._faults import Fault
from sim._kernel import Blow
from sim._linkage import Path
from sim._parts import FRACTURE, GRAVITY, Parts
from sim._physics import Physics

_FREEDOM = 6  # of Student's t: one blank in some 150 is beyond three standard deviations
_REJECTED = 5.0  # standard deviations beyond which no stock is delivered
# The flow force over its peak, as constant, linear and square terms in the share of the work done.
_FORMING = (0.55, 0.15, 0.3)  # yields, then hardens as the die fills
_SHEARING = (0.6, 1.6, -1.6)  # hardens, then falls as the section shrinks
_STICKING = 0.4e-3  # the size of sticking at which a crank's guides hold the slide's whole weight


def blanks(physics: Physics, seed: int, slide: int) -> Iterator[tuple[float, float]]:
    """Each blank's strength and thickness over the nominal: first-order autoregressions with heavy tails."""
    random, kept = np.random.default_rng([seed, slide]), physics.correlation
    fresh = sqrt((1 - kept**2) * (_FREEDOM - 2) / _FREEDOM)
    strength, thickness = random.standard_normal(2).tolist()
    while True:
        for one, other in (fresh * random.standard_t(_FREEDOM, (64, 2))).tolist():
            strength = min(max(kept * strength + one, -_REJECTED), _REJECTED)
            thickness = min(max(kept * thickness + other, -_REJECTED), _REJECTED)
            yield 1 + physics.strength_scatter * strength, 1 + physics.thickness_scatter * thickness


def blow_of(
    parts: Parts,
    path: Path,
    speed: float,
    number: int,
    angles: tuple[float, float, float],
    blank: tuple[float, float],
    faults: Sequence[Fault],
    growth: float,
) -> tuple[Blow, float, float]:
    """Also gives the blank's strength over the nominal, and its thickness, with the faults in them."""
    size: dict[str, float] = defaultdict(float)
    for fault in faults:
        size[fault.cause] += fault.size

    # The blank.
    strength = blank[0] * (1 + size["material"]) * (1 - size["missing-part"])
    thickness = blank[1] * parts.thickness + size["double-blank"]
    peak = strength * parts.force
    if parts.blanking:
        peak *= thickness / parts.thickness
        shape, start, span = _SHEARING, peak / parts.tool_stiffness, FRACTURE * thickness
    else:
        shape, start, span = _FORMING, 0.0, parts.contact - parts.give

    # The drive. No fault makes a frame more than twice as stiff, which the length of a step allows for.
    softening = size["load-deflection"] / (parts.force or parts.rated)
    stiffness = 1 / max(1 / parts.stiffness + softening, 0.5 / parts.stiffness)
    play, shift = parts.play + size["backlash"], size["dead-centre-shift"]
    closed = path.bottom + growth + shift + play / 2 + (0.0 if parts.blanking else peak / stiffness)
    blow = Blow(
        number,
        *angles,
        mass=parts.mass,
        stiffness=stiffness,
        damper=2 * parts.damping * sqrt(stiffness * parts.mass),
        play=play,
        shift=shift,
        waviness=size["unexplained"],
        warm_up=parts.warm_up,
        friction=_friction(parts, path, speed, size["sticking"]),
        lift=parts.lift,
        stop_stiffness=parts.stiffness,
        tool_stiffness=parts.tool_stiffness,
        gauges_on_tool=parts.gauges_on_tool,
        blank_top=path.bottom + parts.contact + thickness - parts.thickness,
        flow_start=start,
        flow_span=span,
        flow_constant=peak * shape[0],
        flow_linear=peak * shape[1],
        flow_square=peak * shape[2],
        fracture=start + span if parts.blanking else inf,
        broken=size["tool-break"],
        slug_top=closed + size["slug"],
        slug_strength=parts.rated / 2 if size["slug"] else 0.0,
    )
    return blow, strength, thickness


def _friction(parts: Parts, path: Path, speed: float, sticking: float) -> float:
    if not sticking:
        return parts.friction
    if path.pulls:
        return parts.friction + parts.mass * GRAVITY * sticking / _STICKING
    # The blank springs back and sends the slide off at v. Then what is left of the spring has to give
    # a = 2·(y − lag − v·t)/t², where the slide is furthest behind its point.
    free = path.bottom + parts.give + parts.force / parts.tool_stiffness
    returning = (path.offsets > 0) & (path.heights >= free) & (path.heights <= path.rest)
    offset, height, slope = (row[returning] for row in (path.offsets, path.heights, path.slopes))
    lapse, start = (offset[1:] - offset[:1]) / speed, slope[:1] * speed
    start *= parts.stiffness / (parts.stiffness + parts.tool_stiffness)
    behind = height[1:] - height[:1] - sticking - start * lapse
    acceleration = float((2 * behind / lapse**2).max(initial=0.0))
    return max(parts.lift - parts.mass * acceleration, parts.friction)
