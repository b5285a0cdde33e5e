"""Whole presses drawn at random, for tests and benchmarks: `draw(seed)`."""

from dataclasses import dataclass, replace
from math import exp, log, sqrt, tau

import numpy as np

from drivers import Channel
from kinematics import Law, SliderCrank, SphericalHypocycloid, TabulatedLaw
from sim import Event, Physics, Scenario, SimulatedPress

KINDS = ("forming", "blanking", "header", "link")
_TRIAL_STROKES = 150  # of each slide: enough to know a scatter within a tenth


@dataclass(frozen=True)
class Square:
    zero: float = 0.0
    direction: int = 1
    latency: float = 0.0


@dataclass(frozen=True)
class DrawnPress:
    kind: str
    mechanism: str
    """The keys of the press file's `[mechanism]`, but for `forming_stroke`."""
    law: Law
    forming_stroke: float
    gauges: int
    """On each slide."""
    scenario: Scenario
    tolerance: float = 0.0
    reverse_force: float = 0.0
    """The limit, as a share of the rated force."""

    @property
    def rated(self) -> float:
        return self.scenario.physics.rated

    @property
    def table(self):
        """The angles and positions of a link drive, for `parse_press`."""
        return (self.law.angles, self.law.positions) if isinstance(self.law, TabulatedLaw) else None

    def text(self, *, sensors: bool = True, gauges: bool = True) -> str:
        lines = [f'name = "{self.kind}-{self.scenario.seed}"', "[mechanism]", self.mechanism]
        lines += [f'forming_stroke = "{self.forming_stroke * 1e3:.6g} mm"', "[encoder]"]
        for slide in range(1, self.law.slides + 1):
            lines += [f"[[sensor]]\nslide = {slide}"] * sensors
            lines += (
                [f'[[force]]\nslide = {slide}\nrated = "{self.rated / self.gauges / 1e3:.6g} kN"']
                * self.gauges
                * gauges
            )
        lines += ["[monitor]", f'tolerance = "{self.tolerance * 1e3:.2f} mm"']
        lines += [f'reverse_force = "{self.reverse_force * 100:.0f} %"'] * gauges
        return "\n".join(lines) + "\n"

    def machine(self, *events: Event, **physics) -> SimulatedPress:
        """With every sensor and gauge, these events, and these changes to its physics."""
        slides = range(1, self.law.slides + 1)
        channels = [Channel.encoder(), *map(Channel.sensor, slides)]
        channels += [Channel.force(slide, gauge + 1) for slide in slides for gauge in range(self.gauges)]
        changes = {"event": events, "physics": self.scenario.physics.model_copy(update=physics)}
        return SimulatedPress(
            self.law,
            self.scenario.model_copy(update=changes),
            forming_stroke=self.forming_stroke,
            mountings=dict.fromkeys(channels, Square()),
        )

    def trial(self, pace: float = 1.0) -> list:
        """The first slide's healthy strokes, once the speed has settled."""
        machine = self.machine(Event(at=0.0, speed=pace * self.scenario.speed), warm_up=0.0)
        strokes_a_second = len(self.law.blows_of(1)) * self.scenario.speed / self.law.period
        machine.advance((_TRIAL_STROKES + 5) / strokes_a_second)
        return [stroke for stroke in machine.take_strokes() if stroke.slide == 1][5:]


def draw(seed: int, kind: str | None = None) -> DrawnPress:
    """Without `kind`, seeds take the `KINDS` in turn. The press starts cold."""
    kind = kind or KINDS[seed % len(KINDS)]
    random = np.random.default_rng([seed, KINDS.index(kind)])
    while not (press := _with_stock(_candidate(random, seed, kind), random.uniform(0.012, 0.017))):
        pass
    return _with_limits(press)


