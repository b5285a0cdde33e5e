from dataclasses import replace

import numpy as np
import pytest

from drivers import Quality
from tests.twin.core.connections import within_range
from tests.twin.core.signals import analyse, changes, demo_samples, feed, profile, raised, steady, without
from tests.twin.core.test_shaft import SENSORS, TWO_TURNS, two_turn_samples
from twin.core import Batch, Change, Core, Kind, Reason, SetUp, Verdict
from twin.settings import parse_press


def blinded(blocks, when=lambda time: time >= 0):
    """Slide 1's sensor loses the last millimetre."""
    quality = within_range(blocks[1], lowest=1e-3).quality * when(blocks[1].time)
    return [blocks[0], replace(blocks[1], quality=quality), *blocks[2:]]


def only_alarm(press, blocks, seconds):
    (alarm,) = raised(feed(Core(press), blocks, 0, seconds, step=0.5))
    assert alarm.kind is Kind.NOT_JUDGING
    return alarm


@pytest.mark.parametrize("rpm", [7, 30, 240])
def test_it_comes_within_ten_strokes_and_ten_seconds_and_says_what_to_do(demo, rpm):
    blocks = blinded(demo_samples(steady(rpm), 12, rate=1000))
    alarm = only_alarm(demo, blocks, 12)
    assert alarm.slide == 1
    assert alarm.time < min(10, 10 * 30 / rpm)
    assert Reason.DEAD_CENTRE_UNSEEN.text in alarm.message
    assert Reason.DEAD_CENTRE_UNSEEN.advice in alarm.message


def test_a_slow_or_standing_press_that_is_judged_raises_nothing(demo):
    motion = profile((0, 0), (12, 0), (12.5, 2), (50, 2))
    results = feed(Core(demo), demo_samples(motion, 50, rate=200), 0, 50, step=1)
    assert (results.events, {stroke.verdict for stroke in results.strokes}) == ([], {Verdict.GOOD})


def test_pauses_do_not_put_it_off(demo):
    bursts = [
        (6 * n + offset, rpm) for n in range(6) for offset, rpm in ((0, 0), (0.3, 60), (1, 60), (1.3, 0))
    ]
    blocks = blinded(demo_samples(profile(*bursts, (36, 0)), 36, rate=1000))
    assert only_alarm(demo, blocks, 36).time < 30  # by then it has made ten strokes


def test_it_clears_once_strokes_are_judged_again_and_does_not_chatter(demo):
    blocks = demo_samples(steady(120), 60, rate=1000)
    recovers = feed(Core(demo), blinded(blocks, lambda time: time < 4), 0, 8)
    assert changes(recovers, Kind.NOT_JUDGING) == [Change.RAISED, Change.CLEARED]
    flickers = feed(Core(demo), blinded(blocks, lambda time: time % 5 < 3), 0, 60, step=1)
    assert changes(flickers, Kind.NOT_JUDGING) == [Change.RAISED, Change.CLEARED, Change.RAISED]


def test_a_slide_that_is_judged_only_now_and_then_is_reported(demo):
    blocks = blinded(demo_samples(steady(120), 12, rate=1000), lambda time: time % 1 > 0.25)
    assert only_alarm(demo, blocks, 12).slide == 1


def test_set_up_mode_raises_none(demo):
    core, blocks = Core(demo), blinded(demo_samples(steady(120), 14, rate=1000))
    core.feed(Batch(instructions=[SetUp(True)]))
    results = feed(core, blocks, 0, 11)
    assert (results.events, {stroke.reason for stroke in results.strokes}) == ([], {Reason.SET_UP})
    core.feed(Batch(instructions=[SetUp(False)]))
    assert [alarm.kind for alarm in raised(feed(core, blocks, 11, 14))] == [Kind.NOT_JUDGING]


@pytest.mark.parametrize("channel", [0, 1])
@pytest.mark.parametrize("start", [0, 2])
def test_a_lost_device_is_not_reported_twice(demo, channel, start):
    blocks = demo_samples(steady(240), 14, rate=1000)
    blocks[channel] = without(blocks[channel], start, 14)
    assert [alarm.kind for alarm in raised(feed(Core(demo), blocks, 0, 14))] == [Kind.DEVICE_LOST]


def test_a_frozen_reading_is_no_deviation_but_is_reported_at_once(demo):
    blocks = demo_samples(steady(120), 4)
    blocks[1].value[2000:] = blocks[1].value[2000]
    alarm = only_alarm(demo, blocks, 4)
    assert (alarm.slide, Reason.FROZEN.text in alarm.message, alarm.time < 2) == (1, True, True)


@pytest.mark.parametrize(
    "reason", [Reason.NO_INDEX, Reason.ENCODER_STANDS, Reason.NO_FORWARD_STROKE, Reason.ANGLE_UNKNOWN]
)
def test_motion_without_strokes_is_the_encoder_s_alarm(demo, reason):
    blocks = demo_samples(steady(-60 if reason is Reason.NO_FORWARD_STROKE else 60), 11, rate=1000)
    if reason is Reason.NO_INDEX:
        blocks[0].quality[:] = Quality.UNREFERENCED
    elif reason is Reason.ENCODER_STANDS:
        blocks[0].value[:] = blocks[0].value[0]
    elif reason is Reason.ANGLE_UNKNOWN:
        blocks[0] = blocks[0][::250]
    (alarm,) = raised(analyse(demo, blocks, live=reason is not Reason.ANGLE_UNKNOWN)[1], Kind.NOT_JUDGING)
    assert (alarm.slide, reason.text in alarm.message, alarm.time < 10) == (None, True, True)


def test_a_turn_that_the_sensors_never_reveal_is_reported():
    blocks = two_turn_samples(steady(60), 11, fault=lambda slide, time, position: -0.034)
    assert Reason.TURN_UNKNOWN.text in only_alarm(parse_press(TWO_TURNS + SENSORS), blocks, 11).message


def test_the_encoder_s_alarm_clears_when_strokes_come(demo):
    blocks = demo_samples(steady(60), 12, rate=1000)
    blocks[0].quality[blocks[0].time < 9] = Quality.UNREFERENCED
    assert changes(feed(Core(demo), blocks, 0, 12), Kind.NOT_JUDGING) == [Change.RAISED, Change.CLEARED]


def test_a_log_too_short_for_the_alarm_does_not_pass_either(demo):
    results = analyse(demo, blinded(demo_samples(steady(120), 1)), live=False)[1]
    assert [(alarm.kind, alarm.slide) for alarm in raised(results)] == [(Kind.NOT_JUDGING, 1)]
    assert np.mean([stroke.verdict is Verdict.GOOD for stroke in results.strokes]) == pytest.approx(
        0.75, abs=0.1
    )
