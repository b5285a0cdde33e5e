import numpy as np
import pytest
from scipy.integrate import quad

from kinematics import EllipticalStage, GeometryError
from kinematics.couplings import LinkCoupling, LinkCouplingStage


def coupling(h, offset=(4e-3, 3e-3), lengths=0.05):
    pins = [[(40, -25), (-40, -25)], [(h, 25), (-h, 25)], [(-25, h), (-25, -h)], [(25, 40), (25, -40)]]
    return LinkCoupling(*np.array(pins) * 1e-3, lengths, offset)


@pytest.mark.parametrize(
    "make", [lambda: EllipticalStage(0.5, 0.7), lambda: LinkCouplingStage(coupling(30), 0.7)]
)
def test_a_stage_starts_at_zero_and_has_the_derivatives_of_its_output(make):
    stage, angle, step = make(), np.linspace(-20, 20, 1001), 1e-5
    (before, slope_before, _), (after, slope_after, _) = (stage.transfer(angle + d) for d in (-step, step))
    output, slope, curvature = stage.transfer(angle)
    assert stage.transfer(np.zeros(1))[0] == pytest.approx(0, abs=1e-15)
    assert slope == pytest.approx((after - before) / (2 * step), abs=1e-7)
    assert curvature == pytest.approx((slope_after - slope_before) / (2 * step), abs=1e-6)
    assert stage.transfer(angle + 2 * np.pi)[0] == pytest.approx(output + 2 * np.pi, abs=1e-10)


def test_the_elliptical_pair_rolls_without_slip():
    def ratio(theta):
        radius = 0.75 / (1 - 0.5 * np.cos(theta))
        return radius / (2 - radius)

    assert EllipticalStage(0.5, 0.7).transfer(np.array(4.0))[0] == pytest.approx(quad(ratio, 0.7, 4.7)[0])


@pytest.mark.parametrize(("h", "error"), [(40, 0), (35, 2.1988), (30, 4.9214)])
def test_transmission_error_and_closed_links(h, error):
    motion = coupling(h).motion(np.linspace(0, 2 * np.pi, 361))
    assert np.degrees(np.ptp(motion.error)) == pytest.approx(error, abs=6e-5)
    assert np.abs(motion.disc_pins - motion.half_pins) == pytest.approx(0.05, abs=1e-12)
    assert bool(coupling(h).failed_conditions()) == (h != 40)


def test_parallelograms_lock_where_their_links_come_into_line():
    assert coupling(40).largest_offset == pytest.approx(0.05 * (2 - np.sqrt(2)), abs=1e-8)
    with pytest.raises(GeometryError, match=r"locks at 29\.289"):
        LinkCouplingStage(coupling(40, (0.03, 0)))


def test_unequal_links_are_named():
    (failure,) = coupling(40, lengths=[0.05, 0.051, 0.05, 0.05]).failed_conditions()
    assert "driving links differ in length" in failure


def test_a_disc_that_is_free_to_swing_is_refused():
    low, high = [(0.04, -0.025), (-0.04, -0.025)], [(0.04, 0.025), (-0.04, 0.025)]
    with pytest.raises(GeometryError, match="2 degrees of freedom"):
        LinkCoupling(low, high, low, high)
