"""Gauges and loads on drawn curves, whose figures are known in closed form."""

from dataclasses import replace
from math import tau

import numpy as np
import pytest

from drivers import Channel, Quality, Samples
from tests.twin.core.signals import analyse, encoder, feed, raised, steady
from tests.twin.mechanisms import crank_text
from twin.core import Baseline, Batch, Core, Kind, Level, Reason, SetUp, Status, Teacher
from twin.errors import InputError
from twin.settings import parse_press

KN, MM = 1e3, 1e-3
MECHANISM = crank_text("gauged", forming_stroke=4) + "[encoder]\n"
GAUGE = '[[force]]\nslide = 1\nrated = "{rated} kN"\nname = "{name}"\n'
TWO = parse_press(MECHANISM + GAUGE.format(rated=300, name="left") + GAUGE.format(rated=300, name="right"))
SENSOR = '[[sensor]]\nslide = 1\n[monitor]\ntolerance = "0.1 mm"\n'
BOTH = parse_press(MECHANISM + GAUGE.format(rated=600, name="only") + SENSOR)


def samples(loads, press=TWO, *, shares=(0.5, 0.5), zeros=(0.0, 0.0), levels=0.0, seed=0):
    """120 rpm. Stroke n presses with a force that grows evenly over 4 mm to `loads[n]`, and none back."""
    time = np.arange(len(loads) * 1000 + 100) / 2000
    angle, random = steady(120, start=-1.2 * np.pi)(time), np.random.default_rng(seed)
    position, stroke = press.law.motion(angle).position[0], (time * 2).astype(int).clip(0, len(loads) - 1)
    past = (angle + np.pi) % tau - np.pi
    force = np.take(loads, stroke) * np.clip(1 - position / (4 * MM), 0, 1) * np.clip(1 - past / 0.02, 0, 1)
    blocks = [encoder(time, angle)]
    if press.sensors:
        level = np.broadcast_to(levels, len(loads))[stroke]
        blocks.append(Samples.of(1, time, position + level + force / 7e8 + random.normal(0, 4e-6, time.size)))
        shares = (1.0,)
    for gauge, (share, zero) in enumerate(zip(shares, zeros, strict=False), 1):
        value = share * force + zero * (1 + time / 20) + random.normal(0, 200, time.size)
        blocks.append(Samples.of(Channel.force(1, gauge), time, value))
    return blocks


def blanks(count, seed, peak=300 * KN):
    """1.5% of scatter, correlated and heavy-tailed as on a crimp press."""
    random, values = np.random.default_rng(seed), [0.0]
    for _ in range(count):
        values.append(0.57 * values[-1] + np.clip(random.standard_t(6), -6, 6) * 0.01)
    return peak * (1 + np.array(values[1:]))


def teach(press, loads=None):
    teacher = Teacher(press)
    for stroke in analyse(press, samples(blanks(50, 1) if loads is None else loads, press))[1].strokes:
        teacher.add(stroke)
    return teacher.conclude("job")


@pytest.fixture(scope="module")
def jobs():
    return {
        press: Baseline.from_json(teach(its).baseline.to_json())
        for press, its in (("two", TWO), ("both", BOTH))
    }


def verdicts(results):
    return "".join(stroke.verdict[0] for stroke in results.strokes)


def test_peak_work_and_balance_are_those_of_the_curve_whatever_the_gauges_zeros():
    core, results = analyse(TWO, samples([400 * KN] * 8, shares=(0.6, 0.4), zeros=(30 * KN, -20 * KN)))
    assert verdicts(results) == "g" * 8 and not results.events
    for stroke in results.strokes[1:]:
        assert stroke.peak_force == pytest.approx(400 * KN, rel=0.005)
        assert stroke.gauge_peaks == pytest.approx((240 * KN, 160 * KN), rel=0.007)
        assert stroke.work == pytest.approx(400 * KN * 4 * MM / 2, rel=0.01)
        assert (stroke.balance, stroke.detectable_force) == pytest.approx((0.2, 200 * KN), rel=0.03)
    (slide,) = core.snapshot().slides
    assert slide.force_status is Status.GOOD and abs(slide.force) < 1.5 * KN


