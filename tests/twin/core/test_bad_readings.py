"""Readings that are numbers but no measurements: codes, stuck encoders, and counts that were lost."""

from dataclasses import replace
from math import tau

import numpy as np
import pytest

from drivers import ENCODER, Samples
from tests.twin.core.signals import analyse, demo_position, demo_samples, feed, profile, raised, shift, steady
from tests.twin.wired import one_sensor
from twin.core import Aligner, Batch, Core, Kind, Reason, Verdict
from twin.settings import parse_press

GEAR = '[[drive]]\ntype = "gear"\ninput_teeth = 20\noutput_teeth = 60\n'
RUNNING = 'driver = "modbus"\nport = "bus"\ncounts_per_turn = 10000\ncounts_turns = true'


def during(block, start, end, value):
    return replace(block, value=np.where((block.time >= start) & (block.time < end), value, block.value))


def assert_only_the_real_fault_is_found(results, at, least_good):
    """Slide 1 has shifted by 0.2 mm from `at` on."""
    (alarm,) = raised(results, Kind.DEVIATION)
    assert (alarm.slide, alarm.time > at, alarm.value) == (1, True, pytest.approx(0.2e-3, abs=5e-5))
    before = [stroke.verdict for stroke in results.strokes if stroke.end < at and stroke.slide == 1]
    assert Verdict.BAD not in before
    assert before.count(Verdict.GOOD) >= least_good


@pytest.mark.parametrize("code", [0.32767, -0.32768, 0.0999])
@pytest.mark.parametrize("start", [0.0, 1.0])
@pytest.mark.parametrize("rpm", [0, 120])
def test_a_code_far_outside_the_travel_is_no_reading(demo, code, start, rpm):
    motion = profile((0, rpm), (3.7, rpm), (4, 120), (6, 120))
    blocks = demo_samples(motion, 6, rate=1000, fault=shift(0.2e-3, on=1, start=5.2))
    blocks[1] = during(blocks[1], start, 3.5, code)
    results = feed(Core(demo), blocks, 0, 6)
    assert_only_the_real_fault_is_found(results, 5.2, least_good=3)
    assert [alarm.kind for alarm in raised(results)][:-1] == [Kind.DEVICE_LOST]


def test_a_sensor_whose_zero_was_never_set_is_still_told_from_a_code(demo):
    blocks = demo_samples(steady(120), 1, fault=lambda slide, time, position: 0.3 * (slide == 1))
    (alarm,) = raised(analyse(demo, blocks)[1])
    assert (alarm.kind, "calibrate" in alarm.message) == (Kind.DEVIATION, True)


def believed(press, blocks):
    """Slide 1's readings that were not taken for a code."""
    aligner = Aligner(press)
    parts = [*aligner.feed(Batch(blocks)), *aligner.finish()]
    readings = np.concatenate([part.rows["measured"][part.slide == 1] for part in parts])
    return readings[np.isfinite(readings)]


@pytest.mark.parametrize("rate", [500, 2000])
def test_a_sensor_in_the_wrong_unit_leaps_but_gives_no_codes(demo, rate):
    blocks = demo_samples(steady(60), 4, rate=rate)
    blocks[1] = during(replace(blocks[1], value=1000 * blocks[1].value), 3.0, 3.1, 32767e-2)
    readings = believed(demo, blocks)
    assert readings.size > 0.85 * len(blocks[1])
    assert np.count_nonzero(readings < 10) > 0.9 * np.count_nonzero(blocks[1].value < 10)
    assert readings.max() < 41


def test_random_readings_and_codes_in_turn_are_no_motion(demo):
    blocks, random = demo_samples(steady(120), 4), np.random.default_rng(0)
    blocks[1] = during(blocks[1], 0.5, 2.5, random.uniform(0.2, 300, len(blocks[1])))
    blocks[1] = during(blocks[1], 2.5, 3.0, random.choice([0.32766, 0.32767, -0.32768], len(blocks[1])))
    readings = believed(demo, blocks)
    assert readings.max() < 0.041
    assert readings.size == pytest.approx(1.5 * 2000, rel=0.02)


@pytest.mark.parametrize("stuck", ["zeros", "frozen"])
@pytest.mark.parametrize("seconds", [0.2, 1.0])
@pytest.mark.parametrize("start", [1.0, 1.07, 1.19, 1.42])
def test_an_encoder_that_sticks_for_a_while_raises_no_deviation(demo, stuck, seconds, start):
    blocks = demo_samples(steady(120), 4, rate=1000, fault=shift(0.2e-3, on=1, start=3.3))
    value = 0.0 if stuck == "zeros" else blocks[0].value[int(start * 1000)]
    blocks[0] = during(blocks[0], start, start + seconds, value)
    assert_only_the_real_fault_is_found(feed(Core(demo), blocks, 0, 4), 3.3, least_good=6)


