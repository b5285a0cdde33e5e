import numpy as np
import pytest
import shapely

from kinematics.cutters import Arc, Line, Profile, Rack, RotaryCutter, Shaper, cutter_for, elements_through

SQUARE = np.array([-1 - 1j, -1 + 1j, 1 + 1j, 1 - 1j, -1 - 1j]) * 0.02


def xy(points):
    return np.stack([points.real, points.imag], -1) * 1e3


def cut_back(profile, rolling, body, angles):
    """How far, in mm, the swept tool's edge strays from the profile, either way."""
    cutter = cutter_for(profile, rolling)
    assert not cutter.missed
    tool = np.concatenate([cutter.tool, body(cutter.tool)])
    swept = shapely.union_all(shapely.polygons(xy(rolling.to_part(tool, angles[:, None]))))
    return shapely.distance(shapely.points(xy(profile.outline(50)[0])), swept.boundary).max()


def test_a_rack_cuts_back_lines_arcs_and_corners():
    a, b, c, d = np.array([-20 - 15j, -20 + 12j, -12 + 20j, 5 + 20j]) * 1e-3
    profile = Profile([Line(a, b), Arc(b, c, -0.008), Line(c, d), Line(d, 0.015 + 0.017j)])
    error = cut_back(profile, Rack(0.03), lambda t: -0.02 + 1j * t.imag[[-1, 0]], np.linspace(-0.7, 2.5, 400))
    assert error < 0.005


def test_a_shaper_cuts_back_a_square_bore():
    rolling = Shaper(0.02 * 2**0.5, 0.015 * 2**0.5)
    profile = Profile(elements_through(SQUARE[:2]))
    assert cut_back(profile, rolling, lambda t: np.zeros(1), np.linspace(-np.pi / 4, np.pi / 4, 201)) < 0.005


def test_a_rotary_cutter_cuts_back_a_thread():
    profile = Profile(elements_through(np.array([-3e-3, 4e-3]) * -np.exp(-0.349j)))
    assert (
        cut_back(profile, RotaryCutter(0.036), lambda t: t[[-1, 0]] + 0.003j, np.linspace(-0.4, 0.4, 201))
        < 0.005
    )


def test_normals_that_miss_the_rolling_circle_are_reported():
    cutter = cutter_for(Profile(elements_through(SQUARE[:2])), Rack(0.018))
    assert [p.length for p in cutter.missed if p.reason == "no contact"] == pytest.approx(
        [0.002] * 2, abs=1e-5
    )


def test_a_sharp_root_is_reported_and_left_uncut():
    part, rack = np.array([-26.7 + 4j, -23.66 + 4j, -22.3 + 8.9j]) * 1e-3, Rack(0.027)
    cutter = cutter_for(Profile(elements_through(part)), rack)
    (portion,) = cutter.missed
    assert portion.reason == "undercut"
    assert np.abs(portion.points - part[1]).min() < 1e-9
    material = shapely.Polygon(xy(np.append(part, [-0.015, -0.0267]))).buffer(-0.002)
    paths = rack.to_part(cutter.tool[:, None], np.linspace(-0.5, 1, 1500))
    assert not shapely.intersects(shapely.linestrings(xy(paths)), material).any()


def test_an_external_shaper_cuts_back_a_square_shaft():
    rolling = Shaper(0.02 * 2**0.5, 0.03, external=True)
    profile = Profile(elements_through(SQUARE[:2]))
    assert cut_back(profile, rolling, lambda t: np.zeros(1), np.linspace(-np.pi / 4, np.pi / 4, 201)) < 0.005
