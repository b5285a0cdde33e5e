import json

import numpy as np
import pytest

from tests.twin.core.signals import analyse, demo_position, demo_samples, profile, raised, shift, steady
from twin import EXAMPLES
from twin.core import Baseline, Kind, Teacher
from twin.examples import DEMO_PRESS

ZEROS = {"053rpm.tsv": (-50.02, 203.82), "159rpm.tsv": (-52.78, 202.99)}


def taught(press, blocks):
    teacher = Teacher(press)
    for stroke in analyse(press, blocks)[1].strokes:
        teacher.add(stroke)
    return Baseline.from_json(teacher.baseline("job").to_json())


@pytest.mark.parametrize("name", ZEROS)
def test_a_real_rig_is_quiet_on_its_second_half_until_a_stroke_is_6_mm_off(
    cli, measured_data, tmp_path, name
):
    angle, height = ZEROS[name]
    text = (EXAMPLES / "presses/slider-crank.toml").read_text().replace('"0 deg"', f'"{angle} deg"')
    text = text.replace('"0 mm"\ndirection = 1', f'"{height} mm"\ndirection = -1').replace(
        '"0.5 mm"', '"3 mm"'
    )
    (press := tmp_path / "press.toml").write_text(text)
    first, second = np.array_split(np.loadtxt(measured_data / "slider-crank" / name, skiprows=1)[:, :3], 2)

    def saved(rows):
        np.savetxt(
            tmp_path / "log.csv", rows, "%.3f", ",", header="time (s),angle (deg),slide 1 (mm)", comments=""
        )
        return tmp_path / "log.csv"

    assert cli("teach", press, saved(first), "--out", tmp_path / "job.json").status == 0
    assert cli("analyze", press, saved(second)).status == 1
    quiet = cli("analyze", press, saved(second), "--baseline", tmp_path / "job.json", "--json")
    assert (quiet.status, quiet.json["alarms"], quiet.json["findings"]) == (0, [], [])
    strokes = (second[:, 1] - angle + 180) // 360
    for stroke in np.unique(strokes)[1:-1]:
        for size in (6, -6):
            log = saved(second + np.outer(strokes == stroke, [0, 0, size]))
            assert cli("analyze", press, log, "--baseline", tmp_path / "job.json").status == 1, stroke


def with_inertia(motion):
    """A slide that flies 0.3 mm deeper at 200 rpm, and reads 0.4 ms late."""

    def fault(slide, time, position):
        speed = (motion(time + 1e-4) - motion(time - 1e-4)) / 2e-4
        late = demo_position(slide, motion(time - 0.0004)) - position
        return (slide == 3) * (late - 0.3e-3 * (speed / 21) ** 2 * (1 - position / 0.04))

    return fault


def test_speed_is_taken_into_account(demo):
    teach_in = profile((0, 60), (12, 200))
    baseline = taught(demo, demo_samples(teach_in, 12, fault=with_inertia(teach_in)))
    for rpm in (80, 180):
        healthy = with_inertia(steady(rpm))
        results = analyse(demo, demo_samples(steady(rpm), 4, fault=healthy, seed=2), baseline=baseline)[1]
        assert results.events == []
        assert max(abs(stroke.dead_centre_deviation) for stroke in results.strokes) < 6e-6
        assert min(np.nanmin(track.limit) for track in results.slides) >= demo.monitor.tolerance

        def faulty(*arguments, healthy=healthy):
            return healthy(*arguments) + shift(0.08e-3)(*arguments)

        results = analyse(demo, demo_samples(steady(rpm), 2, fault=faulty), baseline=baseline)[1]
        assert [alarm.slide for alarm in raised(results, Kind.DEVIATION)] == [3]


@pytest.mark.parametrize(
    ("rpm", "verdict"), [(30, "bad"), (105, "good"), (135, "good"), (200, "bad")], ids=str
)
def test_a_speed_never_taught_is_no_fault_until_the_dead_centre_leaves_its_tolerance(demo, rpm, verdict):
    baseline = taught(demo, demo_samples(steady(120), 5, fault=with_inertia(steady(120))))
    core, results = analyse(
        demo, demo_samples(steady(rpm), 600 / rpm, fault=with_inertia(steady(rpm))), baseline=baseline
    )
    strokes = [stroke for stroke in results.strokes if stroke.slide == 3]
    change = -0.3e-3 * (rpm**2 - 120**2) * (np.pi / 30 / 21) ** 2
    assert np.median([stroke.dead_centre_deviation for stroke in strokes]) == pytest.approx(change, abs=5e-6)
    assert {stroke.verdict for stroke in strokes} == {verdict}
    assert max(stroke.detectable_shift for stroke in strokes) < 0.08e-3
    if verdict == "good":
        assert (results.events, core.findings_seen()) == ([], ())


def test_more_deflection_at_a_speed_never_taught_is_bad(demo):
    def deflecting(size):
        return lambda slide, time, position: size * np.clip(1 - position / 0.006, 0, 1)

    baseline = taught(demo, demo_samples(steady(30), 12, fault=deflecting(0.1e-3)))
    for size, verdict in ((0.1e-3, "good"), (1.1e-3, "bad")):
        results = analyse(demo, demo_samples(steady(120), 2, fault=deflecting(size)), baseline=baseline)[1]
        assert {stroke.verdict for stroke in results.strokes} == {verdict}


def test_limits_follow_the_scatter_and_a_stray_stroke_is_not_learnt(demo):
    jam = shift(0.5e-3, start=2.05, end=2.3)
    baseline = taught(demo, demo_samples(steady(120), 8, noise=20e-6, fault=jam))
    results = analyse(demo, demo_samples(steady(120), 8, noise=20e-6, seed=2), baseline=baseline)[1]
    assert results.events == []
    assert np.nanmedian(results.slides[2].limit[~results.slides[2].engaged]) == pytest.approx(
        5 * 20e-6, rel=0.15
    )
    # The first samples of a run have wide limits of their own, until their jitter is known.
    jammed, other = (np.nanmax(track.limit[track.time > 1]) for track in results.slides[2::-2])
    assert jammed < 1.3 * other
    assert baseline.slides[3].scatter.max() < 1.3 * baseline.slides[1].scatter.max()


def test_what_cannot_be_a_baseline_is_refused_with_its_reason(cli, tmp_path):
    log, job, other = tmp_path / "log.csv", tmp_path / "job.json", tmp_path / "other.toml"
    cli("simulate", DEMO_PRESS, "--out", log, "--duration", "1s")
    assert "needs at least 3" in cli("teach", DEMO_PRESS, log, "--out", job).err
    cli("simulate", DEMO_PRESS, "--out", log, "--duration", "3s")
    assert "exists already" in cli("teach", DEMO_PRESS, log, "--out", log).err
    assert [cli("teach", DEMO_PRESS, log, "--out", job).status for _ in range(2)] == [0, 0]
    assert (tmp_path / "job.json.previous").exists()
    other.write_text(DEMO_PRESS.read_text().replace('"200 mm"', '"210 mm"'))
    assert "another geometry" in cli("analyze", other, log, "--baseline", job).err
    whole = json.loads(job.read_text())
    for damaged, words in (
        (whole | {"version": 2}, "newer"),
        (whole | {"slides": {"1": {}}}, "damaged"),
        ([], "not a baseline"),
    ):
        job.write_text(json.dumps(damaged))
        assert words in cli("analyze", DEMO_PRESS, log, "--baseline", job).err
