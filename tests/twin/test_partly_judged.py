"""What `analyze`, `report` and `export` say where the data does not show everything."""

import csv
import re
from dataclasses import replace

import numpy as np
import pytest

from tests.twin.core.signals import demo_samples, rippled, shift
from tests.twin.recording.runs import LiveRun, live_batches
from tests.twin.values.outputs import topics_of
from twin.analysis import SlideSummary
from twin.core import Condition, Kind, Reason, Report, SlideTrack

SECONDS = 4


def blind_at_the_bottom(slide, start=0.0, end=np.inf):
    blocks = demo_samples(rippled, SECONDS)
    block = blocks[slide]
    block.quality[(block.value < 1e-3) & (block.time > start) & (block.time < end)] = 1
    return blocks


@pytest.fixture
def recorded(demo, tmp_path):
    return lambda blocks, **more: LiveRun(demo, tmp_path).play(live_batches(blocks, SECONDS, **more))


@pytest.fixture
def reported(cli, tmp_path):
    def report(run):
        result = cli("report", run.folder, "--out", tmp_path / "out.html", "--json").json
        return result, (tmp_path / "out.html").read_text(encoding="utf-8")

    return report


def test_a_blind_slide_has_a_reason_and_no_detectable_shift(cli, recorded, reported, tmp_path):
    run = recorded(blind_at_the_bottom(2))
    result, page = reported(run)
    blind, seen = result["slides"][1:3]
    reason = Reason(*result["reasons"])
    assert (blind["reasons"], blind["detectable_mm"]) == ({reason: blind["strokes"]}, None)
    shifts = [stroke.detectable_shift * 1e3 for stroke in run.results.strokes if stroke.slide == 3]
    assert (seen["reasons"], seen["detectable_mm"]) == ({}, pytest.approx(np.median(shifts), rel=1e-3))
    assert result["verdict"] != "pass" and f"slide 2 not judged, because {reason.text}" in result["summary"]
    text = cli("analyze", run.folder).out
    assert reason.advice in text and f"{seen['detectable_mm']:.4f}" in text
    assert "<strong>Only partly judged" in page and reason.text in page
    assert re.findall(r'Slide (\d) <span class="state good"', page) == ["1", "3", "4"]

    cli("export", run.folder, "--table", "strokes", "--out", table := tmp_path / "strokes.csv")
    rows = {(row["slide"], row["reason"]) for row in csv.DictReader(table.read_text().splitlines())}
    assert rows == {("1", ""), ("2", reason), ("3", ""), ("4", "")}
    messages = {(each["slide"], each.get("reason")) for each in topics_of(run.files[0])["/strokes"]}
    assert messages == {(1, None), (2, reason), (3, None), (4, None)}


@pytest.mark.parametrize(("seconds", "count", "verdict"), [(0.25, 1, "pass"), (1.0, 4, "incomplete")])
def test_unjudged_strokes_are_always_told_and_a_real_share_is_no_pass(cli, recorded, seconds, count, verdict):
    result = cli("analyze", recorded(blind_at_the_bottom(2, 1.0, 1.0 + seconds)).folder, "--json").json
    assert result["verdict"] == verdict
    assert re.search(rf"{count} strokes? of slide 2 not judged, because", result["summary"])


def test_a_not_judging_alarm_says_nothing_against_the_parts(recorded, reported):
    alarm = Report(Condition(Kind.NOT_JUDGING, 2), True, "slide 2 is not being judged")
    _, page = reported(recorded(demo_samples(rippled, SECONDS), instructions={1.01: alarm}))
    assert "<strong>Only partly judged" in page and "Not judging" in page
    assert "ut of tolerance" not in page and '"state bad"' not in page
    assert re.findall(r'Slide (\d) <span class="state good"', page) == ["1", "3", "4"]


@pytest.mark.parametrize("size", [0.0, 0.2])
def test_late_samples_are_no_deviation_and_hide_none(recorded, reported, size):
    blocks = demo_samples(rippled, SECONDS, fault=shift(size * 1e-3))
    stalled = (blocks[3].time > 1.06) & (blocks[3].time < 1.15)  # while the slide comes down
    late = np.where(stalled, np.roll(blocks[3].value, 10), blocks[3].value)
    assert np.abs(late - blocks[3].value).max() > 3e-3
    blocks[3] = replace(blocks[3], value=late, time_sigma=np.where(stalled, 5e-3, 0.0))
    run = recorded(blocks)
    result, page = reported(run)
    slide = result["slides"][2]
    assert slide["dead_centre_max_mm"] == pytest.approx(size, abs=0.02)
    assert slide["max_mm"] == pytest.approx(size, abs=0.1)
    assert max(abs(each.get("peak_deviation_mm", 0)) for each in topics_of(run.files[0])["/slide/3"]) < 0.3
    assert ("<strong>Within tolerance" in page) == (size == 0)


def test_a_brief_outlier_stays_out_of_the_figures_only_of_a_slide_that_passes():
    deviation, ones = np.array([0.01, -0.06, 20.0, 0.02]) * 1e-3, np.ones(4)
    good = np.zeros(4, np.uint8)
    slide = SlideSummary(1, 0.05e-3, strokes=10, good=10)
    slide.add_track(SlideTrack(1, ones, ones, ones, deviation, 0.05e-3 * ones, ones > 0, good, ones > 0))
    assert (slide.deviations.largest, slide.outliers.largest) == pytest.approx((0.06e-3, 20e-3))
    slide.good, slide.bad = 9, 1
    assert (slide.deviations.largest, slide.outliers.samples) == pytest.approx((20e-3, 0))
