"""Files that other people's programs wrote. Their signals are not from presses, so flags give the units."""

from math import tau

import numpy as np
import pytest

from tests.twin.logs.tables import Read

UNITS = {"angle_unit": "turn", "slide_units": {None: "m"}}
ENCODER = {"time_unit": "us", "counts_per_turn": 1024}


@pytest.mark.parametrize("name", ["twincat_decimal_comma.csv", "twincat_eof.csv"])
def test_twincat_scope(measured_data, name):
    path = measured_data / "exports" / name
    result = Read(path, angle="func_OS", slides={1: "func_freesample"}, **UNITS)
    np.testing.assert_allclose(result.of(0, "time"), np.arange(4996) * 0.2e-3)
    np.testing.assert_allclose(result.of(1, "time"), np.array([-3, *range(2, 998, 5)]) * 1e-3)
    np.testing.assert_array_equal(result.of(1), [997, *range(2, 998, 5)])
    assert result.quality.remarks() == []
    other = Read(path, angle="2", slides={1: "var_REAL64"}, **UNITS)
    np.testing.assert_allclose([other.of(1, "time") * 1e3, other.of(1)], [range(1000)] * 2)


@pytest.mark.parametrize(
    ("name", "slide", "count", "first_time", "step", "first_value"),
    [
        ("labview_multi_time_column.lvm", "Acceleration", 3, 0, 1.953125e-5, 0.532608),
        ("labview_short.lvm", "Response (Trigger)", 10, 0, 3.90625e-5, 1.204792),
        ("picoscope_de.txt", "Kanal B", 50, -52.95434967e-3, 2.62144e-3, 0.4915921),
    ],
)
def test_labview_and_picoscope(measured_data, name, slide, count, first_time, step, first_value):
    result = Read(measured_data / "exports" / name, angle="2", slides={1: slide}, **UNITS)
    np.testing.assert_allclose(result.of(1, "time"), first_time + step * np.arange(count), atol=1e-8)
    assert result.of(1)[0] == first_value
    assert result.quality.remarks() == []


def test_an_encoder_turned_back_and_forth(measured_data):
    path = measured_data / "encoder" / "ibl_session.ssv"
    result, (microseconds, counts) = Read(path, time="1", angle="2", **ENCODER), np.loadtxt(path).T
    np.testing.assert_allclose(
        [result.of(0, "time"), result.of(0)], [microseconds / 1e6, counts % 1024 * tau / 1024]
    )


def test_a_wrapped_clock_agrees_with_the_hosts_dates(measured_data):
    path = measured_data / "encoder" / "ibl_clock_wrap.ssv"
    ticks, dates = Read(path, time="2", angle="3", **ENCODER), Read(path, angle="3", counts_per_turn=1024)
    np.testing.assert_allclose(np.diff(ticks.of(0, "time")), np.diff(dates.of(0, "time")), atol=0.006)
    assert (ticks.quality.clock_wraps, ticks.quality.unreadable_rows) == (1, 1)


def test_stale_reordered_and_doubled_rows(measured_data):
    result = Read(measured_data / "encoder" / "ibl_stale_and_reordered.ssv", time="2", angle="3", **ENCODER)
    assert (result.quality.stale_rows, result.quality.reordered_rows, result.quality.doubled_rows) == (
        1,
        1,
        1,
    )
    counts = (np.round(result.of(0) / tau * 1024) + 512) % 1024 - 512
    assert counts.tolist() == [*range(-53, -44), 0, 1, 2, 3, 0]
