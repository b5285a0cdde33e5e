"""Good means measured: verdicts behind ordinary connections, against the simulator's truth."""

from dataclasses import replace

import numpy as np
import pytest

from drivers import Samples
from sim import Event
from tests.twin.core import campaign
from tests.twin.core.campaign import crank, machine_of
from tests.twin.core.connections import (
    bursty_encoder,
    direct,
    held_sensors,
    one_request,
    separate_requests,
    within_range,
)
from tests.twin.core.signals import RPM, analyse, demo_samples, demo_with, feed, raised, shift, steady
from twin.core import Batch, Core, Kind, Reason, Teacher, Verdict, merged


def watched(press, rpm, connect, *, size=0.0, seconds=16, baseline=None, seed=0, **options):
    """Slide 1's strokes before and after it is shifted by `size`, halfway through; and all results."""
    fault = Event(at=seconds / 2, fault="dead-centre-shift", slide=1, size=size)
    machine, core = machine_of(press, speed=rpm * RPM, seed=seed, event=[fault]), Core(press, baseline)
    blocks = connect(machine, np.random.default_rng(seed), seconds, **options)
    results = merged([feed(core, blocks, 0, seconds), core.finish()])
    strokes = [stroke for stroke in results.strokes if stroke.slide == 1]
    assert len(strokes) >= seconds * rpm / 60 * len(press.law.blows_of(1)) - 2
    before = [stroke for stroke in strokes if stroke.end < fault.at]
    return before, [stroke for stroke in strokes if stroke.time > fault.at + 0.1], results


CONNECTIONS = {
    "a PLC with a 20 ms scan": (crank(), 60, one_request, {"rate": 500, "scan": 0.02, "jitter": 3e-4}),
    "the same at 61 rpm": (crank(), 61, one_request, {"rate": 500, "scan": 0.02, "jitter": 3e-4}),
    "the same at 120 rpm": (crank(), 120, one_request, {"rate": 500, "scan": 0.02, "jitter": 3e-4}),
    "the same with a long stroke": (crank(150, 700), 60, one_request, {"rate": 500, "scan": 0.02}),
    "the same in two requests": (crank(), 60, separate_requests, {"rate": 470, "scan": 0.02}),
    "a PLC with a 50 ms scan": (crank(), 61, one_request, {"rate": 500, "scan": 0.05}),
    "50 Hz with 10 ms of jitter": (crank(), 120, one_request, {"rate": 50, "jitter": 0.01}),
    "a log with uneven stamps": (crank(), 120, one_request, {"rate": 200, "jitter": 0.003, "stated": False}),
    "a log with held positions": (crank(20, 100), 120, held_sensors, {"rate": 500, "scan": 0.0100001}),
    "an encoder in bursts": (demo_with(), 120, bursty_encoder, {"rate": 2000, "burst": 0.016}),
    "a delayed one": (demo_with(), 120, bursty_encoder, {"rate": 2000, "burst": 0.016, "encoder": "delayed"}),
    "one that streams": (
        demo_with(),
        120,
        bursty_encoder,
        {"rate": 2000, "burst": 0.016, "encoder": "streams"},
    ),
}


@pytest.mark.parametrize("taught", [False, True])
@pytest.mark.parametrize("name", CONNECTIONS)
def test_healthy_strokes_are_good_and_shifted_ones_bad(name, taught):
    press, rpm, connect, options = CONNECTIONS[name]
    baseline = None
    if taught:
        teacher = Teacher(press)
        for stroke in watched(press, rpm, connect, seed=1, **options)[2].strokes:
            teacher.add(stroke)
        teach_in = teacher.conclude("job")
        assert not teach_in.objection
        baseline = teach_in.baseline
    healthy, shifted, results = watched(press, rpm, connect, size=0.15e-3, baseline=baseline, **options)
    assert Verdict.BAD not in {stroke.verdict for stroke in healthy}
    assert np.mean([stroke.verdict is Verdict.GOOD for stroke in healthy]) >= 0.9
    assert all(0.05e-3 < s.detectable_shift <= 0.1e-3 for s in healthy if s.verdict is Verdict.GOOD)
    assert {stroke.verdict for stroke in shifted} == {Verdict.BAD}
    assert [(alarm.kind, alarm.slide, alarm.time > 8) for alarm in raised(results)] == [
        ("deviation", 1, True)
    ]


