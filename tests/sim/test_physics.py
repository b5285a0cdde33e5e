"""Scenarios with `[physics]`: defaults, faults, blanks, gauges and mistakes."""

import os
import subprocess
import sys
from math import tau
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import stats

from drivers import Channel
from sim import Event, Feed, LivePlant, Physics, Scenario, SimulatedPress
from tests.kinematics.test_law import presses
from tests.sim.presses import KINDS, Square, draw
from tests.sim.test_dynamics import CRANK, EVEN, FORCE, FORMING, PLAY, STIFFNESS, crank, deviation
from twin.rig import simulated_press
from twin.settings import load_press, parse_press
from twin.testing import Rig

CONFIG = Path(__file__).parents[2] / "config"
LEFT, RIGHT = Channel.force(1, 1), Channel.force(1, 2)
TIMES = np.arange(4000) / 2000


def strokes(press, until=3.0, slide=1):
    press.advance(until)
    return [stroke for stroke in press.take_strokes() if stroke.slide == slide]


def header(demo, *events):
    return SimulatedPress(demo.law, Scenario(physics=Physics(**EVEN), event=events), forming_stroke=0.006)


def fault(cause, **keys):
    return Event(at=1, fault=cause, **{"slide": 1} | keys)


def gauged(*events, mounting=None, **keys):
    mountings = {0: Square(), 1: Square(), LEFT: mounting or Square(), RIGHT: Square()}
    plan = Scenario(event=events, **keys)
    return SimulatedPress(CRANK, plan, forming_stroke=FORMING, mountings=mountings, rated={1: 800e3})


@settings(max_examples=25)
@given(presses())
def test_an_empty_table_suits_any_hypocycloid(law):
    press = SimulatedPress(law, Scenario(physics=Physics()))
    press.advance(1 + 1.2 * law.turns)
    made, parts = press.take_strokes(), press.parts[0]
    assert {(s.slide, s.point) for s in made} == {(blow.slide, blow.point) for blow in law.blows}
    for stroke in made:
        assert stroke.peak_force == pytest.approx(0.6 * parts.rated, rel=0.15)
        assert stroke.lowest - law.dead_centre == pytest.approx(parts.give, rel=0.3)


@pytest.mark.parametrize("file", sorted(CONFIG.glob("presses/*.toml")), ids=lambda file: file.stem)
def test_the_shipped_scenario_keeps_any_healthy_press_within_its_rating(file):
    press = simulated_press(load_press(file), CONFIG / "scenarios/elastic.toml")
    made, rated = strokes(press, 112), press.parts[0].rated
    healthy = [stroke for stroke in made if not stroke.faults]
    assert all(0.5 * rated < s.peak_force < 0.7 * rated and s.reverse_force < 0.1 * rated for s in healthy)
    assert len({fault.cause for stroke in made for fault in stroke.faults}) == 5


@pytest.mark.parametrize("seed", range(8))
def test_a_drawn_press_has_its_press_file_and_healthy_scatter(seed):
    drawn = draw(seed)
    assert drawn.kind == KINDS[seed % 4] and drawn.text() == draw(seed).text()
    press, angles = parse_press(drawn.text(), table=drawn.table), np.linspace(0, tau, 50)
    assert np.allclose(press.law.motion(angles).position, drawn.law.motion(angles).position, atol=1e-12)
    assert press.rated[1] == pytest.approx(drawn.rated)
    assert set(press.channels) == set(drawn.machine().mountings)
    made = strokes(drawn.machine(), 400 * tau / drawn.scenario.speed)[5:]
    peaks = np.array([stroke.peak_force for stroke in made])
    assert 0.01 < peaks.std() / peaks.mean() < 0.02 and peaks.max() < drawn.rated
    assert max(stroke.reverse_force for stroke in made) < drawn.reverse_force * drawn.rated


def test_blanks_are_correlated_and_heavy_tailed():
    press = SimulatedPress(CRANK, Scenario(speed=20 * tau, physics=Physics()))
    strength = np.array([stroke.strength for stroke in strokes(press, 150)])
    assert strength.std() == pytest.approx(0.013, rel=0.07)
    assert np.corrcoef(strength[1:], strength[:-1])[0, 1] == pytest.approx(0.57, abs=0.05)
    assert stats.kurtosis(strength) > 0.4  # four standard errors above a normal distribution's


@pytest.mark.parametrize(
    ("cause", "size", "rise"),
    [("dead-centre-shift", 20e-6, 20e-6), ("backlash", 0.1e-3, 50e-6), ("load-deflection", 0.1e-3, 0.1e-3)],
)
def test_a_changed_part_raises_the_dead_centre_and_eases_the_load(cause, size, rise):
    sound, *_, worn = strokes(crank(fault(cause, size=size), damping=0.5))
    # The blank is formed less deeply, so it pushes back less, and the frame gives some of the rise back.
    hardening = 0.75 * FORCE / (FORMING - PLAY / 2 - FORCE / STIFFNESS)
    assert worn.lowest - sound.lowest == pytest.approx(rise / (1 + hardening / worn.stiffness), rel=0.02)
    assert worn.peak_force < sound.peak_force
    assert (sound.faults, [f.cause for f in worn.faults]) == ((), [cause])
    assert worn.play == pytest.approx(PLAY + size * (cause == "backlash"))
    assert FORCE / worn.stiffness == pytest.approx(FORCE / STIFFNESS + size * (cause == "load-deflection"))


