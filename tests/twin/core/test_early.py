"""A deviation that is named before the shaft's estimate is final."""

from dataclasses import replace

import numpy as np
import pytest

from tests.twin.core.signals import between, demo_samples, demo_with, profile, raised, rippled, steady
from twin.core import Batch, Core, Kind, SetUp, merged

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
