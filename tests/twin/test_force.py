"""A press with gauges, through the commands and the rig."""

import csv

import numpy as np
import pytest

from tests.twin.gauged import RATED, fault, files
from twin import testing
from twin.rig import simulated_source
from twin.runtime import Twin
from twin.settings import Site, load_press
from twin.store import History

start_rig = testing.start_rig  # as a plugin it would reach every other test too


def logged(cli, folder, events="", seconds=6, seed=1, **press):
    path, scenario = files(folder, events, **press)
    log = folder / f"{seed}.csv"
    cli("simulate", path, "--scenario", scenario, "--out", log, "--duration", f"{seconds} s", "--seed", seed)
    return path, log


def rows_of(path):
    return list(csv.DictReader(path.read_text(encoding="utf-8").splitlines()))


def test_a_simulated_log_holds_each_gauge_and_the_truth(cli, tmp_path):
    rows = rows_of(logged(cli, tmp_path, seconds=1)[1])
    left, right, true = (
        np.array([float(row[f"{name} (kN)"]) for row in rows])
        for name in ("force 1.1", "force 1.2", "true force 1")
    )
    assert true.max() == pytest.approx(280, rel=0.1)
    assert left + right == pytest.approx(true, abs=3)
    assert left.max() / right.max() == pytest.approx(1.05 / 0.95, rel=0.02)
    assert "force 1 (kN)" in rows_of(logged(cli, tmp_path, seconds=0.1, names=("",))[1])[0]


@pytest.mark.parametrize("sensor", [True, False])
def test_analyze_gives_the_force_figures(cli, tmp_path, sensor):
    press, log = logged(cli, tmp_path, sensor=sensor)
    (slide,) = cli("analyze", press, log, "--json").json["slides"]
    true = max(float(row["true force 1 (kN)"]) for row in rows_of(log))
    assert slide["peak_force_max_kn"] == pytest.approx(true, rel=0.02)
    assert sum(slide["gauge_peaks_kn"]) == pytest.approx(slide["peak_force_kn"], rel=0.01)
    assert (slide["rated_kn"], slide["overload_only"]) == (RATED / 1e3, not sensor)
    assert slide["balance_percent"] == pytest.approx(5, abs=1)
    assert (slide["detectable_mm"] is None) == (not sensor)


def test_untaught_gauges_alone_watch_only_overload_and_say_so(cli, tmp_path):
    press, log = logged(cli, tmp_path, fault("missing-part", "3 s"), sensor=False)
    outcome = cli("analyze", press, log)
    assert outcome.status == 0 and "only overload is watched" in " ".join(outcome.out.split())
    assert "no sensor" not in outcome.out and "nan" not in outcome.out and "(mm)" not in outcome.out
    cli("report", press, log, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "No overload" in page and "Within tolerance" not in page and "Peak force" in page

    press, log = logged(cli, tmp_path, fault("material", "3 s", "200 %"), sensor=False)
    alarm = cli("analyze", press, log, "--json").json["alarms"][0]
    assert alarm["kind"] == "tonnage" and alarm["value_kn"] > alarm["limit_kn"] >= RATED / 2e3


@pytest.mark.parametrize("sensor", [True, False])
def test_a_taught_job_passes_good_strokes_and_reports_a_missing_part(cli, tmp_path, sensor):
    press, log = logged(cli, tmp_path, seconds=20, sensor=sensor)
    job = tmp_path / "job.json"
    (slide,) = cli("teach", press, log, "--out", job, "--json").json["slides"]
    assert slide["strokes"] > 30 and slide["force"]["peak_kn"] == pytest.approx(280, rel=0.05)

    log = logged(cli, tmp_path, fault("missing-part", "4 s"), seed=2, sensor=sensor)[1]
    result = cli("analyze", press, log, "--baseline", job, "--json").json
    (slide,), (alarm,) = result["slides"], [each for each in result["alarms"] if each["kind"] == "force"]
    assert (slide["bad"], slide["overload_only"]) == (1, False) and slide["good"] > 8
    assert alarm["value_kn"] < alarm["limit_kn"] and 4 < alarm["time_s"] < 5
    assert (result["findings"][0]["cause"], result["findings"][0]["also"]) == ("missing-part", [])
    cli("report", press, log, "--baseline", job, "--out", tmp_path / "report.html")
    page = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert ">envelope<" in page and "worst bad stroke" in page and ("Stiffness" in page) == sensor


async def test_a_run_is_stored_recorded_and_exported(cli, tmp_path):
    path, scenario = files(tmp_path, fault("material", "2 s", "200 %"), sensor=False)
    scenario.write_text('duration = "4 s"' + scenario.read_text())
    press = load_press(path)
    twin = Twin(press, simulated_source(press, scenario, virtual=True), site=Site(data_dir=tmp_path / "data"))
    await twin.run()
    history = History(twin.folder)
    stored = [row.peak_force / 1e3 for row in history.strokes(1)]
    assert stored[1] < RATED / 1e3 < stored[-1]
    capture = history.capture(next(row.alarm.id for row in history.journal() if row.alarm))
    assert capture.trace is None and np.nanmax(capture.curve.force) > RATED

    tables = {}
    for table in ("samples", "forces", "strokes"):
        cli("export", twin.folder / "recordings", "--table", table, "--out", tmp_path / f"{table}.csv")
        tables[table] = rows_of(tmp_path / f"{table}.csv")
    exported = [float(row["peak force (kN)"] or "nan") for row in tables["strokes"]]
    assert exported == pytest.approx(stored, nan_ok=True)
    assert float(tables["strokes"][1]["gauge 1 peak (kN)"]) == pytest.approx(0.525 * stored[1], rel=0.01)
    largest = max(float(row["force (kN)"] or 0) for row in tables["forces"])
    assert largest == pytest.approx(np.nanmax(stored), rel=0.02)
    again = cli("analyze", path, tmp_path / "samples.csv", "--json").json
    assert again["slides"][0]["peak_force_max_kn"] == pytest.approx(np.nanmax(stored), rel=1e-3)


async def test_unwired_gauges_are_read_from_an_emulated_amplifier(start_rig, tmp_path):
    rig = await start_rig(*files(tmp_path, sensor=False), ports=True)
    (amplifier,) = (device for device in rig.press.devices if device.driver == "gsv8")
    assert [options.column for options in amplifier.channels.values()] == [1, 2]
    await rig.until(lambda: any(250e3 < stroke.peak_force < 310e3 for stroke in rig.strokes), within="30 s")
    rig.inject("unplug", slide=1)
    await rig.until(lambda: any("gauge" in alarm.message for alarm in rig.alarms), within="30 s")
