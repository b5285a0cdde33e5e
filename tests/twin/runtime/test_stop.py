from math import degrees

import numpy as np
import pytest

from drivers import DeviceError
from kinematics import SliderCrank
from tests.twin.core.signals import changes, demo_samples, demo_with, profile, raised, shift, steady
from tests.twin.runtime.scripted import Scripted, play
from twin.core import Change, Kind
from twin.runtime._stop import open_angles


class Brake:
    def __init__(self, source, failures=0):
        self.source, self.failures, self.asked = source, failures, []
        source.control, source.simulation = self, self

    def stop(self):
        if self.failures:
            self.failures -= 1
            raise DeviceError("no answer from unit 1")
        self.asked.append(self.source.time)


async def run(monitor, motion, seconds, failures=0):
    source = Scripted(demo_samples(motion, seconds, fault=shift(0.2e-3, start=1.05)), seconds)
    brake = Brake(source, failures)
    return brake.asked, (await play(demo_with(monitor), source))[1]


def test_open_angles(demo):
    assert np.degrees(open_angles(demo.law)) == pytest.approx([45, 135, 225, 315], abs=0.3)
    assert np.degrees(open_angles(SliderCrank(0.05, 0.2))) == pytest.approx([180], abs=0.3)


async def test_nothing_is_written_unless_the_file_asks():
    assert (await run("", steady(120), 2))[0] == []


async def test_one_request_at_once_and_another_if_the_press_is_restarted_unmended():
    motion = profile((0, 120), (1.3, 120), (1.6, 0), (2.5, 0), (2.8, 120), (3.5, 120))
    asked, results = await run('stop = "at-once"', motion, 3.5)
    assert len(asked) == 2
    assert 0 < asked[0] - raised(results)[0].time < 0.03
    assert 2.5 < asked[1] < 3.2
    assert raised(results, Kind.STOP_FAILED) == []


@pytest.mark.parametrize(("rpm", "advance"), [(30, 0), (60, 0), (60, 50)])
async def test_a_request_at_the_next_open_angle(rpm, advance):
    asked, results = await run(f'stop = "when-open"\nstop_advance = "{advance} ms"', steady(rpm), 3)
    angle = degrees(steady(rpm)(asked[0] + advance / 1000))
    assert angle % 90 == pytest.approx(45, abs=rpm * 6 * 0.01 + 0.3)
    assert asked[0] - raised(results)[0].time < 15 / rpm + 0.03


async def test_a_failed_request_is_an_alarm_after_retries():
    assert raised((await run('stop = "at-once"', steady(120), 2, failures=2))[1], Kind.STOP_FAILED) == []
    _, results = await run('stop = "at-once"', steady(120), 2, failures=3)
    assert "no answer from unit 1" in raised(results, Kind.STOP_FAILED)[0].message


async def test_a_press_that_ignores_the_request_is_an_alarm_until_it_stops():
    asked, results = await run(
        'stop = "at-once"\nstop_within = "1 s"', profile((0, 120), (3, 120), (3.3, 0), (4, 0)), 4
    )
    assert changes(results, Kind.STOP_FAILED) == [Change.RAISED, Change.CLEARED]
    assert len(asked) > 1
