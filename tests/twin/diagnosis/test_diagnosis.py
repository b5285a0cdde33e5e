from dataclasses import replace
from math import radians

import numpy as np
import pytest

from drivers import Samples
from sim import Event, Scenario
from tests.benchmarks import bench_signatures as detection
from tests.twin.core.signals import (
    RPM,
    analyse,
    demo_position,
    demo_samples,
    encoder,
    feed,
    raised,
    rippled,
    shift,
    steady,
)
from twin import EXAMPLES, load_press
from twin.core import Change, Core
from twin.rig import simulated_press


def found(press, *faults, seconds=6, **scenario):
    machine = simulated_press(press, Scenario(event=[Event(at=1.1, **fault) for fault in faults], **scenario))
    return analyse(press, machine.samples(seconds))[0].findings_seen()


def named(findings):
    return [(finding.cause, finding.slide, finding.point) for finding in findings]


@pytest.mark.parametrize("seed", range(18))
def test_random_faults_are_named_placed_and_sized(seed):
    cause, _, placed, sized = detection.diagnosed(seed)
    assert placed, cause
    assert sized, cause


def test_a_healthy_press_with_starts_and_stops_gives_no_alarm_warning_or_finding():
    assert detection.healthy(3000)[1] == 0


def test_the_words_are_an_engineers(demo):
    (one,) = found(demo, {"fault": "dead-centre-shift", "slide": 3, "size": 0.04e-3})
    assert (one.text, one.confidence > 0.9) == ("slide 3: dead centre 0.040 mm high", True)
    (one,) = found(demo, {"fault": "backlash", "point": 2, "size": 0.3e-3})
    assert one.text == "point 2 (slides 2, 4): 0.30 mm of backlash"


def test_twenty_micrometres_are_a_finding_and_five_are_not(demo):
    shifts = [found(demo, {"fault": "dead-centre-shift", "slide": 1, "size": size}) for size in (20e-6, 5e-6)]
    assert list(map(named, shifts)) == [[("dead-centre-shift", 1, None)], []]


def test_several_faults_come_largest_first(demo):
    findings = found(
        demo,
        {"fault": "load-deflection", "slide": 1, "size": 0.1e-3},
        {"fault": "dead-centre-shift", "slide": 3, "size": 0.3e-3},
        {"fault": "backlash", "slide": 3, "size": 0.4e-3},
    )
    assert named(findings) == [
        ("dead-centre-shift", 3, None),
        ("backlash", 3, None),
        ("load-deflection", 1, None),
    ]


def returning(time):
    return np.sin(2 * rippled(time)) > 0


@pytest.mark.parametrize(
    ("cause", "size", "error"),
    [
        ("dead-centre-shift", 0.1, lambda time, position: 0.1e-3),
        ("load-deflection", 0.2, lambda time, position: 0.2e-3 * np.clip(1 - position / 0.006, 0, 1) ** 1.5),
        ("sticking", 0.5, lambda time, position: (np.minimum(position, 0.0395) - position) * returning(time)),
        (
            "sticking",
            0.55,
            lambda time, position: (demo_position(1, rippled(time) - 0.0038) - position) * returning(time),
        ),
        (
            "load-deflection",
            0.1,
            lambda time, position: 1e-4 * np.clip(1 - position / 0.006, 0, 1) * ~returning(time),
        ),
        ("gain", 0.5, lambda time, position: 0.005 * (position - 0.04)),
        ("unexplained", 0.2, lambda time, position: 0.2e-3 * np.exp(-(((position - 0.02) / 0.004) ** 2))),
    ],
)
def test_shapes_that_the_simulator_does_not_make(demo, cause, size, error):
    blocks = demo_samples(
        rippled, 6, fault=lambda slide, time, position: (slide == 1) * error(time, position)
    )
    (one,) = analyse(demo, blocks)[0].findings_seen()
    assert (one.cause, one.slide) == (cause, 1)
    assert one.size == pytest.approx(size, rel=0.2)


def test_timing_within_its_stated_uncertainty_is_no_finding_and_hides_none(demo):
    def findings(fault):
        first, *others = demo_samples(steady(120), 6, fault=fault)
        late = [
            Samples.of(b.channel, b.time + 0.0001 * b.channel, b.value, time_sigma=0.0002) for b in others
        ]
        return named(analyse(demo, [first, *late])[0].findings_seen())

    assert findings(None) == []
    assert findings(shift(0.1e-3)) == [("dead-centre-shift", 3, None)]


def test_slip_and_latency_are_told_apart_only_as_far_as_the_data_allows(demo):
    slip, late = (
        {"fault": "encoder-slip", "size": radians(0.4)},
        {"fault": "latency", "slide": 1, "size": 0.001},
    )
    assert named(found(demo, slip, speed_dip=0)) == [("encoder-slip", None, None)]
    lone = replace(demo, sensors={1: demo.sensors[1]})
    (unsure,) = found(lone, late, speed_dip=0)
    assert (unsure.confidence < 0.7, "look alike" in unsure.text) == (True, True)
    (sure,) = found(lone, late, ripple=0.2)
    assert (sure.cause, sure.confidence > 0.9) == ("latency", True)


@pytest.mark.parametrize("cause", ["dead-centre-shift", "backlash", "load-deflection", "sticking"])
def test_a_slider_crank(cause):
    press = load_press(EXAMPLES / "presses/slider-crank.toml")
    (one,) = found(press, {"fault": cause, "slide": 1, "size": 2e-3}, seconds=14, speed=60 * RPM, rate=500)
    assert (one.cause, one.slide, one.size) == (cause, 1, pytest.approx(2, rel=0.15))


def test_an_alarm_gets_its_cause_once_and_the_finding_goes_with_the_fault(demo):
    core, blocks = Core(demo), demo_samples(steady(120), 14, fault=shift(0.2e-3, start=2.2, end=8))
    first, diagnosed = feed(core, blocks, 0, 8).events
    assert (diagnosed.change, diagnosed.alarm.cause) == (
        Change.DIAGNOSED,
        "slide 3: dead centre 0.20 mm high",
    )
    assert diagnosed.time - first.time < 2
    feed(core, blocks, 8, 14)
    assert (core.snapshot().findings, named(core.findings_seen())) == ((), [("dead-centre-shift", 3, None)])


def test_no_alarm_of_the_shipped_tour_is_ever_given_a_wrong_cause(demo):
    machine = simulated_press(demo, EXAMPLES / "scenarios/every-fault.toml")
    results = analyse(demo, machine.samples(150))[1]
    diagnosed = [event.alarm.id for event in results.events if event.change is Change.DIAGNOSED]
    assert sorted(diagnosed) == [alarm.id for alarm in raised(results) if alarm.kind == "deviation"]


def test_a_short_log_is_diagnosed_too(demo):
    core, _ = analyse(demo, demo_samples(steady(120), 0.8, fault=shift(0.2e-3)))
    assert named(core.findings_seen()) == [("dead-centre-shift", 3, None)]


@pytest.mark.parametrize("bits", [10, 12, 14])
def test_an_encoder_that_rounds_down_is_healthy(demo, bits):
    step, (first, *others) = 2 * np.pi / 2**bits, demo_samples(rippled, 5)
    core, results = analyse(demo, [encoder(first.time, rippled(first.time) - step / 2, step), *others])
    assert (results.events, core.findings_seen()) == ([], ())
