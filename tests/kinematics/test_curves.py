from math import asin, cos, radians, sin, tan

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from kinematics import SphericalCycloid
from kinematics.curves import Track

SETS = [(95, 6, 0.4), (95, 6, 1), (95, 6, 1.4), (85, 12, 0.45), (120, 6, 0.4), (120, 6, 1), (120, 6, 3)]


def track(beta, branches, ray):
    alpha = asin(sin(radians(beta)) / branches)
    return Track(SphericalCycloid.from_cones(1.0, radians(beta), alpha, ray * alpha))


@pytest.mark.parametrize(("beta", "n", "ray"), SETS)
def test_the_curve_is_that_of_the_cone_equations(beta, n, ray):
    b, p = radians(beta), np.linspace(0, 7, 200)
    a = asin(sin(b) / n)
    e = cos(a) * tan(ray * a)
    h = sin(a) - e * np.cos(n * p)
    plan = (sin(b) + h * cos(a + b) - 1j * e * np.sin(n * p)) * np.exp(1j * p)
    expected = np.column_stack([plan.real, plan.imag, h * sin(a + b) - cos(b)]) * cos(ray * a) / cos(a)
    assert track(beta, n, ray).point(p) == pytest.approx(expected, abs=1e-12)


@pytest.mark.parametrize(("beta", "alpha", "ray"), [(30, 120, 110), (50, 100, 100), (100, 40, 55)])
def test_any_cone_hollow_too_rolls_without_slip(beta, alpha, ray):
    b, a, x = np.radians([beta, alpha, ray])
    angles = np.linspace(0, 7, 50)
    axis, start = (np.array([sin(polar), 0, -cos(polar)]) for polar in (b + a, b + a - x))
    spun = Rotation.from_rotvec(-np.outer(angles * sin(b) / sin(a), axis)).apply(start)
    expected = Rotation.from_rotvec(np.outer(angles, [0, 0, 1])).apply(spun)
    assert Track(SphericalCycloid.from_cones(1.0, b, a, x)).point(angles) == pytest.approx(
        expected, abs=1e-12
    )


@pytest.mark.parametrize("given", SETS)
@pytest.mark.parametrize("offset", [-0.17, 0.35])
def test_equidistants_keep_their_distance_square_to_the_curve_and_on_one_side(given, offset):
    curve = track(*given)
    angles, points = curve.flank(curve.angles(), offset)
    centre = curve.point(angles)
    distance = np.arctan2(np.linalg.norm(np.cross(centre, points), axis=1), np.sum(centre * points, axis=1))
    assert np.abs(distance - abs(offset)).max() < 1e-9
    angles = np.linspace(0.01, 6, 300)
    tangent = (curve.point(angles + 1e-6) - curve.point(angles - 1e-6)) / 2e-6
    assert np.abs(np.sum(tangent * curve.normal(angles), axis=1)).max() < 1e-8
    assert (
        len(set(np.sign(np.sum(np.cross(tangent, curve.normal(angles)) * curve.point(angles), axis=1)))) == 1
    )


@pytest.mark.parametrize("side", [1, -1])
def test_the_largest_roller_is_where_the_flank_first_runs_backwards(side):
    curve, angles = track(120, 6, 0.4), np.linspace(0, 1.1, 4001)
    for share in (0.99, 1.01):
        flank = curve.equidistant(angles, side * share * curve.largest_roller(side))
        onward = np.sum(np.diff(flank, axis=0) * np.diff(curve.point(angles), axis=0), axis=1)
        assert (onward.min() < 0) == (share > 1)


def test_forms_and_crossings():
    found = [(t.form, t.crosses_itself) for t in (track(120, 6, ray) for ray in (0.4, 1, 3))]
    assert found == [("shortened", False), ("cusped", False), ("elongated", True)]
