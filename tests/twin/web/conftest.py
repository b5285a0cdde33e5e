import aiohttp
import pytest

QUIET = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]


@pytest.fixture
async def client():
    async with aiohttp.ClientSession(cookie_jar=aiohttp.CookieJar(unsafe=True)) as session:
        yield session


@pytest.fixture
async def page(need_tool):
    """A Chromium tab. Whatever it leaves in `page.errors` fails the test."""
    from playwright.async_api import async_playwright, expect

    expect.set_options(timeout=60_000)
    chromium = need_tool("chromium")
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(executable_path=chromium, args=QUIET)
        tab = await browser.new_page(viewport={"width": 1280, "height": 900})
        tab.set_default_timeout(60_000)
        tab.errors = []
        tab.on("console", lambda line: line.type in ("error", "warning") and tab.errors.append(line.text))
        tab.on("pageerror", lambda error: tab.errors.append(str(error)))
        yield tab
        await browser.close()
    assert tab.errors == []
