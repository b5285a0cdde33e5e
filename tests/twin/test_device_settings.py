"""The drivers' keys in a press file."""

import re

import pytest

from tests.conftest import ROOT
from tests.twin.wired import one_sensor
from twin.errors import InputError
from twin.settings import load_press, parse_press
from twin.settings._devices import control_of

AMT, LASER = 'driver = "amt21"\nport = "A"\n', 'driver = "optoncdt"\nport = "B"\n'
BUS = 'driver = "modbus"\nport = "A"\n'
TURN, CONTROL = BUS + "counts_per_turn = 4096\n", '[control]\ndriver = "modbus"\nport = "C"\n'


@pytest.mark.parametrize(
    ("encoder", "sensor", "message"),
    [
        ('driver = "AMT-21"', "", "encoder.driver: 'AMT-21' is not installed; did you mean 'amt21'?"),
        ('driver = "amt21"', "", "encoder.port: missing"),
        ('port = "A"', "", "encoder.driver: missing"),
        ('zerro = "1 deg"', "", "encoder.zerro: unknown key; did you mean 'zero'?"),
        (AMT + "directon = 1", "", "did you mean 'direction'?"),
        (AMT + "adress = 1", "", "did you mean 'address'?"),
        (AMT + "address = 0x55", "", "encoder.address: must be a multiple of 4"),
        (AMT + "rate = 2000", "", "encoder.rate: 2000 has no unit"),
        (LASER, "", "encoder.driver: 'optoncdt' is for a slide's sensor"),
        ("", AMT, "sensor[1].driver: 'amt21' is for the [encoder]"),
        (AMT, LASER.replace("B", "A"), "sensor[1].port: encoder already reads A with 'amt21'"),
        (BUS, "", "encoder.counts_per_turn: missing"),
        (TURN, BUS, "sensor[1].scale: missing"),
        (TURN, BUS + 'scale = "1 um"\nbaud = 19200', "sensor[1].baud: differs from encoder"),
        (TURN.replace('"A"', '"tcp://plc"'), "", "encoder.port: write it as"),
        (TURN.replace("modbus", "text"), "", "encoder.time_column: missing"),
        (
            'driver = "opcua"\nport = "opc.tcp://plc:4840"\nnode = "Angle"',
            "",
            "encoder.node: 'Angle' is no NodeId",
        ),
        ("", '[control]\nport = "C"', "control.driver: missing"),
        ("", CONTROL + "stopp = { coil = 1 }", "control.stopp: unknown key; did you mean 'stop'?"),
        ("", CONTROL + "stop = { value = 1 }", "control.stop: give either a coil or a register"),
        ("", CONTROL + "stop = { coil = 1 }\nrun = { coil = 1 }", "run and stop write the same value"),
    ],
)
def test_a_mistake_names_the_file_the_key_and_the_mend(encoder, sensor, message):
    with pytest.raises(InputError, match=f"^p.toml: .*{re.escape(message)}"):
        parse_press(one_sensor(encoder, sensor), "p.toml")


def test_a_controller_on_the_sensors_bus_must_agree_with_them():
    devices = parse_press(one_sensor(TURN + "baud = 19200")).devices
    with pytest.raises(InputError, match=r"control\.baud: differs"):
        control_of({"driver": "modbus", "port": "A"}, "p.toml", devices)
    assert control_of({"driver": "modbus", "port": "A", "baud": 19200}, "p.toml", devices).port == "A"


def test_the_wired_examples():
    press = load_press(ROOT / "config/presses/amt21-optoncdt.toml")
    assert [device.driver for device in press.devices] == ["amt21"] + ["optoncdt"] * 4
    press = load_press(ROOT / "config/presses/modbus.toml")
    (bus,) = press.devices
    assert (list(bus.channels), bus.channels[1].scale) == ([0, 1, 2], pytest.approx(1e-6))
    assert press.control.options.can_stop
