"""The examples that teach themselves, in virtual time."""

import asyncio
from contextlib import asynccontextmanager

import pytest

from twin.core import Acknowledge, Change, Level, SetUp
from twin.examples import Example
from twin.gateway._hub import PressView
from twin.gateway.web._faults import buttons
from twin.messages import ClearFaults, InjectFault, Teach
from twin.rig import simulated_source
from twin.runtime import Twin
from twin.settings import Site, load_press

OF_THE_LOAD = ("missing-part", "double-blank", "slug", "tool-break", "material")
ALARMS = dict.fromkeys(OF_THE_LOAD, "force") | {"unplug": "device-lost"}
# A spring holds a slide on one side of its play. With one slide, a late sensor is like a late encoder.
ALIKE = {("header", "backlash"): "dead-centre-shift", ("stamping", "latency"): "encoder-slip"}


class Run:
    def __init__(self, example, **options):
        press = load_press(example.press)
        self.source = simulated_source(press, example.scenario, period=0.5, virtual=True)
        self.twin = Twin(press, self.source, **options)
        self.events, self.progress, self.findings = [], [], []
        self.twin.subscribe(self._note)

    def _note(self, update):
        self.events += update.results.events
        self.progress.append(update.snapshot.teaching)
        self.findings += update.snapshot.findings

    async def until(self, condition, seconds):
        end = self.source.time + seconds
        while not condition():
            assert self.source.time < end and not self.task.done(), [e.alarm.message for e in self.events]
            await asyncio.sleep(0)

    async def wait(self, seconds):
        end = self.source.time + seconds
        await self.until(lambda: self.source.time >= end, seconds + 1)

    async def taught(self, seconds=30):
        await self.until(lambda: self.twin.snapshot.job and not self.twin.snapshot.set_up, seconds)


@asynccontextmanager
async def running(example, **options):
    run = Run(example, **options)
    run.task = asyncio.create_task(run.twin.run())
    try:
        await run.wait(0.25)
        yield run
    finally:
        run.task.cancel()
        await asyncio.wait([run.task])


@pytest.mark.parametrize("example", Example)
async def test_an_example_teaches_itself_and_names_each_fault_that_the_page_offers(example):
    async with running(example, teach=Teach("example")) as run:
        await run.taught()
        shown = [share for share in run.progress if share is not None]
        assert shown == sorted(shown) and shown[0] < 0.1 and shown[-1] > 0.9
        before = run.twin.snapshot.counters
        await run.wait(20)
        after = run.twin.snapshot.counters
        assert (run.events, run.twin.snapshot.alarms, after.bad) == ([], (), 0)
        assert after.good >= after.strokes - before.strokes - len(run.twin.press.watched) > 35

        offered = buttons(PressView(run.twin.press, True, None, run.source.simulation.physics))
        assert {button.cause for button in offered} > {*OF_THE_LOAD, "backlash", "encoder-slip", "unplug"}
        for button in offered:
            await press_and_clear(run, button)


async def press_and_clear(run, button):
    cause, twin = button.cause, run.twin
    await twin.command(InjectFault(cause, None if "encoder" in cause else 1, size=button.size))
    await run.wait(2 if cause in (*OF_THE_LOAD[:3], "unplug") else 6)
    alarms = [alarm for alarm in twin.snapshot.alarms if alarm.kind == ALARMS.get(cause, "deviation")]
    assert alarms and alarms[0].level is Level.ALARM, cause
    if cause != "unplug":
        named = next(finding for finding in run.findings if finding.text == alarms[0].cause)
        assert named.cause in (cause, ALIKE.get((twin.press.name, cause))), named.text
        assert cause in (named.cause, *named.also) or cause == "latency", named.text
    await twin.command(ClearFaults())
    await run.wait(7)
    await twin.command(Acknowledge())
    assert twin.snapshot.alarms == (), cause


async def test_a_refused_teach_in_begins_again_and_a_restart_teaches_anew(tmp_path):
    options = {"site": Site(data_dir=tmp_path, recording={"enabled": False}), "job": ""}
    async with running(Example.STAMPING, teach=Teach("example", 16), **options) as run:
        await run.wait(4)
        await run.twin.command(InjectFault("dead-centre-shift", 1, size=0.3e-3))
        await run.wait(6)
        assert run.twin.snapshot.set_up and run.twin.snapshot.job is None
        assert 0 < run.twin.snapshot.teaching < 0.5
        await run.taught()
        assert run.events == []
        await run.twin.command(ClearFaults())
        await run.until(lambda: run.twin.snapshot.alarm_active, 3)
        assert run.events[0].change is Change.RAISED

    async with running(Example.STAMPING, teach=Teach("example", 16), **options) as run:
        assert run.twin.snapshot.job is None
        await run.taught()
        good = run.twin.snapshot.counters.good
        await run.until(lambda: run.twin.snapshot.counters.good >= good + 5, 4)
        assert run.twin.snapshot.alarms == ()


async def test_set_up_mode_that_an_operator_chose_outlasts_the_teach_in():
    async with running(Example.STAMPING, teach=Teach("example", 8)) as run:
        await run.twin.command(SetUp(True))
        await run.until(lambda: run.twin.snapshot.job, 10)
        await run.wait(1)
        assert run.twin.snapshot.set_up


def test_an_example_takes_no_press_file(cli):
    assert cli("run", Example.HEADER.press, "--example", "header").status == 2
    assert cli("run", "--example", "forge").status == 2
