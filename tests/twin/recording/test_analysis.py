"""A recording analyses to what the live run found."""

from dataclasses import replace

import numpy as np
import pytest
from mcap.writer import Writer

from tests.twin.core.signals import demo_samples, demo_with, raised, rippled, shift, without
from tests.twin.recording.runs import WALL, LiveRun, live_batches, taught
from twin.analysis import Analysis
from twin.analysis._judge import Judge
from twin.core import Acknowledge, Kind, Level, ResetCounters, SetUp, UseBaseline, merged
from twin.errors import InputError
from twin.logs import Columns, open_log
from twin.settings import parse_press

HEALTHY = demo_samples(rippled, 3, rate=1000)
FAULTY = demo_samples(rippled, 3, rate=1000, fault=shift(0.2e-3, start=1.1))


def edited(press, old, new):
    assert old in press.text
    return parse_press(press.text.replace(old, new), "other.toml")


def test_the_very_alarms_and_strokes_of_an_eventful_run(tmp_path):
    press = demo_with('warning = "0.03 mm"')
    blocks = demo_samples(rippled, 10, rate=1000, fault=shift(0.2e-3, start=1.1, end=3))
    blocks[1].value[1500:2500] += 0.045e-3
    blocks[2] = without(blocks[2], 4.2, 5.5)
    blocks[0] = without(without(blocks[0], 7, 7.8), 2.5, 2.56)
    blocks[4].quality[8200:8900] = 1
    instructions = {
        2.01: Acknowledge(user="ann"),
        3.51: UseBaseline(taught(press, HEALTHY)),
        6.01: SetUp(True),
        6.51: SetUp(False),
        9.01: ResetCounters(),
    }
    live = LiveRun(press, tmp_path, file_size=10e3).play(live_batches(blocks, 10, instructions=instructions))
    assert len(live.files) > 3
    assert {Kind.DEVIATION, Kind.DEVIATION_WARNING, Kind.DEVICE_LOST} <= {
        a.kind for a in raised(live.results)
    }
    again = merged([step.results for step in Judge(open_log(live.folder, press)).steps()])
    assert again.events == live.results.events
    assert len(again.strokes) == len(live.results.strokes) > 100
    for one, other in zip(again.strokes, live.results.strokes, strict=True):
        assert (one.slide, one.number, one.verdict, one.time) == (
            other.slide,
            other.number,
            other.verdict,
            other.time,
        )
        measures = [(each.dead_centre, each.peak, each.rms) for each in (one, other)]
        np.testing.assert_allclose(*measures, rtol=0, atol=1e-14)


def test_other_limits_show_what_they_would_have_done(demo, tmp_path):
    live = LiveRun(demo, tmp_path, file_size=10e3).play(live_batches(FAULTY, 3))
    wider = edited(demo, "0.05 mm", "0.5 mm")
    for path in (live.folder, live.files[-1]):
        assert [e.alarm.slide for e in Analysis(open_log(path, demo)).alarms.of(Level.ALARM)] == [3]
        analysis = Analysis(open_log(path, wider))
        assert not analysis.alarms.of(Level.ALARM)
        assert "Judged by other.toml" in analysis.remarks()[0]
    assert Analysis(open_log(live.files[-1], demo)).alarms.of(Level.ALARM)[0].carried_over


def test_the_recorded_baseline_is_used_while_it_fits(demo, tmp_path):
    worn = demo_samples(rippled, 3, rate=1000, fault=shift(0.2e-3))
    live = LiveRun(demo, tmp_path, baseline=taught(demo, worn)).play(live_batches(worn, 3))
    analysis = Analysis(open_log(live.folder, None))
    assert (analysis.outcome, analysis.jobs) == ("pass", ["flange"])
    assert Analysis(open_log(live.folder, None), taught(demo, HEALTHY)).outcome == "alarms"
    carried = Analysis(open_log(live.folder, edited(demo, '"0 deg"', '"0.2 deg"')))
    assert (carried.outcome, carried.jobs) == ("pass", ["flange"])
    moved = Analysis(open_log(live.folder, edited(demo, '"200 mm"', '"200.01 mm"')))
    assert moved.outcome == "alarms" and any("'flange' is not used" in remark for remark in moved.remarks())


