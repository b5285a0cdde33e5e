"""One short run of a press with gauges alone, as the live outputs show it."""

import json

import aiohttp
import pytest
from rich.console import Console, Group

from sim import CAUSES
from tests.twin.gauged import RATED, files
from tests.twin.web.bench import bench
from tests.twin.web.test_metrics import scrape
from twin.gateway.opcua._methods import _fault
from twin.gateway.opcua._server import build
from twin.recording._topics import PlotTopics, strokes_and_alarms
from twin.rig import simulated_source
from twin.runtime import _terminal
from twin.settings import load_press
from twin.units import quantity

NAME = 'a"b\\c <i>[red].x'


async def test_force_reaches_opc_ua_metrics_topics_and_the_terminal(tmp_path, until, monkeypatch):
    monkeypatch.setattr(_terminal, "_silent", lambda update: False)
    path, scenario = files(tmp_path, sensor=False, names=(NAME, ""))
    press = load_press(path)
    source = simulated_source(press, scenario)
    source.press, watched, topics, messages = press, _terminal._Watched(press), PlotTopics(25), []
    async with bench(tmp_path / "live", source) as site, aiohttp.ClientSession() as client:
        stack, presses = await build(site.hub, "urn:test")

        def note(view, update):
            presses["crank"].show(update, fresh=view.fresh)
            if update is not None:
                watched.note(update)
                messages.extend(
                    topics.messages(update.results, 0.0) + strokes_and_alarms(update.results, 0.0)
                )

        def node(path):
            (tag := stack.space.tags[stack.space.id(f"crank.{path}")]).refresh()
            return tag.value

        site.hub.subscribe(note)
        # The first stroke may have had its load before this listened.
        await until(lambda: sum(each.topic == "/strokes" for each in messages) > 1)
        await until(lambda: node("Slide1.State") == "ok" and node("Slide1.Gauge1.PeakForce"))
        peak = node("Slide1.LastStroke.PeakForce")
        assert peak == pytest.approx(280, rel=0.1)
        assert node("Monitoring.Slide1.PeakForce.AnalogSignal") == peak
        assert node("Monitoring.Slide1.Force.AnalogSignal") == node("Slide1.Force")
        assert node("Slide1.Gauge1.PeakForce") == pytest.approx(0.525 * peak, rel=0.01)
        assert (node("Slide1.Gauge1.Name"), node("Slide1.OverloadOnly")) == (NAME, True)
        assert node("Alarms.Slide1Tonnage.HighHighLimit").Value == RATED / 1e3
        for stream in ("Forces", "ForceCurve"):
            assert len(node(f"Slide1.{stream}")().Body) > 100
        with (console := Console(width=80)).capture() as screen:
            console.print(Group(*_terminal._press(watched)))
        assert f"{peak:.1f}" in screen.get() and "only overload is watched" in screen.get()
        assert "no sensor" not in screen.get()

        metrics = await scrape(client, site)
        assert metrics("stroke_peak_force_newtons", slide="1") == [pytest.approx(280e3, rel=0.1)]
        assert [each.labels["name"] for each in metrics.samples if "gauge_name" in each.name] == [NAME]
        assert metrics("alarm_active", kind="tonnage", level="alarm") == [0]

        source.control.inject("dropout", 1, gauge=2)
        await until(lambda: node("Slide1.State") == "not-judged" and node("Slide1.Force") is None)
        assert "gauge" in node("Slide1.WhyNotJudged")
    plotted = [json.loads(each.data) for each in messages if each.topic == "/force/1"]
    assert max(each.get("peak_force_kn", 0) for each in plotted) == pytest.approx(280, rel=0.1)


def test_opc_ua_takes_each_faults_size_in_its_own_unit():
    units = {"m": "mm", "s": "ms", "rad": "deg", "dimensionless": "%"}
    for name, cause in CAUSES.items():
        if cause.unit and name != "clock-drift":
            assert _fault(name, 1, 0, 2).size == pytest.approx(
                quantity(f"2 {units[cause.unit]}", cause.unit)
            ), name
