from math import degrees

import pytest

from tests.twin.gauge_cases import angle_error, calibrated
from tests.twin.gauged import files, press_text
from twin.settings import load_press


def test_zeros_directions_and_latencies_against_the_sensor():
    truth, found = calibrated(3, "forming", sensors=True, strokes=6)
    assert found.gauges.keys() == truth.gauges.keys()
    for channel, mounted in truth.gauges.items():
        gauge = found.gauges[channel]
        assert gauge.direction == mounted.direction
        assert gauge.zero == pytest.approx(mounted.zero, abs=0.015 * mounted.rated)
        assert gauge.latency == pytest.approx(mounted.latency, abs=2 * gauge.latency_sigma)


@pytest.mark.parametrize(
    ("kind", "changes", "words"),
    [
        ("forming", {}, "peak of the force at dead centre"),
        ("header", {}, "peak of the force at dead centre"),
        ("blanking", {}, "zero is rough"),
        ("blanking", {"forming_stroke": None}, "only a guess"),
    ],
)
def test_gauges_alone_find_the_encoder_and_say_how_well(kind, changes, words):
    truth, found = calibrated(2, kind, sensors=False, strokes=6, **changes)
    assert found.encoder.direction == truth.encoder.direction
    assert angle_error(truth, found) < 2 * degrees(found.encoder.zero_sigma)
    assert found.too_uncertain == (kind == "blanking") and words in found.notes[0]
    assert [gauge.latency_sigma for gauge in found.gauges.values()] == [None] * len(truth.gauges)


def test_the_command_writes_the_gauges_and_refuses_a_run_without_load(cli, tmp_path):
    press, scenario = files(tmp_path, sensor=False, gauge='zero = "40 kN"\ndirection = -1')
    log, out = tmp_path / "log.csv", tmp_path / "out.toml"
    cli("simulate", press, "--scenario", scenario, "--out", log, "--duration", "3 s")
    press.write_text(press_text(sensor=False))
    assert "slide 1 gauge 2  zero" in cli("calibrate", press, log, "--out", out).out
    gauges = load_press(out).gauges.values()
    assert [(gauge.name, gauge.direction) for gauge in gauges] == [("left", -1), ("right", -1)]
    assert [gauge.zero for gauge in gauges] == pytest.approx([40e3] * 2, abs=3e3)

    scenario.write_text(scenario.read_text().replace("280 kN", "0 kN"))
    cli("simulate", press, "--scenario", scenario, "--out", log, "--duration", "3 s")
    refused = cli("calibrate", press, log, "--out", tmp_path / "other.toml")
    assert refused.status == 2 and "with material" in refused.err