@pytest.mark.parametrize(
    ("load", "shares", "words", "value"),
    [
        (700, (0.5, 0.5), "limit 300 kN", 350),
        (500, (0.7, 0.3), "slide 1, left: force of 3", 350),
        (-80, (0.5, 0.5), "reverse force of", -80),
    ],
)
@pytest.mark.parametrize("set_up", [False, True])
def test_an_overload_needs_no_teaching(load, shares, words, value, set_up):
    core = Core(TWO)
    core.feed(Batch(instructions=[SetUp(set_up)]))
    results = feed(core, samples(np.array([300, 300, load, 300]) * KN, shares=shares), 0, 2.1)
    (alarm,) = raised(results)
    assert alarm.kind is Kind.TONNAGE and words in alarm.message
    assert 0.75 < alarm.value / (value * KN) < 1.02
    assert verdicts(results) == ("nnnn" if set_up else "ggbg")


def test_one_corrupt_reading_is_no_overload_but_a_saturated_amplifier_is():
    blocks = samples([400 * KN] * 4)
    blocks[1].value[[700, 1590]] = 5000 * KN, -900 * KN
    assert verdicts(results := analyse(TWO, blocks)[1]) == "gggg" and not results.events

    clipped = (blocks[2].value > 150 * KN) & (blocks[2].time > 1.5)
    quality = np.where(clipped, Quality.SATURATED, 0).astype(blocks[2].quality.dtype)
    blocks[2] = replace(blocks[2], value=np.where(clipped, 150 * KN, blocks[2].value), quality=quality)
    results = analyse(TWO, blocks)[1]
    assert verdicts(results) == "gggb" and "amplifier" in raised(results, Kind.TONNAGE)[0].message


def test_a_stroke_whose_load_fell_into_a_gap_is_not_good(jobs):
    blocks = samples(blanks(4, 2))
    blocks[2].value[1540:1610] = np.nan
    strokes = analyse(TWO, blocks, baseline=jobs["two"])[1].strokes
    assert [stroke.reason for stroke in strokes] == [None, Reason.NO_FORCE, None, None]


def test_how_the_samples_are_cut_into_batches_changes_nothing(jobs):
    blocks = samples(blanks(6, 3) * [1, 1, 2.2, 1, 0, 1], shares=(0.55, 0.45), zeros=(5 * KN, 0.0))
    whole = analyse(TWO, blocks, baseline=jobs["two"])[1]
    cut = feed(Core(TWO, jobs["two"]), blocks, 0, 3.052, step=0.007)
    assert verdicts(whole) == verdicts(cut) == "ggbgbg"
    assert [(s.peak_force, s.work) for s in whole.strokes] == [(s.peak_force, s.work) for s in cut.strokes]
    assert [(a.kind, a.time, a.value) for a in raised(whole)] == [
        (a.kind, a.time, a.value) for a in raised(cut)
    ]


def test_the_envelope_follows_a_slow_change_to_its_outer_bound_and_no_further(jobs):
    slowly = 1 + np.linspace(0, 0.24, 480)
    core, results = analyse(TWO, samples(blanks(480, 4) * slowly), baseline=jobs["two"])
    assert verdicts(results)[:150] == "g" * 150 and verdicts(results)[-60:] == "b" * 60
    assert [finding.cause for finding in core.findings_seen()] == ["material"]

    # The same 10% at once is found, and what was followed outlives a restart.
    assert "b" in verdicts(analyse(TWO, samples(blanks(12, 5) * 1.1), baseline=jobs["two"])[1])
    state = analyse(TWO, samples(blanks(200, 4) * slowly[:200]), baseline=jobs["two"])[0].state()
    assert (
        verdicts(analyse(TWO, samples(blanks(12, 5) * 1.1), baseline=jobs["two"], state=state)[1]) == "g" * 12
    )


