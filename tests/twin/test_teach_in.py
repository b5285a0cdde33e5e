"""What a teach-in refuses, and what it says of the rest."""

import json
from dataclasses import replace

import numpy as np
import pytest

from drivers import Quality, Samples
from tests.twin.core.signals import (
    analyse,
    demo_position,
    demo_samples,
    encoder,
    profile,
    raised,
    shift,
    steady,
)
from tests.twin.mechanisms import crank_text, sensors
from tests.twin.runtime.scripted import Scripted, play, site_at
from twin.core import Kind, Teacher
from twin.errors import InputError
from twin.examples import DEMO_PRESS
from twin.messages import CommandError, Teach, TeachResult
from twin.settings import parse_press
from twin.store import History

MM = 1e-3
CRANK = parse_press(crank_text(forming_stroke=4) + sensors(1) + '[monitor]\ntolerance = "0.05 mm"\n')


def teacher_of(press, blocks):
    teacher = Teacher(press)
    for stroke in analyse(press, blocks, live=False)[1].strokes:
        teacher.add(stroke)
    return teacher


def under_load(angle, position):
    return np.clip(1 - position / (4 * MM), 0, 1)


def on_the_return(angle, position):
    return np.exp(-(((angle - 1.2) / 0.2) ** 2))


def crank_samples(sizes, shape=under_load, *, rate=1000, valid=None, seed=1):
    """120 rpm, with stroke n off by `sizes[n]` times `shape`."""
    time = np.arange(int((len(sizes) + 0.1) * rate / 2)) / rate
    angle = steady(120, start=-np.pi)(time)
    position = CRANK.law.motion(angle).position[0]
    stroke, offset = np.divmod(angle + np.pi, 2 * np.pi)
    size = np.take(sizes, stroke.astype(int), mode="clip")
    noise = np.random.default_rng(seed).normal(0, 5e-6, time.size)
    block = Samples.of(1, time, position + size * shape(offset - np.pi, position) + noise)
    if valid is not None:
        flags = np.where(valid(time, position), 0, Quality.FLAGGED)
        block = replace(block, quality=flags.astype(block.quality.dtype))
    return [encoder(time, angle), block]


def blanks(strokes, sigma, seed):
    """Scatter from blank to blank, with the correlation measured on a crimp press."""
    random, values = np.random.default_rng(seed), [0.0]
    for _ in range(strokes + 10):
        values.append(0.57 * values[-1] + random.normal(0, sigma * np.sqrt(1 - 0.57**2)))
    return np.array(values[-strokes:])


N = np.arange(40)
FAULTS = {
    "two thirds": (N >= 13, "step"),
    "the first two": (N < 2, "step"),
    "the last two": (N >= 38, "step"),
    "wear": (N / 39, "drift"),
    "warm-up": (1 - np.exp(-N / 10), "drift"),
    "every other": (N % 2, "intermittent"),
    "twice": (np.isin(N, [7, 25]), "intermittent"),
    "for a while": ((N > 10) & (N < 22), "intermittent"),
}


@pytest.mark.parametrize("shape", [under_load, on_the_return])
@pytest.mark.parametrize("fault", FAULTS)
def test_a_press_that_changed_is_found_with_its_course_and_size(fault, shape):
    share, course = FAULTS[fault]
    sizes = 0.2 * MM * share + blanks(40, 4e-6, seed=3)
    (change,) = teacher_of(CRANK, crank_samples(sizes, shape)).conclude("job").changes
    assert (change.course, abs(change.size)) == (course, pytest.approx(0.18 * MM, rel=0.3))
    assert change.angle == (None if shape is under_load else pytest.approx(1.2, abs=0.35))


