from math import radians

import numpy as np
import pytest

from tests.twin.core.signals import (
    RPM,
    analyse,
    changes,
    demo_samples,
    demo_with,
    feed,
    profile,
    raised,
    steady,
)
from twin.core import Batch, Change, Core, Kind, SetUp


def run(monitor, *corners, ripple=0.0):
    smooth = profile(*corners)

    def motion(time):
        return smooth(time) + ripple / 4 * np.sin(4 * smooth(time))

    return analyse(demo_with(monitor), demo_samples(motion, corners[-1][0]))


def test_overspeed_comes_and_goes_once_despite_ripple():
    _, results = run(
        'overspeed = "150 rpm"', (0, 120), (1, 120), (2, 150), (4, 150), (5, 120), (6, 120), ripple=0.04
    )
    assert changes(results, Kind.OVERSPEED) == [Change.RAISED, Change.CLEARED]


def test_underspeed_ignores_starting_stopping_and_standing():
    limit = 'underspeed = "80 rpm"'
    assert run(limit, (0, 0), (4, 0), (6, 120), (7, 120), (8, 0), (12, 0))[1].events == []
    _, results = run(limit, (0, 120), (1, 120), (1.3, 60), (5, 60), (5.3, 120), (7, 120))
    assert changes(results, Kind.UNDERSPEED) == [Change.RAISED, Change.CLEARED]
    assert raised(results)[0].time == pytest.approx(1.2 + 3, abs=0.02)


def test_reverse_rotation_beyond_its_allowance():
    def back(rpm):  # turns back by rpm · 0.2 s
        return (0, 0), (0.5, 0), (0.7, -rpm), (0.9, 0), (1.5, 0), (1.7, 60), (3, 60)

    assert run('reverse = "10 deg"', *back(7))[1].events == []
    assert changes(run('reverse = "10 deg"', *back(10))[1], Kind.REVERSE_ROTATION) == [
        Change.RAISED,
        Change.CLEARED,
    ]
    core = Core(demo_with('reverse = "10 deg"'))
    core.feed(Batch(instructions=[SetUp(True)]))
    assert feed(core, demo_samples(profile(*back(30)), 3), 0, 3).events == []


@pytest.mark.parametrize("rpm", [40, 200])
@pytest.mark.parametrize("braking", [0.12, 0.6])
@pytest.mark.parametrize("ripple", [0.0, 0.04])
def test_stopping_time_and_angle(rpm, braking, ripple):
    core, results = run("", (0, rpm), (2, rpm), (2 + braking, 0), (3, 0), ripple=ripple)
    (stop,) = results.stops
    assert stop == core.snapshot().last_stop
    assert stop.duration == pytest.approx(braking, rel=0.1)
    assert stop.angle == pytest.approx(rpm * RPM * braking / 2, rel=0.15)


@pytest.mark.parametrize("limit", ['stopping_time = "0.3 s"', 'stopping_angle = "110 deg"'])
def test_a_worn_brake_alarms_until_a_good_stop(limit):
    corners = [(0, 120), (1, 120), (1.4, 0), (2, 0), (2.3, 120), (3.5, 120), (3.7, 0), (4, 0)]
    assert changes(run(limit, *corners)[1], Kind.STOPPING) == [Change.RAISED, Change.CLEARED]


def test_inching_is_no_stop():
    assert (
        run("", (0, 0), (0.5, 0), (0.6, 20), (0.7, 0), (1.2, 0), (1.3, 20), (1.4, 0), (2, 0))[1].stops == []
    )


@pytest.mark.parametrize("rpm", [30, 120])
def test_a_cam_switches_early_by_its_advance(rpm):
    cams = '[[cam]]\nname = "feed"\non = "340 deg"\noff = "30 deg"\nadvance = "20 ms"'
    core, blocks = Core(demo_with(extra=cams)), demo_samples(steady(rpm), 60 / rpm + 0.1)
    states = set()
    for end in np.arange(0.05, 60 / rpm + 0.1, 0.01):
        feed(core, blocks, end - 0.01, end, step=0.01)
        snapshot = core.snapshot()
        in_20_ms = steady(rpm)(snapshot.shaft.time + 0.02) % radians(360)
        if end > 0.1:
            assert snapshot.cams == (in_20_ms >= radians(340) or in_20_ms < radians(30),)
            states.add(snapshot.cams)
    assert states == {(True,), (False,)}