@pytest.mark.parametrize(("setting", "level"), [("", Level.WARNING), ('jump = "0.015 mm"', Level.ALARM)])
def test_a_jump_of_20_microns_is_found_during_a_warm_up_of_60(jobs, setting, level):
    press, strokes = parse_press(BOTH.text + setting), np.arange(90)
    levels = -60e-6 * (1 - np.exp(-strokes / 30)) + 20e-6 * (strokes >= 40)
    core, results = analyse(press, samples(blanks(90, 6), press, levels=levels), baseline=jobs["both"])
    (alarm,) = raised(results)
    assert (alarm.kind, alarm.level, verdicts(results)) == (Kind.JUMP, level, "g" * 90)
    assert 20.0 < alarm.time < 22.5 and alarm.value == pytest.approx(20e-6, abs=3e-6)
    sizes = {finding.cause: finding.size for finding in core.snapshot().findings}
    assert sizes == pytest.approx({"dead-centre-shift": 0.02, "warm-up": -0.057}, abs=0.005)
    assert results.strokes[-1].stiffness == pytest.approx(7e8, rel=0.02)


@pytest.mark.parametrize("fault", [(1.36,), (1.2, 1.2), (1.17,) * 4, (0.64,), (0.83,) * 8])
def test_a_fault_that_has_passed_is_not_held_against_the_next_strokes(jobs, fault):
    """Their blanks differ a little the same way, so that the mean of them all is far off."""

    def judged(after):
        loads = 300 * KN * np.array([1.0] * 10 + [*fault] + [1 + np.copysign(after, fault[0] - 1)] * 10)
        return verdicts(analyse(TWO, samples(loads), baseline=jobs["two"])[1])[10:]

    assert judged(0.045) == "b" * len(fault) + "g" * 10
    assert judged(0.1).endswith("b" * 6)


def test_the_scatter_at_an_untaught_speed_is_learnt_before_a_jump_is_believed(jobs):
    def jumps(microns):
        blocks = samples(blanks(len(microns), 6), BOTH, levels=np.array(microns) * 1e-6)
        faster = [replace(block, time=block.time / 1.25) for block in blocks]
        results = analyse(BOTH, faster, baseline=jobs["both"])[1]
        assert verdicts(results) == "g" * len(microns)
        return [alarm.kind for alarm in raised(results)]

    assert jumps([5, 8, 1, -2, -3, -25, -11, -5, -17, -19, -3, -18]) == []
    assert jumps([0] * 6 + [-20] * 6) == [Kind.JUMP]


def test_a_teach_in_leaves_an_empty_stroke_out_and_refuses_a_new_coil():
    taught = teach(TWO, blanks(50, 1) * (np.arange(50) != 20))
    assert (taught.objection, taught.notes) == ("", ("Strokes left out as unlike the others: 1.",))
    assert "load of slide 1 steps by +1" in teach(TWO, blanks(50, 1) * np.repeat([1, 1.2], 25)).objection


def test_a_baseline_keeps_its_envelope_when_the_encoder_is_zeroed_anew(jobs):
    moved = parse_press(
        TWO.text.replace("[encoder]", '[encoder]\nzero = "4 deg"').replace('"4 mm"', '"4.5 mm"')
    )
    results = analyse(moved, samples(blanks(10, 7) * np.repeat([1, 1.3], 5)), baseline=jobs["two"])[1]
    assert verdicts(results) == "gggggbbbbb"


def test_a_damaged_load_is_refused(jobs):
    with pytest.raises(InputError, match=r"job\.json: the baseline is damaged \(the load's speed"):
        Baseline.from_json(jobs["two"].to_json().replace('"speed":', '"speed":NaN,"was":'), "job.json")


def test_gauges_alone_find_the_turn_of_the_pattern():
    press = parse_press(TWO.text + '[[drive]]\ntype = "gear"\ninput_teeth = 20\noutput_teeth = 40\n')
    blocks = samples([400 * KN] * 8)
    blocks[0] = encoder(blocks[0].time, 2 * steady(120, start=-1.2 * np.pi)(blocks[0].time))
    assert press.encoder_turns == 2
    assert verdicts(analyse(press, blocks)[1]).endswith("g" * 6)