def test_the_detectable_shift_is_where_strokes_turn_bad():
    press, rpm, connect, options = CONNECTIONS["an encoder in bursts"]
    detectable = np.median(
        [s.detectable_shift for s in watched(press, rpm, connect, seconds=6, **options)[0]]
    )
    for share, bad in ((0.85, False), (1.15, True)):
        shifted = watched(press, rpm, connect, size=share * detectable, seconds=6, **options)[1]
        assert {stroke.verdict is Verdict.BAD for stroke in shifted} == {bad}


def test_a_dead_centre_just_over_its_limit_is_neither_good_nor_bad():
    press, rpm, connect, options = CONNECTIONS["an encoder in bursts"]
    shifted = watched(press, rpm, connect, size=0.0545e-3, seconds=6, **options)[1]
    assert np.mean([stroke.reason is Reason.AT_THE_LIMIT for stroke in shifted]) > 0.8


@pytest.mark.parametrize("how", ["flagged", "missing", "clipped"])
def test_a_sensor_that_is_blind_at_the_bottom_judges_nothing(demo, how):
    first, *sensors = demo_samples(steady(120), 4)
    blind = {
        "flagged": lambda block: within_range(block, lowest=1e-3),
        "missing": lambda block: block[block.value > 1e-3],
        "clipped": lambda block: replace(block, value=block.value.clip(1e-3)),
    }[how]
    results = analyse(demo, [first, blind(sensors[0]), *sensors[1:]])[1]
    assert {(s.slide == 1, s.verdict, s.reason) for s in results.strokes} == {
        (True, Verdict.NOT_JUDGED, Reason.DEAD_CENTRE_UNSEEN),
        (False, Verdict.GOOD, None),
    }
    assert all(np.isnan([s.dead_centre, s.detectable_shift]).all() for s in results.strokes if s.slide == 1)
    assert [(alarm.kind, alarm.slide) for alarm in raised(results)] == [(Kind.NOT_JUDGING, 1)]


def test_a_sensor_that_sees_only_the_bottom_judges_all_and_is_not_lost():
    def short(*arguments, **options):
        angle, position = direct(*arguments, **options)
        return [angle, within_range(position, highest=0.03)]

    healthy, shifted, results = watched(crank(), 30, short, size=0.15e-3, rate=1000)
    assert ({s.verdict for s in healthy}, {s.verdict for s in shifted}) == ({Verdict.GOOD}, {Verdict.BAD})
    assert [alarm.kind for alarm in raised(results)] == [Kind.DEVIATION]


def test_a_stop_at_the_very_bottom_is_found_without_the_encoder_s_timing(demo):
    def stopped(machine, random, seconds, **options):
        blocks = bursty_encoder(machine, random, seconds, **options)
        floor = 0.12e-3 * (blocks[1].time > seconds / 2) + random.normal(0, 5e-6, len(blocks[1]))
        blocks[1].value[:] = np.where(blocks[1].value < 0.12e-3 * (floor > 0.05e-3), floor, blocks[1].value)
        return blocks

    healthy, blocked, _ = watched(demo, 60, stopped, seconds=8, rate=2000, burst=0.016)
    assert ({s.verdict for s in healthy}, {s.verdict for s in blocked}) == ({Verdict.GOOD}, {Verdict.BAD})


def test_peak_and_rms_leave_out_what_only_timing_explains():
    press, rpm, connect, options = CONNECTIONS["an encoder in bursts"]
    healthy, _, results = watched(press, rpm, connect, seconds=4, **options)
    track = results.slides[0]
    assert np.nanmax(np.abs(track.deviation)) > 5e-3
    assert np.abs(track.deviation[track.conclusive]).max() < 0.05e-3
    assert max(abs(stroke.peak) for stroke in healthy) < 0.05e-3


def test_held_values_are_counted_once_and_a_standing_press_stays_known():
    press = crank()
    machine = machine_of(press, speed=60 * RPM, noise=0.0, event=[Event(at=3.0, stop=True)])
    core = Core(press)
    results = feed(core, one_request(machine, np.random.default_rng(0), 6, 500, scan=0.02), 0, 6)
    running = [((track.time > 1) & (track.time < 2)).sum() for track in (results.shaft, results.slides[0])]
    assert running == pytest.approx([50, 50], abs=1)
    assert min(core.repeated_samples.values()) > 1200
    snapshot = core.snapshot()
    assert (snapshot.shaft.running, snapshot.shaft.angle_status, snapshot.slides[0].deviation_status) == (
        False,
        0,
        0,
    )
    assert results.events == []


