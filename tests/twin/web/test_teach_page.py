"""Teaching from the page, in Chromium."""

import re

from playwright.async_api import expect

from tests.twin.web.bench import Machine, bench


async def test_the_page_asks_before_it_absorbs_or_replaces_and_shows_a_refusal(demo, tmp_path, page):
    def button(name):
        return page.get_by_role("button", name=name, exact=True)

    machine, question, result = Machine(demo), page.locator("#teach-question"), page.locator("#teach-result")
    async with bench(tmp_path, machine) as site:
        await page.goto(site.url)
        machine.shifts[3] = 0.2e-3
        await expect(page.locator("#findings")).to_contain_text("0.20 mm high")
        await page.get_by_label("Job", exact=True).fill("M8")
        await page.get_by_label("Strokes", exact=True).fill("6")
        await button("Teach").click()
        await expect(question).to_contain_text("Slide 3: dead centre 0.20 mm high")
        await button("Cancel").click()
        await button("Teach").click()
        await button("Absorb and teach").click()
        await expect(result).to_contain_text("Absorbed as normal: slide 3: dead centre 0.20 mm high")
        await expect(page.locator("#journal tr", has_text="Started teaching")).to_have_count(1)

        # The slide comes down again after the fourth stroke of the next teach-in.
        await page.get_by_label("Strokes", exact=True).fill("16")
        await button("Teach").click()
        await expect(question).to_contain_text("The job exists")

        def change_midway(view, update):
            if update and (update.snapshot.teaching or 0) >= 0.25:
                machine.clear()

        site.hub.subscribe(change_midway)
        await page.locator("#teach-confirm").click()
        await expect(result).to_contain_text(re.compile(r"slide 3 steps by -0\.(19|20)\d mm at dead centre"))
        await expect(button("Teach again, keeping any change")).to_be_visible()
        await page.reload()
        await expect(result).to_contain_text("Could not teach job 'M8'")
