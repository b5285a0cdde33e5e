"""A press on a PLC, from its press file to the verdicts."""

import asyncio
import re
from contextlib import closing

import numpy as np
import pytest

from sim.emulators import emulator_for
from tests.benchmarks.bench_blocks import CONNECTIONS, detects
from tests.drivers.bench import MICRON, TURN, Gateway, Virtual, wired
from tests.twin.core.signals import feed, raised, steady
from tests.twin.test_docs import blocks
from tests.twin.wired import Demo, one_sensor
from twin.core import Core, Kind, Verdict
from twin.errors import InputError
from twin.rig import Emulation
from twin.runtime import DeviceSource, Twin
from twin.settings import parse_press, refuse_shared_ports

UA = 'driver = "opcua"\nport = "opc.tcp://plc"\n'
ANGLE, SLIDE = UA + 'node = "i=1"\ncounts_per_turn = 360\n', UA + 'node = "i=2"\nscale = "1 mm"\n'
BUS = 'driver = "modbus"\nport = "A"\ncounts_per_turn = 360\n'
RING = 'counter = 900\ncycle = "1 ms"\n'


def test_rings_read_every_50_ms_detect_as_well_as_direct_devices(demo):
    direct, rings, single = (detects(demo, 120, connect, strokes=16) for connect in CONNECTIONS.values())
    assert rings.shift < 1.1 * direct.shift
    assert rings.healthy_good == direct.healthy_good == 1
    # The others are over the limit by less than their uncertainty.
    assert rings.shifted_bad >= direct.shifted_bad >= 0.8
    assert single.healthy_good == single.shifted_bad == single.healthy_bad == 0


async def test_the_manuals_press_is_judged_over_opc_ua(until):
    text = one_sensor().partition("[encoder]")[0] + blocks("plc.md", "toml")[0]
    with closing(await asyncio.to_thread(Emulation, parse_press(text))) as rig:
        twin, strokes = Twin(rig.press, DeviceSource(rig.press)), []
        twin.subscribe(lambda update: strokes.extend(s for s in update.results.strokes if s.slide == 1))
        running = asyncio.create_task(twin.run())
        try:
            await until(lambda: twin.snapshot.counters.good >= 4)
            assert not twin.snapshot.counters.bad
            rig.machine.inject("dead-centre-shift", slide=1, size=0.07e-3)
            await until(lambda: twin.snapshot.counters.bad)
        finally:
            running.cancel()
            await asyncio.gather(running, return_exceptions=True)
    assert np.median([s.detectable_shift for s in strokes if s.verdict is Verdict.GOOD]) < 0.065e-3


def test_a_dead_unit_costs_a_healthy_slide_hardly_a_stroke():
    alive = {0: TURN, 1: {"unit": 2, "format": "int32", **MICRON}}
    bus = Gateway(emulator_for(*wired("modbus", alive), Demo(steady(60), shift_from=9)), lambda: 0.0015)
    bench = Virtual(wired("modbus", alive | {2: {"unit": 3, **MICRON}}, baud=115200), emulator=bus)
    results = feed(Core(parse_press(one_sensor())), list(bench.read(10).values()), 0, 10)
    assert sum(stroke.verdict is Verdict.GOOD for stroke in results.strokes) >= 17  # of 18
    assert [(alarm.kind, alarm.time > 9) for alarm in raised(results)] == [(Kind.DEVIATION, True)]


def test_one_table_gives_the_keys_of_a_device_and_files_lie_beside_the_press_file(tmp_path):
    login = 'user = "me"\npassword_file = "secret"\nserver_certificate = "pki/plc.der"\nrate = "50 Hz"'
    (device,) = parse_press(one_sensor(ANGLE, SLIDE + login), str(tmp_path / "p.toml")).devices
    assert {(it.user, it.server_certificate, it.rate) for it in device.channels.values()} == {
        ("me", tmp_path / "pki/plc.der", 50)
    }
    other_unit = 'driver = "modbus"\nport = "A"\nunit = 2\nscale = "1 um"\ninvalid = 65535'
    (device,) = parse_press(one_sensor(BUS + RING, other_unit)).devices
    assert [(it.counter, it.invalid) for it in device.channels.values()] == [(900, ()), (None, (65535,))]


@pytest.mark.parametrize(
    ("encoder", "sensor", "message"),
    [
        (ANGLE + 'password = "x"', "", "encoder.password: unknown key; a press file is copied"),
        (ANGLE + 'user = "me"', "", "encoder.password_file: missing"),
        (ANGLE + 'password_env = "P"', "", "encoder.user: missing"),
        (ANGLE + 'security = "encrypt"', "", "encoder.server_certificate: missing"),
        (ANGLE + 'certificate = "c"', "", "encoder.private_key: missing"),
        (ANGLE.replace("plc", "plc:48x40"), "", "encoder.port: write it as"),
        (ANGLE + 'rate = "9 Hz"', SLIDE + 'rate = "8 Hz"', "encoder.rate: differs from sensor[1]"),
        (ANGLE.replace("//", "//a:b@"), SLIDE.replace("//", "//a:c@"), "sensor[1].port: its login differs"),
        (ANGLE + 'counter = "i=3"\ncycle = "1 ms"\nsubscribe = true', "", "encoder.subscribe: does not go"),
        (BUS + "counter = 900", "", "encoder.cycle: missing"),
        (BUS + "ring = 256", "", "encoder.counter: missing"),
        (BUS + RING + "ring = 200", "", "encoder.ring: must be a power of 2"),
        (BUS + RING + 'ring = 64\nrate = "20 Hz"', "", "encoder.ring: holds only 64 ms"),
        (BUS + RING + "ring = 256\nregister = 65100", "", "beyond the last, 65535"),
        (BUS + "unit = 0", "", "encoder.unit: on a serial line 0 addresses every unit"),
        (BUS + 'format = "int16"\ninvalid = [0x8000]', "", "encoder.invalid: int16 never gives 32768"),
        (BUS + 'invalid = ["32767"]', "", "encoder.invalid[1]: must be a valid number"),
        (
            'driver = "amt21"\nport = "A"',
            'driver = "amt21"\nport = "A"\nscale = "1 um"',
            "would read the same",
        ),
    ],
)
def test_a_mistake_names_the_key_and_the_mend(encoder, sensor, message):
    with pytest.raises(InputError, match=f"^p.toml: .*{re.escape(message)}"):
        parse_press(one_sensor(encoder, sensor), "p.toml")


@pytest.mark.parametrize(
    ("second", "refusal"),
    [
        ('driver = "amt21"\naddress = 0x58', None),
        ('driver = "amt21"', "also reads address 0x54"),
        ('driver = "amt21"\naddress = 0x58\nbaud = 115200', "whose baud differs"),
        ('driver = "orbis"', "is taken by first"),
    ],
)
def test_two_presses_share_a_port_only_as_a_bus(second, refusal):
    first = parse_press(one_sensor('driver = "amt21"\nport = "A"'), "first")
    press = parse_press(one_sensor(f'{second}\nport = "A"'), "second")
    if refusal is None:
        assert refuse_shared_ports(press, first) is None
    else:
        with pytest.raises(InputError, match=refusal):
            refuse_shared_ports(press, first)
