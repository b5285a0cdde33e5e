from dataclasses import replace

import aiohttp
import pytest

from tests.twin.web.bench import Machine, bench
from tests.twin.web.test_metrics import scrape
from twin.core import Status
from twin.gateway.web import _json, _stream


async def test_each_stroke_comes_once_and_in_order(tmp_path, demo, client, until):
    machine = Machine(demo)
    async with bench(tmp_path, machine) as site, client.ws_connect(site.url + "api/live") as stream:
        await stream.receive_json()
        strokes = []
        while len(strokes) < 5:
            await stream.send_json({"press": "demo", "slide": 2})
            strokes += (await stream.receive_json())["strokes"]
        assert [stroke["number"] for stroke in strokes] == list(range(1, len(strokes) + 1))
        assert min(filter(None, strokes[-1]["trace"]["measured_mm"])) == pytest.approx(0, abs=0.05)
        machine.awake.clear()
        await until(lambda: not site.hub.presses["demo"].fresh)
        await stream.send_json({})
        assert (await stream.receive_json())["states"] == [None]


async def test_a_slow_browser_is_dropped_and_not_queued_for(tmp_path, demo, client, monkeypatch):
    monkeypatch.setattr(_stream, "PATIENCE", 0.5)
    async with bench(tmp_path, Machine(demo)) as site, client.ws_connect(site.url + "api/live") as stream:
        assert len([message async for message in stream if message.type is aiohttp.WSMsgType.TEXT]) == 1
        metric = await scrape(client, site)
        assert metric("browsers_dropped_total") == [1] and metric("browsers") == [0]


async def test_browsers_are_capped(tmp_path, demo, client, monkeypatch):
    monkeypatch.setattr(_stream, "MOST_BROWSERS", 1)
    async with bench(tmp_path, Machine(demo)) as site, client.ws_connect(site.url + "api/live"):
        with pytest.raises(aiohttp.WSServerHandshakeError, match="503"):
            await client.ws_connect(site.url + "api/live")


async def test_a_flagged_sensor_hides_the_last_stroke_once_it_is_old(tmp_path, demo, until):
    strokes = {slide: [] for slide in demo.sensors}
    async with bench(tmp_path, Machine(demo)) as site:
        site.hub.subscribe(lambda _, new: new and [strokes[s.slide].append(s) for s in new.results.strokes])
        await until(lambda: len(strokes[1]) > 2)
    view, snapshot = site.hub.presses["demo"], site.snapshot()

    def shown(status, later):
        slides = tuple(replace(slide, deviation_status=status) for slide in snapshot.slides)
        latest = replace(view.latest, snapshot=replace(snapshot, slides=slides, time=snapshot.time + later))
        slide = _json.state(replace(view, latest=latest, fresh=True), strokes)["slides"][0]
        return slide["status"], slide["dead_centre_mm"]

    assert shown(Status.FLAGGED, 0) == ("good", pytest.approx(0, abs=0.01))
    assert shown(Status.FLAGGED, 1) == ("flagged", None)
    assert shown(Status.LOST, 0) == ("lost", None)