def test_a_part_changes_with_no_blow_of_its_own():
    press, times = crank(fault("dead-centre-shift", size=-0.5e-3), force=0), np.arange(0, 3, 1e-4)
    assert np.abs(press.force(1, times)).max() < 0.1 * STIFFNESS * 0.5e-3


def test_a_worn_point_takes_its_fault_from_slide_to_slide(demo):
    press = header(demo, Event(at=0, fault="dead-centre-shift", point=1, size=1e-4))
    press.advance(2)
    made = press.take_strokes()
    assert {s.slide for s in made if s.faults} == {1, 3}
    assert all((s.lowest > 0.2e-3) == (s.point == 1) == bool(s.faults) for s in made)


def test_a_sticking_slide_falls_behind_its_point(demo):
    times = np.arange(2, 3, 1e-4)
    sound, stuck = (
        deviation(header(demo, *events), times) for events in ([], [fault("sticking", size=2e-3)])
    )
    assert sound.min() > -0.6e-3 and -3e-3 < stuck.min() < -1e-3


def test_a_sticking_crank_slide_hangs_back_across_its_play():
    times = np.arange(2, 3, 1e-4)
    sound, stuck = (deviation(crank(*events), times) for events in ([], [fault("sticking")]))
    assert (stuck < -PLAY / 2).mean() > (sound < -PLAY / 2).mean() + 0.1


def test_an_unexplained_fault_is_a_wavy_path():
    times = np.arange(2, 3, 1e-4)
    assert deviation(crank(fault("unexplained"), force=0, play=0), times).std() > 0.1e-3


@pytest.mark.parametrize("process", ["forming", "blanking"])
@pytest.mark.parametrize(("cause", "low", "high"), [("missing-part", 0, 0), ("double-blank", 1.8, 2.4)])
def test_a_wrong_blank_is_one_stroke(process, cause, low, high):
    made = strokes(crank(fault(cause), process=process, force=120e3, gauges_on="tool"), 4)
    (odd,) = (stroke for stroke in made if stroke.faults)
    assert 1 < odd.time < 2 and low <= odd.peak_force / made[0].peak_force <= high
    assert made[-1].peak_force == pytest.approx(made[0].peak_force, rel=0.01)


@pytest.mark.parametrize("process", ["forming", "blanking"])
def test_a_slug_holds_the_slide_up_for_as_long_as_it_lasts(process):
    made = strokes(crank(fault("slug", lasts=1.5), process=process, force=120e3), 4)
    assert [s.number for s in made if s.faults] == [
        s.number for s in made if s.lowest > made[0].lowest + 4e-5
    ]
    assert sum(bool(stroke.faults) for stroke in made) == 3


def test_material_scales_the_load_and_a_broken_tool_changes_its_shape(demo):
    def early_and_peak(*events):
        press, times = header(demo, *events), np.arange(2, 3, 1e-5)
        position, force = press.position(1, times), press.force(1, times)
        return np.array([force[abs(position - 5e-3) < 1e-4].max(), force.max()])

    sound = early_and_peak()
    assert early_and_peak(fault("material", size=-0.2)) / sound == pytest.approx([0.8, 0.8], abs=0.01)
    assert early_and_peak(fault("tool-break", size=0.3)) / sound == pytest.approx([1, 0.7], abs=0.01)


@pytest.mark.parametrize("physics", [None, Physics()])
def test_gauges_share_the_force(physics):
    mounting = Square(zero=5e3, direction=-1, latency=0.004)
    press = gauged(mounting=mounting, physics=physics, gauge_imbalance=0.1, gauge_drift=0)
    blocks = {block.channel: block.value for block in press.samples(2)}
    assert press.force(1, TIMES).max() == pytest.approx(0.6 * 800e3, rel=0.05)
    left = 5e3 - blocks[LEFT] - 0.55 * press.force(1, TIMES - 0.004)
    for noise in (left, blocks[RIGHT] - 0.45 * press.force(1, TIMES)):
        assert np.sqrt(np.mean(noise**2)) == pytest.approx(400, rel=0.05)
    assert np.trapezoid(press.force(1, TIMES), -press.position(1, TIMES)) > 1000


def test_a_gauges_zero_drifts_slowly():
    zero = gauged(speed=0, gauge_noise=0, gauge_drift=0.01).reading(LEFT, np.arange(1200.0))
    assert zero[0] == 0 and np.abs(zero).max() == pytest.approx(4000, rel=0.01)
    assert np.abs(np.diff(zero)).max() < 40


