"""A job under other zeros and latencies than it was taught with."""

import tomllib
from dataclasses import replace
from math import radians, tau

import numpy as np
import pytest

from drivers import Samples
from sim import Scenario
from tests.twin.core.signals import analyse, encoder, raised, steady
from tests.twin.gauged import SCENARIO, fault, press_text
from tests.twin.runtime.scripted import Scripted, play, site_at
from tests.twin.test_teach_in import CRANK, MM, teacher_of
from twin.core import Batch, Core, Kind, UseBaseline, merged
from twin.errors import InputError
from twin.messages import SelectJob, Teach
from twin.rig import simulated_press
from twin.settings import parse_press, validate
from twin.store import load_baseline, save_baseline

CHANGES = {
    "a hair": ({}, {"zero": 0.4e-6}),
    "sensor zero": ({}, {"zero": -0.5 * MM}),
    "encoder zero": ({"zero": radians(0.4)}, {}),
    "encoder zero past a turn": ({"zero": tau - radians(1.5)}, {}),
    "sensor latency": ({}, {"latency": 0.6e-3}),
    "all at once": ({"zero": radians(-0.3), "latency": 1e-3}, {"zero": 0.2 * MM, "latency": 0.4e-3}),
}


def remounted(press, of_encoder, of_sensors):
    sensors = {slide: replace(mounting, **of_sensors) for slide, mounting in press.sensors.items()}
    return replace(press, encoder=replace(press.encoder, **of_encoder), sensors=sensors)


def readings(press, seconds, seed, high=0.0):
    """Every slide deflects by 0.3 mm, and stands `high`."""
    random, time = np.random.default_rng(seed), np.arange(int(seconds * 2000)) / 2000
    angle = steady(117)(time)
    blocks = [encoder(time, press.encoder.direction * angle)]
    for slide, position in enumerate(press.law.motion(press.drive.transfer(angle)[0]).position, 1):
        true = position + 0.3 * MM * np.exp(-position / (8 * MM)) + high + random.normal(0, 5e-6, time.size)
        blocks.append(Samples.of(slide, time, press.sensors[slide].direction * true))
    return blocks


@pytest.fixture(params=["demo", "crank, reversed", "crank, elliptical gears"])
def press(request, demo):
    if request.param == "crank, reversed":
        return remounted(CRANK, {"direction": -1}, {"direction": -1})
    geared = f'{CRANK.text}\n[[drive]]\ntype = "elliptical"\neccentricity = 0.15\n'
    return demo if request.param == "demo" else parse_press(geared)


@pytest.mark.parametrize("change", CHANGES)
def test_the_same_readings_give_the_same_deviations(press, change):
    baseline = teacher_of(press, readings(press, 5, 1)).baseline("job")
    recalibrated, blocks = remounted(press, *CHANGES[change]), readings(press, 3, 2)
    before, after = (analyse(each, blocks, baseline=baseline)[1] for each in (press, recalibrated))
    assert after.events == []
    for old, new in zip(before.slides, after.slides, strict=True):
        assert np.nanquantile(np.abs(new.deviation - old.deviation), 0.9) < 5e-6
        assert np.nanmedian(new.limit) == pytest.approx(np.nanmedian(old.limit), rel=0.1)
    assert max(abs(stroke.dead_centre_deviation) for stroke in after.strokes) < 10e-6

    core = Core(recalibrated)
    core.feed(Batch(instructions=[UseBaseline(baseline)]))
    faulty = merged([core.feed(Batch(readings(press, 2, 3, high=0.08 * MM))), core.finish()])
    assert {alarm.slide for alarm in raised(faulty, Kind.DEVIATION)} == set(press.sensors)


