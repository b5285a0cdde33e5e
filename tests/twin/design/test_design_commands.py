from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely

from twin.examples import DEMO_PRESS

SIZE = ["size", DEMO_PRESS, "--forming-speed", "500 mm/s"]
GEAR = ["gear", "--teeth", 31, "--module", "2 mm", "--eccentricity", 0.5]
CURVE = ["curve", "--fixed-cone", "120 deg", "--branches", 6]


def table(path):
    return np.loadtxt(path, delimiter=",", skiprows=1)


def test_the_worked_sizing_example(cli):
    found = cli("design", *SIZE, "--json").json
    keys = (
        "nominal_angle_deg",
        "pick_up_angle_deg",
        "shaft_speed_rpm",
        "acceleration_mm_s2",
        "pick_up_speed_mm_s",
    )
    assert [found[key] for key in keys] == pytest.approx(
        [10.726495, 28.722132, 75.372172, 20085.748, 1152.285]
    )
    assert found["parts_per_minute"] == pytest.approx(8 * 75.372172)
    longer = cli("design", *SIZE, "--forming-stroke", "10 mm", "--json").json
    assert longer["forming_sideways_offset_mm"] == pytest.approx(1.39, abs=0.005)


@pytest.mark.parametrize(("placement", "fits"), [("inside", False), ("outside", True)])
def test_slides_fit_outside_where_they_do_not_inside(cli, placement, fits):
    found = cli("design", *SIZE, "--slide-diameter", "170 mm", "--placement", placement, "--json").json
    assert found["slides_fit"] is fits
    assert found["largest_slide_inside_mm"] == pytest.approx(400 * (2**0.5 - 1))


def test_a_searched_press_reaches_its_output_and_runs(cli, tmp_path):
    press = tmp_path / "new.toml"
    found = cli("design", *SIZE, "--parts-per-minute", 900, "--out", press, "--json").json
    assert min(row["parts_per_minute"] for row in found["candidates"]) >= 900
    again = cli("design", "size", press, "--forming-speed", "500 mm/s", "--json").json
    assert again["parts_per_minute"] == pytest.approx(found["parts_per_minute"])
    ports = ("--opcua-port", 0, "--http-port", 0, "--data-dir", tmp_path / "data")
    assert cli("run", press, "--simulate", "--duration", "1s", *ports).status == 0


@pytest.mark.parametrize(
    ("name", "first", "rest"),
    [
        ("rack-square-shaft", 0.0001, 0.0001),
        ("rack-spline-shaft", 0.056, 0.005),
        ("shaper-square-bore", 0.001, 0.001),
        ("shaper-chamfered-groove", 0.004, 0.004),
        ("rotary-trapezoidal-thread", 0.05, 0.0003),
    ],
)
def test_the_presets_reproduce_the_tables_of_teodor_and_oancea(cli, tmp_path, name, first, rest):
    assert (
        cli("design", "cutter", "--profile", name.split("-", 1)[1], "--out", tmp_path / "tool.csv").status
        == 0
    )
    rows = shapely.points(table(Path(__file__).parent / "tool-profiles" / f"{name}.csv")[:, :2])
    distance = shapely.distance(rows, shapely.LineString(table(tmp_path / "tool.csv")))
    assert distance[0] <= first
    assert distance[1:].max() <= rest


@pytest.mark.parametrize("count", [2, 41, 2001])
def test_a_rack_from_a_table_of_points(cli, tmp_path, count):
    part, tool = tmp_path / "part.csv", tmp_path / "tool.csv"
    part.write_text("x_mm,y_mm\n" + "".join(f"-20,{y:.4f}\n" for y in np.linspace(-15, 15, count)))
    flags = ("--tool", "rack", "--profile", part, "--rolling-radius", "30 mm", "--out", tool, "--json")
    assert cli("design", "cutter", *flags).json["complete"]
    assert tool.read_text().startswith("xi_mm,eta_mm\n")
    u = np.linspace(-15, 15, 77)
    phi = np.arcsin(u / 30)
    exact = (-20 + 1j * u) * np.exp(1j * phi) + 30 + 30j * phi
    assert (
        shapely.distance(shapely.points(exact.real, exact.imag), shapely.LineString(table(tool))).max() < 3e-4
    )


def test_rounded_points_of_a_circle_need_a_straight_rack(cli, tmp_path):
    arc = 25 * np.exp(1j * np.linspace(2.5, 3.8, 800))
    (tmp_path / "part.csv").write_text("x_mm,y_mm\n" + "".join(f"{p.real:.4f},{p.imag:.4f}\n" for p in arc))
    found = cli(
        "design",
        "cutter",
        "--tool",
        "rack",
        "--profile",
        tmp_path / "part.csv",
        "--rolling-radius",
        "30 mm",
        "--json",
    ).json
    assert found["complete"]
    assert [found["xi_from_mm"], found["xi_to_mm"]] == pytest.approx([5, 5], abs=1e-3)