@pytest.mark.parametrize("seed", range(4))
def test_widely_scattering_blanks_and_a_stray_pass_but_a_step_among_them_does_not(seed):
    sizes = 0.3 * MM + blanks(40, 20e-6, seed) + 0.6 * MM * (9 * seed + 3 == N)
    taught = teacher_of(CRANK, crank_samples(sizes)).conclude("job")
    assert (taught.changes, taught.notes) == ((), ("Strokes left out as unlike the others: 1.",))
    (slide,) = taught.summary.slides
    assert slide.absorbed.dead_centre == pytest.approx(0.3 * MM, rel=0.15)
    assert 0.06 * MM < slide.limit < slide.detectable_shift < 0.2 * MM
    assert "limit widened from 0.050" in list(taught.summary.lines())[-1]
    assert teacher_of(CRANK, crank_samples(sizes + 0.3 * MM * (N > 20))).conclude("job").changes


@pytest.mark.parametrize(
    "corners", [((0, 60), (12, 200)), ((0, 120), (5, 120), (5.5, 106), (12, 106))], ids=["ramp", "step"]
)
def test_what_speed_does_is_no_change_but_a_shift_meanwhile_is(demo, corners):
    motion = profile(*corners)

    def inertia(slide, time, position):
        speed = (motion(time + 1e-4) - motion(time - 1e-4)) / 2e-4
        return -0.3 * MM * (speed / 13) ** 2 * (1 - position / 0.04)

    assert teacher_of(demo, demo_samples(motion, 12, fault=inertia)).conclude("job").changes == ()
    blocks = demo_samples(motion, 12, fault=lambda *at: inertia(*at) + shift(0.1 * MM, start=8)(*at))
    assert [change.slide for change in teacher_of(demo, blocks).conclude("job").changes] == [3]


def test_a_wandering_clock_that_declares_its_doubt_is_no_change_but_a_shift_is(demo):
    def changes(fault):
        shaft, *slides = demo_samples(steady(120), 8, fault=fault)
        late = 0.5e-3 * (shaft.time > 4)
        shaft = encoder(shaft.time, steady(120)(shaft.time - late), time_sigma=0.3e-3)
        return teacher_of(demo, [shaft, *slides]).conclude("job").changes

    assert changes(None) == ()
    assert [change.slide for change in changes(shift(0.15 * MM, start=3))] == [3]


def test_a_change_of_one_point_is_found(demo):
    def fault(slide, time, position):
        return shift(0.1 * MM, start=4)(slide, time, position) * (np.cos(steady(120)(time)) > 0)

    (change,) = teacher_of(demo, demo_samples(steady(120), 8, fault=fault)).conclude("job").changes
    assert (change.slide, change.size) == (3, pytest.approx(0.1 * MM, rel=0.05))
    assert f"under point {change.point}" in change.text


def test_thinning_a_long_teach_in_hides_no_rare_fault():
    def changes(*faulty):
        sizes = 0.2 * MM * np.isin(np.arange(1100), faulty)
        return teacher_of(CRANK, crank_samples(sizes, rate=300)).conclude("job").changes

    assert changes(100) == ()
    assert [change.course for change in changes(100, 902)] == ["intermittent"]
    assert [change.course for change in changes(101, 903)] == ["intermittent"]


def test_a_sensor_that_sees_only_the_bottom_of_the_stroke_can_be_taught():
    def samples(size, seed):
        return crank_samples([size] * 12, valid=lambda time, position: position < 10 * MM, seed=seed)

    baseline = teacher_of(CRANK, samples(0.3 * MM, 1)).conclude("job").baseline
    assert (
        raised(analyse(CRANK, samples(0.3 * MM, 2), baseline=baseline, live=False)[1], Kind.DEVIATION) == []
    )
    assert raised(analyse(CRANK, samples(0.4 * MM, 2), baseline=baseline, live=False)[1], Kind.DEVIATION)


@pytest.mark.parametrize("blind", [0.5 * MM, 1 * MM, 5 * MM])
def test_strokes_whose_dead_centre_was_not_seen_are_not_learnt(blind):
    teacher = teacher_of(CRANK, crank_samples([0] * 12, valid=lambda time, position: position > blind))
    assert teacher.progress(3) == 1, "a live teach-in must end, to say why"
    with pytest.raises(InputError, match="the dead centre was not measured"):
        teacher.conclude("job")
    blocks = crank_samples([0] * 12, valid=lambda time, position: (position > blind) | (time > 2))
    assert teacher_of(CRANK, blocks).baseline("job").slides[1].strokes.tolist() == [8]


