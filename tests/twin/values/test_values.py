"""Every output is made from the one declaration."""

import pytest

from tests.conftest import ROOT
from tests.twin.values import manual
from tests.twin.values.outputs import gather, names
from twin.core import SlideValues, Stroke
from twin.values import OF_SLIDE, OF_STROKE, Value
from twin.values._quantities import LENGTH

RELEASED = ROOT / "tests" / "fixtures" / "version-1" / "published.txt"


@pytest.fixture
def two_new_values(monkeypatch):
    """All that it takes to add them: something that the core computes, and a line of the declaration."""
    monkeypatch.setattr(Stroke, "spring_back", 0.0123, raising=False)
    monkeypatch.setattr(SlideValues, "gap", 0.0045, raising=False)
    OF_STROKE.append(Value("spring_back", LENGTH, "How far it sprang back", lambda s: s.spring_back))
    OF_SLIDE.append(Value("gap", LENGTH, "The gap to the die", lambda s: s.values.gap))
    yield
    del OF_STROKE[-1], OF_SLIDE[-1]


async def test_a_declared_value_reaches_every_output_and_released_names_stay(
    demo, tmp_path, until, two_new_values
):
    outputs = await gather(demo, tmp_path, until)
    assert sorted(set(RELEASED.read_text(encoding="utf-8").splitlines()) - names(outputs)) == []

    assert [
        outputs.nodes["demo.Slide3.LastStroke.SpringBack"].value,
        outputs.metrics("stroke_spring_back_meters", slide="3")[0] * 1e3,
        outputs.page["strokes"][-1]["spring_back_mm"],
        outputs.topics["/strokes"][-1]["spring_back_mm"],
        float(outputs.tables["strokes"][-1]["spring back (mm)"]),
    ] == pytest.approx([12.3] * 5)
    assert [
        outputs.nodes["demo.Slide3.Gap"].value,
        outputs.metrics("slide_gap_meters", slide="3")[0] * 1e3,
        outputs.page["states"][0]["slides"][2]["gap_mm"],
    ] == pytest.approx([4.5] * 3)
    assert "Types/StrokeEvent.SpringBack" in outputs.node_ids
    assert [row["Unit"] for row in outputs.tag_list if row["NodeId"].endswith(".SpringBack")] == ["mm"] * 4
    assert "spring_back_mm" in [figure["key"] for figure in outputs.page["presses"][0]["stroke_figures"]]
    assert "`SpringBack` | Double, mm | `hypotwin_stroke_spring_back_meters` | How far" in manual.current()

    forming_speed = outputs.nodes["demo.Slide3.LastStroke.FormingSpeed"].value
    assert abs(forming_speed) > 100
    assert [
        outputs.metrics("stroke_forming_speed_meters_per_second", slide="3")[0] * 1e3,
        outputs.page["strokes"][-1]["forming_speed_mm_s"],
    ] == pytest.approx([forming_speed] * 2, rel=0.01)
    for shift in (
        outputs.nodes["demo.Slide1.LastStroke.DetectableShift"].value,
        outputs.metrics("stroke_detectable_shift_meters", slide="1")[0] * 1e3,
        outputs.page["states"][0]["slides"][0]["detectable_shift_mm"],
        outputs.topics["/strokes"][-1]["detectable_shift_mm"],
        float(outputs.tables["strokes"][-1]["detectable shift (mm)"]),
        outputs.analysis["slides"][0]["detectable_mm"],
    ):
        assert 0.05 < shift < 0.1


def test_no_value_of_a_stroke_is_left_out_of_an_output():
    assert [value.name for value in OF_STROKE if not (value.node and value.metric and value.page)] == []


def test_the_manuals_tables_are_current():
    assert manual.PAGE.read_text(encoding="utf-8") == manual.current(), "run `make docs`"
