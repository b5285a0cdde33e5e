from math import acos, cos, degrees, pi, radians, sin, sqrt, tau

import numpy as np
import pytest
from hypothesis import assume, given
from hypothesis import strategies as st
from scipy.optimize import brentq
from scipy.spatial.transform import Rotation

from kinematics import (
    DriveTrain,
    GearStage,
    GeometryError,
    SliderCrank,
    SphericalCycloid,
    SphericalHypocycloid,
    TabulatedLaw,
)

NANO_MM = 1e-12  # 1e-9 mm


def rolled(radius, ratio, offset, k, angle, spin=0.0, carrier=0.0):
    """Spin the satellite about its axis through the sphere's centre, then carry it round the main shaft."""
    sphere = radius / cos(offset)
    centre, contact = np.array([0, 0, sphere * sin(offset)]), np.array([radius, 0, 0])
    tilt = offset + acos(min(radius / ratio / sphere, 1))
    axis = np.array([sin(tilt), 0, cos(tilt)])
    hub = axis * (axis @ (contact - centre))
    point = hub + k * (contact - centre - hub)
    spun = Rotation.from_rotvec(-axis * (ratio * angle + spin))
    return centre + (Rotation.from_euler("z", angle + carrier) * spun).apply(point)


@st.composite
def presses(draw):
    fixed, satellite = draw(
        st.sampled_from([(48, 24), (45, 30), (49, 28), (60, 20), (50, 40), (55, 22), (64, 16)])
    )
    options = {
        "cone_offset": draw(st.sampled_from([0.0]) | st.floats(0, 0.5)),
        "point_ratio": draw(st.sampled_from([1.0]) | st.floats(0.9, 1.2)),
        "satellites": draw(st.integers(1, 3)),
        "points_per_satellite": draw(st.integers(1, 2)),
        "shared_track": draw(st.booleans()),
        "contact_face": draw(st.sampled_from(["shaft", "slide"])),
    }
    try:
        return SphericalHypocycloid(fixed, satellite, 0.2, draw(st.floats(0.015, 0.04)), **options)
    except GeometryError:
        assume(False)


@given(
    st.floats(1.01, 8),
    st.floats(-1, 1),
    st.floats(0, 2),
    st.floats(-20, 20),
    st.floats(0, tau),
    st.floats(0, tau),
)
def test_the_curve_is_what_rigid_rotations_trace(ratio, offset, k, angle, spin, carrier):
    point = SphericalCycloid(0.2, ratio, offset, k).point(angle, spin, carrier)
    assert np.abs(point - rolled(0.2, ratio, offset, k, angle, spin, carrier)).max() < NANO_MM


@given(st.floats(1.01, 8), st.floats(-1, 1), st.integers(0, 5))
def test_the_satellite_rolls_without_slipping(ratio, offset, cusp):
    curve, angle = SphericalCycloid(0.2, ratio, offset), tau * cusp / ratio
    assert np.allclose(curve.point(angle), [0.2 * cos(angle), 0.2 * sin(angle), 0], rtol=0, atol=NANO_MM)
    assert np.abs(curve.point(angle + 1e-6) - curve.point(angle - 1e-6)).max() < 1e-12


@given(presses(), st.floats(-30, 30))
def test_every_slide_stands_where_a_rotated_point_puts_it(law, angle):
    curve, expected = law.curve, np.full(law.slides, law.rest)
    u, xi = curve.ratio, curve.cone_offset
    for satellite in range(law.satellites):
        carrier = tau * satellite / law.satellites
        for index in range(law.points_per_satellite):
            spin = tau * index / law.points_per_satellite + u * carrier * law.shared_track
            cusp = (tau * round((u * angle + spin) / tau) - spin) / u
            slide = int(np.argmax(np.cos(np.array(law.stations) - cusp - carrier)))
            point = rolled(0.2, u, xi, curve.point_ratio, angle, spin, carrier)
            x, _, z = Rotation.from_euler("z", -law.stations[slide]).apply(point)
            height = z / cos(xi) if law.contact_face == "shaft" else (x - 0.2) * sin(xi) + z * cos(xi)
            if abs(angle - cusp) < pi / 2 / u or law.contact_face == "shaft":
                expected[slide] = min(expected[slide], height)
    assume(law.blows[0].release < pi / 2 / u or law.contact_face == "shaft")
    motion = law.motion(angle)
    assert np.abs(motion.position - expected).max() < NANO_MM
    assert (motion.engaged == (expected < law.rest)).all()


def other_laws():
    angles = np.linspace(0, tau, 40, endpoint=False)
    table = TabulatedLaw(angles, 0.05 * (1 - np.cos(angles - 1)) + 0.004 * np.sin(2 * angles))
    return st.sampled_from([SliderCrank(0.075, 0.26, 0.155), SliderCrank(0.05, 0.2, -0.03), table])


@given(presses() | other_laws(), st.floats(0, 20), st.floats(-20, 20), st.floats(-100, 100))
def test_derivatives_match_numerical_ones_at_a_varying_speed(law, angle, speed, acceleration):
    time = np.array([-1e-5, 0, 1e-5])
    motion = law.motion(
        angle + speed * time + acceleration * time**2 / 2, speed + acceleration * time, acceleration
    )
    steady = motion.engaged.all(axis=1) | ~motion.engaged.any(axis=1)
    before, now, after = motion.position[steady].T
    assert np.allclose(motion.velocity[steady, 1], (after - before) / 2e-5, rtol=1e-6, atol=1e-6)
    assert np.allclose(
        motion.acceleration[steady, 1], (after - 2 * now + before) / 1e-10, rtol=1e-3, atol=5e-3
    )


