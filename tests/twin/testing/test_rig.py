import subprocess
import sys

import pytest

from sim import Scenario
from tests.twin.core.signals import demo_with
from tests.twin.test_docs import blocks
from tests.twin.testing.top_stop import saved
from twin import EXAMPLES
from twin.settings import parse_press
from twin.testing import Rig


def test_the_guides_examples_pass_as_a_users_own_tests(tmp_path):
    saved(tmp_path)
    for number, example in enumerate(blocks("hil.md", "python")):
        (tmp_path / f"test_{number}.py").write_text(example)
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q"], cwd=tmp_path, capture_output=True, text=True, check=False
    )
    assert "4 passed" in done.stdout, done.stdout


def test_the_fixture_is_not_loaded_unasked(request):
    with pytest.raises(pytest.FixtureLookupError):
        request.getfixturevalue("start_rig")


async def test_virtual_time_repeats_exactly():
    async def alarm():
        async with Rig() as rig:
            await rig.run_for("1.3 s")
            rig.inject("backlash", point=2, size="0.4 mm")
            return await rig.alarm()

    assert await alarm() == await alarm()


async def test_a_wait_in_vain_says_what_happened_instead():
    async with Rig(scenario=Scenario(duration=4)) as rig:
        rig.inject("gain", slide=1)
        with pytest.raises(AssertionError, match=r"2 s in vain .* slide 1 deviates"):
            await rig.alarm(slide=2, within="2 s")
        with pytest.raises(AssertionError, match="the scenario ended"):
            await rig.alarm(slide=2)


async def test_a_refused_teach_in_fails_the_test_and_leaves_the_press_watched():
    async with Rig(scenario=Scenario(event=[{"at": 1.6, "fault": "dead-centre-shift", "slide": 1}])) as rig:
        with pytest.raises(AssertionError, match="the press changed"):
            await rig.teach("job", strokes=12)
        assert (rig.alarms, rig.snapshot.job) == ([], None)
        await rig.alarm(slide=1, within="1 s")


async def test_an_alarm_stops_the_simulated_press():
    async with Rig(demo_with('stop = "at-once"')) as rig:
        await rig.run_for("1 s")
        rig.inject("dead-centre-shift", slide=1)
        stop = await rig.until(lambda: rig.snapshot.last_stop, within="1 s")
        assert stop.duration == pytest.approx(0.25, rel=0.05)


async def test_an_alarm_stops_the_press_over_modbus():
    control = '[control]\ndriver = "modbus"\nport = "tcp://127.0.0.1:502"\nstop = { coil = 3 }'
    text = (EXAMPLES / "presses/slider-crank.toml").read_text() + f'stop = "at-once"\n{control}'
    async with Rig(parse_press(text), Scenario(speed=6.0), ports=True) as rig:
        assert rig.machine.state().running
        rig.inject("dead-centre-shift", slide=1, size="3 mm")
        await rig.until(lambda: not rig.machine.state().running, within="30 s")
        alarm = await rig.alarm("deviation", slide=1)  # the request does not wait for it
        assert alarm.value == pytest.approx(3e-3, rel=0.1)
