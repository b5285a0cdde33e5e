from collections import Counter
from math import cos, pi, radians, tan

import numpy as np
import pytest
from shapely import Polygon

from kinematics import EllipticalStage
from kinematics.gears import EllipticalGear, Hob, Teeth

HELICAL = EllipticalGear(31, 2e-3, 0.5, radians(20))
WHERE = (
    np.arange(31)[:, None, None, None],
    np.array([-1, 1])[:, None, None],
    np.array([[0.1], [1], [2]]),
    [-0.01, 0.004],
)


def polygon(points):
    return Polygon(np.column_stack([points.real, points.imag]) * 1e3)


def test_the_motion_table():
    angle = np.radians([60, 90, 180])
    motion = HELICAL.pitch.motion(angle)
    assert HELICAL.pitch.semi_major * 1e3 == pytest.approx(35.312530, abs=1e-6)
    assert motion.rack_x * 1e3 == pytest.approx([-69.476067, -81.951706, -103.639605], abs=1e-6)
    assert motion.gear_y * 1e3 == pytest.approx([-30.581548, -23.688365, -17.656265], abs=1e-6)
    assert np.degrees(motion.gear_angle) == pytest.approx([90, 116.565051, 180], abs=1e-6)
    assert np.degrees(Hob(HELICAL, 0.03).angle(angle)) == pytest.approx(
        [-3740.621, -4412.314, -5580], abs=1e-3
    )


def test_both_forms_of_the_equation_of_meshing_agree():
    assert np.abs(HELICAL.flank(*WHERE)[0] - HELICAL.flank(*WHERE, form="differential")[0]).max() < 1e-9


@pytest.mark.parametrize(("starts", "right"), [(1, True), (3, False)])
def test_hob_and_rack_cut_the_same_flanks(starts, right):
    assert np.abs(Hob(HELICAL, 0.03, starts, right).flank(*WHERE) - HELICAL.flank(*WHERE)[0]).max() < 1e-9


def test_a_circular_gear_has_involute_flanks():
    x, y, _ = EllipticalGear(25, 2e-3, 0).flank(0, 1, np.linspace(0, 2, 50))[0].T
    alpha = radians(20)
    pressure = np.arccos(0.025 * cos(alpha) / np.hypot(x, y))
    assert np.arctan2(x, y) == pytest.approx(
        pi / 50 + tan(alpha) - alpha - np.tan(pressure) + pressure, abs=1e-12
    )


def test_backlash_is_the_play_of_a_pair_on_the_pitch_circle():
    gear = EllipticalGear(25, 2e-3, 0, backlash=0.2e-3)
    outline = Teeth(gear).outline
    other = polygon(outline + 2j * gear.pitch.semi_major)
    for share in (-1.05, -0.95, 0.95, 1.05):
        turned = polygon(outline * np.exp(1j * share * 0.1e-3 / 0.025))
        assert turned.intersects(other) == (abs(share) > 1)


def test_undercut_begins_at_seventeen_teeth():
    assert [EllipticalGear(z, 1e-3, 0).undercut_margin().min() < 0 for z in (17, 18)] == [True, False]


@pytest.mark.parametrize(("teeth", "e", "helix"), [(31, 0.5, 0.35), (20, 0.6, 0)])
def test_a_pair_turns_once_in_contact_and_without_interference(teeth, e, helix):
    gears = [EllipticalGear(teeth, 2e-3, e, hand * helix) for hand in (1, -1)]
    first, second = (Teeth(gear, 0.004).outline for gear in gears)
    angles = np.linspace(0, 2 * pi, 97)
    for angle, driven in zip(angles, EllipticalStage(e).transfer(angles)[0], strict=True):
        one = polygon(first * np.exp(1j * angle))
        other = polygon(second * np.exp(-1j * driven) + 2j * gears[0].pitch.semi_major)
        assert one.intersection(other).buffer(-5e-4).is_empty
        assert one.intersects(other) or one.distance(other) < 0.01


@pytest.mark.parametrize("bore", [0, 0.008])
def test_the_solid_is_closed_and_has_the_sections_volume(bore):
    triangles = Teeth.solid(HELICAL, 0.002, bore) * 1e3
    corners = [list(map(tuple, triangle)) for triangle in triangles.tolist()]
    edges = Counter((t[i], t[(i + 1) % 3]) for t in corners for i in range(3))
    assert all(count == 1 and edges[b, a] == 1 for (a, b), count in list(edges.items()))
    area = polygon(Teeth(HELICAL).outline).area - pi * (bore * 500) ** 2
    assert np.linalg.det(triangles).sum() / 6 == pytest.approx(2 * area, rel=1e-3)