def test_the_worked_example():
    law = SphericalHypocycloid(48, 24, 0.2, 0.04)
    forming = law.offset_at_height(0.006)
    assert degrees(-forming) == pytest.approx(10.726495, abs=1e-6)
    assert degrees(law.blows[0].release) == pytest.approx(28.722132, abs=1e-6)
    motion = law.motion([forming, law.blows[0].pick_up + 1e-12], 75.372172 * tau / 60)
    assert motion.velocity[0] * 1e3 == pytest.approx([-500, -1152.285], abs=1e-3)
    assert motion.acceleration[0, 0] * 1e3 == pytest.approx(20085.748, abs=1e-2)


def test_the_two_faces_differ_off_the_equator():
    shaft, slide = (
        SphericalHypocycloid(48, 24, 0.2, 0.04, cone_offset=0.35, contact_face=face).profile(radians(20))[0]
        for face in ("shaft", "slide")
    )
    assert abs(shaft - slide) * 1e3 == pytest.approx(0.54, abs=0.005)


def test_stations_of_a_pattern_that_spans_four_turns():
    law = SphericalHypocycloid(49, 28, 0.2, 0.04)
    assert (law.slides, law.turns) == (7, 4)
    assert np.allclose(law.stations, np.arange(7) * tau / 7)
    assert [blow.slide for blow in law.blows] == [1, 5, 2, 6, 3, 7, 4]


def test_satellites_on_one_track_share_its_stations():
    assert SphericalHypocycloid(60, 20, 0.2, 0.02, satellites=2).slides == 6
    assert SphericalHypocycloid(60, 20, 0.2, 0.02, satellites=2, shared_track=True).slides == 3


def test_the_longest_stroke_leaves_no_rest():
    law = SphericalHypocycloid(48, 24, 0.2, 0.1 * sqrt(3))
    assert degrees(law.blows[0].release) == pytest.approx(90, abs=1e-4)


@pytest.mark.parametrize(
    ("parameter", "changes"),
    [
        ("stroke", {"stroke": 0.18}),
        ("stroke", {"stroke": 0.0}),
        ("stroke", {"stroke": 0.1, "satellites": 4, "shared_track": True}),
        ("satellite_teeth", {"satellite_teeth": 48}),
        ("satellite_teeth", {"satellite_teeth": 60}),
        ("cone_offset", {"cone_offset": -0.1}),
        ("fixed_radius", {"fixed_radius": 0.0}),
        ("satellites", {"satellites": 0}),
        ("point_ratio", {"point_ratio": 0.0}),
    ],
)
def test_impossible_machines_name_what_to_change(parameter, changes):
    with pytest.raises(GeometryError) as refusal:
        SphericalHypocycloid(
            **{"fixed_teeth": 48, "satellite_teeth": 24, "fixed_radius": 0.2, "stroke": 0.04} | changes
        )
    assert refusal.value.parameter == parameter


@given(st.floats(-7, 7), st.floats(-0.1, 0.1))
def test_the_slider_crank_keeps_its_rod_rigid(angle, offset):
    law = SliderCrank(0.075, 0.26, offset)
    reach = sqrt(0.335**2 - offset**2)
    crank = angle + np.arctan2(offset, reach)
    wrist = brentq(
        lambda x: np.hypot(x - 0.075 * cos(crank), offset - 0.075 * sin(crank)) - 0.26, 0.08, 0.4, xtol=1e-15
    )
    assert law.motion(angle).position[0] == pytest.approx(reach - wrist, abs=NANO_MM)
    assert law.motion(angle).engaged.all()
    assert law.motion(law.blows[0].release, 1.0).velocity[0] == pytest.approx(0, abs=1e-12)


def test_a_table_reproduces_the_law_it_was_taken_from():
    crank, angles = SliderCrank(0.075, 0.26, 0.155), np.radians(np.arange(-180, 181))
    table = TabulatedLaw(angles + 1, crank.motion(angles).position[0])
    between = np.linspace(0, 12, 500)
    assert np.abs(table.motion(between + 1).position - crank.motion(between).position).max() < 1e-9
    assert (table.blows[0].angle, table.travel) == pytest.approx((1, crank.travel), abs=1e-6)


@pytest.mark.parametrize("angles", [[0, 1, 2], [0, 2, 1, 4, 5], [0, 0.1, 0.2, 0.3], [0, 2, 4, 6, 8]])
def test_a_table_must_cover_one_turn_in_order(angles):
    with pytest.raises(GeometryError):
        TabulatedLaw(angles, np.cos(angles))


def test_a_gear_scales_the_motion_and_lengthens_the_pattern():
    train = DriveTrain([GearStage(20, 60), GearStage(30, 20)])
    assert train.motion(4.0, 2.0, 6.0) == pytest.approx((2.0, 1.0, 3.0))
    assert (train.encoder_turns(1), train.encoder_turns(3)) == (2, 6)
