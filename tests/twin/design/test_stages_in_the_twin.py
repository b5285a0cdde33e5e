import numpy as np
import pytest

from twin.examples import DEMO_PRESS, EXAMPLES

ELLIPTICAL = '[[drive]]\ntype = "elliptical"\neccentricity = 0.2\nphase = "30 deg"\n'
COUPLING = (EXAMPLES / "couplings" / "trapezium.toml").read_text(encoding="utf-8")


def press_with(stage, folder):
    (folder / "press.toml").write_text(DEMO_PRESS.read_text(encoding="utf-8") + stage, encoding="utf-8")
    return folder / "press.toml"


@pytest.mark.parametrize("stage", [ELLIPTICAL, COUPLING], ids=["elliptical", "coupling"])
def test_a_press_alarms_without_its_stage_and_is_clean_with_it(cli, tmp_path, stage):
    press, log = press_with(stage, tmp_path), tmp_path / "log.csv"
    assert cli("simulate", press, "--duration", "6s", "--out", log).status == 0
    clean, wrong = (cli("analyze", file, log, "--json").json for file in (press, DEMO_PRESS))
    assert clean["alarms"] == []
    assert all(slide["strokes"] >= 5 for slide in clean["slides"])
    assert "deviation" in {alarm["kind"] for alarm in wrong["alarms"]}


@pytest.mark.parametrize(
    ("stage", "reason"),
    [
        (ELLIPTICAL.replace("0.2", "1"), "drive[1].eccentricity: must be at least 0"),
        (COUPLING.replace('["4 mm", "3 mm"]', '"5 mm"'), "drive[1].offset: must be an x and a y"),
        (COUPLING.replace('"4 mm"', '"40 mm"'), "drive[1].offset: the shafts are"),
        (COUPLING.replace('"50 mm"', '"2 mm"'), "drive[1].link_length: links of this length"),
    ],
    ids=["eccentricity", "shape", "locked", "links"],
)
def test_an_impossible_stage_names_its_key(cli, tmp_path, stage, reason):
    assert reason in cli("check", press_with(stage, tmp_path)).err


def test_the_forming_speeds_behind_a_stage_are_those_of_the_running_law(cli, tmp_path):
    press = press_with(ELLIPTICAL, tmp_path)
    facts = cli("design", "size", press, "--forming-speed", "500 mm/s", "--json").json
    angles = ",".join(f"{angle:.1f}" for angle in np.arange(0, 360.1, 0.2))
    rows = cli(
        "law", press, "--angles", angles, "--speed", f"{facts['encoder_speed_rpm']} rpm", "--json"
    ).json
    speeds = []
    for slide in range(1, 5):
        height, velocity = np.array(
            [(r["position_mm"], r["velocity_mm_s"]) for r in rows if r["slide"] == slide]
        ).T
        for n in np.flatnonzero((height[:-1] > 6) & (height[1:] <= 6)):
            speeds.append(-np.interp(6, height[[n + 1, n]], velocity[[n + 1, n]]))
    stated = [facts["slowest_forming_speed_mm_s"], facts["fastest_forming_speed_mm_s"]]
    assert stated == pytest.approx([min(speeds), max(speeds)], rel=1e-3)
    assert stated[1] > 1.5 * stated[0]