def test_the_command_refuses_a_change_and_says_what_it_absorbs(cli, tmp_path):
    def teach(size, start, *flags):
        time = np.arange(8000) / 2000
        angle, fault = steady(120)(time), shift(size, start=start)
        slides = [(true := demo_position(n, angle)) + fault(n, time, true) for n in range(1, 5)]
        header = "time (s),angle (rad)," + ",".join(f"slide {n} (m)" for n in range(1, 5))
        noise = np.random.default_rng(1).normal(0, 5e-6, (4, time.size))
        table = np.column_stack([time, angle % (2 * np.pi), *(slides + noise)])
        np.savetxt(tmp_path / "log.csv", table, "%.8f", ",", header=header, comments="")
        return cli("teach", DEMO_PRESS, tmp_path / "log.csv", "--out", job, *flags)

    job = tmp_path / "job.json"
    refused = teach(0.2 * MM, 1.3)
    assert (refused.status, job.exists()) == (2, False)
    assert "slide 3 steps by +0.20" in refused.err
    assert "--anyway" in refused.err
    assert "absorbed as normal: slide 3: dead centre 0.10 mm high" in teach(0.1 * MM, 0).out

    worn = teach(0.25 * MM, 0, "--json").json
    assert [slide["dead_centre_mm"] for slide in worn["slides"]] == pytest.approx([0, 0, 0.25, 0], abs=0.005)
    assert worn["slides"][2]["since_last"]["dead_centre_mm"] == pytest.approx(0.15, abs=0.005)
    assert [one["text"] for one in worn["since_last"]] == ["slide 3: dead centre 0.15 mm high"]

    before = job.read_text()
    assert (teach(0.2 * MM, 1.3).status, job.read_text()) == (2, before)
    forced = teach(0.2 * MM, 1.3, "--anyway", "--json").json
    assert [(change["slide"], change["course"]) for change in forced["changes"]] == [(3, "step")]
    assert forced["slides"][2]["dead_centre_mm"] == pytest.approx(0.2, abs=0.005)

    other = json.loads(before)
    other["geometry"]["travel (mm)"] = 39
    job.write_text(json.dumps(other))
    assert "cannot be compared" in teach(0, 0).out


async def live(demo, folder, fault, *commands):
    source = Scripted(demo_samples(steady(120), 6, fault=fault), 6)
    twin, _ = await play(demo, source, commands, site=site_at(folder))
    rows = sorted(History(twin.folder).journal(), key=lambda row: row.id)
    return twin, [row.message for row in rows if row.change == "command"]


async def test_a_live_teach_in_is_refused_if_the_press_changes_unless_told_otherwise(demo, tmp_path):
    fault = shift(0.2 * MM, start=2)
    twin, journal = await live(demo, tmp_path, fault, (0.1, Teach("M8", 16)), (5.5, TeachResult()))
    assert (twin.snapshot.job, list(tmp_path.rglob("*.json"))) == (None, [])
    assert "could not teach job 'M8': the press changed during the teach-in: slide 3 steps" in journal[1]
    assert journal[2] == journal[1]
    twin, journal = await live(demo, tmp_path, fault, (0.1, Teach("M8", 16, anyway=True)))
    assert twin.snapshot.job == "M8"
    assert "although the press changed" in journal[-1]


async def test_what_a_live_teach_in_absorbs_and_replaces_is_journalled(demo, tmp_path):
    await live(demo, tmp_path, None, (0.1, Teach("M8", 10)))
    with pytest.raises(CommandError, match="exists already"):
        await live(demo, tmp_path, None, (0.1, Teach("M8", 10, replace=False)))
    *_, started, taught = (await live(demo, tmp_path, shift(0.2 * MM), (2.5, Teach("M8", 10))))[1]
    assert "to replace its baseline; this will absorb: slide 3: dead centre 0.20 mm high" in started
    assert "new since the last baseline: slide 3: dead centre 0.20 mm high" in taught
