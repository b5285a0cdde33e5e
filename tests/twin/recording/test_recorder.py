import errno
import json
import os
import subprocess
import sys
import threading
from dataclasses import replace
from itertools import islice
from pathlib import Path

import numpy as np
import pytest
from mcap.reader import make_reader

from drivers import DeviceStatus, Samples
from tests.twin.core.signals import demo_samples, profile, raised, rippled, shift, steady, without
from tests.twin.recording.runs import WALL, LiveRun, live_batches, wait_until
from twin.analysis import Analysis
from twin.core import (
    Acknowledge,
    Batch,
    Condition,
    Core,
    Kind,
    Level,
    Report,
    ResetCounters,
    SetTurn,
    SetUp,
    merged,
)
from twin.errors import InputError
from twin.logs import open_log
from twin.recording import Recording
from twin.recording._codec import Entry, decode, encode
from twin.settings import load_site

FAULTY = demo_samples(rippled, 9, rate=1000, fault=shift(0.2e-3, start=6.1))


def entries(path):
    return [entry for _, run in Recording(path).runs() for entry in run]


@pytest.fixture(scope="module")
def run(demo, tmp_path_factory):
    settings = {"file_size": 10e3, "strokes_before": 12, "time_before": 1.0, "time_after": 1.0}
    return LiveRun(demo, tmp_path_factory.mktemp("run"), **settings).play(live_batches(FAULTY, 9))


def test_a_batch_comes_back_exactly():
    samples = [
        Samples.of(
            0, [0.1, 0.2], [1 / 3, np.nan], quality=[0, 2], time_sigma=1e-5, resolution=0.1, turn=[-1, 2**40]
        ),
        Samples.of(2, [], []),
    ]
    lost = Report(Condition(Kind.DEVICE_LOST, device="COM3"), True, "gone")
    instructions = [Acknowledge(3, "Zoë", "ok"), ResetCounters(), SetTurn(np.int64(1)), SetUp(True), lost]
    entry = Entry(7, 0.25, WALL, Batch(samples, 0.25, [DeviceStatus("COM3", (0, 2), False)], instructions))
    back = decode(encode(entry))
    assert replace(back, batch=replace(back.batch, samples=samples)) == entry
    assert repr(back.batch.samples) == repr(samples)
    assert back.batch.samples[0].value.tobytes() == samples[0].value.tobytes()


def test_a_login_that_an_earlier_release_recorded_is_not_read_back(demo, tmp_path):
    port = "opc.tcp://ada:s3cret@127.0.0.1:4840"
    lost = Report(Condition(Kind.STOP_FAILED), True, f"{port} does not answer")
    run = LiveRun(replace(demo, text=f"# {port}\n{demo.text}"), tmp_path)
    run.core.feed(Batch(instructions=[lost]))
    run.play([Batch([], 0.1, [DeviceStatus(port, (0,), False, problem=lost.message)], [lost])])
    recording = Recording(run.folder)
    for back in (recording.start.text, recording.start.state, recording.first.batch):
        assert "127.0.0.1:4840" in repr(back) and "s3cret" not in repr(back)
    assert recording.start.press.text == recording.start.text


def test_files_rotate_and_lose_nothing(run):
    assert len(run.files) > 3
    assert [entry.sequence for entry in entries(run.folder)] == list(range(180))
    assert (run.recorder.dropped, run.recorder.problem) == (0, "")


def test_short_batches_are_recorded_as_fewer_that_give_the_same_results(demo, tmp_path):
    blocks = demo_samples(rippled, 4, rate=1000, fault=shift(0.2e-3, start=3.1))
    blocks[1] = without(blocks[1], 1.0, 1.8)
    run = LiveRun(demo, tmp_path).play(live_batches(blocks, 4, 0.004, {0.41: SetUp(True), 0.7: SetUp(False)}))
    core, recorded = Core(demo), entries(run.folder)
    again = merged([*(core.feed(entry.batch) for entry in recorded), core.finish()])
    assert [entry.sequence for entry in recorded] == list(range(len(recorded))) and len(recorded) < 400
    assert {Kind.DEVICE_LOST, Kind.DEVIATION} <= {alarm.kind for alarm in raised(again)}
    assert again.events == run.results.events
    assert [repr(replace(s, trace=None, curve=None)) for s in again.strokes] == [
        repr(replace(s, trace=None, curve=None)) for s in run.results.strokes
    ]


