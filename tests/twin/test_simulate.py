import json
import os
import signal
import subprocess
import sys

import numpy as np
import pytest
import serial

from tests.twin.core.signals import demo_position, demo_with
from twin import EXAMPLES, load_press
from twin.core import Change
from twin.errors import InputError
from twin.examples import DEMO_PRESS
from twin.rig import simulated_press, simulated_source, steer
from twin.runtime import Twin

posix_only = pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")


async def raised_in(name, monitor=""):
    press, events = demo_with(monitor), []
    twin = Twin(
        press, simulated_source(press, EXAMPLES / "scenarios" / f"{name}.toml", period=0.25, virtual=True)
    )
    twin.subscribe(lambda update: events.extend(update.results.events))
    await twin.run()
    return [event.alarm for event in events if event.change is Change.RAISED]


@pytest.mark.parametrize(
    ("name", "monitor", "kinds"),
    [
        ("healthy-shift", "", []),
        ("bad-cabling", "", ["device-lost", "device-lost"]),
        ("slow-wear", "", ["drift", "deviation"]),
        ("brake-wear", 'stopping_time = "0.35 s"', ["stopping"]),
    ],
)
async def test_shipped_scenarios_do_what_they_say(name, monitor, kinds):
    assert [alarm.kind for alarm in await raised_in(name, monitor)] == kinds


async def test_every_fault_of_the_shipped_tour_alarms():
    times = np.array([alarm.time for alarm in await raised_in("every-fault") if alarm.kind == "deviation"])
    assert set((times - 5) // 14) == set(range(10))
    assert ((times - 5) % 14).max() < 1


def test_a_log_holds_the_truth_and_analyses_without_flags(cli, tmp_path):
    log = tmp_path / "log.csv"
    assert (
        cli(
            "simulate", DEMO_PRESS, "--scenario", EXAMPLES / "scenarios/demo.toml", "--out", log, "--json"
        ).json["rows"]
        == 50000
    )
    table = np.loadtxt(log, delimiter=",", skiprows=1)
    assert np.abs(table[:, 8] - 1e3 * demo_position(1, np.radians(table[:, 6]))).max() < 1e-4
    assert np.std(table[:, 2] - table[:, 8]) == pytest.approx(0.005, rel=0.05)
    outcome = cli("analyze", DEMO_PRESS, log, "--json")
    assert outcome.status == 1
    assert [(alarm["slide"], round(alarm["time_s"])) for alarm in outcome.json["alarms"]] == [(3, 15)]


@pytest.mark.parametrize(
    ("event", "words"),
    [
        ('at = "1 s"', "event[1]: needs exactly one of"),
        ('at = "1 s"\nfault = "wobble"', "'wobble' is no fault"),
        ('at = "1 s"\nfault = "gain"', "event[1]: gain needs a slide"),
        ('at = "1 s"\nfault = "backlash"\nslide = 9', "there is no slide 9"),
        ('at = "1 s"\nfault = "latency"\nslide = 1\nsize = "1 mm"', "is not a time"),
        ("at = 1\nstop = true", "event[1].at: 1 has no unit"),
        ('at = "1 s"\nspeeed = "1 rpm"', "did you mean 'speed'"),
    ],
)
def test_a_bad_scenario_names_the_file_the_place_and_the_cause(cli, tmp_path, event, words):
    (tmp_path / "bad.toml").write_text(f"[[event]]\n{event}")
    outcome = cli("simulate", DEMO_PRESS, "--scenario", tmp_path / "bad.toml", "--out", tmp_path / "log.csv")
    assert outcome.status == 2
    assert "bad.toml: " in outcome.err
    assert words in outcome.err


def test_typed_lines_steer_the_press(demo):
    machine = simulated_press(demo)
    assert steer(machine, " backlash slide=2 size = 0.4 mm lasts=2s\r") == "injected backlash"
    assert [(f.cause, f.slide, f.size, f.end) for f in machine.faults] == [("backlash", 2, 0.4e-3, 2.0)]
    for line, speed in (("speed=60rpm", 2 * np.pi), ("stop", 0.0)):
        steer(machine, line)
        machine.advance(machine.time + 2)
        assert machine.outputs(machine.time).speed == pytest.approx(speed, rel=0.03)
    steer(machine, "unplug")
    steer(machine, "clear")
    assert all(fault.end <= machine.time for fault in machine.faults)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("wobble", "'wobble' is no fault; use one of"),
        ("gain", "gain needs a slide"),
        ("gain slide=9", "there is no slide 9"),
        ("gain slyde=1", "did you mean 'slide'"),
        ("speed=60", "has no unit"),
        ("stop speed=1rpm", "exactly one of"),
        ("stop at=3s", "at cannot be given here"),
    ],
)
def test_a_typed_line_that_cannot_be_done_says_why(demo, line, words):
    with pytest.raises(InputError, match=words):
        steer(machine := simulated_press(demo), line)
    assert machine.faults == ()


def test_a_users_press_file_is_never_overwritten(cli, tmp_path):
    (mine := tmp_path / "mine.toml").write_text(DEMO_PRESS.read_text())
    assert (
        cli("simulate", mine, "--press-out", mine).status == cli("simulate", mine, "--out", mine).status == 2
    )
    assert mine.read_text() == DEMO_PRESS.read_text()


@posix_only
def test_devices_are_served_on_the_ports_asked_for_until_a_signal(tmp_path):
    plc, cable = os.openpty()
    command = [
        sys.executable,
        "-m",
        "twin",
        "simulate",
        DEMO_PRESS,
        "--json",
        "--tcp",
        f"--serial=encoder={os.ttyname(cable)}",
    ]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE, text=True) as rig:
        try:
            announced = json.loads("".join(iter(rig.stdout.readline, "}\n")) + "}")
            press = load_press(tmp_path / announced["press"])
            assert "# The demo press" in press.text
            os.write(plc, b"\x54")
            assert len(os.read(plc, 2)) == 2
            with serial.serial_for_url(press.devices[1].port, timeout=30) as laser:
                laser.write(b"GETINFO\r\n")
                assert b"Measuring range" in laser.read_until(b"->")
        finally:
            rig.send_signal(signal.SIGTERM)
    os.close(plc)
    os.close(cable)
    assert rig.returncode == 0
