"""The Modbus functions, through pymodbus's client and as raw frames."""

import socket
import time
from math import radians, tau

import pytest
from pymodbus.client import ModbusTcpClient
from pymodbus.framer import FramerRTU

from drivers import SerialOptions, control_options
from kinematics import SliderCrank
from sim import Clutch, Inputs, Scenario, SimulatedPress
from sim.emulators import RemoteIoEmulator, controller_for, serve_remote_io
from twin.settings._monitor import Cam

hexes = bytes.fromhex
RPM = tau / 60


@pytest.fixture
def press():
    """It stands at 90.005°, where the last of its 18 cams is on."""
    cams = [Cam(name=f"cam {n}", on=radians(5 * n), off=radians(5 * n + 4)) for n in range(1, 19)]
    plan = Scenario(clutch=Clutch(engaged=False), start_angle=radians(90.005), speed_dip=0)
    return SimulatedPress(SliderCrank(0.04, 0.33), plan, cams=cams)


@pytest.fixture
def address(press):
    with serve_remote_io(press, lambda: press.time, "tcp://127.0.0.1:0", SerialOptions()) as served:
        yield "127.0.0.1", int(served.port.rpartition(":")[2])


def rtu(text):
    return hexes(text) + FramerRTU.compute_CRC(hexes(text)).to_bytes(2)


def tcp(text):
    return hexes("1234 0000") + len(hexes(text)).to_bytes(2) + hexes(text)


def test_every_function_that_it_does(press, address):
    with ModbusTcpClient(address[0], port=address[1], timeout=30) as client:
        assert client.read_input_registers(0, count=6).registers == [9000, 0, 0, 0b10, 0, 0b10]
        assert [n for n, on in enumerate(client.read_discrete_inputs(0, count=48).bits) if on] == [1, 33]
        client.write_coils(0, [True, False])
        client.write_register(0, 2**16 - 300)
        assert press.inputs == Inputs(clutch=True, brake=False, speed=pytest.approx(-30 * RPM))
        press.advance(1)
        assert client.read_holding_registers(102, count=2).registers == [2**16 - 300, 0b101]
        client.write_coil(1, True)
        client.mask_write_register(address=1, and_mask=0xFFFE, or_mask=0)
        assert client.read_coils(0, count=2).bits[:2] == [False, True]
        client.write_registers(0, [600, 0b01])
        assert press.inputs == Inputs(clutch=True, brake=False, speed=pytest.approx(60 * RPM))
        scan = client.readwrite_registers(read_address=103, read_count=1, write_address=1, values=[0b10])
        assert scan.registers == [0b110]

        assert client.diag_get_comm_event_counter().count == 10
        assert client.read_exception_status().status == 0
        assert client.diag_query_data(b"\x12\x34").message == b"\x12\x34"
        assert client.report_device_id().identifier.startswith(b"\x01\xffhypo")
        assert client.read_device_information().information[1] == b"simulated press"
        assert client.read_device_information(read_code=4, object_id=2).information == {2: b"1"}
        for unit in (0, 255):
            assert client.read_holding_registers(0, device_id=unit).registers == [600]


@pytest.mark.parametrize("frame", [rtu, tcp])
@pytest.mark.parametrize(
    ("asked", "answer"),
    [
        ("01 0F 0000 0003 01 05", "01 8F 02"),
        ("01 0F 0000 0002 02 0100", "01 8F 03"),
        ("01 10 0000 0002 04 0064 0005", "01 90 03"),
        ("01 10 0000 0002 04 7FFF 0001", "01 90 03"),
        ("01 10 0000 0000 00", "01 90 03"),
        ("01 05 0000 0001", "01 85 03"),
        ("01 06 0064 0001", "01 86 02"),
        ("01 17 0032 0001 0001 0001 02 0001", "01 97 02"),
        ("01 03 0000 007E", "01 83 03"),
        ("01 01 0000 07D0", "01 81 02"),
        ("01 0C", "01 8C 01"),
        ("01 14 07 06 0001 0000 0001", "01 94 01"),
        ("01 18 0000", "01 98 01"),
        ("01 2B 0E 04 09", "01 AB 02"),
        ("01 41 AA BB CC", "01 C1 01"),
    ],
)
def test_a_refused_request_is_answered_and_writes_nothing(press, frame, asked, answer):
    unit, before = RemoteIoEmulator(press, tcp=frame is tcp), press.inputs
    assert b"".join(unit.receive(bytes([byte]), 0) for byte in frame(asked)) == frame(answer)
    assert press.inputs == before