def test_a_general_reader_finds_plottable_topics(run):
    messages = {}
    for path in run.files:
        with path.open("rb") as file:
            for schema, channel, message in make_reader(file, validate_crcs=True).iter_messages():
                if channel.message_encoding == "json" and channel.topic != "/start":
                    values = json.loads(message.data)
                    assert set(values) <= set(json.loads(schema.data)["properties"])
                    messages.setdefault(channel.topic, []).append(
                        values | {"t": message.log_time / 1e9 - WALL}
                    )
    assert len(messages["/slide/3"]) == pytest.approx(9 * 25, abs=3)
    assert np.mean([each["speed_rpm"] for each in messages["/shaft"]]) == pytest.approx(120, abs=1)
    for each in messages["/slide/3"]:
        assert each["t"] > 6.1 or abs(each["peak_deviation_mm"]) < 0.15
    assert max(each["peak_deviation_mm"] for each in messages["/slide/3"]) > 0.2
    alarm = messages["/alarms"][0]
    assert (alarm["kind"], alarm["slide"], alarm["change"]) == ("deviation", 3, "raised")
    assert alarm["t"] == pytest.approx(raised(run.results)[0].time, abs=1e-5)


def test_a_capture_holds_the_strokes_before_its_alarm(run, demo):
    (capture,) = run.captures
    assert capture.name.endswith("-000001-deviation-slide3.mcap")
    analysis = Analysis(open_log(capture, demo))
    (record,) = analysis.alarms.of(Level.ALARM)
    assert analysis.date_of(record.time).timestamp() == pytest.approx(
        WALL + raised(run.results)[0].time, abs=1e-5
    )
    assert 12 <= analysis.slides[2].good < 22
    assert analysis.end - record.time == pytest.approx(1, abs=0.15)


def test_a_capture_lasts_until_its_stroke_ends_or_the_press_stands(demo, tmp_path):
    def capture(name, motion):
        blocks = demo_samples(motion, 4, rate=1000, fault=shift(0.2e-3, start=1))
        run = LiveRun(demo, tmp_path / name, time_after=0.1).play(live_batches(blocks, 4))
        return run.results, entries(run.captures[0])[-1].time

    results, end = capture("running", steady(15))
    (alarm,) = raised(results, Kind.DEVIATION)
    stroke = next(stroke for stroke in results.strokes if stroke.slide == 3 and stroke.end > alarm.time)
    assert alarm.time + 0.5 < stroke.end < end < stroke.end + 0.15
    halt = alarm.time + 0.3
    _, end = capture("stopped", profile((0, 15), (halt - 0.1, 15), (halt, 0), (4, 0)))
    assert end == pytest.approx(halt, abs=0.12)


def test_the_budget_deletes_the_oldest_of_our_own_files(demo, tmp_path):
    (tmp_path / "recordings").mkdir()
    (kept := tmp_path / "recordings" / "keep me.mcap").write_bytes(b"x")
    run = LiveRun(demo, tmp_path, budget=400e3, file_size=150e3).play(live_batches(FAULTY, 9))
    assert 100e3 < sum(path.stat().st_size for path in run.files) <= 400e3
    kept.unlink()
    sequences = [entry.sequence for entry in entries(run.folder)]
    assert sequences[0] > 0 and sequences == list(range(sequences[0], 180))


def test_captures_alone_within_their_budget(demo, tmp_path):
    stopping = Condition(Kind.STOP_FAILED)
    instructions = {0.01 + n / 2: Report(stopping, n % 2 == 0, "no stop") for n in range(12)}
    settings = {
        "continuous": False,
        "capture_budget": 300e3,
        "time_before": 0,
        "time_after": 0,
        "strokes_before": 0,
    }
    run = LiveRun(demo, tmp_path, **settings).play(live_batches(FAULTY, 6, instructions=instructions))
    assert not run.files
    assert 1 < len(run.captures) < 6 and "000006-stop-failed" in run.captures[-1].name
    sequences = [entry.sequence for entry in entries(tmp_path)]
    assert sequences == sorted(set(sequences))


