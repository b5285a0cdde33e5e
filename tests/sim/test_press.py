from math import radians, tau

import numpy as np
import pytest
from hypothesis import given
from scipy import stats

from kinematics import SliderCrank
from sim import Event, Feed, Scenario, SimulatedPress
from tests.kinematics.test_law import presses

TIMES = np.arange(4000) / 2000


@given(presses())
def test_rotated_points_and_the_law_agree(law):
    press, times = SimulatedPress(law), np.linspace(0, law.turns / 2, 500)
    expected = law.motion(press.shaft(times)[0]).position
    assert np.abs([press.position(n + 1, times) for n in range(law.slides)] - expected).max() < 1e-12


def test_the_crank_linkage_and_the_law_agree():
    press = SimulatedPress(law := SliderCrank(0.075, 0.26, 0.155))
    assert np.abs(press.position(1, TIMES) - law.motion(press.shaft(TIMES)[0]).position).max() < 1e-12


def test_it_does_not_follow_a_wrong_law(demo, monkeypatch):
    before = SimulatedPress(demo.law, Scenario(speed_dip=0)).position(1, TIMES)
    right = type(demo.law)._all_slides
    monkeypatch.setattr(type(demo.law), "_all_slides", lambda law, angle: right(law, angle / 2))
    monkeypatch.setattr(type(demo.law), "profile", None)
    assert np.array_equal(SimulatedPress(demo.law, Scenario(speed_dip=0)).position(1, TIMES), before)


def test_the_flywheel_is_slowest_at_dead_centre_and_speed_is_the_angles_rate(demo):
    press, times = SimulatedPress(demo.law, forming_stroke=0.006), np.arange(20000) / 2e4
    angle, speed = press.shaft(times)
    assert np.ptp(speed) / speed.mean() == pytest.approx(0.02, rel=0.01)
    assert abs(np.sin(2 * angle[speed.argmin()])) < 0.01
    assert np.abs(np.gradient(angle, times) - speed).max() < 0.003


def test_inching_stopping_and_brake_wear(demo):
    events = [Event(at=1, stop=True), Event(at=2, inch=radians(-30)), Event(at=3, speed=2 * tau)]
    events += [Event(at=4, fault="brake-wear", size=0.5), Event(at=5, stop=True)]
    times = np.arange(6000) / 1000
    angle, speed = SimulatedPress(demo.law, Scenario(speed_dip=0, event=events)).shaft(times)
    assert angle[2900] - angle[1900] == pytest.approx(radians(-30))
    new, worn = (np.argmax(speed[start:] == 0) for start in (1000, 5000))
    assert worn / new == pytest.approx(1.5, abs=0.01)


def test_samples_are_seeded_and_independent_of_the_calls(demo):
    def values(seed, *ends):
        events = [Event(at=0.7, fault="backlash", point=2), Event(at=1, speed=3.0)]
        press = SimulatedPress(demo.law, Scenario(seed=seed, event=events))
        return np.hstack([[block.value for block in press.samples(end)] for end in ends])

    assert np.allclose(values(1, 2), values(1, 0.013, 0.7, 1.4, 2), rtol=0, atol=1e-11)
    assert np.abs(values(1, 2) - values(2, 2)).max() > 1e-5


def test_small_steps_follow_each_command_at_once(demo):
    press, blocks = SimulatedPress(demo.law), []
    commands = {
        5: lambda: press.inject("backlash", 1),
        9: press.stop,
        14: press.clear,
        20: lambda: press.inch(1),
    }
    for step in range(1, 40):
        blocks.append(press.samples(step / 50)[1])
        assert step / 50 - 1e-3 < press.time <= step / 50
        commands.get(step, int)()
    times, values = (np.concatenate([getattr(block, name) for block in blocks]) for name in ("time", "value"))
    # A fault begins at the last sample taken, which was read without it.
    assert np.count_nonzero(np.abs(values - press.reading(1, times)) > 1e-11) <= 2


def test_noise_is_white_and_normal_and_the_encoder_quantised(demo):
    press = SimulatedPress(demo.law)
    encoder, first, second, *_ = press.samples(20)
    noise = [block.value - press.position(block.channel, block.time) for block in (first, second)]
    assert stats.kstest(noise[0] / 5e-6, "norm").pvalue > 0.01
    assert np.abs(np.corrcoef([noise[0][1:], noise[0][:-1], noise[1][1:]])[0, 1:]).max() < 0.02
    counts = encoder.value / tau * 2**14
    assert np.allclose(counts, np.rint(counts))


def test_a_fault_of_a_point_travels_with_it(demo):
    press = SimulatedPress(demo.law)
    press.inject("dead-centre-shift", point=1, size=1e-4)
    angle = press.shaft(TIMES)[0]
    motion = demo.law.motion(angle)
    for slide, hit in ((1, np.cos(angle) > 0), (2, False), (3, np.cos(angle) < 0)):
        error = press.position(slide, TIMES) - motion.position[slide - 1]
        assert np.allclose(error, 1e-4 * (hit & motion.engaged[slide - 1]), atol=1e-12)


def test_bursts_delay_samples_and_lose_none(demo):
    feed = Feed(SimulatedPress(demo.law, Scenario(event=[Event(at=0, fault="bursts", slide=1, lasts=0.5)])))
    batches = [[b for b in feed.until(end) if b.channel == 1] for end in np.arange(1, 101) / 100]
    sizes = [sum(map(len, batch)) for batch in batches]
    assert set(sizes[:45]) <= {0, 31, 32, 33}
    assert sum(sizes) == 2000
