"""Devices with their own clocks, behind bursting adapters, on the host's one time axis."""

import asyncio
import time

import numpy as np
import pytest

from drivers import now
from drivers._timeline import Arrival, Timeline
from sim.emulators import emulator_for, serve_on_pty
from tests.drivers.bench import error_of, good, options_of
from tests.twin.core.signals import raised, steady
from tests.twin.wired import Demo, monitored, one_sensor, pair
from twin.core import Kind, Verdict
from twin.runtime import DeviceSource, Twin
from twin.settings import parse_press


class Ramp:
    """Both readings rise evenly, so that each sample tells when it was truly measured."""

    rates = (20.0, 0.0011)

    def reading(self, channel, times):
        return self.rates[channel] * times + 0.001


def bursting(encoder, plant, seconds):
    shaft, laser = pair(encoder, plant, burst=0.016, drift=100e-6)
    laser.faults.drift = -100e-6
    return shaft.read(seconds)[0], laser.read(seconds)[1]


@pytest.mark.parametrize("encoder", ["orbis", "qsb"])
def test_relative_timing_wanders_less_than_50_microseconds(encoder):
    errors = []
    for block in map(good, bursting(encoder, Ramp(), 44)):
        error = error_of(block, plant=Ramp()) / Ramp.rates[block.channel]
        # Averaging over a tenth of a second takes the quantisation out and leaves the clock's error.
        tenth = (block.time * 10).astype(int)
        errors.append(np.bincount(tenth, error)[200:430] / np.bincount(tenth)[200:430])
        assert np.abs(errors[-1]).max() < 3 * block.time_sigma[block.time > 20].min() < 600e-6
    wander = np.sqrt(np.mean((errors[0] - errors[1]) ** 2))
    print(f"{encoder}: {wander * 1e6:.0f} µs rms, sigma {np.median(block.time_sigma[-9999:]) * 1e6:.0f} µs")
    assert wander < 50e-6


@pytest.mark.parametrize("encoder", ["orbis", "qsb"])
def test_no_alarm_while_healthy_and_one_after_a_shift(encoder):
    _, results = monitored(bursting(encoder, Demo(shift_from=24), 25), 25)
    (alarm,) = raised(results, Kind.DEVIATION)
    assert 24 < alarm.time < 24.5
    assert [alarm for alarm in raised(results) if alarm.time < 24] == []
    assert sum(stroke.verdict is Verdict.GOOD for stroke in results.strokes) > 90


@pytest.mark.parametrize(
    ("drift", "lost"), [(0, 1), (5e-6, 0), (100e-6, 1), (-100e-6, 7), (0.01, 0), (-3e-3, 400)]
)
def test_the_stated_uncertainty_covers_drift_and_lost_frames(drift, lost):
    random, period = np.random.default_rng(3), 0.0005
    timeline, true = Timeline(period, counted=True), np.arange(60_000) * period / (1 + drift)
    true = np.delete(true, np.arange(50_000, 50_000 + lost))
    start, ratios, sigmas = 0, [], []
    for burst in np.arange(0.0163, true[-1], 0.016):
        end, woken = true.searchsorted(burst), burst + random.exponential(100e-6)
        stamped = timeline.stamp(np.arange(start, end) * period, true[start:end], Arrival(b"", woken, woken))
        start = end
        if stamped is not None:
            ratios.append(np.abs(stamped.time - stamped.rows).max() / stamped.sigma)
            sigmas.append(stamped.sigma)
    assert max(ratios) < 3
    assert len(ratios) > 1800
    assert np.median(sigmas[-60:]) < period


def test_a_busy_host_neither_restarts_the_fit_nor_makes_it_overconfident():
    random, period = np.random.default_rng(4), 0.0005
    timeline, start, ratios = Timeline(period, counted=True), 0, []
    for burst in np.arange(0.0163, 25, 0.016):
        end, woken = int(burst / period), burst + min(random.gamma(3, 0.0013), 0.015)
        true, start = np.arange(start, end) * period, end
        if stamped := timeline.stamp(true, true, Arrival(b"", woken, woken)):
            ratios.append(np.abs(stamped.time - stamped.rows).max() / stamped.sigma)
    assert max(ratios) < 3
    assert timeline.slips == 0


@pytest.mark.parametrize("since", [0.0, 0.05, 5.0])
@pytest.mark.parametrize("lost", [0, 900])
def test_a_backlog_that_drains_in_several_reads_is_not_taken_for_a_clock(since, lost):
    """The host stalls for 2.5 s, and the port's buffer may overflow."""
    period, resumed = 0.0005, since + 2.5
    true = np.arange(int((resumed + 3) / period)) * period
    true = np.delete(true, np.arange(int(resumed / period) - lost, int(resumed / period)))
    reads = [*np.arange(0.005, since, 0.005), *(resumed + np.arange(4) * 1e-3), *true[true > resumed][20::10]]
    timeline, start, errors = Timeline(period, counted=True), 0, []
    for read in reads:
        end = min(true.searchsorted(read), start + 1365)
        arrival = Arrival(bytes(3 * (end - start)), read, read)
        if stamped := timeline.stamp(np.arange(start, end) * period, true[start:end], arrival):
            errors.append((np.abs(stamped.time - stamped.rows).max(), stamped.sigma))
        start = end
    assert all(error < 3 * sigma for error, sigma in errors)
    assert max(sigma for _, sigma in errors[-400:]) < 0.002


async def test_a_step_of_the_wall_clock_changes_only_displayed_times(monkeypatch, until):
    start, plant, wall = now(), Demo(steady(120)), time.time
    encoder, laser = (emulator_for(*options_of(name), plant) for name in ("amt21", "optoncdt"))
    with serve_on_pty(encoder, lambda: now() - start) as a, serve_on_pty(laser, lambda: now() - start) as b:
        text = one_sensor(f'driver = "amt21"\nport = "{a.port}"', f'driver = "optoncdt"\nport = "{b.port}"')
        press = parse_press(text)
        source = DeviceSource(press)
        twin = Twin(press, source)
        running = asyncio.create_task(twin.run())
        try:
            await until(lambda: twin.snapshot.slides[0].counters.good > 2)
            offset, strokes = source.wall_offset(), twin.snapshot.slides[0].counters.good
            monkeypatch.setattr(time, "time", lambda: wall() - 3600)
            await until(lambda: twin.snapshot.slides[0].counters.good > strokes + 4)
            assert source.wall_offset() - offset == pytest.approx(-3600, abs=0.1)
            assert not twin.snapshot.alarm_active
            assert twin.snapshot.counters.bad == 0
        finally:
            running.cancel()
            await asyncio.gather(running, return_exceptions=True)
