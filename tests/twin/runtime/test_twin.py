import sqlite3
from contextlib import closing

import numpy as np
import pytest

from tests.twin.core.signals import demo_samples, raised, shift, steady, without
from tests.twin.runtime.scripted import Scripted, play, site_at
from twin.core import Acknowledge, Batch, Core, Kind, ResetCounters, SetTurn, SetUp, Verdict
from twin.errors import InputError
from twin.messages import CommandError, InjectFault, SelectJob, Teach
from twin.runtime import Twin
from twin.runtime._load import Load
from twin.settings import parse_press
from twin.store import History, Store


def source(seconds, fault=None, **options):
    return Scripted(demo_samples(steady(120), seconds, fault=fault), seconds, **options)


async def test_counters_alarms_trend_and_set_up_mode_survive_a_restart(demo, tmp_path):
    site = site_at(tmp_path)
    first, results = await play(demo, source(2, shift(0.2e-3, start=1)), [(1.9, SetUp(True))], site=site)
    second, _ = await play(demo, source(1, wall=1.7e9 + 60), site=site)
    assert second.snapshot.counters.strokes == first.snapshot.counters.strokes + 16
    assert second.snapshot.counters.bad == first.snapshot.counters.bad > 0
    assert second.snapshot.set_up
    (alarm,) = second.snapshot.alarms
    assert alarm.active
    assert alarm.time + 60 == pytest.approx(raised(results)[0].time)
    trend = History(second.folder).strokes(3)
    assert [row.number for row in trend] == list(range(1, 13))
    assert [row.verdict for row in trend[3:5]] == [Verdict.GOOD, Verdict.BAD]
    assert trend[5].dead_centre == pytest.approx(0.2e-3, abs=1e-5)


async def test_the_journal_holds_alarms_and_commands_and_cannot_be_rewritten(demo, tmp_path, cli):
    commands = [(1.5, Acknowledge(comment="seen")), (3.0, ResetCounters())]
    twin, results = await play(
        demo, source(3.5, shift(0.2e-3, start=0.5, end=1.6)), commands, site=site_at(tmp_path)
    )
    rows = [row for row in History(twin.folder).journal() if row.change != "diagnosed"]
    assert [(row.change, row.user) for row in rows] == [
        ("raised", ""),
        ("acknowledged", "operator"),
        ("command", "operator"),
        ("cleared", ""),
        ("command", "operator"),
    ]
    assert rows[1].comment == "seen"
    capture = History(twin.folder).capture(raised(results)[0].id)
    assert capture.slide == 3
    assert np.nanmax(capture.trace.deviation) > 0.19e-3
    with closing(sqlite3.connect(twin.folder / "state.sqlite")) as database:
        for statement in ("DELETE FROM journal", "UPDATE journal SET user = 'x'"):
            with pytest.raises(sqlite3.IntegrityError, match="append only"):
                database.execute(statement)
    listed = cli("journal", demo.source, "--data-dir", tmp_path, "--json").json
    assert (listed[0]["kind"], listed[0]["slide"], listed[-1]["user"]) == ("deviation", 3, "operator")


async def test_history_pages_both_ways_and_keeps_only_so_many_strokes(demo, tmp_path):
    site = site_at(tmp_path).model_copy(update={"kept_strokes": 40})
    twin, _ = await play(demo, source(5), site=site)
    history = History(twin.folder)
    assert [row.number for row in history.strokes(1)] == list(range(11, 21))
    page = history.strokes(1, limit=4, newest_first=True)
    page += history.strokes(1, after=page[-1], limit=4, newest_first=True)
    assert [row.number for row in page] == list(range(20, 12, -1))


async def test_a_job_is_taught_live_kept_and_refused_on_another_geometry(demo, tmp_path):
    site, sits_high = site_at(tmp_path), shift(0.3e-3)
    twin, results = await play(demo, source(6, sits_high), [(0.1, Teach("M8/bolt", 10))], site=site)
    assert (twin.snapshot.job, twin.snapshot.alarm_active) == ("M8/bolt", False)
    assert [stroke.verdict for stroke in results.strokes if stroke.slide == 3][-3:] == [Verdict.GOOD] * 3

    twin, results = await play(
        demo, source(2, sits_high), [(1.0, SelectJob("")), (1.8, SelectJob("M8/bolt"))], site=site
    )
    assert [1.0 < alarm.time < 1.3 for alarm in raised(results, Kind.DEVIATION)] == [True]

    other = parse_press(demo.text.replace('"40 mm"', '"39 mm"'))
    with pytest.raises(InputError, match=r"travel \(mm\) = 40"):
        await play(other, source(1), site=site)
    assert (await play(other, source(0.1), site=site, job=""))[0].snapshot.job is None


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        (Acknowledge(7), "not waiting"),
        (SetTurn(1), "from 0 to 0"),
        (SelectJob("absent"), "no job 'absent'"),
        (Teach("\n"), "printable"),
        (InjectFault("gain", 1), "only a simulated press"),
    ],
)
async def test_a_refused_command_gives_its_reason_and_is_journalled(demo, tmp_path, command, reason):
    with pytest.raises(CommandError, match=reason):
        await play(demo, source(0.3), [(0.2, command)], site=site_at(tmp_path))
    assert reason in History(site_at(tmp_path).folder_of("demo")).journal()[0].message


async def test_slow_publishing_loses_no_sample(demo, tmp_path):
    twin, updates = Twin(demo, source(2), site=site_at(tmp_path, publish_rate=2)), []
    twin.subscribe(updates.append)
    await twin.run()
    sizes = [update.results.shaft.time.size if update.results.shaft else 0 for update in updates]
    assert sum(sizes) == 4000
    assert [update.first_sample[0] for update in updates] == np.cumsum([0, *sizes[:-1]]).tolist()


