"""What is particular to one device."""

from math import tau

import numpy as np
import pytest

from drivers import DeviceError, Quality, Reader, now
from sim.emulators import OptoNcdtEmulator, QsbEmulator, TextEmulator, emulator_for, serve_on_tcp
from tests.drivers.bench import Machine, Virtual, collect, eventually, good, honest, live, options_of


@pytest.mark.parametrize(
    "sensor",
    [
        {"range": 0.1, "rate": 4000, "extras": ("SHUTTER", "COUNTER", "TIMESTAMP", "STATE", "DIST_RAW")},
        {"rate": 500, "refuses": ("MEASRATE", "MASTERMV", "OUTREDUCECOUNT", "OUTHOLD")},
        {"extras": ("SHUTTER",), "refuses": ("GETOUTINFO_RS422",)},
    ],
)
def test_optoncdt_learns_range_rate_and_order_from_the_sensor(sensor):
    block = Virtual("optoncdt", emulator=OptoNcdtEmulator(Machine(), 1, **sensor)).read(1.0)[1]
    assert honest(block).all()
    assert np.median(np.diff(block.time)) == pytest.approx(1 / sensor.get("rate", 2000), rel=1e-3)


def test_optoncdt_without_a_range_asks_for_one():
    with pytest.raises(DeviceError, match="does not report its range"):
        Virtual("optoncdt", emulator=OptoNcdtEmulator(Machine(), 1, refuses=("GETINFO",)))


@pytest.mark.parametrize(
    ("device", "fault", "words"),
    [("optoncdt", {"fault": 262076}, "no target"), ("orbis", {"status": 1, "detail": 0x40}, "too far")],
)
def test_a_fault_value_is_flagged_and_explained(device, fault, words):
    bench = Virtual(device)
    vars(bench.emulator).update(fault)
    (block,) = bench.read(0.5).values()
    assert (block.quality == Quality.FLAGGED).all()
    assert words in bench.driver.problem


def test_qsb_is_unreferenced_until_its_index():
    block = Virtual("qsb").read(1.0)[0]
    index = (tau - 0.8) / Machine.speed
    assert set(block.quality[block.time < index]) == {Quality.UNREFERENCED}
    assert set(block.quality[block.time > index + 0.1]) == {Quality.GOOD}


def test_qsb_says_when_counts_per_turn_is_too_small():
    bench = Virtual("qsb", emulator=QsbEmulator(Machine(), counts_per_turn=80000))
    bench.read(0.9)
    assert "counts_per_turn" in bench.driver.problem


def test_amt21_counts_turns_in_reverse_through_the_counters_wrap():
    machine = Machine()
    machine.speed = -5 * tau
    block = Virtual("amt21 12 bit", machine).read(0.6)[0]
    error = block.value + tau * block.turn - machine.reading(0, block.time)
    assert np.ptp(error) < 0.02
    assert np.ptp(block.turn) >= 2


def test_amt21_at_another_address_is_named():
    name, channels = options_of("amt21 12 bit")
    with pytest.raises(DeviceError, match="0x54"):
        Virtual("amt21", emulator=emulator_for(name, channels, Machine()), echo=True)


def test_text_survives_the_restart_of_its_clock_and_names_a_missing_column():
    bench = Virtual("text")
    bench.read(0.7)
    bench.emulator.power_up(bench.line.time)
    block = bench.read(1.5)[0]
    assert block.time[-1] > 1.45
    assert honest(block).all()
    narrow = TextEmulator(Machine(), {1: options_of("text without a clock")[1][1].model_dump()})
    bench = Virtual("text", emulator=narrow)
    assert not bench.read(0.3)
    assert "column 4" in bench.driver.problem


def test_a_dead_modbus_unit_leaves_the_others_running():
    name, channels = options_of("modbus")
    del channels[2]
    bench = Virtual("modbus", emulator=emulator_for(name, channels, Machine()))
    assert len(bench.read(2.0)[0]) > 300
    assert "unit 2 does not answer" in bench.driver.problem


def test_opcua_follows_a_step_of_the_plcs_clock_and_notices_a_stopped_program():
    (name, channels), start = options_of("opcua"), now()
    plc = emulator_for(name, channels, Machine())
    plc.clock_error = -86400
    with serve_on_tcp(plc, lambda: now() - start) as served:
        reader = Reader(name, served.port, channels)
        reader.start()
        try:
            for step in (0, 3600, -7200):
                plc.clock_error += step
                assert honest(good(collect(reader, 60)[0]), start).all()
            served.faults.dropout = True
            eventually(lambda: "stands still" in reader.status.problem)
        finally:
            reader.stop()


def test_samples_that_nobody_collects_are_dropped_and_counted():
    with live("modbus tcp") as (reader, _, _):
        reader._capacity = 20
        eventually(lambda: reader.status.dropped > 50)
        assert sum(map(len, reader.drain())) <= 20
