import re
import subprocess
import sys
from math import cos, radians, sin, sqrt, tau

import pytest

from twin.examples import DEMO_PRESS


def test_law_prints_the_equatorial_equations(cli):
    rows = cli("law", DEMO_PRESS, "--angles", "0,7.5,-20,45", "--speed", "120 rpm", "--json").json
    assert len(rows) == 16
    amplitude, speed = 50 * sqrt(3), 2 * tau
    for row in (row for row in rows if row["slide"] == 1):
        phase, driven = 2 * radians(row["angle_deg"]), row["angle_deg"] != 45
        assert row == {
            "angle_deg": row["angle_deg"],
            "slide": 1,
            "engaged": driven,
            "position_mm": pytest.approx(amplitude * (1 - cos(phase)) if driven else 40),
            "velocity_mm_s": pytest.approx(2 * amplitude * sin(phase) * speed * driven),
            "acceleration_mm_s2": pytest.approx(4 * amplitude * cos(phase) * speed**2 * driven),
        }
    assert "20.2611" in cli("law", DEMO_PRESS, "--angles", "20").out


def test_law_counts_angles_and_speed_at_the_encoder(cli, tmp_path):
    geared = tmp_path / "geared.toml"
    geared.write_text(
        DEMO_PRESS.read_text() + '[[drive]]\ntype = "gear"\ninput_teeth = 20\noutput_teeth = 60'
    )
    slow = cli("law", geared, "--angles", "30", "--speed", "180 rpm", "--json").json[0]
    direct = cli("law", DEMO_PRESS, "--angles", "10", "--speed", "60 rpm", "--json").json[0]
    assert slow == pytest.approx(direct | {"angle_deg": 30})


def test_check_describes_the_machine(cli):
    slides = cli("check", DEMO_PRESS, "--json").json["slides"]
    assert [slide["azimuth_deg"] for slide in slides] == [0, 90, 180, 270]
    assert [blow["point"] for blow in slides[2]["blows"]] == [3, 1]
    assert "4 slides" in cli("check", DEMO_PRESS).out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["check", "absent.toml"], "absent.toml: No such file"),
        (["check", "."], "Is a directory"),
        (["law", DEMO_PRESS, "--angles", "0,x"], "--angles: 'x'"),
        (["law", DEMO_PRESS, "--speed", "120"], '"120 rpm"'),
        (["run", DEMO_PRESS], "has no driver"),
        (["run", DEMO_PRESS, DEMO_PRESS, "--simulate"], "is taken"),
        (["run", DEMO_PRESS, "--scenario", "x.toml"], "--simulate"),
        (["run", "--duration", "soon"], "--duration"),
        (["run", "--teach", "new", "--job", "old"], "takes the place of --job"),
        (["run", "--teach", " "], "a job's name needs"),
        (["journal", DEMO_PRESS, "--data-dir", "nowhere"], "has not run here"),
    ],
)
def test_bad_input_is_a_message_and_status_2(cli, arguments, words):
    outcome = cli(*arguments)
    assert (outcome.status, outcome.out) == (2, "")
    assert words in outcome.err


def test_help_loads_no_heavy_library():
    code = (
        "import sys, twin.cli; print(*{'numpy', 'pint', 'pydantic', 'asyncua', 'scipy'} & set(sys.modules))"
    )
    assert (
        subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
        == "\n"
    )


def test_help_shows_no_python_type_and_cuts_no_summary(cli):
    assert "..." not in cli("--help").out.partition("Commands:")[2]
    for command in (["run"], ["analyze"], ["live", "teach"], ["opcua", "certificate"]):
        assert not re.search(r"<(str|path|int|list)|\[\[|[{}]|<=x", cli(*command, "--help").out), command
    assert "[OPTIONS] PRESS [LOG]\n" in cli("calibrate", "--help").out
    assert "Reading the log:\n  --time COL" in cli("export", "--help").out


def test_a_start_never_teaches_over_a_job(cli, tmp_path):
    (folder := tmp_path / "simulated" / "demo" / "baselines").mkdir(parents=True)
    (folder / "M8.json").write_text("taught")
    refused = cli("run", "--teach", "M8", "--data-dir", tmp_path)
    assert (refused.status, (folder / "M8.json").read_text()) == (2, "taught")
    assert "has a job 'M8' already" in refused.err


def test_examples_are_copied_and_never_over_a_users_files(cli, tmp_path):
    press = tmp_path / "plant" / "presses" / "demo.toml"
    assert cli("examples", tmp_path / "plant").status == 0
    assert cli("check", press).status == 0
    press.write_text("mine")
    again = cli("examples", tmp_path / "plant")
    assert (again.status, press.read_text()) == (2, "mine")
    assert "exists already" in again.err


@pytest.mark.parametrize(("typed", "offered"), [("hist", "history"), ("run --exam", "--example")])
def test_a_shell_completes_commands_and_flags(cli, monkeypatch, typed, offered):
    monkeypatch.setenv("_HYPOTWIN_COMPLETE", "complete_bash")
    monkeypatch.setenv("COMP_WORDS", f"hypotwin {typed}")
    monkeypatch.setenv("COMP_CWORD", str(len(typed.split())))
    assert cli().out.split() == [offered]
