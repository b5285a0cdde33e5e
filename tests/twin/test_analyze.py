import os
import subprocess
import sys

import numpy as np
import pytest

from tests.twin.core.signals import demo_position, rippled, shift, steady
from tests.twin.logs.tables import CRANK_FILE, write_demo_log
from tests.twin.recording.runs import taught
from twin.analysis._slides import Trend
from twin.examples import DEMO_PRESS
from twin.logs import open_log


@pytest.fixture
def log(tmp_path):
    return lambda *arguments, **options: write_demo_log(tmp_path / "log.csv", *arguments, **options)


@pytest.mark.parametrize(
    ("name", "angle_zero", "slide_zero", "rms", "largest"),
    [("053rpm.tsv", -50.02, 203.82, 4.028, 9.43), ("159rpm.tsv", -52.78, 202.99, 4.428, 9.56)],
)
@pytest.mark.parametrize("flags", [(), ("--time", "1", "--angle", "Wheel Position (deg)", "--slide", "1=3")])
def test_measured_runs_match_an_independent_fit(
    cli, measured_data, tmp_path, name, angle_zero, slide_zero, rms, largest, flags
):
    text = CRANK_FILE.read_text().replace('"0 deg"', f'"{angle_zero} deg"')
    press = tmp_path / "crank.toml"
    press.write_text(text.replace('"0 mm"\ndirection = 1', f'"{slide_zero} mm"\ndirection = -1'))
    outcome = cli("analyze", press, measured_data / "slider-crank" / name, "--json", *flags)
    (slide,) = outcome.json["slides"]
    assert (slide["rms_mm"], slide["max_mm"]) == pytest.approx((rms, largest), rel=0.02)
    assert (outcome.status, [alarm["kind"] for alarm in outcome.json["alarms"]]) == (1, ["deviation"])


def test_a_healthy_log_passes(cli, log):
    outcome = cli("analyze", DEMO_PRESS, log(), "--json")
    result = outcome.json
    assert (outcome.status, result["verdict"], result["alarms"], result["findings"]) == (0, "pass", [], [])
    assert [slide["strokes"] for slide in result["slides"]] == pytest.approx([12] * 4, abs=1)
    assert all(0.004 < slide["rms_mm"] < 0.008 for slide in result["slides"])
    assert result["remarks"] == []


def test_a_shift_alarms_on_its_slide_at_its_time(cli, log):
    path = log(fault=shift(0.2e-3, start=1.1, end=5), seconds=8)
    outcome = cli("analyze", DEMO_PRESS, path, "--json")
    (alarm,) = outcome.json["alarms"]
    assert (outcome.status, alarm["kind"], alarm["slide"]) == (1, "deviation", 3)
    assert 1.1 < alarm["time_s"] < 1.35 and 5 < alarm["cleared_s"] < 7
    assert "out of tolerance, on slide 3" in cli("analyze", DEMO_PRESS, path).out


def test_a_fault_that_has_gone_is_still_a_finding(cli, log):
    path = log(fault=shift(0.2e-3, start=1.1, end=5), seconds=8)
    finding = cli("analyze", DEMO_PRESS, path, "--json").json["findings"][0]
    assert (finding["cause"], finding["slide"], finding["unit"]) == ("dead-centre-shift", 3, "mm")
    assert finding["size"] == pytest.approx(0.2, abs=0.02)


def test_rms_and_max_are_those_of_the_samples(cli, tmp_path):
    time = np.arange(3000) / 1000
    angle, error = steady(60)(time), 0.01 * np.sin(7 * time) - 0.005
    table = np.transpose([time, angle, demo_position(1, angle) * 1e3 + error])
    np.savetxt(tmp_path / "log.txt", table, header="t_s angle_rad slide1_mm")
    outcome = cli("analyze", DEMO_PRESS, tmp_path / "log.txt", "--json")
    (slide,) = outcome.json["slides"]
    assert (slide["rms_mm"], slide["max_mm"]) == pytest.approx((np.sqrt(np.mean(error**2)), 0.015), rel=1e-3)
    assert len([remark for remark in outcome.json["remarks"] if "has no column" in remark]) == 3


