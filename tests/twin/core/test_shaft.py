from math import pi, tau

import numpy as np
import pytest

from drivers import ENCODER, Quality, Samples
from tests.twin.core.signals import (
    COUNT,
    RPM,
    analyse,
    demo_position,
    demo_samples,
    encoder,
    feed,
    profile,
    raised,
    rippled,
    rms,
    steady,
    without,
)
from tests.twin.mechanisms import TWO_TURNS, sensors
from twin.core import Batch, Core, SetTurn, Status
from twin.settings import parse_press


def angle_error(track, motion):
    return (track.angle - motion(track.time) + pi) % tau - pi


def test_speed_and_position_meet_their_targets_under_ripple(demo):
    blocks = demo_samples(rippled, 10, noise=0)
    _, results = analyse(demo, blocks)
    shaft = results.shaft
    true_speed = 120 * RPM * (1 + 0.04 * np.cos(240 * RPM * shaft.time))
    differenced = np.diff(np.unwrap(blocks[0].value)) * 2000
    assert rms(differenced / true_speed[1:] - 1) > 0.02
    assert rms(shaft.speed / true_speed - 1) < 0.002
    true_acceleration = -0.02 * (240 * RPM) ** 2 * np.sin(240 * RPM * shaft.time)
    assert rms(shaft.acceleration - true_acceleration) < 0.15 * rms(true_acceleration)
    for track in results.slides:
        error = track.position - demo_position(track.slide, rippled(track.time))
        assert rms(error[track.engaged]) < 5e-6


def test_the_live_speed_is_recent_and_meets_its_target(demo):
    core, blocks, errors = Core(demo), demo_samples(rippled, 3), []
    for end in np.arange(0.01, 3, 0.01):
        feed(core, blocks, end - 0.01, end, step=0.01)
        shaft = core.snapshot().shaft
        if end > 0.1:
            assert end - shaft.time < 0.021
            errors.append(shaft.speed / (120 * RPM * (1 + 0.04 * np.cos(240 * RPM * shaft.time))) - 1)
    assert rms(errors) < 0.002


def test_start_stop_inching_and_reversal_on_uneven_times(demo):
    motion = profile(
        *[(0, 0), (0.5, 0), (1, 200), (2, 200), (2.2, 0), (2.7, 0), (2.8, 10), (2.9, 0), (3.2, 0)],
        *[(3.3, 10), (3.4, 0), (3.6, 0), (4, -40), (5, -40), (5.5, 30), (6, 0), (7, 0)],
    )
    time = np.cumsum(np.random.default_rng(2).uniform(0.0002, 0.0008, 13500))
    blocks = [encoder(time, motion(time)), *demo_samples(motion, time[-1])[1:]]
    _, results = analyse(demo, blocks)
    shaft = results.shaft
    assert (shaft.status == Status.GOOD).all()
    assert np.abs(angle_error(shaft, motion)).max() < COUNT
    true_speed = (motion(shaft.time + 1e-4) - motion(shaft.time - 1e-4)) / 2e-4
    assert rms(shaft.speed - true_speed) < 0.02
    assert np.abs(shaft.speed[shaft.time > 6.1]).max() < 1e-9
    assert raised(results) == []


@pytest.mark.parametrize("rpm", [0, 0.05, 117.1875])
def test_quantisation_that_cannot_average_out_widens_the_limit(demo, rpm):
    """At standstill, and at exactly 16 counts a sample, every reading has the same error."""
    start = (round(0.42 / COUNT) + 0.49) * COUNT
    tight = parse_press(demo.text.replace("0.05 mm", "0.01 mm"))
    _, results = analyse(tight, demo_samples(steady(rpm, start), 2, noise=0))
    assert max(np.nanmax(np.abs(track.deviation)) for track in results.slides) > 0.02e-3
    assert raised(results) == []


def test_corrupt_readings_are_left_out(demo):
    blocks = demo_samples(rippled, 5)
    random = np.random.default_rng(3)
    rows = random.choice(len(blocks[0]), 300, replace=False)
    blocks[0].value[rows] = random.uniform(0, tau, rows.size)
    _, results = analyse(demo, blocks)
    good = results.shaft.status == Status.GOOD
    assert good.mean() > 0.99
    assert np.abs(angle_error(results.shaft, rippled)[good]).max() < 0.003
    assert raised(results) == []


def test_as_exact_after_a_billion_turns(demo):
    time = np.arange(2000) / 2000
    turn, angle = np.divmod(rippled(time), tau)
    tracks = [
        analyse(demo, [Samples.of(ENCODER, time, angle, turn=turn + lead)], live=False)[1].shaft
        for lead in (0, 10**9)
    ]
    assert np.array_equal(tracks[0].angle, tracks[1].angle)
    assert np.abs(angle_error(tracks[1], rippled)).max() < 1e-4


