"""Bad time stamps, and trouble that is the host's own."""

import math
import time

import numpy as np
import pytest

from drivers import DeviceError, Driver, Options, Polling, Reader, Samples, _line, driver_named, now
from drivers._line import SerialLine
from drivers._timeline import Arrival, Timeline
from sim.emulators import emulator_for, serve_on_pty
from tests.drivers.bench import Machine, collect, eventually, live, options_of


@pytest.fixture
def reader_of(monkeypatch):
    """Start a reader whose driver stamps its nth block, of three samples, `offsets(n)` from the truth."""

    def start(offsets):
        class Stamping(Driver):
            count = 0

            def open(self):
                pass

            def read(self):
                time.sleep(0.004)
                self.count += 1
                return [Samples.of(1, now() - np.array([2e-3, 1e-3, 0]) + offsets(self.count), [1, 1, 1])]

            def close(self):
                pass

        monkeypatch.setattr("drivers._reader.driver_named", lambda name: Stamping)
        readers.append(Reader("stamping", "port", {1: Options()}))
        readers[0].start()
        return readers[0]

    readers = []
    yield start
    readers[0].stop()


@pytest.mark.parametrize("wrong", [[3600, 0, 0], [0, 0, 3600], [0, math.inf, 0], [math.nan, 0, 0]])
@pytest.mark.parametrize("when", [1, 5])
def test_a_sample_stamped_far_ahead_costs_only_itself(reader_of, wrong, when):
    reader = reader_of(lambda count: wrong if count == when else 0)
    assert collect(reader, 10)[1].time.max() < now()
    assert (reader.status.errors, reader.status.reconnects) == (1, 0)


def test_a_driver_on_the_wrong_clock_is_told_so(reader_of):
    reader = reader_of(lambda count: 3600)
    eventually(lambda: "stamped in the future" in reader.status.problem)
    assert reader.drain() == []


@pytest.mark.parametrize("when", [0, 3, 15, 100])
def test_one_wild_device_time_gives_no_sample_a_wrong_host_time(when):
    timeline, rows = Timeline(0.005, counted=False), []
    for frame in range(300):
        true = 50 + 0.005 * frame
        device = np.array([true + 1000 + 3600 * (frame == when)])
        if stamped := timeline.stamp(device, np.array([true]), Arrival(b"", true + 1e-3, true + 1e-3)):
            rows += (stamped.time - stamped.rows).tolist()
    assert len(rows) > 240
    assert np.abs(rows).max() < 0.005


@pytest.mark.parametrize("device", ["amt21", "modbus"])
def test_a_starved_host_is_not_taken_for_a_wrong_baud_rate(monkeypatch, device):
    def problem(served):
        driver = driver_named(name)(served.port, channels)
        try:
            driver.open()
            driver.read()
        except DeviceError as error:
            return str(error)
        finally:
            driver.close()
        return driver.problem

    name, channels = options_of(device)
    select = _line.select.select
    monkeypatch.setattr(SerialLine, "last_delay", (-math.inf, 0.0))
    with serve_on_pty(emulator_for(name, channels, Machine()), now) as served:
        served.faults.dropout = True
        eventually(lambda: "baud rate" in problem(served))
        monkeypatch.setattr(_line.select, "select", lambda *ports: (select(*ports), time.sleep(0.08))[0])
        assert "this computer is overloaded" in problem(served)


@pytest.mark.parametrize("device", ["amt21", "orbis", "modbus"])
def test_a_device_that_has_worked_and_falls_silent_has_the_right_baud_rate(device):
    with live(device) as (reader, served, _):
        collect(reader, 1)
        served.faults.dropout = True
        for _ in range(2):  # also on the next connection
            eventually(lambda: reader._device is not None)
            eventually(lambda: reader._device is None)
            assert "baud" not in reader.status.problem
        eventually(lambda: "check its power" in reader.status.problem)


@pytest.mark.parametrize(("widths", "blamed"), [([0.016], True), ([0.016, 0.001, 0.017], False)])
def test_only_steadily_slow_answers_are_blamed_on_the_latency_timer(widths, blamed):
    polling = Polling(2000)
    for width in widths * 32:
        polling.stamp(0.0, width)
    assert ("latency timer" in polling.problem()) == blamed
