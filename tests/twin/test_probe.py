"""`hypotwin probe`, and a driver from another package."""

import io
import re

import pytest

from drivers import Channel, driver_named, now
from sim.emulators import Amt21Emulator, Emulator, OptoNcdtEmulator, emulator_for, serve_on_pty, serve_on_tcp
from tests.conftest import ROOT
from tests.drivers.bench import options_of
from tests.twin.wired import one_sensor


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Still:
    def reading(self, channel, times):
        return times * 0 + 0.025


def test_ports_and_drivers_are_listed(cli):
    assert "amt21" in cli("probe", "--json").json["drivers"]
    assert "hypotwin probe PORT --driver" in cli("probe").out


def test_readings_and_rate_of_a_press_files_device(cli, tmp_path):
    with serve_on_pty(emulator_for(*options_of("optoncdt"), Still()), now) as served:
        (tmp_path / "p.toml").write_text(one_sensor("", f'driver = "optoncdt"\nport = "{served.port}"'))
        outcome = cli("probe", "--press", tmp_path / "p.toml", "--duration", "2s", "--json")
    (report,) = outcome.json
    assert (outcome.status, report["errors"], report["details"]["range"]) == (0, 0, "50 mm")
    assert report["rate_hz"] == pytest.approx(2000, rel=0.3)
    assert report["channels"][0]["reading_mm"] == pytest.approx(25)


@pytest.mark.parametrize("driver", ["gsv8", "text"])
def test_a_gauge_is_read_in_kilonewtons(cli, driver):
    options = {Channel.force(1): driver_named(driver).options(scale=1e-3, rate=500)}  # 0.025 N is sent as 25
    with serve_on_pty(emulator_for(driver, options, Still()), now) as served:
        keys = ["--driver", driver, "--set", "scale=2 kN", "--set", "rate=500 Hz"]
        (report,) = cli("probe", served.port, *keys, "--duration", "1s", "--json").json
    assert report["channels"][0]["reading_kn"] == pytest.approx(50)


def test_raw_registers_help_with_a_wrong_address(cli):
    with serve_on_tcp(emulator_for(*options_of("modbus tcp"), Still()), now) as served:
        keys = ["--set", "register=8", "--set", "scale=1 um", "--set", "format=uint16"]
        outcome = cli("probe", served.port, "--driver", "modbus", *keys, "--duration", "0.5s")
    print(outcome.out)
    assert outcome.status == 1
    assert re.search(r"holding 7.*\n +raw +61A8 +not readable.*\n +uint16 +25000", outcome.out)
    assert "Probably wrong: unit 1 refuses address 8" in outcome.out


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        (["gone", "--driver", "amt21", "--duration", "0.3s"], 1, "no such port"),
        (["A"], 2, "--driver: missing"),
        (["--driver", "amt21"], 2, "name the port"),
        (["A", "--driver", "amt21", "--set", "bauds=9600"], 2, "did you mean 'baud'"),
        (["A", "--driver", "amt21", "--set", "baud"], 2, "has no value"),
        (["--press", ROOT / "config/presses/demo.toml"], 2, "has no device"),
    ],
)
def test_mistakes(cli, tmp_path, monkeypatch, arguments, status, words):
    monkeypatch.chdir(tmp_path)
    outcome = cli("probe", *arguments)
    assert outcome.status == status
    assert words in outcome.out + outcome.err


def test_the_documented_plug_in_works(cli, tmp_path, monkeypatch):
    class Amplifiers(Emulator):
        def receive(self, data, time):
            return b"M0,+01.000,-12.345\r\n" * self._lines(data).count("M0")

    page = (ROOT / "docs/extending.md").read_text()
    (tmp_path / "keyence_driver.py").write_text(re.search(r"```python\n(.*?)```", page, re.S)[1])
    entry = re.search(r'entry-points."(.*)"\]\n(.*)', page)
    (folder := tmp_path / "keyence_driver-1.dist-info").mkdir()
    (folder / "METADATA").write_text("Name: keyence-driver\nVersion: 1\n")
    (folder / "entry_points.txt").write_text(
        f"[{entry[1]}]\n{entry[2]}\nbroken = absent:Driver".replace('"', "")
    )
    monkeypatch.syspath_prepend(tmp_path)
    with serve_on_pty(Amplifiers(None), now) as served:
        arguments = [served.port, "--driver", "keyence", "--set", "amplifier=2", "--duration", "1s", "--json"]
        (report,) = cli("probe", *arguments).json
    assert report["channels"][0]["reading_mm"] == pytest.approx(-12.345)
    assert "absent:Driver cannot be loaded" in cli("probe", "A", "--driver", "broken").err


def test_it_asks_before_it_switches_an_analogue_output_off_and_puts_it_back(cli, monkeypatch):
    sensor = OptoNcdtEmulator(Still(), 1, output="ANALOG")
    with serve_on_pty(sensor, now) as served:
        arguments = ["probe", served.port, "--driver", "optoncdt", "--duration", "1s"]
        unasked = cli(*arguments)
        assert (unasked.status, "analogue output" in unasked.err, "--yes" in unasked.err) == (2, True, True)
        monkeypatch.setattr("sys.stdin", Terminal("n\n"))
        assert "was left as it is" in cli(*arguments).err
        assert sensor.settings["OUTHOLD"] == "INFINITE"
        monkeypatch.setattr("sys.stdin", Terminal("y\n"))
        outcome = cli(*arguments)
    assert "changed while probing: OUTPUT from ANALOG to RS422" in outcome.out
    assert sensor.settings == {"OUTPUT": "ANALOG", "OUTHOLD": "INFINITE", "OUTREDUCECOUNT": "1"}


def test_two_presses_on_one_bus(cli, tmp_path):
    bus = Amt21Emulator(Still(), others=[Amt21Emulator(Still(), address=0x58)])
    with serve_on_pty(bus, now) as served:
        for address in ("0x54", "0x58"):
            keys = f'driver = "amt21"\nport = "{served.port}"\naddress = {address}'
            (tmp_path / address).write_text(one_sensor(keys))
        files = ["--press", tmp_path / "0x54", "--press", tmp_path / "0x58"]
        reports = cli("probe", *files, "--duration", "1s", "--json").json
    assert [report["channels"][0]["reading_deg"] for report in reports] == pytest.approx([1.43] * 2, abs=0.01)
