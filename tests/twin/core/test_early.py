"""A deviation that is named before the shaft's estimate is final."""

from dataclasses import replace

import numpy as np
import pytest

from tests.twin.core.signals import (
    RPM,
    between,
    demo_samples,
    demo_with,
    profile,
    raised,
    rippled,
    shift,
    steady,
    without,
)
from twin.core import Batch, Core, Kind, SetUp, Verdict, merged

PERIOD = 0.003
AT_ONCE = 'stop = "at-once"'


def watched(blocks, seconds, *instructions, ask=True):
    """The time of each batch after which the core named a deviation, with its words; and all results."""
    core, named = Core(demo_with(AT_ONCE)), []
    parts = [core.feed(Batch(instructions=instructions))]
    for start in np.arange(0, seconds, PERIOD).tolist():
        parts.append(core.feed(Batch(between(blocks, start, start + PERIOD), start + PERIOD)))
        if ask and (words := core.early_deviation()):
            named.append((start + PERIOD, words))
    return named, merged([*parts, core.finish()])


def pulse(size, start, end=np.inf):
    return lambda slide, time, _: size * (slide == 1) * (time >= start) * (time < end)


@pytest.mark.parametrize("size", [0.1e-3, -0.1e-3])
def test_a_step_is_named_within_two_batches_and_its_alarm_follows(size):
    named, results = watched(demo_samples(rippled, 0.5, fault=pulse(size, 0.3)), 0.5)
    (alarm,) = raised(results)
    assert 0.3 < named[0][0] <= 0.3 + 2 * PERIOD + 1e-9
    assert named[0][1][:24] == alarm.message[:24]


def test_a_step_does_not_wait_for_an_encoder_whose_polls_are_held_up():
    encoder, *sensors = demo_samples(rippled, 0.5, fault=pulse(0.1e-3, 0.3))
    named, results = watched([without(encoder, 0.295, 0.325), *sensors], 0.5)
    assert 0.3 < named[0][0] <= 0.3 + 2 * PERIOD + 1e-9
    assert raised(results)[0].kind is Kind.DEVIATION


def test_a_press_that_brakes_hard_just_as_its_encoder_falls_silent_is_not_named():
    for start in np.linspace(0, 1.5, 16).tolist():
        motion = profile((0, 200), (0.1, 200), (0.17, 0), (0.4, 0), start=start)
        for size in (0.0, 20e-3):
            encoder, *sensors = demo_samples(motion, 0.2, fault=pulse(size, 0.102))
            assert bool(watched([without(encoder, 0.1, 0.2), *sensors], 0.2)[0]) == bool(size)


def test_asking_changes_no_result():
    blocks = demo_samples(rippled, 0.8, fault=pulse(0.1e-3, 0.3))
    (named, asked), (_, plain) = watched(blocks, 0.8), watched(blocks, 0.8, ask=False)
    assert named
    assert asked.events == plain.events
    assert [repr(replace(s, trace=None)) for s in asked.strokes] == [
        repr(replace(s, trace=None)) for s in plain.strokes
    ]
    for one, other in zip(asked.slides, plain.slides, strict=True):
        np.testing.assert_array_equal([one.deviation, one.limit], [other.deviation, other.limit])


def test_nothing_is_named_in_set_up_mode_or_at_a_standstill():
    fault = pulse(0.1e-3, 0.3)
    assert watched(demo_samples(steady(120), 0.4, fault=fault), 0.4)[0]
    assert not watched(demo_samples(steady(120), 0.4, fault=fault), 0.4, SetUp(True))[0]
    assert not watched(demo_samples(steady(0), 0.4, fault=fault), 0.4)[0]


