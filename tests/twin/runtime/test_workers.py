"""A worker that fails is an alarm and goes on; no client's text makes one fail."""

import asyncio
import logging
import math
import sys
import threading
from contextlib import closing

import pytest

from drivers import Driver, Samples, now
from tests.twin.core.signals import changes, demo_samples, raised, shift, steady
from tests.twin.runtime.scripted import Scripted, play, site_at
from tests.twin.wired import one_sensor
from twin.core import Acknowledge, Batch, Change, Kind, Teacher, merged
from twin.messages import CommandError, InjectFault, SelectJob, Teach
from twin.recording import Recorder, Recording
from twin.recording._codec import Entry, decode, encode
from twin.runtime import DeviceSource, Twin
from twin.runtime._terminal import Terminal
from twin.settings import Site, parse_press
from twin.store import History, Jobs, Store
from twin.supervisor import Supervisor
from twin.text import printable

LATIN_1 = "geprüft".encode("latin-1").decode(errors="surrogateescape")
HARMFUL = {
    "latin-1": LATIN_1,
    "surrogate": "a\ud800b",
    "nul": "a\0b",
    "forged line": "ok\n\x1b[2Jdemo: cleared",
    "huge": "x" * 3_000_000,
}


def source(seconds, fault=None):
    return Scripted(demo_samples(steady(120), seconds, fault=fault, rate=1000), seconds)


def fail_once(monkeypatch, owner, name, error=None):
    """Gives a list that is empty until the call after the failed one."""
    real, failed, called_again = getattr(owner, name), [], []

    def call(*arguments, **options):
        if not failed:
            failed.append(True)
            raise error or RuntimeError("boom")
        called_again.append(True)
        return real(*arguments, **options)

    monkeypatch.setattr(owner, name, call)
    return called_again


def failures(results):
    return [alarm.message for alarm in raised(results, Kind.MONITOR_FAILED)]


@pytest.mark.parametrize(
    ("owner", "name", "worker"), [(Store, "_commit", "the store"), (Recorder, "_write", "the recorder")]
)
async def test_a_thread_that_dies_is_an_alarm_and_is_restarted(
    demo, tmp_path, monkeypatch, until, owner, name, worker
):
    restarted, played = fail_once(monkeypatch, owner, name, SystemExit()), source(12)
    played.steps[0.5] = lambda: until(lambda: restarted)
    twin, results = await play(demo, played, site=Site(data_dir=tmp_path))
    assert failures(results) == [f"{worker} failed: SystemExit()"]
    assert changes(results, Kind.MONITOR_FAILED) == [Change.RAISED, Change.CLEARED]
    assert len(History(twin.folder).strokes(1)) == twin.snapshot.slides[0].counters.strokes > 40
    batches = [entry.batch for _, run in Recording(twin.folder / "recordings").runs() for entry in run]
    assert sum(len(block) for batch in batches for block in batch.samples if block.channel == 0) > 10_000


async def test_a_failing_listener_harms_no_other_and_a_second_failure_is_journalled(demo, tmp_path):
    twin, updates = Twin(demo, source(1), site=site_at(tmp_path)), []

    def plotter(update):
        raise KeyError

    def mailer(update):
        raise KeyError

    for listener in (plotter, mailer, updates.append):
        twin.subscribe(listener)
    await twin.run()
    results = merged([update.results for update in updates])
    assert len(results.strokes) == twin.snapshot.counters.strokes > 8
    first, second = (row.message for row in History(twin.folder).journal())
    assert ("plotter" in first, "mailer" in second, failures(results)) == (True, True, [first])


async def test_a_failed_teach_in_is_an_alarm_and_the_next_one_works(demo, monkeypatch):
    fail_once(monkeypatch, Teacher, "conclude")
    twin, results = await play(demo, source(6), [(0.1, Teach("a", 8)), (3, Teach("b", 8))])
    assert failures(results) == ["the teach-in failed: RuntimeError('boom')"]
    assert twin.snapshot.job == "b"


async def test_a_command_that_fails_is_answered_and_is_an_alarm(demo, monkeypatch):
    async def select():
        with pytest.raises(CommandError, match="the command failed"):
            await twin.command(SelectJob("a"))

    fail_once(monkeypatch, Jobs, "load")
    twin = Twin(demo, played := source(0.3))
    played.steps[0.1] = select
    await twin.run()
    assert "the command SelectJob failed" in twin.snapshot.alarms[0].message