def test_what_a_device_had_stored_before_the_start_is_no_loss_but_later_samples_are(demo):
    blocks, core = demo_samples(steady(120), 4), Core(demo)
    core.feed(Batch([], 0.25))
    core.feed(Batch([block[:2000] for block in blocks], 1.0))
    assert core.late_samples == 0
    core.feed(Batch([block[2000:4000] for block in blocks[:-1]], 2.0))
    core.feed(Batch([block[4000:6000] for block in blocks[:-1]], 3.0))
    core.feed(Batch([blocks[-1][2000:2100]], 3.0))
    assert core.late_samples == 100


@pytest.mark.parametrize("channel", [0, 3])
@pytest.mark.parametrize(("count", "present_known"), [(1, False), (1, True), (40, True)])
def test_stamps_an_hour_ahead_cost_only_their_own_samples(demo, channel, count, present_known):
    blocks, core, parts = demo_samples(steady(120), 4, fault=shift(0.2e-3, start=3.05)), Core(demo), []
    blocks[channel].time[2010 : 2010 + count] += 3600
    for row in range(0, 8000, 100):
        now = (row + 100) / 2000 if present_known else None
        parts.append(core.feed(Batch([block[row : row + 100] for block in blocks], now)))
    strokes = merged(parts).strokes
    assert core.late_samples == count
    assert [s.verdict for s in strokes if s.slide == 3 and s.time > 1.5] == ["good"] * 6 + ["bad"] * 3


def test_a_press_that_was_never_calibrated_is_told_to(demo):
    def message(size):
        first, *others = demo_samples(steady(120), 1)
        moved = [Samples.of(block.channel, block.time, block.value + size) for block in others]
        return raised(analyse(demo, [first, *moved])[1])[0].message

    assert "hypotwin calibrate" in message(-0.034)
    assert "calibrate" not in message(0.2e-3)


# Draws with a gap over the dead centre or of one whole turn, a blind bottom, or polls in step with a scan.
ONCE_FAILED = [
    1166,
    1197,
    1507,
    2183,
    2627,
    2636,
    2888,
    100_104,
    200_222,
    200_279,
    200_344,
    300_255,
    300_281,
    300_357,
    500_195,
    530_313,
    540_443,
    601_352,
    820_109,
    830_400,
    910_233,
    1_010_245,
    1_030_377,
]


def test_the_promise_holds_in_a_short_campaign():
    outcomes = [campaign.run(seed) for seed in [*range(110), *ONCE_FAILED]]
    assert [where for o in outcomes for where in o.wrongly_good + o.wrongly_bad + o.silently_blind] == []
    assert [where for o in outcomes for where in o.false_alarms] == []
    # A monitor that judged nothing would keep that promise too.
    assert sum(o.healthy_judged for o in outcomes) > 0.5 * sum(o.healthy for o in outcomes) > 1000
    assert sum(o.far_off_bad for o in outcomes) > 0.5 * sum(o.far_off for o in outcomes) > 100
    assert sum(o.blind_stretches for o in outcomes) > 20


def taught_on_held_positions(seed):
    """A long stroke at 207 rpm, whose positions are held for 6.9 rows: their age beats with the strokes."""
    press, options = crank(43, 200), {"rate": 842.05, "scan": 0.0082136}
    teacher = Teacher(press)
    for stroke in watched(press, 207, held_sensors, seed=seed + 100, **options)[2].strokes:
        teacher.add(stroke)
    return press, teacher.baseline("job"), options


@pytest.mark.parametrize("seed", range(4))
def test_the_beat_of_held_positions_is_no_load_no_rebound_and_no_jump(seed):
    press, baseline, options = taught_on_held_positions(seed)
    assert not any(load.rings or load.loaded.any() for load in baseline.loads[1])
    before, _, results = watched(
        press, 207, held_sensors, size=0.2e-3, baseline=baseline, seed=seed, **options
    )
    assert all(abs(stroke.dead_centre_deviation) < 0.05e-3 for stroke in before)
    assert {stroke.verdict for stroke in before} == {Verdict.GOOD, Verdict.NOT_JUDGED}
    first = raised(results)[0]
    assert first.kind is Kind.DEVIATION and 8 < first.time < 8.7
