"""The page in Chromium."""

import asyncio
import re
import signal
from dataclasses import replace

import numpy as np
import pytest
from playwright.async_api import expect

from kinematics import SphericalHypocycloid, TabulatedLaw
from tests.conftest import ROOT
from tests.running import Running
from tests.twin.core.signals import RPM
from tests.twin.web.bench import Machine, add_users, bench, renamed
from twin.core import Condition, Kind, Report
from twin.examples import DEMO_PRESS
from twin.gateway._hub import PressView
from twin.gateway.web._drawing import description
from twin.rig import simulated_source
from twin.settings import load_press, parse_press

CAUSES = (
    "dead-centre-shift backlash load-deflection sticking gain latency encoder-slip encoder-eccentricity "
    "unexplained unplug"
)
RED_PIXELS = """(canvas) => {
  const copy = new OffscreenCanvas(canvas.width, canvas.height).getContext("2d");
  copy.drawImage(canvas, 0, 0);
  const { data } = copy.getImageData(0, 0, canvas.width, canvas.height);
  return data.filter((red, n) => n % 4 === 0 && red > 150 && data[n + 1] < 60 && data[n + 3] > 200).length;
}"""


def button(page, name):
    return page.get_by_role("button", name=name, exact=True).first


async def picture(page):
    return await page.locator("#mechanism").evaluate("(canvas) => canvas.toDataURL()")


async def eventually(check):
    async with asyncio.timeout(60):
        while not await check():  # noqa: ASYNC110
            await asyncio.sleep(0.05)


async def shows_nothing_live(page):
    await expect(page.locator("#link")).to_have_text("Not live")
    assert not re.search(r"\d", await page.locator("#figures").inner_text())
    assert await page.locator(".slide .reading").all_inner_texts() == ["— mm"] * 4
    await expect(page.locator('#charts canvas[data-empty="No live data"]')).to_have_count(4)
    await expect(button(page, "Teach")).to_be_disabled()


async def test_a_newcomer_breaks_the_press_and_the_page_outlives_the_twin(tmp_path, page, free_port):
    def start():
        return Running(tmp_path, DEMO_PRESS, "--simulate", http_port=port)

    port, banner = free_port(), page.locator("#banner")
    with start() as twin:
        await page.goto(twin.page)
        await expect(page.locator("#motion")).to_have_text("Running")
        await expect(page.locator("#good")).to_have_text(re.compile(r"\d\d"))
        await page.get_by_label("Fault on").select_option(label="slide 2")
        await button(page, "Dead-centre shift").click()
        await expect(banner.locator("strong")).to_have_text(re.compile("^Alarm"))
        await expect(banner).to_contain_text(re.compile("slide 2", re.I))
        await expect(page.locator(".slide .pill")).to_have_text(["OK", "Alarm", "OK", "OK"])
        await button(page, "Acknowledge").click()
        await expect(banner).to_contain_text(re.compile("acknowledged", re.I))
        await expect(page.locator("#journal")).to_contain_text("by anonymous")
        assert page.errors == []

        twin.process.send_signal(signal.SIGSTOP)
        await expect(banner).to_contain_text("The monitor is silent")
        await shows_nothing_live(page)
        twin.process.send_signal(signal.SIGCONT)
        await expect(page.locator("#link")).to_have_text("Live")
        twin.gateway.suspend()  # the connection stays open, and nothing comes
        await expect(banner).to_contain_text("No connection")
        await shows_nothing_live(page)
    with start():
        await expect(page.locator("#motion")).to_have_text("Running")
        await expect(page.locator(".slide .pill")).to_have_text(["OK"] * 4)
        await page.locator("#journal button", has_text="Slide 2 deviates").first.click()
        await expect(page.locator("#charts-title")).to_contain_text("Slide 2, captured")
        await page.goto("about:blank")
    # Chromium itself logs each attempt to reach a server that is down.
    page.errors = [error for error in page.errors if not re.search("net::ERR_|WebSocket", error)]


