import asyncio
import math
import re
import subprocess
import sys
import urllib.request

import pytest

from tests.twin.core.signals import demo_samples, demo_with, raised, rippled, shift
from tests.twin.recording.runs import WALL, LiveRun, live_batches, wait_until
from twin.analysis import Replay
from twin.core import Kind, merged
from twin.examples import DEMO_PRESS
from twin.logs import open_log
from twin.runtime import Twin

FAULTY = demo_samples(rippled, 3, rate=1000, fault=shift(0.2e-3, start=1.1))
HEALTHY = demo_samples(rippled, 3, rate=1000)


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    return LiveRun(demo_with('stop = "at-once"'), tmp_path_factory.mktemp("run")).play(
        live_batches(FAULTY, 3)
    )


async def played(path, speed=math.inf):
    log = open_log(path, None)
    source, updates = Replay(log, speed), []
    twin = Twin(log.press, source, baseline=source.baseline, state=source.state)
    twin.subscribe(updates.append)
    source.go.set()
    await twin.run()
    return updates, merged([update.results for update in updates])


async def test_the_twin_gives_the_live_runs_results_at_their_own_dates(run):
    updates, results = await played(run.folder)
    assert results.events == run.results.events and raised(results, Kind.DEVIATION)
    assert [(s.slide, s.time, s.verdict) for s in results.strokes] == [
        (s.slide, s.time, s.verdict) for s in run.results.strokes
    ]
    assert updates[-1].wall_offset == pytest.approx(WALL, abs=1e-5)


@pytest.mark.parametrize("speed", [0.5, 10])
async def test_speed_sets_the_pace(run, monkeypatch, speed):
    clock, sleep = [0.0], asyncio.sleep

    async def virtual_sleep(seconds):
        clock[0] += seconds
        await sleep(0)

    monkeypatch.setattr("twin.analysis._replay.now", lambda: clock[0])
    monkeypatch.setattr(asyncio, "sleep", virtual_sleep)
    await played(run.folder, speed)
    assert clock[0] == pytest.approx(3 / speed, abs=0.2)


async def test_a_restart_is_not_blamed_on_a_device(demo, tmp_path):
    for wall in (WALL, WALL + 3600):
        LiveRun(demo, tmp_path, wall=wall).play(live_batches(HEALTHY, 3))
    updates, results = await played(tmp_path)
    assert [alarm.message for alarm in raised(results)] == ["the recording has a gap here"]
    assert not updates[-1].snapshot.warning_active
    assert results.strokes[-1].time > 3602


def test_the_command_serves_the_recording_and_stores_nothing(run, tmp_path, free_port):
    def strokes_served():
        try:
            with urllib.request.build_opener(urllib.request.ProxyHandler({})).open(url, timeout=5) as reply:
                return re.search(
                    r'^hypotwin_\w*strokes\w*\{.*press="demo".*\} [1-9]', reply.read().decode(), re.M
                )
        except OSError:
            return None

    url = f"http://127.0.0.1:{(port := free_port())}/metrics"
    command = [
        sys.executable,
        "-m",
        "twin",
        "replay",
        run.folder,
        "--opcua-port",
        "0",
        "--http-port",
        str(port),
    ]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, stderr=subprocess.STDOUT) as child:
        try:
            wait_until(lambda: child.poll() is not None or strokes_served())
            assert child.poll() is None
            output = child.communicate(timeout=60)[0].decode()
        finally:
            child.kill()
    assert child.returncode == 1 and "slide 3 deviates" in output
    assert not list(tmp_path.rglob("presses"))


def test_bad_input(cli, run):
    assert "--speed" in cli("replay", run.folder, "--speed", "0").err
    assert "not a recording" in cli("replay", DEMO_PRESS).err
