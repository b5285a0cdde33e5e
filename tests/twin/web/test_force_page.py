"""Force on the page, in Chromium."""

import asyncio
import math
import re

import pytest
from playwright.async_api import expect

from tests.running import Running, wait_for
from tests.twin import gauged
from tests.twin.web.bench import bench
from tests.twin.web.test_page import RED_PIXELS, button
from twin.examples import Example
from twin.messages import Teach
from twin.rig import SimulatedSource, simulated_press
from twin.settings import load_press, parse_press


class Held(SimulatedSource):
    """Virtual time, faster than real. At `held_at` it stands, and updates still come."""

    def __init__(self, press):
        super().__init__(press, simulated_press(press, Example.STAMPING.scenario), virtual=True)
        self.press, self.held_at = press, math.inf

    async def next(self):
        await asyncio.sleep(0.015)
        self._period = 0.0 if self.time >= self.held_at else 0.25
        return await super().next()


def drawn(page):
    return page.locator('#force canvas[data-empty=""]:visible')


async def figure(page, name):
    text = await page.locator(f'#force-figures div:has(dt:text-is("{name}")) dd').inner_text()
    return float(text.split()[0])


async def test_the_page_shows_the_teach_in_the_force_and_a_captured_stroke(tmp_path, page, until):
    source = Held(load_press(Example.STAMPING.press))
    source.held_at = 10.0
    red = lambda name: page.locator(f"#{name}").evaluate(RED_PIXELS)  # noqa: E731
    async with bench(tmp_path, source, teach=Teach("example")) as site:
        await page.goto(site.url)
        await until(lambda: site.snapshot("stamping") and site.snapshot("stamping").time > 9.9)
        share = site.snapshot("stamping").teaching
        assert 0.4 < share < 0.6
        await expect(page.locator("#banner-progress")).to_have_js_property("value", share)
        await expect(page.locator("#banner-title")).to_have_text(re.compile(r"Teaching, [45]\d\s%"))
        await expect(button(page, "Slug")).to_be_disabled()
        source.held_at = math.inf
        await expect(page.locator("#banner")).to_contain_text(re.compile(r"peak force [\d.]+\skN higher"))
        await expect(drawn(page)).to_have_count(5)
        await expect(page.locator('#charts canvas[data-empty=""]')).to_have_count(4)
        await expect(page.locator("#live-force")).to_have_text(re.compile(r"now −?\d+ kN of 600 rated"))
        await expect(page.locator("#force-figures")).to_contain_text("Peak, right")
        true = source.control.parts[0]
        assert await figure(page, "Peak force") == pytest.approx(true.force / 1e3, rel=0.1)
        assert await figure(page, "Stiffness") == pytest.approx(true.stiffness / 1e6, rel=0.05)
        assert await figure(page, "Play") == pytest.approx(true.play * 1e3, rel=0.1)
        assert await figure(page, "Balance") == pytest.approx(5, abs=1)
        assert [await red(name) for name in ("force-angle", "force-position", "peak-trend")] == [0, 0, 0]

        await button(page, "Double blank").click()
        await expect(page.locator("#banner-title")).to_have_text(re.compile("^Cleared.*double blank"))
        history = site.hub.presses["stamping"].history
        await until(lambda: all(history.capture(alarm.id) for alarm in site.snapshot("stamping").alarms))
        await button(page, "Show stroke").click()
        await expect(page.locator("#charts-title")).to_contain_text("captured")
        assert await figure(page, "Peak force") > 1.5 * true.force / 1e3
        assert all([await red(name) for name in ("force-angle", "force-position", "peak-trend")])
        await page.goto("about:blank")


async def test_gauges_alone_make_a_whole_page(tmp_path, page):
    source = Held(parse_press(gauged.press_text(sensor=False, names=("<b>left</b>", ""))))
    async with bench(tmp_path, source) as site:
        await page.goto(site.url)
        await expect(page.locator("#slide-1")).to_contain_text(re.compile(r"OK\d+ kNpeak forceOverload only"))
        await expect(page.locator("#banner")).to_contain_text("Only overload is watched")
        await expect(page.locator("#force-figures")).to_contain_text(re.compile("Peak, <b>left</b>.*gauge 2"))
        await expect(drawn(page)).to_have_count(3)
        await expect(page.locator("canvas:visible")).to_have_count(4)  # with the mechanism
        assert "no sensor" not in (await page.locator("body").inner_text()).lower()
        await page.set_viewport_size({"width": 360, "height": 740})
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360

        await button(page, "Unplug").click()
        await expect(page.locator("#force-angle")).to_have_attribute("data-empty", "No live data")
        await expect(page.locator("#live-force")).to_contain_text("now — kN")
        await expect(page.locator("#slide-1 .reading")).to_have_text("— kN")
        await page.goto("about:blank")


async def test_without_gauges_a_taught_load_brings_the_working_zone(tmp_path, page):
    source = Held(parse_press(gauged.press_text(names=())))
    async with bench(tmp_path, source) as site:
        await page.goto(site.url)
        await expect(page.locator('#charts canvas[data-empty=""]:visible')).to_have_count(4)
        await expect(page.locator("#force")).to_be_hidden()
        await site.hub.command("crank", Teach("part", 12), "")
        await expect(page.locator('#residual[data-empty=""]')).to_be_visible()
        await button(page, "Material").click()
        possibly = page.locator("#findings li", has_text="(or material)")
        await expect(possibly.locator(".pill")).to_have_text("Possibly")
        await page.goto("about:blank")


def test_the_command_starts_an_example_in_set_up_mode(tmp_path):
    with Running(tmp_path, "--example", "header") as twin:
        twin.expect("header: started teaching job 'example' on 40 strokes, in set-up mode")
        wait_for(lambda: twin.metric("hypotwin_stroke_peak_force_newtons", slide="4") > 40e3)
        assert twin.end() == 0