def test_a_file_cut_anywhere_reads_up_to_the_cut(demo, tmp_path, monkeypatch):
    monkeypatch.setattr("twin.recording._recorder._SYNC_EVERY", 0)
    (path,) = LiveRun(demo, tmp_path).play(live_batches(FAULTY, 0.5)).files
    whole, cut, counts = path.read_bytes(), tmp_path / "cut.mcap", []
    for size in np.linspace(0, len(whole) - 1, 120, dtype=int):
        cut.write_bytes(whole[:size])
        try:
            counts.append(len(entries(cut)))
        except InputError as error:
            assert "before its first samples" in str(error)
            counts.append(0)
    assert counts == sorted(counts) and set(counts) == set(range(11))
    for place in np.linspace(len(whole) * 0.3, len(whole) * 0.8, 20, dtype=int):
        cut.write_bytes(whole[:place] + bytes([whole[place] ^ 0x55]) + whole[place + 1 :])
        back = entries(cut)
        assert len(back) >= 9 and {*map(encode, back)} <= {*map(encode, entries(path))}


_KILLED = """
import sys
from pathlib import Path
from tests.twin.core.signals import demo_samples, demo_with, rippled
from tests.twin.recording.runs import LiveRun, live_batches
run = LiveRun(demo_with(), Path(sys.argv[1]))
run.recorder.start()
run.feed(live_batches(demo_samples(rippled, 0.5), 0.5))
input()
"""


def test_what_was_recorded_reaches_the_file_unasked_and_survives_a_kill(tmp_path):
    def count():
        try:
            return len(entries(tmp_path))
        except InputError:
            return 0

    command = [sys.executable, "-c", _KILLED, tmp_path]
    with subprocess.Popen(command, stdin=subprocess.PIPE, cwd=Path(__file__).parents[3]) as child:
        try:
            wait_until(lambda: count() == 10)
        finally:
            child.kill()
    analysis = Analysis(open_log(tmp_path, None))
    assert analysis.log.quality.unfinished_files == 1
    assert analysis.log.quality.samples["encoder"] == 1000


def test_a_full_disk_is_a_problem_until_there_is_room(demo, tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    run, batches = LiveRun(demo, tmp_path), live_batches(FAULTY, 5)
    run.recorder.start()
    with monkeypatch.context() as patch:
        patch.setattr(os, "fsync", full)
        run.feed(islice(batches, 25))
        wait_until(lambda: run.recorder.problem)
        assert os.strerror(errno.ENOSPC) in run.recorder.problem
        run.feed(islice(batches, 5))
        wait_until(lambda: run.recorder.dropped >= 5)
    run.feed(batches)
    wait_until(lambda: not run.recorder.problem)
    assert entries(run.end().folder)[-1].sequence == 99


def test_recording_stops_short_of_a_full_disk(demo, tmp_path):
    run = LiveRun(demo, tmp_path, keep_free=1e18).play(live_batches(FAULTY, 1))
    assert "the disk is full" in run.recorder.problem
    assert (run.recorder.dropped, run.files) == (20, [])


def test_a_stuck_disk_costs_batches_but_never_holds_up_the_monitor(demo, tmp_path, monkeypatch):
    stuck, free = threading.Event(), threading.Event()
    monkeypatch.setattr(os, "fsync", lambda _: (stuck.set(), free.wait(60)))
    monkeypatch.setattr("twin.recording._recorder.MOST_BATCHES", 30)
    run, batches = LiveRun(demo, tmp_path), live_batches(FAULTY, 4.5)
    run.feed(islice(batches, 20))
    run.recorder.start()
    wait_until(stuck.is_set)
    run.feed(islice(batches, 55))
    assert run.recorder.dropped >= 25 and "cannot keep up" in run.recorder.problem
    free.set()
    wait_until(lambda: not run.recorder._queue)
    run.feed(batches)
    assert not run.end().recorder.problem
    analysis = Analysis(open_log(run.folder, demo))
    assert analysis.log.quality.lost_batches == run.recorder.dropped
    assert analysis.outcome == "pass"  # the gap is no device's fault


def test_the_site_file_takes_sizes(tmp_path):
    site = tmp_path / "site.toml"
    site.write_text('[recording]\nbudget = "20 GB"\nfile_size = "64 MiB"\n')
    assert (load_site(site).recording.budget, load_site(site).recording.rotate_at) == (20e9, 64 * 2**20)
    site.write_text('[recording]\nbudget = "10 MB"\nfile_size = "8 MB"\n')
    with pytest.raises(InputError, match="at most half of budget"):
        load_site(site)