async def test_devices_are_read_only_once_the_folder_is_open(demo, tmp_path):
    """Opening it can hold up a reader, and the gap would then be blamed on its device."""
    site, played, opened = site_at(tmp_path), source(0.1), []
    played.start = lambda: opened.append((site.folder_of("demo") / "state.sqlite").exists())
    await Twin(demo, played, site=site).run()
    assert opened == [True]


def test_two_twins_cannot_share_a_folder(tmp_path):
    with closing(Store(tmp_path, 1000)), pytest.raises(InputError, match="in use by another"):
        Store(tmp_path, 1000)
    Store(tmp_path, 1000).close()


def test_a_damaged_or_newer_state_file_is_refused_and_left_alone(tmp_path):
    path = tmp_path / "state.sqlite"
    path.write_bytes(b"not a database" * 100)
    with pytest.raises(InputError, match=r"state\.sqlite: cannot be opened"):
        Store(tmp_path, 1000)
    assert path.read_bytes() == b"not a database" * 100
    path.unlink()
    with closing(sqlite3.connect(path)) as database:
        database.execute("PRAGMA user_version = 99")
    with pytest.raises(InputError, match="newer hypotwin"):
        Store(tmp_path, 1000)


async def test_a_full_disk_raises_an_alarm_and_loses_nothing_once_there_is_room(
    demo, tmp_path, monkeypatch, until
):
    commit, full = Store._commit, [True]

    def commit_unless_full(*arguments):
        if full[0]:
            raise sqlite3.OperationalError("database or disk is full")
        commit(*arguments)

    async def make_room():
        full[0] = False
        await until(lambda: not twin._storage.problem)

    monkeypatch.setattr(Store, "_commit", commit_unless_full)
    played = source(3)
    twin = Twin(demo, played, site=site_at(tmp_path))
    played.steps = {1.0: lambda: until(lambda: twin._storage.problem), 2.0: make_room}
    await twin.run()
    history = History(twin.folder)
    assert [(row.change, row.alarm.kind) for row in history.journal()] == [
        ("raised", "storage"),
        ("cleared", "storage"),
    ]
    assert len(history.strokes(1)) == twin.snapshot.slides[0].counters.strokes == 12


async def test_a_failure_in_the_core_is_an_alarm_and_monitoring_goes_on(demo, monkeypatch):
    feed = Core.feed

    def feed_or_fail(core, batch):
        if batch.now == 1.0 and batch.samples:
            raise ZeroDivisionError
        return feed(core, batch)

    monkeypatch.setattr(Core, "feed", feed_or_fail)
    played = source(3, shift(0.2e-3, start=2))
    played.real_time = True
    _, results = await play(demo, played)
    assert [alarm.kind for alarm in raised(results, Kind.MONITOR_FAILED, Kind.DEVIATION)] == [
        "monitor-failed",
        "deviation",
    ]


def test_overload_sheds_the_backlog_visibly_and_recovers():
    load, blocks, time = Load(stale_after=0.5), demo_samples(steady(120), 10), 0.0
    for interval in (0.02, 0.05, 0.1, 0.2, 0.4, 0.8, 0.9, 1.6):
        time += interval
        kept = load.admit(
            Batch([b[(b.time >= time - interval) & (b.time < time)] for b in blocks], time), time
        )
        load.worked(2 * interval)
    assert "cannot keep up" in load.problem
    assert [len(block) for block in kept.samples] == pytest.approx([500] * 5, abs=1)
    assert load.shed_samples == pytest.approx(5 * 2700, abs=5)
    for _ in range(150):
        time += 0.02
        load.admit(Batch(now=time), time)
        load.worked(0.001)
    assert (load.problem, load.busy < 0.2) == ("", True)


async def test_a_captured_stroke_that_a_gap_cut_short_gives_way_to_a_whole_one(demo, tmp_path):
    async def captured(seconds, folder):
        twin, _ = await play(demo, Scripted(blocks, seconds), site=site_at(tmp_path / folder))
        capture = History(twin.folder).capture(alarm.id)
        return capture.time - 1.7e9, np.nanmax(capture.trace.angle[capture.trace.count > 0])

    blocks = demo_samples(steady(120), 2.5, fault=shift(0.2e-3, start=1.05))
    _, results = await play(demo, Scripted(blocks, 1.5))
    (alarm,) = raised(results)
    time, reach = await captured(1.5, "whole")
    blocks[3] = without(blocks[3], time + 0.005, time + 0.15)
    assert (await captured(time + 0.2, "cut"))[1] < reach / 3
    assert await captured(2.5, "replaced") == pytest.approx((time + 0.25, reach), rel=0, abs=0.02)


@pytest.mark.parametrize(
    ("thrifty", "patience", "updates"), [(0, 9, 25), (1, 0, 25), (1, 0.03, 25), (1, 0.1, 10), (1, 9, 8)]
)
async def test_a_thrifty_twin_makes_fewer_updates_only_as_far_as_its_clients_can_wait(
    demo, tmp_path, monkeypatch, thrifty, patience, updates
):
    played, sent = source(4), []
    monkeypatch.setattr("twin.runtime._twin.now", lambda: played.time)
    twin = Twin(demo, played, site=site_at(tmp_path), thrifty=thrifty)
    twin.pace(patience)
    twin.subscribe(sent.append)
    await twin.run()
    assert len(sent) == pytest.approx(4 * updates, abs=4)
    assert sum(update.results.shaft.time.size for update in sent if update.results.shaft) == 8000
    assert twin.snapshot.counters.good > 55
