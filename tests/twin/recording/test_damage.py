"""Recordings that were damaged, or cut off by a kill."""

import shutil

import numpy as np
import pytest
from mcap.exceptions import McapError
from mcap.reader import NonSeekingReader, SeekingReader

from tests.twin.core.signals import demo_samples, raised, rippled, shift
from tests.twin.recording.runs import LiveRun, live_batches
from twin.analysis import Analysis
from twin.core import Level, SetUp
from twin.logs import open_log
from twin.recording import Recording

FAULTY = demo_samples(rippled, 6, rate=1000, fault=shift(0.2e-3, start=4.6))


def sequences(path):
    return {entry.sequence for _, run in Recording(path).runs() for entry in run}


def summary_of(path):
    with path.open("rb") as file:
        return SeekingReader(file).get_summary()


def zeroed(path, place, count=512):
    whole = path.read_bytes()
    return whole[:place] + bytes(count) + whole[place + count :]


@pytest.fixture(scope="module")
def run(demo, tmp_path_factory):
    return LiveRun(demo, tmp_path_factory.mktemp("run"), captures=False).play(live_batches(FAULTY, 6))


def test_damage_loses_only_the_chunks_that_it_touches(run, tmp_path):
    (path,) = run.files
    summary, damaged = summary_of(path), tmp_path / "damaged.mcap"
    with path.open("rb") as file:
        times = [message.log_time for _, _, message in SeekingReader(file).iter_messages("/batches")]
    starts = [chunk.chunk_start_offset for chunk in summary.chunk_indexes]
    assert len(starts) > 5
    size = path.stat().st_size
    for place in (
        0,
        100,
        *(start - 200 for start in starts[1:]),
        *np.linspace(600, size - 600, 12, dtype=int),
    ):
        damaged.write_bytes(zeroed(path, place))
        touched = [c for c in summary.chunk_indexes if -512 < place - c.chunk_start_offset < c.chunk_length]
        spared = {
            sequence
            for sequence, time in enumerate(times)
            if not any(
                c.message_start_time <= time <= c.message_end_time
                for c in touched[: len(starts) - 1]
                if 2 in c.message_index_offsets
            )
        }
        recording = Recording(damaged)
        read = {entry.sequence for _, entries in recording.runs() for entry in entries}
        assert spared <= read, place
        assert len(read) == len(times) or recording.damaged_parts == 1, place


def test_the_alarm_after_the_damage_is_found_and_the_loss_is_told(run, tmp_path):
    (path,) = run.files
    (damaged := tmp_path / "damaged.mcap").write_bytes(zeroed(path, int(path.stat().st_size * 0.4)))
    analysis = Analysis(open_log(damaged, None))
    (record,) = analysis.alarms.of(Level.ALARM)
    assert record.time == pytest.approx(raised(run.results)[0].time, abs=0.01)
    quality, lost = analysis.log.quality, 120 - len(sequences(damaged))
    assert 0 < lost == quality.lost_batches and quality.lost_s == pytest.approx(0.05 * lost, abs=0.01)
    assert f"skipped: 1 ({quality.lost_s:.3g} s of samples lost)" in " ".join(analysis.remarks())
    assert not quality.unfinished_files


def test_what_the_operator_set_before_the_damage_holds_after_it(demo, tmp_path):
    batches = live_batches(FAULTY, 6, instructions={0.5: SetUp(True)})
    run = LiveRun(demo, tmp_path, captures=False).play(batches)
    (path,) = run.files
    path.write_bytes(zeroed(path, int(path.stat().st_size * 0.5)))
    analysis = Analysis(open_log(path, None))
    assert analysis.log.quality.lost_batches and analysis.end > 5.9
    assert not raised(run.results) and not analysis.alarms.of(Level.ALARM)


def test_every_channel_has_a_schema(run):
    summary = summary_of(run.files[0])
    assert "/batches" in {channel.topic for channel in summary.channels.values()}
    assert all(channel.schema_id in summary.schemas for channel in summary.channels.values())


def test_a_file_that_was_killed_before_its_first_samples_is_removed(run, demo, tmp_path):
    (folder := tmp_path / "recordings").mkdir()
    whole, first = run.files[0].read_bytes(), summary_of(run.files[0]).chunk_indexes[0].chunk_start_offset
    stubs = {folder / f"20200101T000000Z-{size:09d}.mcap": whole[:size] for size in (0, 5, first, first + 90)}
    kept = {folder / "mine.mcap": b"", folder / "20200101T000001Z-000000000.mcap": b"no recording at all"}
    for path, data in (stubs | kept).items():
        path.write_bytes(data)
    LiveRun(demo, tmp_path).play([])
    assert {path: path.read_bytes() for path in stubs | kept if path.exists()} == kept


@pytest.mark.parametrize("torn", [-3000, 0, 20])
def test_a_killed_runs_file_gets_its_index_at_the_next_start(run, demo, tmp_path, torn):
    """`torn` is where the file ends, from the end of a chunk: within it, before its index, or within that."""
    shutil.copytree(run.folder, folder := tmp_path / "recordings")
    (path,) = folder.glob("*.mcap")
    chunk = summary_of(path).chunk_indexes[3]
    path.write_bytes(killed := path.read_bytes()[: chunk.chunk_start_offset + chunk.chunk_length + torn])
    (kept := folder / "keep me.mcap").write_bytes(killed)
    before, written = sequences(path), path.stat().st_mtime_ns
    with pytest.raises((McapError, ValueError, OverflowError, MemoryError)):
        summary_of(path)

    LiveRun(demo, tmp_path).play([])

    with path.open("rb") as file:
        indexed = list(SeekingReader(file, validate_crcs=True).iter_messages())
        file.seek(0)
        batches = list(SeekingReader(file).iter_messages("/batches"))
        file.seek(0)
        in_turn = list(NonSeekingReader(file, validate_crcs=True).iter_messages())
    assert len(indexed) == len(in_turn) == summary_of(path).statistics.message_count
    assert len(batches) == len(before) > 10
    recording = Recording(path)
    assert {entry.sequence for _, entries in recording.runs() for entry in entries} == before
    assert (recording.unfinished_files, recording.damaged_parts) == (1, 0)
    assert (path.stat().st_mtime_ns, kept.read_bytes()) == (written, killed)