def test_a_line_fault_is_on_one_gauge_or_on_the_sensor():
    feed = Feed(gauged(fault("dropout", gauge=2), fault("dropout", lasts=0.5)))
    assert {b.channel: len(b) for b in feed.until(2)} == {0: 4000, 1: 3000, LEFT: 4000, RIGHT: 2000}
    assert [bool(feed.silence(channel)) for channel in (0, 1, LEFT, RIGHT)] == [False, False, False, True]


def test_a_live_plant_can_be_read_two_seconds_behind():
    press, twin = (gauged(physics=Physics(), gauge_noise=0) for _ in range(2))
    plant = LivePlant(press)
    plant.close()
    for start in np.arange(2, 4, 0.015):
        for times in (start + TIMES[:30], start - 2 + TIMES[:30]):
            assert plant.reading(LEFT, times) == pytest.approx(twin.reading(LEFT, times), abs=2e3)


async def test_the_rig_runs_it():
    async with Rig(scenario=Scenario(physics=Physics())) as rig:
        rig.inject("double-blank", slide=2, size="1 mm")
        await rig.run_for("1 s")
        (odd,) = (stroke for stroke in rig.machine.take_strokes() if stroke.faults)
        assert (odd.slide, odd.thickness) == (2, pytest.approx(7e-3, rel=0.02)) and rig.strokes


def simulate(cli, tmp_path, scenario, press="demo"):
    (file := tmp_path / "scenario.toml").write_text(scenario)
    words = [CONFIG / f"presses/{press}.toml", "--scenario", file, "--out", tmp_path / "log.csv"]
    return cli("simulate", *words, "--duration", "2 s")


def test_every_key_takes_its_unit(cli, tmp_path):
    keys = """[physics]
        rated = "80 tf"
        force = "30 ton_force"
        mass = "0.45 t"
        stiffness = "700 kN/mm"
        play = "0.24 mm"
        counterbalance = "200 %"
        warm_up_time = "30 min"
    """
    assert simulate(cli, tmp_path, keys, "slider-crank").status == 0
    lowest = np.loadtxt(tmp_path / "log.csv", delimiter=",", skiprows=1)[:, -1].min()
    assert lowest == pytest.approx(0.12 + 30 * 8.896 / 700, rel=0.05)


EVENT = '[[event]]\nat = "1 s"\nslide = 1\n'


@pytest.mark.parametrize(
    ("scenario", "words"),
    [
        (EVENT + 'fault = "slug"', "event[1]: slug needs a press with a blank; add a [physics]"),
        ('[physics]\nforce = "80 t"', "physics.force: '80 t' is not a force"),
        ("[physics]\nstiffness = 700", '"700 kN/mm"'),
        ('[physics]\nstifness = "1 kN/mm"', "did you mean 'stiffness'"),
        ('[physics]\nstiffness = "1 kN/mm"', "play, deflection take"),
        ('[physics]\nmass = "1 g"\nstiffness = "9000 kN/mm"', "too fast to simulate"),
        ('[physics]\ncounterbalance = "120 %"', "use spring"),
        ('[physics]\nfriction = "9 kN"', "could not return the slide"),
        ('ripple = "1 %"\n[physics]', "use its slowdown"),
        ("[physics]\n" + EVENT + 'fault = "double-blank"\nsize = "50 mm"', "would not fit"),
        ("[physics]\n" + EVENT + 'fault = "material"\nsize = "-100 %"', "must leave some strength"),
        ("[physics]\n" + EVENT + 'fault = "tool-break"\nsize = "120 %"', "at most 100 %"),
        ("[physics]\n" + EVENT + 'fault = "unexplained"\nsize = "5 mm"', "use at most 1.6 mm"),
        (EVENT + 'fault = "dropout"\ngauge = 1', "slide 1 has no gauge 1"),
        (EVENT + 'fault = "backlash"\ngauge = 1', "cannot be on a gauge"),
    ],
)
def test_mistakes_are_explained(cli, tmp_path, scenario, words):
    outcome = simulate(cli, tmp_path, scenario)
    assert outcome.status and words in " ".join(outcome.err.split())


@pytest.mark.parametrize(
    "environment",
    [
        {"NUMBA_DISABLE_JIT": "1"},
        {"NUMBA_CACHE_LOCATOR_CLASSES": "UserProvidedCacheLocator", "NUMBA_CACHE_DIR": ""},
    ],
    ids=["not compiled", "nowhere to cache"],
)
def test_only_physics_needs_numba_and_it_needs_no_cache(environment):
    code = """if True:
        import sys, numpy, kinematics, sim
        law, times = kinematics.SliderCrank(0.04, 0.33, 0.0), numpy.array([0.45])
        sim.SimulatedPress(law).samples(1)
        assert "numba" not in sys.modules
        print(sim.SimulatedPress(law, sim.Scenario(physics={})).force(1, times).item())
    """
    output = subprocess.check_output(
        [sys.executable, "-c", code], env=os.environ | environment, cwd=CONFIG.parent
    )
    force = SimulatedPress(CRANK, Scenario(physics=Physics())).force(1, np.array([0.45])).item()
    assert force > 1e5 and float(output) == pytest.approx(force, rel=1e-6)