def _candidate(random, seed: int, kind: str) -> DrawnPress:
    def between(low, high):
        return exp(random.uniform(log(low), log(high)))

    if kind == "header":
        law, mechanism = _header(random)
        mass, deflection, play = between(2, 10), between(0.1e-3, 0.4e-3), 0.0
        rated, rpm = round(mass * between(12, 30)) * 1e3, between(60, 150)
        own = {"damping": between(0.1, 0.4), "slowdown": between(0.02, 0.1)}
    else:
        mass, deflection, play = between(200, 2000), between(0.4e-3, 2e-3), between(0.1e-3, 1.5e-3)
        stroke = round(4 * sqrt(mass) * between(0.7, 1.4)) / 1e3
        law, mechanism = (_link if kind == "link" else _crank)(random, stroke)
        # Presses of any size have about the same acceleration at dead centre.
        rated, rpm = round(mass * between(0.1, 0.2)) * 1e4, 35 / sqrt(stroke) * between(0.5, 1.1)
        own = {"damping": between(0.03, 0.15), "slowdown": between(0.03, 0.2)}
        own |= {"counterbalance": between(1.1, 1.7), "friction": mass * between(0.5, 2)}
    load = between(0.15, 0.35) if kind == "blanking" else between(0.35, 0.7)
    give = play / 2 + 1.5 * load * deflection
    if kind == "blanking":
        own |= {"process": "blanking", "thickness": between(1e-3, 3e-3)}
        forming = give + own["thickness"] * between(1.1, 1.6)
    else:
        forming = give + law.travel * (between(0.06, 0.15) if kind == "header" else between(0.02, 0.06))
    physics = Physics(
        rated=rated,
        mass=mass,
        stiffness=rated / deflection,
        tool_stiffness=rated / deflection * between(2, 5),
        play=play,
        force=load * rated,
        warm_up=between(20e-6, 100e-6) * random.choice([-1, 1]),
        warm_up_time=between(30, 120) * 60 / 3,  # three time constants
        **own,
    )
    scenario = Scenario(
        seed=seed,
        speed=rpm * tau / 60,
        noise=between(2e-6, 6e-6),
        gauge_noise=between(0.0005, 0.002),
        gauge_imbalance=random.uniform(-0.1, 0.1),
        physics=physics,
    )
    gauges = 1 if kind == "header" else int(random.choice([1, 2, 4]))
    return DrawnPress(kind, mechanism, law, round(forming, 5), gauges, scenario)


def _with_stock(press: DrawnPress, scatter: float) -> DrawnPress | None:
    """With blanks whose peaks scatter by so much. None if its peaks hardly follow its blanks."""
    physics = press.scenario.physics
    peaks, strengths = np.array([(stroke.peak_force, stroke.strength) for stroke in press.trial()]).T
    reaching = peaks.std() / peaks.mean() / strengths.std()
    if reaching < 0.6 or np.corrcoef(peaks, strengths)[0, 1] < 0.8:
        return None
    scale = scatter / reaching / physics.strength_scatter
    stock = {name: getattr(physics, name) * scale for name in ("strength_scatter", "thickness_scatter")}
    return replace(
        press, scenario=press.scenario.model_copy(update={"physics": physics.model_copy(update=stock)})
    )


def _with_limits(press: DrawnPress) -> DrawnPress:
    """A tolerance that takes in the warm-up and the rarest blank, and room for the healthy snap-through."""
    strokes, warm_up = press.trial(), abs(press.scenario.physics.warm_up)
    tolerance = max(round(1.2 * warm_up + 6 * np.std([stroke.lowest for stroke in strokes]), 5), 0.05e-3)
    every = strokes + press.trial(0.9) + press.trial(1.1) if press.kind == "blanking" else strokes
    reverse = max(1.5 * max(stroke.reverse_force for stroke in every) / press.rated, 0.1)
    return replace(press, tolerance=float(tolerance), reverse_force=round(reverse, 2))


def _crank(random, stroke):
    radius, rod = stroke / 2, round(stroke * random.uniform(2.5, 5), 3)
    keys = f'type = "slider-crank"\ncrank_radius = "{radius * 1e3:g} mm"\nrod_length = "{rod * 1e3:g} mm"'
    return SliderCrank(radius, rod, 0.0), keys


def _link(random, stroke):
    """A slow working stroke and a quick return, with the dead centre at any angle."""
    angles = np.arange(180) * tau / 180
    offset = angles - random.uniform(0, tau)
    phase = (
        offset
        - random.uniform(0.15, 0.35) * np.sin(offset)
        + random.uniform(0.1, 0.25) * (1 - np.cos(offset))
    )
    return TabulatedLaw(angles, stroke / 2 * (1 - np.cos(phase))), 'type = "table"\nfile = "link.csv"'


def _header(random):
    ratio, points = [(2, 1), (2, 2), (3, 1), (4, 1)][random.integers(4)]
    radius = int(random.integers(150, 300))
    stroke = round(radius / ratio * random.uniform(0.25, 0.4))
    keys = (
        f'type = "spherical-hypocycloid"\nfixed_teeth = {24 * ratio}\nsatellite_teeth = 24\n'
        f'fixed_radius = "{radius} mm"\nstroke = "{stroke} mm"\npoints_per_satellite = {points}'
    )
    return SphericalHypocycloid(24 * ratio, 24, radius / 1e3, stroke / 1e3, points_per_satellite=points), keys
