import re

import pytest

from tests.twin.core.signals import shift, steady
from tests.twin.logs.tables import write_demo_log
from twin.core import Core, Finding
from twin.examples import DEMO_PRESS

NAME = "<img src=x onerror=alert(1)> & $x^2$"


@pytest.fixture
def report(cli, tmp_path):
    def make(**options):
        (press := tmp_path / "press.toml").write_text(DEMO_PRESS.read_text().replace('"demo"', f'"{NAME}"'))
        out = tmp_path / "report.html"
        return cli("report", press, write_demo_log(tmp_path / "log.csv", **options), "--out", out).status, out

    return make


def test_a_browser_shows_the_fault_and_fetches_nothing(report, need_tool, monkeypatch):
    finding = Finding("dead-centre-shift", 3, None, 0.2, "mm", 0.9, 2e-4, "slide 3 is 0.2 mm high", (3,))
    monkeypatch.setattr(Core, "findings_seen", lambda core: (finding,))
    playwright = pytest.importorskip("playwright.sync_api")
    program = need_tool("chromium")
    status, path = report(fault=shift(0.2e-3, start=1.1), seconds=5)
    with playwright.sync_playwright() as driver:
        page = driver.chromium.launch(executable_path=program).new_page(
            viewport={"width": 420, "height": 800}
        )
        requests = []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(path.as_uri())
        assert (status, requests) == (1, [path.as_uri()])
        assert NAME in page.inner_text("h1") and page.locator("img").count() == 0
        assert re.search(
            r"Needs attention.*on slide 3.*Largest finding.*0\.2", page.inner_text(".verdict"), re.S
        )
        assert page.locator("h2").all_inner_texts() == [
            *("Findings", "Slides", "Alarms and warnings", "Model against measurement", "Data quality")
        ]
        assert page.locator("figure svg").count() == 4
        assert page.inner_text("figure h3").split() == ["Slide", "3", "Out", "of", "tolerance"]
        assert page.evaluate("document.documentElement.scrollWidth") <= 420


def test_a_healthy_press_is_within_tolerance(report):
    status, path = report(seconds=1.5)
    text = path.read_text(encoding="utf-8")
    assert status == 0 and "<strong>Within tolerance" in text and "Out of tolerance" not in text


def test_a_press_that_stood_is_not(report):
    text = report(motion=steady(0), seconds=1)[1].read_text(encoding="utf-8")
    assert "Only partly judged" in text and "Within tolerance" not in text
