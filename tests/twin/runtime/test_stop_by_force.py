"""The stop request on a simulated press with gauges, which really brakes."""

import pytest

from tests.twin.gauged import files
from twin import testing
from twin.core import Alarm, AlarmEvent, Change, Condition, Kind, Results
from twin.messages import SetUp, Teach
from twin.runtime._stop_causes import StopCauses
from twin.settings import load_press

start_rig = testing.start_rig  # as a plugin it would reach every other test too
STOP = 'stop = "at-once"'


async def stopped(rig):
    await rig.until(lambda: not rig.machine.state().running, within="3 s", what="a stop")
    await rig.run_for("1.5 s")


@pytest.mark.parametrize("set_up", [False, True])
async def test_an_overload_stops_the_press_until_it_is_mended(start_rig, tmp_path, set_up):
    rig = await start_rig(*files(tmp_path, sensor=False, monitor=STOP))
    await rig.run_for("1 s")
    await rig.twin.command(SetUp(set_up))
    await rig.run_for("2 s")
    assert rig.machine.state().running
    rig.inject("material", slide=1, size="200 %")
    await stopped(rig)
    assert [alarm.kind for alarm in rig.alarms] == [Kind.TONNAGE]

    rig.set_speed("125 rpm")
    await rig.run_for("0.1 s")
    assert rig.machine.state().running, "a trial run"
    await stopped(rig)

    rig.clear_faults()
    rig.set_speed("125 rpm")
    await rig.run_for("6 s")
    assert rig.machine.state().running and not rig.snapshot.alarm_active


async def test_a_missing_part_stops_a_taught_press_and_a_trial_run_clears_it(start_rig, tmp_path):
    rig = await start_rig(*files(tmp_path, sensor=False, monitor=STOP))
    await rig.run_for("2 s")
    await rig.twin.command(Teach("job", 30))
    await rig.until(lambda: rig.snapshot.job, within="30 s")
    await rig.run_for("2 s")
    assert not rig.alarms
    rig.inject("missing-part", slide=1, lasts="1 h")
    await stopped(rig)
    assert [alarm.kind for alarm in rig.alarms] == [Kind.FORCE]
    rig.clear_faults()  # the press stands beyond the top, so its next stroke is empty all the same
    rig.set_speed("125 rpm")
    await rig.run_for("0.1 s")
    await stopped(rig)
    assert [stroke.strength for stroke in rig.machine.take_strokes()[-2:]] == [0, 0]

    rig.set_speed("125 rpm")
    await rig.run_for("8 s")
    assert rig.machine.state().running and not rig.snapshot.alarm_active


def test_only_a_jump_that_is_an_alarm_is_a_cause(tmp_path):
    causes = StopCauses(load_press(files(tmp_path, monitor=f'{STOP}\nstop_on = ["jump"]')[0]))
    warning, alarm = (Alarm(1, Condition(Kind.JUMP, 1), 0.0, "", 2e-5, limit) for limit in (None, 1e-5))
    events = [AlarmEvent(0.0, Change.RAISED, each) for each in (warning, alarm)]
    assert causes.raised_in(Results(0.0, events=events)) == [alarm]