async def test_an_injected_fault_is_shown_with_its_cause(tmp_path, demo, page):
    source = simulated_source(demo, None, period=0.02)
    source.press = demo
    async with bench(tmp_path, source) as site:
        await page.goto(site.url)
        await page.get_by_label("Fault on").select_option(label="slide 4")
        await button(page, "Backlash").click()
        await expect(page.locator("#slide-4 .pill")).to_have_text("Alarm")
        await expect(page.locator("#banner-title")).to_have_text(re.compile("^Alarm.*backlash", re.I))
        await expect(page.locator("#banner")).to_contain_text(re.compile("slide 4", re.I))
        await expect(page.locator("#findings")).to_contain_text(re.compile("backlash", re.I))
        await page.goto("about:blank")


async def test_every_control_and_chart(tmp_path, demo, page, until):
    machine = Machine(demo)
    red = lambda name: page.locator(f"#{name}").evaluate(RED_PIXELS)  # noqa: E731
    async with bench(tmp_path, machine) as site:
        await page.goto(site.url)
        await expect(page.locator('#charts canvas[data-empty=""]')).to_have_count(4)
        await expect(page.locator("#speed")).to_have_text("120")
        assert [await red(name) for name in ("mechanism", "deviation", "trend")] == [0, 0, 0]

        await page.get_by_label("Job", exact=True).fill("<i>M8</i>")
        await page.get_by_label("Strokes", exact=True).fill("6")
        await button(page, "Teach").click()
        await expect(page.locator("#job")).to_have_text("<i>M8</i>")
        await page.get_by_label("In use").select_option(label="no job")
        await expect(page.locator("#job")).to_have_text("None")
        await button(page, "Set-up mode").click()
        await expect(page.locator("#slide-1 .pill")).to_have_text("Not judged")
        await button(page, "Set-up mode").click()

        await page.get_by_label("Fault on").select_option(label="slide 3")
        for fault in (await page.locator("#faults button").all())[:-1]:
            await fault.dispatch_event("click")
        await until(lambda: len(machine.injected) == len(CAUSES.split()))
        assert set(machine.injected) == {(c, None if "encoder" in c else 3, None) for c in CAUSES.split()}
        await expect(page.locator("#slide-3 .reading")).to_have_text(re.compile(r"\+0\.(19|20)\d mm"))
        await expect(page.locator("#charts-title")).to_have_text("Slide 3")
        for name in ("mechanism", "deviation", "trend"):
            await eventually(lambda name=name: red(name))

        await button(page, "Clear faults").click()
        await expect(page.locator("#banner")).to_contain_text("Cleared")
        await until(lambda: site.hub.presses["demo"].history.capture(site.snapshot().alarms[0].id))
        await button(page, "Show stroke").click()
        await expect(page.locator("#charts-title")).to_contain_text("captured")
        assert await red("deviation") > 0
        await button(page, "Back to live").click()
        await expect(page.locator("#charts-title")).to_have_text("Slide 3")
        assert await red("deviation") == 0
        await button(page, "Acknowledge").click()
        await expect(page.locator("#banner")).to_contain_text("No alarms")

        machine.unplugged |= {3, 4}
        await expect(page.locator("#slide-3")).to_contain_text("No data— mm")
        await expect(page.locator("#deviation")).to_have_attribute("data-empty", "No live data")
        await expect(page.locator("#devices .pill")).to_have_text(["Lost", "Lost", "OK", "OK", "OK"])
        await button(page, "Acknowledge all").click()
        await until(lambda: [alarm.acknowledged for alarm in site.snapshot().alarms] == [True, True])

        await page.locator("#set-speed").fill("60")
        await until(lambda: machine.speed == pytest.approx(60 * RPM))
        await page.locator("#set-speed").fill("0")
        await expect(page.locator("#motion")).to_have_text("Stopped")
        page.on("dialog", lambda dialog: dialog.accept())
        await button(page, "Reset counters").click()
        await expect(page.locator("#strokes")).to_have_text("0")

        await page.locator("#mechanism").hover()
        before = await picture(page)
        await page.mouse.down()
        await page.mouse.move(200, 300, steps=3)
        await eventually(lambda: changed(page, before))
        await page.set_viewport_size({"width": 360, "height": 740})
        assert await page.evaluate("document.documentElement.scrollWidth") <= 360
        await page.goto("about:blank")


