"""Every figure of a slide's drive and tool: those that `[physics]` gives, and the rest by scale."""

from dataclasses import dataclass
from math import exp, pi

from sim._linkage import Path
from sim._physics import Physics

GRAVITY = 9.80665
FRACTURE = 0.5
"""The share of a sheet that is sheared before the rest breaks."""


@dataclass(frozen=True)
class Parts:
    """A sound slide, in SI units. The names are those of `Physics`."""

    rated: float
    mass: float
    stiffness: float
    damping: float
    play: float
    friction: float
    lift: float
    """The counterbalance less the weight, or the return spring."""
    slowdown: float
    blanking: bool
    force: float
    tool_stiffness: float
    thickness: float
    contact: float
    """How far above the dead centre the tool meets a blank."""
    warm_up: float
    gauges_on_tool: bool

    @property
    def give(self) -> float:
        """How far the full load holds the slide above its unloaded path."""
        return self.play / 2 + self.force / self.stiffness

    @property
    def work(self) -> float:
        """Of one blank. The load averages 84% of its peak in a cut, and 70% in forming."""
        if self.blanking:
            return 0.84 * self.force * FRACTURE * self.thickness
        return 0.7 * self.force * (self.contact - self.give)


def usual_rating(travel: float, pulls: bool) -> float:
    """600 kN for a crank with a stroke of 80 mm, and 100 kN for a header's slide with 40 mm."""
    return travel * (7.5e6 if pulls else 2.5e6)


def parts_of(physics: Physics, path: Path, forming: float | None, rated: float, speed: float) -> Parts:
    """`speed` is the main shaft's highest. Raises `ValueError` for a press that could not work."""
    crank, blanking = path.pulls, physics.process == "blanking"
    if crank and physics.spring is not None:
        raise ValueError("physics.spring: this drive pulls its slide back; use counterbalance")
    if not crank and physics.counterbalance is not None:
        raise ValueError("physics.counterbalance: this press's slides return by a spring; use spring")
    forming = forming or path.travel * (0.04 if crank else 0.15)  # a crank has its rated force only low down
    contact = min(forming, 0.9 * path.travel)  # a blank has to fit under the open tool
    acceleration = path.sharpest * speed**2

    stiffness = physics.stiffness or rated / min(1e-3 if crank else 0.25e-3, 0.3 * contact)
    damping = physics.damping or (0.1 if crank else 0.3)
    play = _or(physics.play, min(0.25e-3, 0.1 * contact) if crank else 0.0)

    # A fast press has a light slide. Its inertia takes at most 5% of the rating. A crank picks it up
    # from the part with about half of v·√(k·m), which stays under the 10% that is allowed in reverse.
    mass = min(rated / (1300 if crank else 20_000), 0.05 * rated / acceleration)
    if crank:
        mass = min(mass, (0.13 * rated) ** 2 / (stiffness * 2 * acceleration * (rated / stiffness + play)))
    mass = physics.mass or mass
    if crank:
        lift = (_or(physics.counterbalance, 1.5) - 1) * mass * GRAVITY
    else:
        # The spring keeps the slide on its point, and ends the first bounce in a tenth of the free way.
        rebound = exp(-pi * damping) * path.steepest * speed
        needed = max(3 * acceleration, rebound**2 / (0.2 * (path.travel - contact)))
        lift = physics.spring or max(0.03 * rated, mass * needed)
    friction = _or(physics.friction, 0.1 * mass * GRAVITY if crank else 0.05 * lift)
    if not crank and friction >= lift:
        raise ValueError(f"physics.friction: the spring of {lift:.4g} N could not return the slide; use less")

    parts = Parts(
        rated=rated,
        mass=mass,
        stiffness=stiffness,
        damping=damping,
        play=play,
        friction=friction,
        lift=lift,
        slowdown=physics.slowdown or (0.08 if crank else 0.04),
        blanking=blanking,
        # Snap-through is why a press blanks at a small share of its rating.
        force=_or(physics.force, (0.15 if blanking else 0.6) * rated),
        tool_stiffness=physics.tool_stiffness or 3 * stiffness,
        thickness=physics.thickness or (min(0.6 * contact, 3e-3) if blanking else contact),
        contact=contact,
        warm_up=_or(physics.warm_up, -min(40e-6, 0.02 * contact)),  # a warm rod is longer
        gauges_on_tool=physics.gauges_on == "tool" if physics.gauges_on else not crank,
    )
    needs = parts.give + parts.force / parts.tool_stiffness + blanking * FRACTURE * parts.thickness
    if needs >= contact:
        raise ValueError(
            f"physics: the tool meets the blank {contact * 1e3:.3g} mm before dead centre, but play, "
            f"deflection{' and the cut' * blanking} take {needs * 1e3:.3g} mm; use less force or play, "
            "more stiffness, or a longer forming_stroke in the press file"
        )
    return parts


def _or(given: float | None, default: float) -> float:
    return default if given is None else given
