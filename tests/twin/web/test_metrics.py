import json
import re
import subprocess
from math import tau

import pytest
from prometheus_client.parser import text_string_to_metric_families

from tests.conftest import ROOT
from tests.twin.web.bench import Machine, bench, renamed
from twin.core import Condition, Kind, Report

DEPLOY = ROOT / "config" / "deploy"


class Scrape:
    def __init__(self, text):
        self.text = text
        self.samples = [each for family in text_string_to_metric_families(text) for each in family.samples]

    def __call__(self, name, **labels):
        return [
            sample.value
            for sample in self.samples
            if sample.name == f"hypotwin_{name}" and labels.items() <= sample.labels.items()
        ]


async def scrape(client, site):
    return Scrape(await (await client.get(site.url + "metrics")).text())


def promtool(need_tool, *arguments, text=None):
    done = subprocess.run([need_tool("promtool"), *arguments], input=text, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr


async def test_metrics_follow_a_fault_and_never_show_an_old_value(tmp_path, demo, client, until):
    machine = Machine(demo)
    async with bench(tmp_path, machine) as site:
        await until(lambda: site.strokes() > 12)
        metric = await scrape(client, site)
        assert metric("shaft_speed_radians_per_second") == [pytest.approx(2 * tau, rel=0.01)]
        assert set(metric("alarm_active")) == set(metric("alarms_total")) == {0}
        assert metric("loop_lag_seconds_count")[0] > 0 < metric("samples_total", channel="encoder")[0]

        machine.shifts[3] = 0.2e-3
        await until(lambda: site.snapshot().alarm_active and site.snapshot().counters.bad > 1)
        metric = await scrape(client, site)
        assert metric("alarm_active", kind="deviation") == [0, 0, 1, 0]
        assert metric("alarms_total", kind="deviation", slide="3") == [1]
        assert metric("stroke_dead_centre_deviation_meters") == pytest.approx([0, 0, 2e-4, 0], abs=1e-5)
        assert [count > 0 for count in metric("strokes_total", verdict="bad")] == [False, False, True, False]

        machine.unplugged.add(2)
        await until(lambda: site.snapshot().slides[1].measured_status)
        metric = await scrape(client, site)
        assert metric("slide_monitored") == [1, 0, 1, 1]
        for name in ("slide_deviation", "slide_measured_position", "stroke_peak_deviation"):
            assert len(metric(f"{name}_meters")) == 3 and not metric(f"{name}_meters", slide="2")

        machine.awake.clear()
        await until(lambda: not site.hub.presses["demo"].fresh)
        metric = await scrape(client, site)
        assert metric("up") == [0]
        assert not [s.name for s in metric.samples if re.search("slide|shaft|stroke|alarm|device", s.name)]


async def test_health_and_readiness(tmp_path, demo, client, until):
    async def probe(route):
        answer = await client.get(site.url + route)
        return answer.status, (await answer.json())["problems"]

    first, second = Machine(demo), Machine(renamed(demo, "other"))
    async with bench(tmp_path, first, second) as site:
        await until(lambda: site.strokes() and site.strokes("other"))
        assert await probe("readyz") == (503, ["OPC UA is not listening yet"])
        site.hub.listening["opcua"] = "up"
        assert await probe("readyz") == await probe("healthz") == (200, [])
        first.unplugged.add(4)
        second.awake.clear()
        await until(lambda: not site.hub.presses["other"].fresh and site.snapshot().slides[3].measured_status)
        assert await probe("readyz") == (
            503,
            ["demo: slide 4's sensor is lost", "other: the monitor is silent"],
        )
        assert await probe("healthz") == (200, [])
        first.awake.clear()
        await until(lambda: not site.hub.presses["demo"].fresh)
        assert await probe("healthz") == (503, ["the monitor is silent"])


async def test_a_blind_slide_shows_in_metrics_and_readiness(tmp_path, demo, client, until):
    machine = Machine(demo)
    machine.blind.add(2)
    machine.instructions.append(Report(Condition(Kind.NOT_JUDGING, 2), True, "slide 2 is not being judged"))
    async with bench(tmp_path, machine) as site:
        site.hub.listening["opcua"] = "up"
        await until(lambda: site.strokes() > 12)
        machine.speed = 0.0
        await until(lambda: not site.snapshot().shaft.running)
        metric, answer = await scrape(client, site), await client.get(site.url + "readyz")
        ready, reason = await answer.json(), site.snapshot().slides[1].reason
    assert answer.status == 503 and "demo: slide 2 is not being judged" in ready["problems"]
    assert ready["detectable_mm"]["demo"]["2"] is None and 0.05 < ready["detectable_mm"]["demo"]["1"] < 0.1
    assert metric("slide_state_info", slide="2", state="not-judged") == [1]
    assert metric("slide_state_info", slide="1", state="ok") == [1]
    assert metric("stroke_detectable_shift_meters", slide="2") == []
    assert metric("stroke_reason_info") == metric("stroke_reason_info", slide="2", reason=reason) == [1]


async def test_rules_dashboard_and_docs_name_metrics_that_exist(tmp_path, demo, client, until, need_tool):
    name = 'a"b\\c {x}\nü'
    async with bench(tmp_path, Machine(renamed(demo, name))) as site:
        await until(lambda: site.strokes(name) > 8)
        metric = await scrape(client, site)
    assert metric("up", press=name) == [1]
    declared = set(re.findall(r"# TYPE (\w+)", metric.text))
    for file in ("alerts.yml", "grafana-dashboard.json"):
        used = set(re.findall(r"hypotwin_\w+", (DEPLOY / file).read_text()))
        assert len(used) > 8 and used <= declared | {sample.name for sample in metric.samples}
    documented = set(re.findall(r"`(hypotwin_\w+)[`{]", (ROOT / "docs" / "values.md").read_text("utf-8")))
    assert documented == {name for name in declared if not name.endswith("_created")}
    promtool(need_tool, "check", "metrics", text=metric.text)


def test_the_dashboards_queries_parse(tmp_path, need_tool):
    panels = json.loads((DEPLOY / "grafana-dashboard.json").read_text())["panels"]
    queries = [target["expr"].replace("$__rate_interval", "1m") for p in panels for target in p["targets"]]
    rules = [{"record": f"query_{n}", "expr": query} for n, query in enumerate(queries)]
    (tmp_path / "rules.yml").write_text(json.dumps({"groups": [{"name": "dashboard", "rules": rules}]}))
    promtool(need_tool, "check", "rules", tmp_path / "rules.yml")


def test_the_alert_rules_fire_when_they_should(need_tool):
    promtool(need_tool, "check", "rules", DEPLOY / "alerts.yml")
    promtool(need_tool, "test", "rules", ROOT / "tests" / "twin" / "web" / "alerts_test.yml")


def test_the_units_command_line_is_one_that_run_takes(cli):
    (line,) = re.findall(r"^ExecStart=\S+/hypotwin (.*)", (DEPLOY / "hypotwin.service").read_text(), re.M)
    outcome = cli(*line.replace("/etc/hypotwin", "absent").split())
    assert outcome.status == 2 and "site.toml" in outcome.err and "option" not in outcome.err