@pytest.mark.parametrize("error", [RuntimeError(), asyncio.CancelledError()])
async def test_the_twins_own_loop_is_restarted(demo, error):
    async def fail():
        raise error

    played = source(2, shift(0.2e-3, start=1.2))
    played.real_time, played.steps[0.5] = True, fail
    _, results = await play(demo, played)
    assert failures(results) == [f"the monitor's loop failed: {error!r}"]
    assert raised(results, Kind.DEVIATION)


async def test_a_driver_that_exits_is_an_alarm_and_is_opened_again(monkeypatch, until):
    class Exiting(Driver):
        opened = 0

        def open(self):
            Exiting.opened += 1

        def read(self):
            if Exiting.opened == 1:
                sys.exit("no licence")
            threading.Event().wait(0.01)
            return [Samples.of(channel, now(), 0.01) for channel in self.channels]

        def close(self):
            pass

    keys = 'driver = "text"\nport = "COM9"\ntime_column = 1\ncolumn = '
    press = parse_press(one_sensor(keys + "2\ncounts_per_turn = 16384", keys + '3\nscale = "1 um"'))
    monkeypatch.setattr("drivers._reader.driver_named", lambda name: Exiting)
    twin, updates = Twin(press, DeviceSource(press)), []
    twin.subscribe(updates.append)
    running = asyncio.create_task(twin.run())
    await until(lambda: updates and updates[-1].devices and updates[-1].devices[0].connected)
    running.cancel()
    await asyncio.wait([running])
    assert failures(merged([update.results for update in updates])) == [
        "the reader of COM9 failed: SystemExit('no licence')"
    ]


async def test_the_terminal_is_restarted(monkeypatch, until, capsys):
    restarted, supervisor = fail_once(monkeypatch, Terminal, "_write"), Supervisor()
    with Terminal([], {}).shown(Supervisor(supervisor)):
        await until(lambda: restarted)
    assert list(supervisor.take()) == ["the terminal"]
    assert "the terminal failed" in capsys.readouterr().out


def test_a_row_that_cannot_be_stored_does_not_hold_up_the_next(tmp_path):
    supervisor = Supervisor()
    with closing(Store(tmp_path, 1000, supervisor)) as store:
        for time, message in ((1.0, "before"), (math.nan, "no time"), (10**30, "too large"), (2.0, LATIN_1)):
            store.keep_command(time, message, "a\ud800")
    assert [row.message for row in History(tmp_path).journal()] == ["before", "geprüft"]
    assert (store.dropped, store.problem) == (2, "")
    assert "a row was left out" in supervisor.take()["the store"]


@pytest.mark.parametrize("kind", HARMFUL)
async def test_no_text_from_a_client_does_harm(demo, tmp_path, cli, caplog, kind):
    async def send():
        await twin.command(Acknowledge(comment=text), text)
        for command in (Teach(text), SelectJob(text), InjectFault(text)):
            with pytest.raises(CommandError, match="printable"):
                await twin.command(command, text)

    caplog.set_level(logging.INFO, "hypotwin")
    text, played = HARMFUL[kind], source(2, shift(0.2e-3))
    twin, played.steps[1.0] = Twin(demo, played, site=Site(data_dir=tmp_path)), send
    await twin.run()
    assert [(alarm.kind, alarm.acknowledged) for alarm in twin.snapshot.alarms] == [(Kind.DEVIATION, True)]
    history = History(twin.folder)
    assert len(history.strokes(1)) == twin.snapshot.slides[0].counters.strokes
    texts = [f"{row.message}{row.user}{row.comment}" for row in history.journal()] + caplog.messages
    assert len(caplog.messages) == 4
    assert all(each.isprintable() and len(each) < 1500 for each in texts)
    out = tmp_path / "alarms.csv"
    assert cli("export", twin.folder / "recordings", "--table", "alarms", "--out", out).status == 0
    assert printable(text, 1000) in out.read_text(encoding="utf-8")


def test_text_is_mended_no_more_than_needed():
    assert printable(LATIN_1) == "geprüft"
    assert printable(sound := "Größe 10 µm, 金型 👩‍🔧") == sound
    recorded = encode(Entry(0, 0.0, 0.0, Batch(instructions=[Acknowledge(1, "a", LATIN_1)])))
    assert decode(recorded).batch.instructions == [Acknowledge(1, "a", "geprüft")]