async def changed(page, before):
    return await picture(page) != before


async def test_several_presses_and_signing_in(tmp_path, demo, page, until):
    crank = load_press(ROOT / "config" / "presses" / "slider-crank.toml")
    angles = np.linspace(0, 2 * np.pi, 36, endpoint=False)
    table = replace(crank, name="<img src=x> ü/#%", law=TabulatedLaw(angles, 0.04 * (1 - np.cos(angles))))
    odd = replace(renamed(demo, "odd"), law=SphericalHypocycloid(50, 20, 0.2, 0.02), sensors={})
    machines = [Machine(crank, simulated=False), Machine(table), Machine(odd)]
    machines[0].shifts[1] = 2e-3
    add_users(tmp_path)
    async with bench(tmp_path, *machines) as site:
        await page.goto(site.url)
        await expect(page.locator(".card h2 .pill")).to_have_text(["Alarm", "OK", "Not judging"])
        await expect(page.locator("#banner")).to_contain_text("2 of 3 presses")
        for name, note in ((table.name, "tabulated law"), ("crank", "crank 75 mm, rod 260 mm")):
            await page.locator("#tabs a", has_text=name).click()
            await expect(page.locator("#mechanism-note")).to_have_text(note)
            await expect(page.locator('#charts canvas[data-empty=""]')).to_have_count(4)
            before = await picture(page)
            await eventually(lambda before=before: changed(page, before))
        assert await page.locator("img").count() == 1  # the logo

        await expect(page.locator("#simulator")).to_be_hidden()
        await expect(button(page, "Teach")).to_be_disabled()
        await button(page, "Acknowledge").click()
        await page.get_by_label("Name").fill("operator")
        await page.get_by_label("Password").fill("operator's password")
        await page.keyboard.press("Enter")
        await expect(page.locator("#account")).to_have_text("Sign out operator")
        await button(page, "Acknowledge").click()
        await until(lambda: any(alarm.acknowledged for alarm in site.snapshot("crank").alarms))

        await page.locator("#tabs a", has_text="odd").click()
        await expect(page.locator("#banner")).to_contain_text("The turn is unknown")
        await button(page, "Set the turn").click()
        await expect(page.locator("#banner")).to_contain_text("No alarms")

        # Off loopback and without TLS, a browser says that its context is not secure.
        await page.evaluate("Object.defineProperty(window, 'isSecureContext', { value: false })")
        await button(page, "Sign out operator").click()
        await button(page, "Sign in").click()
        await expect(page.locator("#in-clear")).to_be_visible()
        await expect(page.get_by_label("Password")).to_be_hidden()
        await page.goto("about:blank")


async def test_ok_is_only_for_a_slide_whose_last_stroke_was_good(tmp_path, demo, page):
    machine = Machine(demo)
    machine.speed = 0.0
    banner, pills = page.locator("#banner"), page.locator(".slide .pill")
    async with bench(tmp_path, machine) as site:
        await page.goto(site.url)
        await expect(pills).to_have_text(["No stroke yet"] * 4)
        machine.speed = 120 * RPM
        await expect(pills).to_have_text(["OK"] * 4)
        await expect(banner).to_contain_text(re.compile(r"shift of 0\.0[5-9]\d\smm would show"))
        await expect(page.locator("#slide-2")).to_contain_text(re.compile(r"Detects 0\.0[5-9]\d"))
        await expect(page.locator("#stroke-figures")).to_contain_text(re.compile(r"Forming speed.?\d+ mm/s"))

        machine.blind.add(2)
        await expect(pills).to_have_text(["OK", "Not judged", "OK", "OK"])
        await expect(banner).to_contain_text("Slide 2 is not being judged")
        await expect(page.locator("#slide-2")).to_contain_text("dead centre was not measured")
        machine.instructions.append(Report(Condition(Kind.NOT_JUDGING, 2), True, "slide 2 gets no verdicts"))
        await expect(page.locator("#banner-title")).to_have_text(re.compile("^Not judging: slide 2"))
        await expect(banner).to_have_class("banner stale")
        await expect(pills).to_have_text(["OK", "Not judged", "OK", "OK"])
        machine.shifts[3] = 0.2e-3
        await expect(page.locator("#banner-title")).to_have_text(re.compile("^Alarm: slide 3"))
        await page.goto("about:blank")


