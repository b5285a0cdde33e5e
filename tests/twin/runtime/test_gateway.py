"""The link to the gateway: a slow one stays current, and one that fails is an alarm."""

import asyncio
import math
import os
import signal
import sys
from dataclasses import astuple, replace
from itertools import pairwise
from urllib.error import HTTPError

import aiohttp
import numpy as np
import pytest
from asyncua import Client

from tests.running import Running, wait_for
from tests.twin.core.signals import demo_samples, raised, shift, steady
from tests.twin.runtime.scripted import Scripted
from twin.core import ForceTrack, merged
from twin.examples import DEMO_PRESS
from twin.gateway.link import Frames, frame
from twin.rig import simulated_source
from twin.runtime import Twin
from twin.runtime._gateway import Gateway
from twin.runtime._outbox import Outbox
from twin.runtime._pipe import pipe_to
from twin.settings import Site, load_site
from twin.supervisor import Supervisor


@pytest.fixture(scope="module")
def updates(demo):
    twin, updates = Twin(demo, Scripted(demo_samples(steady(120), 4, fault=shift(0.2e-3)), 4)), []
    twin.subscribe(updates.append)
    asyncio.run(twin.run())
    return updates


def test_a_slow_gateway_gets_the_present_and_loses_nothing(updates):
    outbox, sent = Outbox(), []
    for number, update in enumerate(updates, 1):
        outbox.put(update)
        if number % 30 == 0 or update is updates[-1]:
            outbox.taken()
        if merged_update := outbox.get():
            assert merged_update.snapshot is update.snapshot
            sent.append(merged_update)
    assert len(sent) < len(updates) / 20
    assert [update.sequence for update in sent] == list(range(1, len(sent) + 1))
    sizes = [update.results.shaft.time.size if update.results.shaft else 0 for update in sent]
    assert [update.first_sample[0] for update in sent] == np.cumsum([0, *sizes[:-1]]).tolist()
    assert (sum(sizes), outbox.dropped) == (8000, 0)


def test_a_stalled_gateway_loses_samples_visibly_but_no_stroke_or_alarm(updates):
    outbox, whole = Outbox(), merged([update.results for update in updates])
    for update in updates:
        outbox.put(update)
    update = outbox.get()
    assert update.sequence - 1 == outbox.dropped > 0
    assert update.first_sample[0] + update.results.shaft.time.size == 8000
    assert (len(update.results.strokes), update.results.events) == (len(whole.strokes), whole.events)
    assert raised(whole)


def test_updates_cross_the_pipe_whole_however_its_bytes_are_cut(updates):
    force = ForceTrack(2, np.arange(6.0)[::2], np.array([1, np.nan, 3]), np.array([0, 3, 0], np.uint8))
    whole = replace(merged([update.results for update in updates]), forces=[force])
    eventful = [update for update in updates if update.results.strokes or update.results.events]
    sent = [updates[0], replace(updates[-1], results=whole), updates[-2], *eventful]
    data, frames, arrived = b"".join(map(frame, sent)), Frames(), []
    for start, end in pairwise([*range(9), *range(9, len(data), 4093), len(data)]):
        frames.add(data[start:end])
        arrived += iter(frames.take, None)
    assert whole.strokes and whole.events
    np.testing.assert_equal(list(map(astuple, arrived)), list(map(astuple, sent)))
    assert [repr(update.snapshot) for update in arrived] == [repr(update.snapshot) for update in sent]
    track = arrived[1].results.slides[0]
    assert (track.engaged.dtype, track.status.dtype) == (bool, np.uint8)


@pytest.mark.skipif(sys.platform == "win32", reason="it has asyncio's own pipe")
async def test_a_pipe_that_was_full_empties_without_a_round_of_the_event_loop():
    reading, writing = os.pipe()
    pipe, data, arrived = await pipe_to(os.fdopen(writing, "wb", 0)), os.urandom(500_000), b""
    pipe.write(data)
    pipe.write(b"last")
    while len(arrived) < len(data) + 4:
        arrived += os.read(reading, 65536)
    assert arrived == data + b"last"
    pipe.write(data)
    os.close(reading)
    pipe.abort()
    assert pipe.is_closing()


async def test_a_failing_task_in_the_gateway_is_named_and_the_gateway_restarts(demo, tmp_path, until):
    twin, listening, supervisor = Twin(demo, Scripted([], 0)), asyncio.Event(), Supervisor()
    listening.set()  # as after a first start
    site = Site(data_dir=tmp_path, opcua={"port": 0}, http={"port": 0})
    gateway = Gateway([twin], site, listening, supervisor)
    running, failures = asyncio.create_task(gateway.run()), {}
    try:
        await until(lambda: "http" in gateway.urls)
        assert supervisor.take() == {}
        gateway.urls.clear()
        gateway._send("no message of the link")
        await until(lambda: "http" in gateway.urls)
        failures = supervisor.take()
    finally:
        running.cancel()
        await asyncio.wait([running])
    assert list(failures) == ["the gateway's relay of updates", "the gateway"]


async def test_the_twin_learns_whether_a_client_or_a_page_follows_it(demo, tmp_path, until, monkeypatch):
    site = load_site(data_dir=tmp_path, opcua_port=0, http_port=0)
    twin, listening = Twin(demo, simulated_source(demo), thrifty=True), asyncio.Event()
    gateway, patience = Gateway([twin], site, listening, Supervisor()), [None]
    monkeypatch.setattr(twin, "pace", patience.append)
    tasks = [asyncio.create_task(job) for job in (twin.run(), gateway.run())]
    await listening.wait()
    async with aiohttp.ClientSession() as http:
        for client in (Client(gateway.urls["opcua"], 30), http.ws_connect(f"{gateway.urls['http']}api/live")):
            await until(lambda: patience[-1] == math.inf)
            async with client:
                await until(lambda: patience[-1] == 0)
    for task in tasks:
        task.cancel()
    await asyncio.wait(tasks)


SLOW_GATEWAY = """
import sys, time
if "twin.gateway" in sys.orig_argv:
    from twin.gateway._hub import Hub
    receive = Hub.receive
    Hub.patience = 0.0  # or the updates would be slower still
    Hub.receive = lambda hub, message: time.sleep(0.1) or receive(hub, message)
"""


@pytest.mark.skipif(os.name != "posix", reason="needs signals")
def test_a_gateway_slower_than_the_updates_does_not_call_the_monitor_silent(tmp_path, monkeypatch):
    (tmp_path / "sitecustomize.py").write_text(SLOW_GATEWAY)
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join([str(tmp_path), *sys.path]))
    with Running(tmp_path, DEMO_PRESS, "--simulate") as twin:
        twin.expect(r"demo: running at", 2)  # 6 s, by which a queue would be seconds long
        wait_for(lambda: status(twin) == 200)
        twin.process.send_signal(signal.SIGSTOP)
        wait_for(lambda: status(twin) == 503)


def status(twin):
    try:
        twin.get("/healthz")
    except HTTPError as error:
        with error:
            return error.code
    return 200
