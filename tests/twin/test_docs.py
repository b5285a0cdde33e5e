import re
from pathlib import Path

import pytest

import twin
from twin.settings import MonitorSettings, Site

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def blocks(page, language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / page).read_text(encoding="utf-8"), re.DOTALL
    )


def anchors(page):
    prose = re.sub(r"```.*?```", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    headings = re.findall(r"^#+ (.*)", prose, re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    for path, anchor in re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / path if path else page
        assert target.exists(), path
        assert not anchor or anchor in anchors(target), f"{path}#{anchor}"


def test_pages_named_in_source_and_config_exist():
    folders = ("config", "drivers", "kinematics", "sim", "tests", "twin")
    suffixes = {".py", ".js", ".html", ".toml", ".yml", ".json", ".service"}
    named = {
        (file, page, anchor)
        for folder in folders
        for file in (ROOT / folder).rglob("*")
        if file.suffix in suffixes and "node_modules" not in file.parts
        for page, anchor in re.findall(r"\b(docs/[\w-]+\.md)#?([\w-]*)", file.read_text("utf-8", "replace"))
    }
    assert named
    for file, page, anchor in named:
        assert (ROOT / page).exists(), f"{file} names {page}"
        assert not anchor or anchor in anchors(ROOT / page), f"{file} names {page}#{anchor}"


def test_the_readme_lists_every_page():
    readme = PAGES[0].read_text(encoding="utf-8")
    assert [page.name for page in PAGES[1:] if f"docs/{page.name}" not in readme] == []


@pytest.mark.parametrize("page", ["mechanisms.md", "architecture.md"])
def test_python_examples_run(page):
    (example,) = blocks(page, "python")
    exec(example, {})


def test_a_users_own_law_is_monitored_as_the_guide_says():
    _driver, example = blocks("extending.md", "python")
    exec(example, ran := {})
    strokes = [stroke for stroke in ran["results"].strokes if stroke.time > 1]
    assert [stroke.verdict for stroke in strokes if stroke.end < 5] == ["good"] * 3
    late = [stroke for stroke in strokes if stroke.time > 5]
    assert [stroke.verdict for stroke in late] == ["bad"] * 4
    assert [stroke.dead_centre_deviation for stroke in late] == pytest.approx([1e-3] * 4, abs=2e-6)


def test_the_press_file_page_has_a_valid_example_and_every_setting(tmp_path):
    (tmp_path / "press.toml").write_text(blocks("press-file.md", "toml")[0])
    assert twin.load_press(tmp_path / "press.toml").name == "line-3"
    text = (ROOT / "docs" / "press-file.md").read_text(encoding="utf-8")
    assert [
        key
        for key in [*MonitorSettings.model_fields, *Site.model_fields]
        if not re.search(rf"`\[?{key}\]?`", text)
    ] == []


def test_every_exported_name_exists():
    assert all(getattr(twin, name) for name in twin.__all__)