@pytest.mark.parametrize(
    ("flags", "kind"),
    [
        (["--kind", "helix", "--branches", 3], "helix"),
        (["--kind", "orthocycloid", "--branches", 3], "orthocycloid"),
        (["--kind", "involute", "--fixed-cone", "40 deg"], "involute"),
        (["--fixed-cone", "40 deg", "--branches", 3], "epicycloid"),
        (
            ["--fixed-radius", "0.2 m", "--ratio", "7/4", "--cone-offset", "5 deg", "--point-height", "9 mm"],
            "hypocycloid",
        ),
    ],
)
def test_kinds_of_curve(cli, flags, kind):
    assert cli("design", "curve", *flags, "--roller", "5 mm", "--json").json["kind"] == kind


def test_the_coupling_verdicts(cli):
    assert cli("design", "coupling", "parallelogram", "--json").json["homokinetic"]
    crossed = cli("design", "coupling", "antiparallelogram", "--json").json
    assert 1e-4 < crossed["peak_to_peak_error_deg"] < 0.01
    assert "crossed" in crossed["failed_conditions"][0]


@pytest.mark.parametrize(
    "command",
    [SIZE, GEAR, CURVE, ["coupling", "trapezium"], ["cutter", "--profile", "spline-shaft", "--family"]],
    ids=lambda c: c[0],
)
def test_every_tool_writes_csv_plot_and_drawing(cli, tmp_path, command):
    outs = [part for kind in ("csv", "svg", "dxf") for part in ("--out", tmp_path / f"shape.{kind}")]
    assert cli("design", *command, *outs).status == 0
    assert len(table(tmp_path / "shape.csv")) > 50
    assert "<svg" in (tmp_path / "shape.svg").read_text(encoding="utf-8")
    drawing = ezdxf.readfile(tmp_path / "shape.dxf")
    assert len(drawing.modelspace()) > 0
    assert not drawing.audit().has_errors


def test_the_gears_own_files(cli, tmp_path):
    flags = [part for name in ("flanks", "hob-thread", "motions") for part in (f"--{name}", tmp_path / name)]
    assert cli("design", *GEAR, *flags, "--out", tmp_path / "gear.stl").status == 0
    solid = (tmp_path / "gear.stl").read_bytes()
    assert len(solid) == 84 + 50 * int.from_bytes(solid[80:84], "little")
    assert table(tmp_path / "motions")[-1, -1] == pytest.approx(-31 * 360)
    assert set(table(tmp_path / "flanks")[:, 0]) == set(range(1, 32))
    axial, radius = table(tmp_path / "hob-thread").T
    assert np.ptp(axial) == pytest.approx(2 * np.pi / np.cos(np.arcsin(1 / 30)))
    assert radius.max() == pytest.approx(32.5)


@pytest.mark.parametrize(
    ("command", "reason"),
    [
        ([*SIZE, "--forming-stroke", "50 mm"], "--forming-stroke: must lie within"),
        ([*SIZE, "--parts-per-minute", 1e6], "no machine"),
        ([*SIZE, "--out", "a.pdf"], "ends in"),
        ([*GEAR[:-1], 0.97], "cut through"),
        ([*GEAR, "--hob-radius", "3 mm"], "--hob-radius: must be at least"),
        ([*CURVE, "--ratio", 2], "either the wheels"),
        (["coupling", "trapezium", "--offset", "40 mm"], "locks at 24.75"),
        (["cutter", "--profile", "square-bore", "--tool-radius", "1 m"], "must be less"),
        (["cutter", "--profile", "nothing"], "the examples are"),
    ],
)
def test_impossible_input_gets_its_reason(cli, command, reason):
    outcome = cli("design", *command)
    assert outcome.status == 2
    assert reason in outcome.err


def test_columns_are_taken_by_name(cli, tmp_path):
    (tmp_path / "xy.csv").write_text("x_mm,y_mm\n-20,-10\n-20,15\n")
    (tmp_path / "yx.csv").write_text("Y (mm);X (mm)\n-10;-20\n15;-20\n")
    flags = ("design", "cutter", "--tool", "rack", "--rolling-radius", "30 mm", "--json", "--profile")
    assert cli(*flags, tmp_path / "yx.csv").json == cli(*flags, tmp_path / "xy.csv").json