def test_no_function_code_goes_unanswered(press):
    unit = RemoteIoEmulator(press, tcp=True)
    for function in range(1, 128):
        for size in range(14):
            assert unit.receive(tcp(f"01 {function:02x}" + "01" * size), 0)[7] & 0x7F == function


def test_a_serial_line_with_other_units_noise_and_broadcasts(press):
    unit = RemoteIoEmulator(press)
    others = rtu("02 03 0000 0001") + rtu("02 03 02 0110") + hexes("01 10 0000 0070 E0")
    assert unit.receive(others + rtu("00 0F 0000 0002 01 01"), 0) == b""
    assert unit.receive(rtu("01 01 0000 0002") * 2, 0) == rtu("01 01 01 01") * 2


def test_half_a_request_of_one_client_does_not_disturb_another(address):
    asked, answer = tcp("01 04 0000 0001"), tcp("01 04 02 2328")
    with socket.create_connection(address, 30) as slow, socket.create_connection(address, 30) as other:
        slow.sendall(asked[:9])
        for _ in range(3):
            other.sendall(asked)
            assert other.recv(99) == answer
        slow.sendall(asked[9:])
        assert slow.recv(99) == answer


def test_under_bursts_each_client_gets_its_own_answers_and_none_of_one_that_left(press):
    with serve_remote_io(press, time.monotonic, "tcp://127.0.0.1:0", SerialOptions()) as served:
        served.faults.burst, address = 0.016, ("127.0.0.1", int(served.port.rpartition(":")[2]))
        with socket.create_connection(address, 5) as one, socket.create_connection(address, 5) as other:
            for _ in range(5):
                one.sendall(tcp("01 04 0000 0001"))
                other.sendall(tcp("01 01 0000 0002"))
                with socket.create_connection(address, 5) as leaving:
                    leaving.sendall(tcp("01 07"))
                assert (one.recv(99), other.recv(99)) == (tcp("01 04 02 2328"), tcp("01 01 01 02"))


def test_the_presss_controller_takes_several_signals_at_once(press):
    speed = {"register": 4, "scale": RPM}
    unit = controller_for(control_options("modbus")(run={"coil": 0}, stop={"coil": 1}, speed=speed), press)
    assert unit.receive(rtu("01 0F 0000 0002 01 01"), 0) == rtu("01 0F 0000 0002") and press.state().running
    assert unit.receive(rtu("01 0F 0000 0003 01 02"), 0) == rtu("01 8F 02") and press.state().running
    unit.receive(rtu("01 0F 0000 0002 01 03") + rtu("01 10 0004 0001 02 0050"), 0)
    assert not press.state().running and press.inputs.speed == pytest.approx(80 * RPM)
    assert unit.receive(rtu("01 03 0004 0001"), 0) == rtu("01 03 02 0050")


def test_a_coil_that_both_runs_and_stops_reads_as_the_state(press):
    unit = controller_for(control_options("modbus")(run={"coil": 0}, stop={"coil": 0, "value": 0}), press)
    assert unit.receive(rtu("01 01 0000 0001"), 0) == rtu("01 01 01 00")
    press.run()
    assert unit.receive(rtu("01 01 0000 0001"), 0) == rtu("01 01 01 01")
