from math import pi

import pytest

from twin.errors import InputError
from twin.examples import DEMO_PRESS, EXAMPLES
from twin.settings import load_press, load_site, parse_press
from twin.units import quantity

DEMO = DEMO_PRESS.read_text()
GAUGE = '[[force]]\nslide = 1\nrated = "80 tf"\n'


@pytest.mark.parametrize(
    ("text", "unit", "value"),
    [
        ("0.05 mm", "m", 5e-5),
        ("50µm", "m", 5e-5),
        ("50 μm", "m", 5e-5),
        ("0,05 mm", "m", 5e-5),
        ("2 in", "m", 0.0508),
        ("−90°", "rad", -pi / 2),
        ("0.5 turn", "rad", pi),
        ("120 rpm", "rad/s", 4 * pi),
        ("10s", "s", 10),
        ("2 min", "s", 120),
        ("2 kHz", "Hz", 2000),
        ("500 mm / s", "m/s", 0.5),
    ],
)
def test_quantities(text, unit, value):
    assert quantity(text, unit) == pytest.approx(value)


@pytest.mark.parametrize(
    ("text", "unit"),
    [
        (40, "m"),
        ("40", "m"),
        ("mm", "m"),
        ("40 kg", "m"),
        ("40 Mm", "m"),
        ("5 Grad", "rad"),
        ("5 %", "rad"),
        ("2 Hz", "rad/s"),
        ("1,500 mm", "m"),
        ("9**9**9 mm", "m"),
        ("1e999 mm", "m"),
        ("nan mm", "m"),
        (True, "m"),
        ("4 mm mm", "m"),
    ],
)
def test_what_is_no_such_quantity_is_refused(text, unit):
    with pytest.raises(ValueError, match=r"write|use|too large"):
        quantity(text, unit)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ('stroke = "40 mm"', 'strok = "40 mm"', ["mechanism.strok", "did you mean 'stroke'"]),
        ('"40 mm"', "40", ["mechanism.stroke", '"40 mm"']),
        ('"40 mm"', "40 mm", ["line 10", "quotes"]),
        ('"40 mm"', '"400 mm"', ["mechanism.stroke", "173.205 mm"]),
        ('"6 mm"', '"60 mm"', ["mechanism.forming_stroke", "40 mm"]),
        ("spherical-hypocycloid", "toggle", ["mechanism.type", "slider-crank"]),
        ("satellite_teeth = 24", "satellite_teeth = 24.5", ["mechanism.satellite_teeth", "integer"]),
        ("slide = 4", "slide = 5", ["sensor[4].slide", "1 to 4"]),
        ("slide = 4", "slide = 3", ["sensor[4].slide", "already"]),
        ("slide = 4", 'slide = 4\nzeroo = "1 mm"', ["sensor[4].zeroo", "'zero'"]),
        ("[monitor]", "[[force]]\nslide = 1\n[monitor]", ["force[1].rated", "missing"]),
        ("[monitor]", GAUGE.replace("80 tf", "80 t") + "[monitor]", ["force[1].rated", "not a force"]),
        ("[monitor]", GAUGE.replace("= 1", "= 5") + "[monitor]", ["force[1].slide", "1 to 4"]),
        ("[monitor]", GAUGE * 9 + "[monitor]", ["force[9].slide", "8 gauges"]),
        ("[monitor]", f'{GAUGE}name = "a"\n{GAUGE}name = "A"\n[monitor]', ["force[2].name", "taken"]),
        ("[monitor]", f'{GAUGE}driver = "amt21"\n[monitor]', ["force[1].driver", "[encoder]"]),
        ("slide = 4", 'slide = 4\ndriver = "gsv8"', ["sensor[4].driver", "under [[force]]"]),
        ("direction = 1", "direction = 2", ["encoder.direction", "1 or -1"]),
        ("[monitor]", "[monitors]", ["monitors", "did you mean 'monitor'"]),
        ('"0.05 mm"', '"-1 mm"', ["monitor.tolerance", "greater than 0"]),
        ('"0.05 mm"', '"0.05 mm"\nwarning = "1 mm"', ["monitor", "warning must be smaller"]),
        ('name = "demo"', "", ["name", "missing"]),
        (
            "[encoder]",
            '[[drive]]\ntype = "gear"\ninput_teeth = 0\noutput_teeth = 2\n[encoder]',
            ["drive[1].input_teeth"],
        ),
    ],
)
def test_a_bad_press_file_names_the_file_the_key_and_the_mend(old, new, words):
    with pytest.raises(InputError) as refusal:
        parse_press(DEMO.replace(old, new), "line-3.toml")
    assert str(refusal.value).startswith("line-3.toml: ")
    for word in words:
        assert word in str(refusal.value)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("newline", ["\n", "\r\n"])
def test_a_press_file_opens_however_it_was_saved(tmp_path, encoding, newline):
    text = DEMO.replace('"0.05 mm"', '"50 µm"').replace('"demo"', '"Presse Süd"').replace("\n", newline)
    (tmp_path / "press.toml").write_bytes(text.encode(encoding))
    press = load_press(tmp_path / "press.toml")
    assert (press.name, press.monitor.tolerance) == ("Presse Süd", pytest.approx(5e-5))


@pytest.mark.parametrize("path", sorted((EXAMPLES / "presses").glob("*.toml")), ids=lambda path: path.name)
def test_the_example_presses_are_valid(cli, path):
    assert cli("check", path, "--json").json["name"] == load_press(path).name


def test_a_tabulated_law_is_read_beside_its_press_file(tmp_path):
    rows = "".join(f"{angle},{abs(angle - 180) ** 2 / 324}\n" for angle in range(0, 361, 10))
    (tmp_path / "law.csv").write_text(f"angle (deg),position (mm)\n{rows}")
    (tmp_path / "press.toml").write_text('name = "link"\n[mechanism]\ntype = "table"\nfile = "law.csv"')
    press = load_press(tmp_path / "press.toml")
    assert press.law.motion(pi / 2).position[0] == pytest.approx(0.025)
    assert parse_press(press.text, table=press.table).law.blows == press.law.blows


def test_a_site_file_is_overridden_by_flags_and_keeps_names_inside_its_folder(tmp_path):
    (tmp_path / "site.toml").write_text('data_dir = "data"\n[opcua]\nport = 4841\n[http]\nport = 81')
    site = load_site(tmp_path / "site.toml", http_port=82)
    assert (site.data_dir, site.opcua.port, site.http.port) == (tmp_path / "data", 4841, 82)
    for name in ("..", "../../etc", "a/b", "c:\\x"):
        assert site.folder_of(name).resolve().parent == tmp_path / "data" / "presses"