def test_whatever_is_named_early_becomes_an_alarm():
    """Short pulses near the limit, a sharp brake, corrupt readings and gaps, all at about the same time."""
    random, outcomes = np.random.default_rng(1), []
    for seed in range(150):
        rpm, start = random.uniform(30, 300), random.uniform(0.1, 0.2)
        brake = start + random.uniform(-0.02, 0.02)
        motion = profile(
            (0, rpm), (brake, rpm), (brake + rpm / 2500, 0), (0.4, 0), start=random.uniform(0, 6)
        )
        size = random.choice([0, -1, 1]) * random.uniform(0.04e-3, 0.15e-3)
        blocks = demo_samples(
            motion, 0.3, fault=pulse(size, start, start + random.uniform(0, 0.012)), seed=seed
        )
        for number, block in enumerate(blocks):
            block.value[random.random(len(block)) < 0.01] += random.normal(0, 0.01)
            gap = start + random.uniform(-0.03, 0.03)
            blocks[number] = block[(block.time < gap) | (block.time > gap + random.uniform(-0.01, 0.01))]
        named, results = watched(blocks, 0.3)
        outcomes.append((bool(named), bool(raised(results, Kind.DEVIATION))))
    assert (True, False) not in outcomes
    assert outcomes.count((True, True)) > 0.6 * sum(alarm for _, alarm in outcomes) > 15
    assert outcomes.count((False, False)) > 50


def poorly_timed(blocks, late):
    """The sensors' samples are stamped so many seconds late, and say that they may be."""
    sigma = np.full(len(blocks[0]), 0.5e-3)
    return [blocks[0], *(replace(block, time=block.time + late, time_sigma=sigma) for block in blocks[1:])]


@pytest.mark.parametrize("late", [-0.8e-3, 0.0, 0.8e-3])
@pytest.mark.parametrize("size", [0.1e-3, -0.1e-3, 0.045e-3, -0.045e-3, 0.0])
def test_a_dead_centre_is_tested_as_it_is_passed_whatever_the_timing(size, late):
    blocks = poorly_timed(demo_samples(steady(120), 0.5, fault=shift(size, on=1)), late)
    named, results = watched(blocks, 0.5)
    stroke = next(stroke for stroke in results.strokes if stroke.slide == 1)
    if abs(size) < 0.05e-3:
        assert (named, raised(results, Kind.DEVIATION), stroke.verdict) == ([], [], Verdict.GOOD)
    else:
        (alarm,) = raised(results, Kind.DEVIATION)
        assert alarm.time < named[0][0] < stroke.time + 0.01
        assert (alarm.value, stroke.verdict) == (pytest.approx(size, abs=8e-6), Verdict.BAD)


@pytest.mark.parametrize("size", [-0.4e-3, 0.4e-3])
def test_a_glitch_at_dead_centre_is_no_shift(size):
    bottom = (np.pi - 0.8) / (4 * np.pi)
    for length, alarms in ((0.0014, 0), (0.004, 1)):
        glitch = pulse(size, bottom - length / 2, bottom + length / 2)
        named, results = watched(poorly_timed(demo_samples(steady(120), 0.3, fault=glitch), 0.0), 0.3)
        assert len(raised(results, Kind.DEVIATION)) == alarms >= bool(named)


def test_a_dead_centre_near_the_limit_is_named_early_only_if_its_alarm_follows_before_the_stroke_ends():
    random, outcomes = np.random.default_rng(2), []
    for seed in range(80):
        rpm, size = random.uniform(60, 200), random.choice([-1, 1]) * random.uniform(0.03e-3, 0.11e-3)
        brake = 0.08 + random.uniform(-0.01, 0.02)
        corners = (0, rpm), (brake, rpm), (brake + rpm / 2500, 0), (0.3, 0)
        motion = profile(*corners, start=np.pi - 0.08 * rpm * RPM)
        blocks = demo_samples(
            motion, 0.12, fault=shift(size, on=1), noise=random.uniform(0, 12e-6), seed=seed
        )
        named, results = watched(poorly_timed(blocks, random.uniform(-1e-3, 1e-3)), 0.12)
        outcomes.append((bool(named), bool(raised(results, Kind.DEVIATION))))
        assert abs(size) > 0.05e-3 or outcomes[-1] == (False, False)
    assert (True, False) not in outcomes
    assert outcomes.count((True, True)) > 20