@pytest.mark.parametrize("rpm", [30, 120])
@pytest.mark.parametrize("how", ["from the start", "at once", "coasting"])
def test_an_encoder_that_stands_while_slides_move_is_named_and_nothing_else(demo, rpm, how):
    blocks = demo_samples(steady(rpm), 7, rate=1000)
    time, angle = blocks[0].time, blocks[0].value
    if how == "coasting":  # the press stops, the coupling is left loose, and the press starts again
        motion = profile((0, rpm), (0.5, rpm), (1, 0), (1.5, 0), (2, rpm), (7, rpm))
        blocks = demo_samples(motion, 7, rate=1000)
        angle = blocks[0].value
    start = {"from the start": 0.0, "at once": 1.0, "coasting": 1.2}[how]
    blocks[0] = during(blocks[0], start, np.inf, angle[time.searchsorted(start)])
    (alarm,) = raised(feed(Core(demo), blocks, 0, 7, step=0.5))
    assert (alarm.kind, Reason.ENCODER_STANDS.text in alarm.message) == (Kind.NOT_JUDGING, True)


@pytest.mark.parametrize(("size", "found"), [(0.2e-3, 1), (-0.02, 3)])
def test_a_slide_that_gives_way_on_a_standing_press_is_still_a_deviation(demo, size, found):
    blocks = demo_samples(steady(0), 4, rate=1000, fault=lambda n, time, _: size * (n == 1) * (time > 1))
    (alarm,) = raised(feed(Core(demo), blocks, 0, 4))
    assert (alarm.kind, alarm.slide, alarm.time) == (Kind.DEVIATION, 1, pytest.approx(found, abs=0.1))


@pytest.mark.parametrize(("channel", "rate"), [(0, 2000), (1, 200), (1, 2000)])
def test_corrupt_readings_on_a_standing_press_are_no_movement(demo, channel, rate):
    blocks = demo_samples(profile((0, 0), (20, 0), (20.3, 60), (23, 60)), 23, rate=rate)
    random, block = np.random.default_rng(3), blocks[channel]
    corrupt = (random.random(len(block)) < 0.2) & (block.time < 20)
    block.value[corrupt] = random.uniform(0, 0.05 if channel else tau, corrupt.sum())
    results = feed(Core(demo), blocks, 0, 23, step=1)
    assert raised(results, Kind.NOT_JUDGING, Kind.DEVIATION) == []
    assert sum(stroke.verdict is Verdict.GOOD for stroke in results.strokes) > 15


def counted(true_angle, told_angle, seconds, gap, fault_at):
    """An encoder that counts turns and is silent during `gap`, and slide 1's sensor."""
    time = np.arange(seconds * 1000) / 1000
    turn, angle = np.divmod(told_angle(time), tau)
    position = demo_position(1, true_angle(time))
    position += np.random.default_rng(1).normal(0, 5e-6, time.size) + shift(0.2e-3, 1, fault_at)(
        1, time, position
    )
    heard = (time < gap[0]) | (time >= gap[1])
    return [Samples.of(ENCODER, time, angle, turn=turn)[heard], Samples.of(1, time, position)]


@pytest.mark.parametrize("gap", [(0, 0), (2, 2), (2, 2.3), (2, 3)], ids=str)
@pytest.mark.parametrize("lost", [0, 1, 2, -7])
def test_a_count_of_turns_is_checked_against_the_slides(gap, lost):
    press, shaft = parse_press(one_sensor("multi_turn = true") + GEAR), steady(360)

    def told(time):
        return shaft(time) + tau * lost * (time >= gap[0])

    results = feed(Core(press), counted(lambda time: shaft(time) / 3, told, 6, gap, 5.2), 0, 6)
    assert_only_the_real_fault_is_found(results, 5.2, least_good=10)


@pytest.mark.parametrize("wraps", [0, 1, 2])
def test_a_running_count_that_has_wrapped_unseen_leaves_the_turn_unknown(wraps):
    shaft, missing = steady(120), wraps * 2**32 % 10000 / 10000 * tau
    blocks = counted(shaft, lambda time: shaft(time) - missing, 9, (0, 0), 8)
    results = feed(Core(parse_press(one_sensor(RUNNING))), blocks, 0, 9)
    if wraps:
        (alarm,) = raised(results)
        assert Reason.TURN_UNKNOWN.text in alarm.message
    else:
        assert_only_the_real_fault_is_found(results, 8, least_good=29)
