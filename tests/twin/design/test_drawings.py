"""The DXF files, read back: each must hold all that is needed to make or place the part."""

import ezdxf
import numpy as np
import pytest
import shapely

from twin.examples import DEMO_PRESS

GEAR = ["gear", "--teeth", 31, "--module", "2 mm", "--eccentricity", 0.5]


@pytest.fixture
def drawn(cli, tmp_path):
    def draw(*command):
        done = cli("design", *command, "--out", tmp_path / "shape.dxf")
        assert done.status == 0, done.err
        drawing = ezdxf.readfile(tmp_path / "shape.dxf")
        assert not drawing.audit().has_errors
        return drawing.modelspace().groupby("layer")

    return draw


def place(entity):
    point = entity.dxf.center if entity.dxftype() == "CIRCLE" else entity.dxf.location
    return complex(point.x, point.y)


def corners(polyline):
    return np.array([complex(*point) for point in polyline.get_points("xy")])


def test_a_gear_has_its_bore_round_the_pivot_at_a_focus(drawn, tmp_path):
    layers = drawn(*GEAR, "--bore", "12 mm", "--out", tmp_path / "bored.svg")
    (bore,), (pivot,), (teeth,) = layers["BORE"], layers["PIVOT"], layers["TEETH"]
    assert (place(bore), bore.dxf.radius) == (place(pivot), pytest.approx(6))
    radii = np.abs(corners(layers["PITCH"][0]) - place(pivot))
    assert radii.max() / radii.min() == pytest.approx((1 + 0.5) / (1 - 0.5))
    assert shapely.Polygon(teeth.get_points("xy")).contains(shapely.Point(0, 0).buffer(6))
    assert (tmp_path / "bored.svg").read_text(encoding="utf-8").count('id="bore') == 2
    assert set(drawn(*GEAR)) == {"TEETH", "PITCH", "PIVOT"}


@pytest.mark.parametrize("suffix", ["dxf", "svg", "stl"])
def test_a_bore_that_breaks_into_the_teeth_is_refused_for_every_file(cli, tmp_path, suffix):
    done = cli("design", *GEAR, "--bore", "40 mm", "--out", tmp_path / f"gear.{suffix}")
    assert (done.status, list(tmp_path.glob("gear.*"))) == (2, [])
    assert "--bore" in done.err


@pytest.mark.parametrize(("placement", "distance"), [("inside", 165), ("outside", 235)])
def test_a_sized_press_has_its_slides_and_rim(drawn, placement, distance):
    flags = ["--slide-diameter", "60 mm", "--rim-width", "10 mm", "--placement", placement]
    layers = drawn("size", DEMO_PRESS, "--forming-speed", "500 mm/s", *flags)
    assert [rim.dxf.radius for rim in layers["RIM"]] == pytest.approx([195, 205])
    assert [slide.dxf.radius for slide in layers["SLIDES"]] == pytest.approx([30] * 4)
    assert [place(slide) for slide in layers["SLIDES"]] == pytest.approx([distance * 1j**n for n in range(4)])


def test_a_coupling_has_its_shafts_and_a_pin_at_each_end_of_each_link(drawn):
    layers = drawn("coupling", "parallelogram", "--offset", "7 mm")
    assert [place(shaft) for shaft in layers["SHAFTS"]] == pytest.approx([0, 7])
    pins = np.array([place(pin) for pin in layers["PINS"]])
    ends = np.concatenate([corners(link) for link in layers["LINKS"]])
    assert np.abs(ends[:, None] - pins).min(axis=1) == pytest.approx([0] * 8, abs=1e-6)
    assert corners(layers["DRIVEN_HALF"][0])[1] == pytest.approx(7)


@pytest.mark.parametrize("profile", ["square-shaft", "square-bore", "trapezoidal-thread"])
def test_a_cutter_and_its_part_have_rolling_curves_that_touch(drawn, profile):
    layers = drawn("cutter", "--profile", profile)
    leftmost = []
    for body in ("TOOL", "PART"):
        (curve,) = layers[f"{body}_ROLLING"]
        if curve.dxftype() == "CIRCLE":
            assert place(layers[f"{body}_AXIS"][0]) == place(curve)
            leftmost.append(place(curve).real - curve.dxf.radius)
        else:
            leftmost.append(corners(curve)[0].real)
    assert leftmost[0] == pytest.approx(leftmost[1])


def test_a_curve_lies_round_its_sphere_s_centre(drawn):
    layers = drawn("curve", "--fixed-radius", "100 mm", "--ratio", "3", "--cone-offset", "10 deg")
    centre = layers["SPHERE_CENTRE"][0].dxf.location
    radii = [point.distance(centre) for point in layers["CURVE_1_OFFSET_0"][0].points()]
    assert radii == pytest.approx([100 / np.cos(np.radians(10))] * len(radii))
