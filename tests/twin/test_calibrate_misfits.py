"""Bad timing, a wrong dimension and an elastic machine are told apart, and the uncertainties hold."""

import re
from math import degrees

import numpy as np
import pytest

from drivers import ENCODER, DeviceStatus, Samples
from tests.twin.calibration_cases import (
    CRANK,
    HYPOCYCLOID,
    KINDS,
    calibrated,
    drawn_case,
    explanations,
    fault,
    press_text,
)
from tests.twin.wired import Demo, one_sensor, pair
from twin import InputError
from twin.calibration import Pairs, Progress, calibrate
from twin.core import Batch
from twin.settings import parse_press


def causes(result):
    return [misfit.cause for misfit in result.misfits]


def keys(result):
    return [[each.dimension.key for each in together] for together in explanations(result)]


def advises_teaching(result):
    return "teach" in " ".join([*result.notes, result.refusal or ""])


# Odd seeds draw a crank press, and even ones a hypocycloidal press.
@pytest.mark.parametrize(
    ("kind", "seed"),
    [*zip(KINDS, [0, 0, 0, 1, 1, 0, 1, 1, 1], strict=True), ("dimension", 1), ("elastic", 1)],
)
def test_random_presses_get_their_cause_and_uncertainties_that_cover(kind, seed):
    found, errors = drawn_case(kind, seed)
    assert found == KINDS[kind]
    assert bool(errors["dimension"]) == (kind == "dimension")
    assert np.abs(np.concatenate(list(errors.values()))).max() < 3


def test_a_bursty_encoder_behind_its_real_driver():
    plant, pairs = Demo(lambda time: 4 * np.pi * time), Pairs(parse_press(one_sensor()))
    encoder, laser = pair("amt21", plant)
    encoder.faults.burst = 0.016
    pairs.add(Batch(encoder.blocks(3) + laser.blocks(3)))
    result = calibrate(pairs, "test")
    assert 2 < abs(degrees(result.encoder.zero)) < 2 * degrees(result.encoder.zero_sigma) < 10
    assert (causes(result), result.too_uncertain, advises_teaching(result)) == (["timing"], True, False)
    assert "too uncertain" in result.notes[-1]


def test_a_sound_press_is_calibrated_closely_and_a_noisy_sensor_is_none_of_the_three():
    result, _ = calibrated(CRANK, CRANK, noise=60e-6)
    assert (causes(result), result.too_uncertain, advises_teaching(result)) == ([], False, False)
    assert degrees(result.encoder.zero_sigma) < 0.02
    assert float(re.search(r"scatters by (\S+) mm", result.notes[-1])[1]) == pytest.approx(0.06, rel=0.03)


@pytest.mark.parametrize(
    ("drawn", "key", "value", "named", "refused"),
    [
        (CRANK, "crank_radius", 0.08, [["crank_radius"]], True),
        (CRANK | {"offset": -0.1}, "offset", 0.06, [["offset"]], False),
        (HYPOCYCLOID, "point_ratio", 0.98, [["point_ratio"]], False),
        (HYPOCYCLOID, "cone_offset", 0.1, [["fixed_radius"], ["cone_offset"]], False),
    ],
)
def test_a_wrong_dimension_is_named_with_its_look_alikes(drawn, key, value, named, refused):
    result, _ = calibrated(drawn | {key: value}, drawn, seconds=2)
    assert (causes(result), keys(result), advises_teaching(result)) == (["dimension"], named, False)
    (fitted,) = explanations(result)[-1]
    assert abs(fitted.value - value) < 3 * fitted.sigma < 0.01 * value
    assert ("cannot tell" in result.misfits[0].message) == (len(named) > 1)
    assert (f"`{key}`" in (result.refusal or "")) == refused


@pytest.mark.parametrize(("gain", "seed"), [(1 / 25.4, 0), (1000, 0), (1000, 3)])
def test_a_sensor_in_the_wrong_unit(gain, seed):
    result, _ = calibrated(HYPOCYCLOID, HYPOCYCLOID, gain=gain, seconds=2, seed=seed)
    assert explanations(result)[0][0].value == pytest.approx(gain, rel=1e-3)
    assert "slide 1's sensor reads" in result.refusal
    assert not advises_teaching(result)


def test_a_wrong_dimension_beside_load_and_play_or_bad_timing():
    true, give = CRANK | {"rod_length": 0.36}, [fault("load-deflection", 4e-4), fault("backlash", 2e-4)]
    result, _ = calibrated(true, CRANK, events=give, seconds=2)
    assert (causes(result), keys(result)) == (["dimension", "elastic"], [["rod_length"]])
    assert advises_teaching(result)
    result, _ = calibrated(CRANK | {"rod_length": 0.4}, CRANK, timing="bursts")
    assert (causes(result), keys(result)) == (["timing", "dimension"], [["rod_length"]])


def test_a_dimension_that_bad_timing_hides_is_in_the_uncertainty():
    result, true = calibrated(HYPOCYCLOID | {"stroke": 0.042}, HYPOCYCLOID, timing="held")
    assert abs(result.sensors[1].zero - true[1].zero) < 2 * result.sensors[1].zero_sigma


def test_a_late_sensor_at_one_speed_is_timing_and_not_elasticity():
    result, true = calibrated(CRANK, CRANK, events=[fault("latency", 0.03)], seconds=3)
    assert causes(result) == ["timing"]
    assert abs(result.encoder.zero - true[ENCODER].zero) < 2 * result.encoder.zero_sigma


def test_an_encoder_that_gives_no_angle_is_blamed():
    time, pairs = np.arange(0, 3, 0.002), Pairs(parse_press(press_text(CRANK)))
    polled = time[::80]
    pairs.add(Batch([Samples.of(ENCODER, polled, 12 * polled % (2 * np.pi)), Samples.of(1, time, time / 50)]))
    with pytest.raises(InputError, match="bad timing"):
        calibrate(pairs, "test")


def test_a_sensor_that_misses_its_slide_is_no_wrong_dimension():
    time, pairs = np.arange(0, 2, 0.002), Pairs(parse_press(press_text(CRANK)))
    noise = np.random.default_rng(0).normal(0.02, 5e-6, time.size)
    pairs.add(Batch([Samples.of(ENCODER, time, 9 * time % (2 * np.pi)), Samples.of(1, time, noise)]))
    with pytest.raises(InputError, match="not with the shaft"):
        calibrate(pairs, "test")


def progress_after(seconds, speed, sensor_until):
    progress = Progress()
    for tick in range(round(seconds * 10) + 1):
        time = np.arange(10 * tick, 10 * tick + 10) / 100
        heard = min(10 * tick + 10, round(100 * sensor_until))
        devices = [
            DeviceStatus("A", (0,), True, samples=10 * tick + 10),
            DeviceStatus("B", (1,), True, samples=heard),
        ]
        progress.add(Batch([Samples.of(ENCODER, time, speed * time % (2 * np.pi))], tick / 10, devices))
    return progress


def test_progress_counts_turns_and_tells_of_trouble_early():
    sound = progress_after(3, -4 * np.pi, 9)
    assert (sound.line(20), sound.problems) == ("3 of 20 s: 6.2 turns, 120 rpm, 310 samples", {})
    assert "not turning" in progress_after(2.5, 0, 9).problems["A"]
    assert list(progress_after(3.5, 5, 1).problems) == ["B"]
    silent = progress_after(2.5, 5, 0)
    assert (silent.problems, silent.hopeless) == ({"B": "no data from B: it is silent"}, False)
    assert progress_after(10, 5, 0).hopeless
    assert not progress_after(10, 5, 1).hopeless