def test_an_unreferenced_encoder_is_unknown_but_not_lost(demo):
    blocks = demo_samples(steady(60), 6)
    blocks[0].quality[blocks[0].time < 5] = Quality.UNREFERENCED
    core = Core(demo)
    early = feed(core, blocks, 0, 4.9)
    assert core.snapshot().shaft.angle_status is Status.UNREFERENCED
    assert core.snapshot().slides[0].measured_status is Status.GOOD
    assert early.events == early.strokes == []
    feed(core, blocks, 4.9, 6)
    assert core.snapshot().shaft.angle_status is Status.GOOD


SENSORS = sensors(1, 2, 3)


def two_turn_position(slide, angle):
    """u = 3/2: cusps at 0°, 240° and 480°, so at azimuths 0°, 240° and 120°."""
    offset = (angle - {1: 0, 3: 2 / 3, 2: 4 / 3}[slide] * tau + tau) % (2 * tau) - tau
    height = 0.2 / 1.5**2 * np.sqrt(1.25) * (1 - np.cos(1.5 * offset))
    return np.where(np.abs(offset) < 2, np.minimum(height, 0.04), 0.04)


def two_turn_samples(motion, seconds, **options):
    return demo_samples(motion, seconds, position=two_turn_position, slides=3, **options)


@pytest.mark.parametrize("turn", [0, 1])
def test_an_unknown_turn_is_reported_and_then_found_from_the_sensors(turn):
    motion = steady(60, start=1.0 + turn * tau)
    core, blocks = Core(parse_press(TWO_TURNS + SENSORS)), two_turn_samples(motion, 5)
    feed(core, blocks, 0, 0.1)
    shaft = core.snapshot().shaft
    assert (shaft.turn, shaft.angle_status, shaft.speed_status) == (None, Status.UNREFERENCED, Status.GOOD)
    assert np.isnan(core.snapshot().slides[0].position)
    results = feed(core, blocks, 0.1, 5)
    shaft = core.snapshot().shaft
    assert shaft.turn == motion(shaft.time) // tau % 2
    assert shaft.angle == pytest.approx(motion(shaft.time) % (2 * tau), abs=1e-3)
    assert raised(results) == []
    assert len(results.strokes) >= 5


def test_slides_that_never_move_do_not_settle_the_turn():
    blocks = two_turn_samples(steady(60), 6, fault=lambda slide, time, position: 0.04 - position)
    core = Core(parse_press(TWO_TURNS + SENSORS))
    feed(core, blocks, 0, 6)
    assert core.snapshot().shaft.turn is None


def test_the_operator_can_give_the_turn():
    motion = steady(60, start=1.0 + tau)
    core, blocks = Core(parse_press(TWO_TURNS)), two_turn_samples(motion, 3)[:1]
    feed(core, blocks, 0, 1.5)
    assert core.snapshot().shaft.turn is None
    core.feed(Batch(instructions=[SetTurn(0)]))
    feed(core, blocks, 1.5, 3)
    shaft = core.snapshot().shaft
    assert shaft.angle == pytest.approx(motion(shaft.time) % (2 * tau), abs=1e-3)


@pytest.mark.parametrize(("gap", "kept"), [(0.3, True), (0.45, False), (2.0, False)])
def test_a_gap_keeps_the_turn_only_while_the_prediction_is_sure(gap, kept):
    motion = steady(180, start=1.0)  # 0.3 s is nine tenths of a turn
    core = Core(parse_press(TWO_TURNS))
    blocks = [without(two_turn_samples(motion, 4)[0], 1, 1 + gap)]
    feed(core, blocks, 0, 0.1)
    core.feed(Batch(instructions=[SetTurn(0)]))
    feed(core, blocks, 0.1, 4)
    shaft = core.snapshot().shaft
    if kept:
        assert shaft.angle == pytest.approx(motion(shaft.time) % (2 * tau), abs=1e-3)
    else:
        assert shaft.angle_status is Status.UNREFERENCED


def test_a_multi_turn_encoder_gives_the_turn_at_once():
    time = np.arange(400) / 2000
    turn, angle = np.divmod(steady(60, start=1.0 + 7 * tau)(time), tau)
    core = Core(parse_press(TWO_TURNS + "[encoder]\nmulti_turn = true"))
    feed(core, [Samples.of(ENCODER, time, angle, turn=turn)], 0, 0.2)
    assert core.snapshot().shaft.turn == 1


@pytest.mark.parametrize("seed", range(3))
def test_polls_that_a_busy_host_crowds_together_raise_no_alarm(demo, seed):
    """Twos and threes of readings, tens of milliseconds apart, each taken anywhere within its poll."""
    random = np.random.default_rng(seed)
    pause = np.where(random.random(4000) < 0.4, random.uniform(0.01, 0.06, 4000), 0.0)
    width = 0.0002 + random.exponential(0.0006, 4000)
    stamped = np.cumsum(pause + width) - width / 2
    true = stamped + width * random.uniform(-0.5, 0.5, width.size)
    polled = encoder(stamped, rippled(true), time_sigma=width / 12**0.5)
    _, results = analyse(demo, [polled, *demo_samples(rippled, stamped[-1])[1:]])
    assert raised(results) == []
    assert np.mean(results.slides[0].status == Status.GOOD) > 0.9