async def test_small_screens_show_whose_alarm_it_is_and_which_device(tmp_path, demo, page):
    port = "/dev/serial/by-id/usb-FTDI_FT232R_USB_UART_A50285BI-if00-port0"
    text = demo.text.replace("slide = 4", f'slide = 4\ndriver = "optoncdt"\nrange = "50 mm"\nport = "{port}"')
    names = [f"cold former {n} in the north hall" for n in (1, 2, 3)]
    machines = [Machine(renamed(parse_press(text), name)) for name in names]
    machines[2].problem = f"{port}: no such port; list them with `hypotwin probe`, and check the cable" * 2
    machines[2].unplugged.add(4)
    async with bench(tmp_path, *machines) as site:
        await page.goto(f"{site.url}#/{names[2].replace(' ', '%20')}")
        await expect(page.locator("#banner-title")).to_have_text(
            "Alarm: no valid data from the slide 4 sensor"
        )
        assert "`" not in await page.locator("body").inner_text()
        for width, height in ((360, 740), (800, 1100)):
            await page.set_viewport_size({"width": width, "height": height})
            await page.evaluate("scrollTo(0, 0)")
            await expect(page.locator("#banner-press")).to_have_text(names[2])
            for part in ("#tabs [aria-current]", "#banner"):
                await expect(page.locator(part)).to_be_in_viewport(ratio=0.99)
            await button(page, "Show device").click()
            await expect(page.locator("#devices tr").first).to_contain_text("Lost")
            await expect(page.locator("#devices .problem")).to_be_in_viewport(ratio=0.99)
        await page.goto("about:blank")


async def test_the_drawing_stands_where_the_law_does(tmp_path, demo, page):
    cone = SphericalHypocycloid(50, 20, 0.2, 0.02, cone_offset=0.3, point_ratio=0.9, satellites=2)
    crank = load_press(ROOT / "config" / "presses" / "slider-crank.toml").law
    angles = np.random.default_rng(1).uniform(-5, 20, 200)

    async def drawn(law, expression):
        script = f"([law, angles]) => import('./law.js').then((m) => angles.map({expression}))"
        geometry = description(PressView(replace(demo, law=law), False, None))["law"]
        return np.array(await page.evaluate(script, [geometry, angles.tolist()])) / 1e3

    async with bench(tmp_path, Machine(demo)) as site:
        await page.goto(site.url)
        for law in (demo.law, cone, crank):
            slides = await drawn(law, "(a) => m.slidesAt(law, a).map((slide) => slide.position)")
            assert slides == pytest.approx(law.motion(angles).position.T, abs=1e-5)
        for law in (demo.law, cone):
            points = await drawn(law, "(a) => law.points.map((point) => m.generatingPoint(law, a, point))")
            for index, point in enumerate(law.points):
                assert points[:, index] == pytest.approx(law.curve.point(angles, point.spin, point.carrier))
        lifted = await drawn(crank, "(a) => m.crankAt(law, 0)[1][1] - m.crankAt(law, a)[1][1]")
        assert lifted == pytest.approx(crank.motion(angles).position[0])
        await page.goto("about:blank")