@pytest.mark.parametrize(
    ("of_encoder", "of_sensors", "reason"),
    [
        ({}, {"zero": 20 * MM}, r"slide 1 zero \(mm\) = 0.0, .* is no recalibration"),
        ({"zero": radians(30)}, {}, "encoder zero .* is no recalibration"),
        ({}, {"latency": 0.1}, "latency .* is no recalibration"),
        ({}, {"direction": -1}, "slide 1 direction = 1"),
    ],
)
def test_what_is_no_recalibration_is_refused_with_the_reason(of_encoder, of_sensors, reason):
    baseline = teacher_of(CRANK, readings(CRANK, 3, 1)).baseline("job")
    with pytest.raises(InputError, match=reason):
        Core(remounted(CRANK, of_encoder, of_sensors), baseline)


def test_loading_remarks_on_a_change_that_a_moved_sensor_would_show(tmp_path):
    save_baseline(path := tmp_path / "job.json", teacher_of(CRANK, readings(CRANK, 3, 1)).baseline("job"))
    assert load_baseline(path, remounted(CRANK, {}, {"zero": 0.4e-6})).remark == ""
    remark = load_baseline(path, remounted(CRANK, {}, {"zero": 0.4 * MM})).remark
    assert "slide 1 zero (mm) +0.4. If a sensor or the encoder was moved" in remark


async def test_a_twin_starts_with_its_job_after_a_recalibration(demo, tmp_path):
    site = site_at(tmp_path)
    await play(demo, Scripted(readings(demo, 3, 1), 3), [(0.1, Teach("M8", 8))], site=site)
    recalibrated = remounted(demo, {"zero": radians(0.1)}, {"zero": 0.2 * MM})
    source = Scripted(readings(demo, 3, 2), 3)
    twin, results = await play(recalibrated, source, [(1.5, SelectJob("M8"))], site=site)
    assert (twin.snapshot.job, raised(results, Kind.DEVIATION)) == ("M8", [])
    assert {stroke.verdict for stroke in results.strokes[4:-4]} == {"good"}


def regauged(press, **mounting):
    gauges = {channel: replace(gauge, **mounting) for channel, gauge in press.gauges.items()}
    return replace(press, gauges=gauges)


@pytest.fixture(scope="module", params=[True, False], ids=["sensor and gauges", "gauges alone"])
def gauged(request):
    """An elastic press, its job, and later readings: 5 s healthy, and then with a broken tool."""
    press = parse_press(press_text(sensor=request.param))
    scenario = validate(Scenario, tomllib.loads(SCENARIO + fault("tool-break", "17 s")), "scenario")
    machine = simulated_press(press, scenario)
    return press, teacher_of(press, machine.samples(12)).baseline("job"), machine.samples(19)


@pytest.mark.parametrize("late", ["gauges", "encoder"])
def test_the_force_envelope_follows_a_new_latency(gauged, late):
    press, baseline, blocks = gauged
    new = regauged(press, latency=3e-3) if late == "gauges" else remounted(press, {"latency": 3e-3}, {})
    before, after = (analyse(each, blocks, baseline=baseline)[1] for each in (press, new))
    assert [stroke.verdict for stroke in after.strokes] == [stroke.verdict for stroke in before.strokes]
    assert {stroke.verdict for stroke in after.strokes[1:] if stroke.time < 17} == {"good"}
    assert 17 < raised(after, Kind.FORCE)[0].time < 18


def test_a_gauge_that_is_turned_round_or_far_later_needs_a_new_teach_in(gauged):
    press, baseline, _ = gauged
    assert "force 1.1 direction = 1" in baseline.misfit(regauged(press, direction=-1))
    assert "changed by 8 ms, and its force envelope" in baseline.misfit(regauged(press, latency=8e-3))
    assert baseline.carried_to(regauged(press, zero=9e3)) is baseline


def test_a_job_that_does_not_know_its_gauges_mountings_is_used_as_it_is(gauged):
    press, baseline, _ = gauged
    old = replace(baseline, geometry={k: v for k, v in baseline.geometry.items() if "force" not in k})
    assert old.misfit(late := regauged(press, latency=2e-3)) is None
    assert old.carried_to(late) is old