def test_a_warning_is_no_alarm(cli, log, tmp_path):
    (press := tmp_path / "press.toml").write_text(DEMO_PRESS.read_text() + 'warning = "0.01 mm"\n')
    outcome = cli("analyze", press, log(fault=shift(0.03e-3), noise=1e-6), "--json")
    assert (outcome.status, outcome.json["verdict"], outcome.json["alarms"]) == (0, "warnings", [])
    assert {warning["slide"] for warning in outcome.json["warnings"]} == {3}


def test_a_baseline_takes_out_what_was_taught(cli, log, demo, tmp_path):
    path = log(fault=shift(0.2e-3))
    samples = [block for batch in open_log(path, demo).batches() for block in batch.samples]
    (baseline := tmp_path / "flange.json").write_text(taught(demo, samples).to_json())
    assert cli("analyze", DEMO_PRESS, path).status == 1
    assert cli("analyze", DEMO_PRESS, path, "--baseline", baseline).status == 0


def test_dropped_rows_are_reported_and_raise_no_alarm(cli, log):
    path = log()
    lines = path.read_text().splitlines()
    path.write_text("\n".join(lines[:500] + lines[530:1500] + lines[2300:]))
    outcome = cli("analyze", DEMO_PRESS, path)
    assert outcome.status == 0 and "going by the time steps: 830" in outcome.out


def test_nothing_judged_is_no_pass(cli, tmp_path):
    np.savetxt(
        path := tmp_path / "log.txt", [(n / 1e3, rippled(n / 1e3)) for n in range(999)], header="t_s phi_rad"
    )
    outcome = cli("analyze", DEMO_PRESS, path, "--json")
    assert (outcome.status, outcome.json["verdict"]) == (2, "not-judged")
    assert "Nothing could be judged: there is no reading of any slide" in outcome.err


def test_a_press_that_stands_is_no_pass(cli, log):
    outcome = cli("analyze", DEMO_PRESS, log(motion=steady(0)), "--json")
    assert outcome.json["verdict"] == "incomplete"
    assert "no whole stroke" in outcome.json["remarks"][-1]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--slide", "3"], "as in 1=COL"),
        (["--slide", "1=3", "--slide", "1=4"], "given twice"),
        (["--counts-per-turn", "0"], "1 or more"),
        (["--sample-rate", "2000"], "has no unit"),
        (["--encoding", "klingon"], "not known"),
        (["--baseline", DEMO_PRESS], "not a baseline"),
    ],
)
def test_bad_flags(cli, log, flags, message):
    outcome = cli("analyze", DEMO_PRESS, log(seconds=0.1), *flags)
    assert outcome.status == 2 and message in outcome.err


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
def test_a_terminal_gets_a_progress_bar_and_the_json_stays_clean(log):
    screen, terminal = os.openpty()
    command = [sys.executable, "-m", "twin", "analyze", DEMO_PRESS, log(seconds=1), "--json"]
    environment = os.environ | {"TERM": "xterm"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=terminal, env=environment, check=True)
    shown = os.read(screen, 65536).decode(errors="replace")
    os.close(screen), os.close(terminal)
    assert done.stdout.startswith(b"{") and "log.csv" in shown and "%" in shown


def test_a_long_trend_keeps_its_extremes_in_few_points():
    trend = Trend()
    for stroke in range(20_000):
        trend.add(stroke, 9.0 if stroke == 12_345 else stroke * 1e-4)
    time, mean, lowest, highest = trend.points()
    assert time.size <= 400 and (lowest.min(), highest.max()) == (0, 9)
    np.testing.assert_allclose(mean[highest < 9], time[highest < 9] * 1e-4)


def test_only_a_recording_needs_no_press_file(cli, log):
    for file, message in ((log(seconds=0.1), "needs a press file"), (DEMO_PRESS, "name a log or recording")):
        outcome = cli("analyze", file)
        assert outcome.status == 2 and message in outcome.err
