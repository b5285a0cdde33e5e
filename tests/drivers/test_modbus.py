"""Modbus against captured frames and pymodbus's own client, and the commands to a press."""

from math import tau

import pytest
from pymodbus.client import ModbusTcpClient

from drivers import DeviceError, PressState, Reader, control_options, driver_named, now, open_control
from drivers._modbus_control import ModbusControl
from sim.emulators import Emulator, VirtualLine, controller_for, emulator_for, serve_on_pty, serve_on_tcp
from tests.drivers.bench import Machine, collect, options_of

RPM = tau / 60
TABLE = {
    "baud": 115200,
    "run": {"coil": 0},
    "stop": {"coil": 0, "value": 0},
    "speed": {"register": 20, "scale": 0.1 * RPM},
    "running": {"coil": 2},
    "actual_speed": {"register": 21, "scale": 0.1 * RPM, "table": "input"},
}
Control = control_options("modbus")


class Press:
    running, speed = False, 0.0

    def run(self):
        self.running = True

    def stop(self):
        self.running = False

    def set_speed(self, speed):
        self.speed = speed

    def state(self):
        return PressState(self.running, self.speed * self.running)


class Capture(Emulator):
    """Answers only the exact bytes of a captured request."""

    def __init__(self, request, answer):
        super().__init__(None)
        self.frames = {bytes.fromhex(request): bytes.fromhex(answer)}

    def receive(self, data, time):
        return self.frames.get(data, b"")


# The first two are from the sigrok project's capture of a Brainchild IO-16DO module.
@pytest.mark.parametrize(
    ("keys", "request_", "answer", "value"),
    [
        ({"register": 0x63, "format": "uint16"}, "01 03 00 63 00 01 74 14", "01 03 02 02 01 78 E4", 0x201),
        (
            {"register": 0x78, "format": "int16", "table": "input"},
            "01 04 00 78 00 01 B1 D3",
            "01 04 02 4B 00 8F C0",
            0x4B00,
        ),
        ({}, "01 03 00 00 00 02 C4 0B", "01 03 04 00 01 12 34 A6 84", 70196),
        ({"word_order": "low-first"}, "01 03 00 00 00 02 C4 0B", "01 03 04 00 01 12 34 A6 84", 0x12340001),
        ({}, "01 03 00 00 00 02 C4 0B", "01 03 04 00 01 12 35 A6 84", "corrupt"),
        ({}, "01 03 00 00 00 02 C4 0B", "01 83 02 C0 F1", "no such address"),
    ],
)
def test_captured_frames(keys, request_, answer, value):
    kind = driver_named("modbus")
    driver = kind("bus", {1: kind.options(scale=1.0, **keys)}, VirtualLine(Capture(request_, answer)).connect)
    driver.open()
    values = [block.value[0] for block in driver.read()]
    assert (not values and value in driver.problem) if isinstance(value, str) else values == [value]


def test_a_captured_write():
    frame = "01 06 00 01 00 55 18 35"
    line = VirtualLine(Capture(frame, frame))
    control = ModbusControl(
        "bus", Control(run={"register": 1, "value": 0x55}, stop={"coil": 1}), line.connect
    )
    control.run()
    with pytest.raises(DeviceError, match="does not answer"):
        control.stop()


@pytest.mark.parametrize("serve", [serve_on_pty, serve_on_tcp])
def test_commands_share_a_bus_with_sensors(serve):
    (name, channels), press, options = options_of("modbus"), Press(), Control(**TABLE)
    with serve(emulator_for(name, channels, Machine(), control=(options, press)), now) as served:
        served.faults.echo = serve is serve_on_pty
        reader, control = Reader(name, served.port, channels), open_control(name, served.port, options)
        reader.start()
        try:
            collect(reader, 3)
            control.set_speed(90 * RPM)
            control.run()
            assert control.state() == PressState(True, pytest.approx(90 * RPM))
            control.stop()
            assert not press.running
            collect(reader, 3)
        finally:
            reader.stop()
            control.close()


def test_nothing_is_written_that_the_file_does_not_name():
    controller = controller_for(Control(**TABLE), Press())
    options = Control(running={"coil": 2})
    control = ModbusControl("bus", options, VirtualLine(controller).connect)
    for command in (control.run, control.stop, lambda: control.set_speed(1.0)):
        with pytest.raises(DeviceError, match="nothing was sent"):
            command()
    assert (control.state(), controller.writes, options.can_stop) == (PressState(False), [], False)


def test_an_echo_is_not_taken_for_the_presss_answer():
    line = VirtualLine(controller_for(Control(**TABLE), Press()))
    line.faults.echo = line.faults.dropout = True
    with pytest.raises(DeviceError, match="does not answer"):
        ModbusControl("bus", Control(**TABLE), line.connect).stop()


def test_another_client_commands_the_emulated_controller():
    press = Press()
    with (
        serve_on_tcp(controller_for(Control(**TABLE), press), now) as served,
        ModbusTcpClient("127.0.0.1", port=int(served.port.rpartition(":")[2])) as client,
    ):
        client.write_register(20, 1200)
        client.write_coil(0, True)
        assert client.read_input_registers(21).registers == [1200]
        assert client.read_coils(2).bits[0]
        assert client.write_coil(9, True).isError()
    assert press.speed == pytest.approx(120 * RPM)


def test_the_emulated_controller_needs_only_the_signals_that_a_file_names():
    options, press = Control(stop={"coil": 1}, running={"coil": 2}), Press()
    control = ModbusControl("bus", options, VirtualLine(controller_for(options, press)).connect)
    press.run()
    assert control.state().running
    control.stop()
    assert not control.state().running
