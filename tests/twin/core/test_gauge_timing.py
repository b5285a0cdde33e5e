"""A gauge with a gap, or with late samples, is no fault of the load."""

from dataclasses import replace

import numpy as np
import pytest

from tests.twin.core.signals import analyse, raised, without
from tests.twin.core.test_force import KN, TWO, blanks, samples, teach, verdicts
from twin.core import Kind

DEAD_CENTRE = 2.3  # of the fifth stroke


@pytest.fixture(scope="module")
def job():
    return teach(TWO).baseline


def late(block, start, end):
    """By 8 ms, of which its driver warns."""
    time, then = block.time, (block.time > start) & (block.time < end)
    value = np.where(then, np.interp(time - 0.008, time, block.value), block.value)
    return replace(block, value=value, time_sigma=then * 0.004)


@pytest.mark.parametrize("gauge", [1, 2])
@pytest.mark.parametrize(("start", "end"), [(-0.1, 0.3), (-0.03, 0.1), (-0.01, 0.2)])
def test_no_last_reading_is_added_across_a_gap(job, gauge, start, end):
    loads = blanks(8, 2)
    loads[7] = 400 * KN
    blocks = samples(loads)
    blocks[gauge] = without(blocks[gauge], DEAD_CENTRE + start, DEAD_CENTRE + end)
    results = analyse(TWO, blocks, baseline=job)[1]
    assert verdicts(results)[-7:] == "gggnggb"
    assert [alarm.time > 3.5 for alarm in raised(results)] == [True]


@pytest.mark.parametrize(
    ("peak", "until", "expected"), [(300, 2.4, "gnggg"), (400, 2.4, "gbggg"), (300, 9, "gnnbb")]
)
def test_poor_timing_excuses_a_shape_for_two_strokes_and_never_a_peak(job, peak, until, expected):
    loads = blanks(8, 2)
    loads[4] = peak * KN
    blocks = samples(loads)
    blocks[1:] = [late(block, 2.1, until) for block in blocks[1:]]
    results = analyse(TWO, blocks, baseline=job)[1]
    assert verdicts(results)[-5:] == expected
    assert len(raised(results, Kind.FORCE)) == ("b" in expected)
