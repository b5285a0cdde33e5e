import os
import re
from contextlib import closing
from math import degrees

import pytest

from tests.twin.calibration_cases import press_text
from tests.twin.core.test_shaft import SENSORS, TWO_TURNS
from twin import EXAMPLES, load_press
from twin.examples import DEMO_PRESS
from twin.rig import Emulation
from twin.settings import parse_press

CRANK = EXAMPLES / "presses/slider-crank.toml"
MOUNTED = (
    DEMO_PRESS.read_text()
    .replace('zero = "0 deg"\ndirection = 1', 'zero = "-37.3 deg"\ndirection = -1')
    .replace("slide = 1", 'slide = 1\nzero = "3.21 mm"\nlatency = "1.5 ms"')
    .replace("slide = 2", 'slide = 2\nzero = "45 mm"\ndirection = -1\nlatency = "0.5 ms"')
)
TWO_SPEEDS = '[[event]]\nat = "2 s"\nspeed = "50 rpm"'


@pytest.fixture
def calibrated(cli, tmp_path):
    """Simulate the `true` press, calibrate the `drawn` one on its log, and give the facts."""

    def run(true, drawn, scenario=""):
        for name, text in (("true.toml", true), ("drawn.toml", drawn), ("scenario.toml", scenario)):
            (tmp_path / name).write_text(text)
        log, new = tmp_path / "log.csv", tmp_path / "new.toml"
        cli(
            "simulate",
            tmp_path / "true.toml",
            "--scenario",
            tmp_path / "scenario.toml",
            "--out",
            log,
            "--duration",
            "6s",
        )
        outcome = cli("calibrate", tmp_path / "drawn.toml", log, "--out", new, "--json")
        if outcome.status == 0:
            assert cli("analyze", new, log).status == 0
        return outcome

    return run


def test_mountings_are_found_with_no_guess_and_comments_kept(calibrated, tmp_path):
    facts = calibrated(
        MOUNTED, DEMO_PRESS.read_text().replace('"0 deg"', '"0 deg"  # at the mark'), TWO_SPEEDS
    ).json
    true, new = parse_press(MOUNTED), load_press(tmp_path / "new.toml")
    assert new.encoder.direction == -1
    assert degrees(new.encoder.zero) == pytest.approx(
        -37.3, abs=4 * facts["encoder"]["zero_sigma_deg"] + 1e-4
    )
    assert facts["encoder"]["zero_sigma_deg"] < 0.005
    for slide, mounting in true.sensors.items():
        assert vars(new.sensors[slide]) == pytest.approx(vars(mounting), abs=5e-6)
    assert "# The demo press" in new.text
    assert "# at the mark" in new.text
    assert not any("one speed" in note for note in facts["notes"])


def test_an_encoder_before_a_drive_stage(calibrated):
    stage = '[[drive]]\ntype = "elliptical"\neccentricity = 0.2\nphase = "30 deg"\n'
    encoder = calibrated(MOUNTED + stage, DEMO_PRESS.read_text() + stage, TWO_SPEEDS).json["encoder"]
    assert (encoder["direction"], encoder["zero_deg"]) == (-1, pytest.approx(-37.3, abs=0.01))


def test_at_one_speed_only_differences_of_latency_are_found_and_it_says_so(calibrated):
    facts = calibrated(MOUNTED, DEMO_PRESS.read_text()).json
    assert [slide["latency_ms"] for slide in facts["slides"]] == pytest.approx([1, 0, -0.5, -0.5], abs=0.01)
    assert any("one speed" in note for note in facts["notes"])


@pytest.mark.parametrize("turn", [0, 1])
def test_the_unknown_turn_and_sensors_that_the_file_lacks(calibrated, tmp_path, turn):
    facts = calibrated(TWO_TURNS + SENSORS, TWO_TURNS, f'start_angle = "{100 + 360 * turn} deg"').json
    assert (facts["encoder"]["turn"], facts["encoder"]["zero_deg"]) == (turn, pytest.approx(0, abs=0.01))
    assert list(load_press(tmp_path / "new.toml").sensors) == [1, 2, 3]


def test_data_that_cannot_calibrate_is_refused_and_nothing_written(calibrated, tmp_path):
    assert "whole turn" in calibrated(MOUNTED, MOUNTED, 'speed = "3 rpm"').err
    refused = calibrated(MOUNTED, MOUNTED.replace('"40 mm"', '"15 mm"'))
    assert (refused.status, refused.json["press"]) == (2, None)
    assert "does not move as" in refused.err
    assert float(re.search(r"`stroke` fits as (\S+) ±", refused.err)[1]) == pytest.approx(40, abs=0.01)
    assert refused.json["misfits"][0]["dimensions"][0]["fitted"] == pytest.approx(40, abs=0.01)
    assert not (tmp_path / "new.toml").exists()


def test_a_wrong_rod_is_named_and_the_file_keeps_its_own(cli, tmp_path):
    drawn, log, new = tmp_path / "drawn.toml", tmp_path / "log.csv", tmp_path / "new.toml"
    drawn.write_text(press_text({"crank_radius": 0.05, "rod_length": 0.45}))
    cli("simulate", drawn, "--out", log, "--duration", "2s")
    drawn.write_text(press_text({"crank_radius": 0.05, "rod_length": 0.4}))
    text = cli("calibrate", drawn, log, "--out", new).out
    assert re.search(r"`rod_length` fits as 4(49|50)\.\d+ ± 0\.\d+ mm, not 400 mm", text)
    assert "teach" not in text
    assert load_press(new).law.rod_length == 0.4
    (misfit,) = cli("calibrate", drawn, log, "--out", new, "--json").json["misfits"]
    (rod,) = misfit["dimensions"]
    assert (misfit["cause"], misfit["also"], rod["key"], rod["given"]) == ("dimension", [], "rod_length", 400)
    assert rod["fitted"] == pytest.approx(450, abs=3 * rod["sigma"])


@pytest.mark.parametrize(("name", "rms"), [("053rpm.tsv", 4.028), ("159rpm.tsv", 4.428)])
def test_a_real_rig_from_its_geometry_alone(cli, measured_data, tmp_path, name, rms):
    log, new = measured_data / "slider-crank" / name, tmp_path / "new.toml"
    facts = cli("calibrate", CRANK, log, "--out", new, "--json").json
    assert facts["slides"][0]["direction"] == -1
    assert [misfit["cause"] for misfit in facts["misfits"]] == ["elastic"]
    assert cli("analyze", new, log, "--json").json["slides"][0]["rms_mm"] <= rms


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
def test_a_live_press(cli, tmp_path):
    true = CRANK.read_text().replace('"0 deg"', '"70 deg"').replace('"0 mm"', '"4 mm"')
    with closing(Emulation(parse_press(true))) as rig:
        (tmp_path / "drawn.toml").write_text(
            rig.press.text.replace('"70 deg"', '"0 deg"').replace('"4 mm"', '"0 mm"')
        )
        outcome = cli(
            "calibrate", tmp_path / "drawn.toml", "--duration", "3s", "--out", tmp_path / "new.toml", "--json"
        )
    facts = outcome.json
    assert outcome.err.startswith("0 of 3 s: 0.0 turns")
    assert facts["encoder"]["zero_deg"] == pytest.approx(70, abs=2)
    assert facts["slides"][0]["zero_mm"] == pytest.approx(4, abs=0.1)