def test_a_folder_runs_on_across_a_restart(demo, tmp_path):
    first = LiveRun(demo, tmp_path).play(live_batches(FAULTY, 3))
    second = LiveRun(demo, tmp_path, state=first.core.state(), wall=WALL + 60).play(live_batches(HEALTHY, 3))
    log = open_log(tmp_path, demo)
    analysis = Analysis(log)
    assert sum(slide.strokes for slide in analysis.slides) == second.core.snapshot().counters.strokes
    (record,) = analysis.alarms.of(Level.ALARM)
    assert 1.1 < record.time < 1.4 and 60 < record.cleared < 63
    assert (log.quality.restarts, round(log.quality.longest_gap_s)) == (1, 57)
    times = np.concatenate([s.time for batch in log.batches() for s in batch.samples if s.channel == 0])
    np.testing.assert_allclose(times, np.concatenate([FAULTY[0].time, HEALTHY[0].time + 60]), atol=1e-6)


def test_a_tabulated_law_needs_no_file_beside_the_recording(tmp_path):
    angles = np.radians(np.arange(0, 361, 10))
    table = (angles, 0.02 * (1 - np.cos(angles)))
    press = parse_press('name = "cam"\n[mechanism]\ntype = "table"\nfile = "gone.csv"', table=table)
    LiveRun(press, tmp_path).play(live_batches(HEALTHY[:1], 0.2))
    assert open_log(tmp_path, None).press.table == press.table


def test_what_is_not_one_recording_is_refused(demo, tmp_path, monkeypatch):
    def refused(path, message, columns=None):
        with pytest.raises(InputError, match=message):
            open_log(path, demo, columns)

    refused(tmp_path, "a folder without recordings")
    refused(tmp_path / "none.mcap", "none.mcap: ")
    (tmp_path / "text.mcap").write_text("time,angle\n")
    refused(tmp_path / "text.mcap", "not a recording")
    writer = Writer(str(tmp_path / "robot.mcap"))
    writer.start("ros2")
    writer.finish()
    refused(tmp_path / "robot.mcap", "not one that hypotwin recorded")
    for name in ("a", "b"):
        LiveRun(replace(demo, name=name), tmp_path / "site" / name).play(live_batches(HEALTHY, 0.1))
        LiveRun(replace(demo, name=name), tmp_path / "mixed").play(live_batches(HEALTHY, 0.1))
    refused(tmp_path / "site", "several folders of recordings")
    refused(tmp_path / "mixed", r"several presses \(a, b\)")
    refused(tmp_path / "site" / "a", "no columns or units", Columns(angle="2"))
    monkeypatch.setattr("twin.recording._writers.VERSION", 2)
    refused(LiveRun(demo, tmp_path / "new").play(live_batches(HEALTHY, 0.1)).folder, "needs a newer hypotwin")


def test_each_run_is_judged_by_its_own_file_and_names_its_own_ports(demo, tmp_path):
    def wired(port, tolerance):
        press = edited(demo, "[encoder]", f'[encoder]\ndriver = "amt21"\nport = "{port}"')
        return edited(press, "0.05 mm", tolerance)

    def alarms(press):
        records = Analysis(open_log(tmp_path, press)).alarms.of(Level.ALARM)
        return [each.alarm.condition.key for each in records]

    first, second = wired("/dev/ttyUSB0", "0.5 mm"), wired("/dev/ttyUSB7", "0.05 mm")
    LiveRun(first, tmp_path).play(live_batches(FAULTY, 3))
    LiveRun(second, tmp_path, wall=WALL + 60).play(live_batches([without(FAULTY[0], 2, 3), *FAULTY[1:]], 3))
    assert alarms(None) == ["deviation/3", "device-lost//dev/ttyUSB7"]
    assert alarms(first) == ["device-lost//dev/ttyUSB7"]
