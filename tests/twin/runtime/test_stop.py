import threading
from math import degrees

import numpy as np
import pytest

from drivers import DeviceError, PressState
from kinematics import SliderCrank
from tests.twin.core.signals import (
    between,
    changes,
    demo_samples,
    demo_with,
    profile,
    raised,
    shift,
    steady,
    without,
)
from tests.twin.runtime.scripted import Scripted, play, site_at
from twin.core import Acknowledge, Batch, Change, Condition, Core, Kind, Report, SetUp
from twin.runtime._stop import StopRequest, open_angles
from twin.store import History
from twin.supervisor import Supervisor


class Brake:
    def __init__(self, source, failures=0):
        self.source, self.failures, self.asked = source, failures, []
        source.control, source.simulation = self, self

    def stop(self):
        if self.failures:
            self.failures -= 1
            raise DeviceError("no answer from unit 1")
        self.asked.append(self.source.time)


async def run(monitor, motion, seconds, failures=0):
    source = Scripted(demo_samples(motion, seconds, fault=shift(0.2e-3, start=1.05)), seconds)
    brake = Brake(source, failures)
    return brake.asked, (await play(demo_with(monitor), source))[1]


def test_open_angles(demo):
    assert np.degrees(open_angles(demo.law)) == pytest.approx([45, 135, 225, 315], abs=0.3)
    assert np.degrees(open_angles(SliderCrank(0.05, 0.2))) == pytest.approx([180], abs=0.3)


async def test_nothing_is_written_unless_the_file_asks():
    assert (await run("", steady(120), 2))[0] == []


async def test_one_request_at_once_and_another_if_the_press_is_restarted_unmended():
    motion = profile((0, 120), (1.3, 120), (1.6, 0), (2.5, 0), (2.8, 120), (3.5, 120))
    asked, results = await run('stop = "at-once"', motion, 3.5)
    assert len(asked) == 2
    assert 0 < asked[0] - raised(results)[0].time < 0.03
    assert 2.5 < asked[1] < 3.2
    assert raised(results, Kind.STOP_FAILED) == []


@pytest.mark.parametrize(("rpm", "advance"), [(30, 0), (60, 0), (60, 50)])
async def test_a_request_at_the_next_open_angle(rpm, advance):
    asked, results = await run(f'stop = "when-open"\nstop_advance = "{advance} ms"', steady(rpm), 3)
    angle = degrees(steady(rpm)(asked[0] + advance / 1000))
    assert angle % 90 == pytest.approx(45, abs=rpm * 6 * 0.01 + 0.3)
    assert asked[0] - raised(results)[0].time < 15 / rpm + 0.03


@pytest.mark.parametrize(("stop_on", "asked"), [("deviation", [1.06]), ("overspeed", [])])
async def test_a_plain_deviation_stops_the_press_in_the_batch_that_brings_it(tmp_path, stop_on, asked):
    blocks = demo_samples(steady(120), 1.2, fault=lambda slide, time, _: 1e-4 * (slide == 1) * (time > 1.055))
    control, results, twin = await watch(f'stop_on = ["{stop_on}"]', blocks, 1.2, site=site_at(tmp_path))
    assert control.asked == asked
    assert [alarm.slide for alarm in raised(results, Kind.DEVIATION)] == [1]
    assert [entry[:41] for entry in requests(twin)] == ["requested a stop: slide 1 deviates by +0."] * len(
        asked
    )


async def test_a_failed_request_is_an_alarm_after_retries():
    assert raised((await run('stop = "at-once"', steady(120), 2, failures=2))[1], Kind.STOP_FAILED) == []
    _, results = await run('stop = "at-once"', steady(120), 2, failures=3)
    assert "no answer from unit 1" in raised(results, Kind.STOP_FAILED)[0].message


async def test_a_press_that_ignores_the_request_is_an_alarm_until_it_stops():
    asked, results = await run(
        'stop = "at-once"\nstop_within = "1 s"', profile((0, 120), (3, 120), (3.3, 0), (4, 0)), 4
    )
    assert changes(results, Kind.STOP_FAILED) == [Change.RAISED, Change.CLEARED]
    assert len(asked) > 1


class Controller(Brake):
    """`running(time)` is its signal; None where the press file names none."""

    def __init__(self, source, failures=0, running=None):
        super().__init__(source, failures)
        self.running, self.attempts = running, []

    def stop(self):
        self.attempts.append(self.source.time)
        super().stop()

    def state(self):
        if self.running is None:
            raise DeviceError("the [control] table has no 'running'")
        return PressState(self.running(self.source.time))


async def watch(monitor, blocks, seconds, commands=(), *, site=None, steps=None, **controller):
    """Gives the controller, the results and the twin."""
    source = Scripted(blocks, seconds)
    control = Controller(source, **controller)
    source.simulation = None
    source.steps = steps or {}
    twin, results = await play(demo_with(f'stop = "at-once"\n{monitor}'), source, commands, site=site)
    assert raised(results, Kind.MONITOR_FAILED) == []
    return control, results, twin


def twice(rpm, then=None, seconds=5):
    """A run until 1.6 s, and another from 2.5 s."""
    then = rpm if then is None else then
    return profile((0, rpm), (1.3, rpm), (1.6, 0), (2.5, 0), (2.8, then), (seconds, then))


def lost(blocks, channel, start, end=np.inf):
    return [without(block, start, end) if block.channel == channel else block for block in blocks]


def active(twin):
    return {alarm.kind for alarm in twin.snapshot.alarms if alarm.active}


def requests(twin):
    return [row.message for row in History(twin.folder).journal() if "requested a stop" in row.message]


LATCHED = 'latch = true\noverspeed = "130 rpm"'
ON_LOSS = 'stop_on = ["device-lost"]\nstop_within = "1 s"'
SHIFT = shift(0.2e-3, start=1.05)


async def test_a_latched_overspeed_stops_every_run_until_it_is_acknowledged(tmp_path):
    control, _, twin = await watch(LATCHED, demo_samples(twice(150), 4), 4, site=site_at(tmp_path))
    assert control.asked == pytest.approx([0.05, 2.55], abs=0.1)
    assert len(requests(twin)) == 2
    slower = demo_samples(twice(150, 100), 4)
    assert len((await watch(LATCHED, slower, 4))[0].asked) == 2
    assert len((await watch(LATCHED, slower, 4, [(2.3, Acknowledge())]))[0].asked) == 1


@pytest.mark.parametrize(("mended", "stops"), [(np.inf, 2), (1.7, 1)])
async def test_a_press_is_stopped_again_while_its_sensor_is_dead(mended, stops):
    control, _, _ = await watch(ON_LOSS, lost(demo_samples(twice(120), 3.4), 2, 0.6, mended), 3.4)
    assert len(control.asked) == stops


@pytest.mark.parametrize(("then", "stops"), [(-60, 2), (60, 1)])
async def test_a_second_run_backwards_is_stopped_and_one_forwards_is_not(then, stops):
    control, _, twin = await watch('reverse = "5 deg"', demo_samples(twice(-60, then), 4), 4)
    assert len(control.asked) == stops
    assert (Kind.REVERSE_ROTATION in active(twin)) == (then < 0)


@pytest.mark.parametrize("halt", np.linspace(1.2, 1.45, 4, endpoint=False))
@pytest.mark.parametrize("mended", [True, False])
async def test_wherever_it_halted_a_mended_press_runs_on_and_an_unmended_one_is_stopped(halt, mended):
    motion = profile((0, 120), (halt, 120), (halt + 0.1, 0), (2, 0), (2.2, 120), (3.6, 120))
    fault = shift(0.2e-3, start=0.8, end=1.8 if mended else np.inf)
    control, _, twin = await watch("", demo_samples(motion, 3.6, fault=fault), 3.6)
    assert len(control.asked) == (1 if mended else 2)
    assert (Kind.DEVIATION in active(twin)) is not mended


@pytest.mark.parametrize(("commands", "stops"), [([], 2), ([(2.0, Acknowledge())], 1)])
async def test_with_a_latch_the_trial_run_needs_an_acknowledgement(commands, stops):
    blocks = demo_samples(twice(120), 4, fault=shift(0.2e-3, start=1.05, end=2))
    assert len((await watch("latch = true", blocks, 4, commands))[0].asked) == stops


@pytest.mark.parametrize("channel", [0, 3])
async def test_a_trial_run_that_cannot_be_judged_is_stopped(channel):
    blocks = demo_samples(twice(120), 5.5, fault=shift(0.2e-3, start=1.05, end=2))
    control, _, _ = await watch("", lost(blocks, channel, 2.55), 5.5)
    assert len(control.asked) == 2
    assert 2.6 < control.asked[1] < 5


async def test_a_slide_that_moves_beside_a_standing_encoder_is_no_standstill():
    press = demo_with('stop = "at-once"\nstop_on = ["not-judging"]')
    blind = Report(Condition(Kind.NOT_JUDGING), True, "a slide moves while the encoder stands still")
    for slides_rpm, stops in ((0, 0), (120, 1)):
        source = Scripted([], 0)
        control, core = Controller(source), Core(press)
        request = StopRequest(press, control, lambda news: None, Supervisor(), blocks=False)
        blocks = [demo_samples(steady(0), 1)[0], *demo_samples(steady(slides_rpm), 1)[1:]]
        for start in np.arange(0, 1, 0.01):
            told = [blind] if start >= 0.3 else []
            batch = Batch(between(blocks, start, start + 0.01), start + 0.01, instructions=told)
            request.consider(core.feed(batch), core.snapshot, batch.now)
        assert len(control.asked) == stops


async def test_set_up_mode_lets_a_fitter_inch_but_not_overspeed():
    monitor = 'overspeed = "130 rpm"\nstop_on = ["deviation", "device-lost", "overspeed"]'
    inching = [(0, 120), (1.3, 120), (1.6, 0), (2.5, 0), (2.6, 10), (3, 10), (3.1, 0), (3.5, 0), (4, 150)]
    blocks = lost(demo_samples(profile(*inching, (5, 150)), 5, fault=SHIFT), 2, 1.7)
    control, _, _ = await watch(monitor, blocks, 5, [(2.0, SetUp(True))])
    assert len(control.asked) == 2
    assert control.asked[1] > 3.9
    assert len((await watch(monitor, blocks, 5))[0].asked) == 3


async def test_without_the_encoder_a_failed_request_is_repeated_and_the_journal_stays_short(tmp_path):
    blocks = lost(demo_samples(steady(120), 8), 0, 0.5)
    control, results, twin = await watch(ON_LOSS, blocks, 8, failures=9, site=site_at(tmp_path))
    assert np.diff(sorted(set(control.attempts))) == pytest.approx([1] * 6, abs=0.03)
    assert changes(results, Kind.STOP_FAILED) == [Change.RAISED]
    assert len(requests(twin)) == 1


@pytest.mark.parametrize(
    ("running", "expected", "words"),
    [
        (None, [Change.RAISED], "cannot be confirmed"),
        (lambda time: True, [Change.RAISED], "still runs"),
        (lambda time: time < 3, [Change.RAISED, Change.CLEARED], "still runs"),
        (lambda time: time < 1.2, [], ""),
    ],
)
async def test_without_the_encoder_the_controller_confirms_the_stop(running, expected, words):
    blocks = lost(demo_samples(steady(120), 4.5), 0, 0.5)
    control, results, _ = await watch(ON_LOSS, blocks, 4.5, running=running)
    assert changes(results, Kind.STOP_FAILED) == expected
    assert all(words in alarm.message for alarm in raised(results, Kind.STOP_FAILED))
    assert (len(control.asked) > 1) == bool(expected)


async def test_without_the_encoder_a_restart_is_seen_by_the_controller():
    blocks = lost(demo_samples(steady(120), 4), 0, 0.5)
    control, _, _ = await watch(ON_LOSS, blocks, 4, running=lambda time: not 1.2 < time < 3)
    assert control.asked == pytest.approx([1, 3.25], abs=0.3)


@pytest.mark.parametrize(
    ("rpm", "fault", "asks", "stands"),
    [(120, shift(0.2e-3), True, True), (0, shift(0.2e-3), False, False), (120, None, False, False)],
)
async def test_a_failed_stop_is_taken_up_by_the_next_run_of_the_twin(tmp_path, rpm, fault, asks, stands):
    site, blocks = site_at(tmp_path), demo_samples(steady(120), 2, fault=SHIFT)
    assert Kind.STOP_FAILED in active((await watch("", blocks, 2, failures=99, site=site))[2])
    control, _, twin = await watch("", demo_samples(steady(rpm), 2, fault=fault), 2, site=site)
    assert (bool(control.asked), Kind.STOP_FAILED in active(twin)) == (asks, stands)


@pytest.mark.parametrize(("back", "asks"), [(1.5, False), (np.inf, True)])
async def test_a_device_lost_in_the_last_run_gets_its_time_to_connect(tmp_path, back, asks):
    site, blocks = site_at(tmp_path), demo_samples(steady(120), 4)
    assert (await watch(ON_LOSS, lost(blocks, 2, 0.3), 2, site=site))[0].asked
    assert bool((await watch(ON_LOSS, lost(blocks, 2, 0, back), 4, site=site))[0].asked) == asks


async def test_stop_failed_clears_once_the_file_asks_for_no_stop(demo, tmp_path):
    site, blocks = site_at(tmp_path), demo_samples(steady(120), 2, fault=SHIFT)
    assert Kind.STOP_FAILED in active((await watch("", blocks, 2, failures=99, site=site))[2])
    assert Kind.STOP_FAILED not in active((await play(demo, Scripted(blocks, 0.5), site=site))[0])


async def test_a_press_that_keeps_restarting_is_stopped_each_time_without_flooding_the_journal(tmp_path):
    corners = [(n * 0.4 + time, rpm) for n in range(16) for time, rpm in ((0, 0), (0.1, 60), (0.2, 0))]
    blocks = demo_samples(profile(*corners), 6.2, rate=1000)
    control, _, twin = await watch('latch = true\noverspeed = "30 rpm"', blocks, 6.2, site=site_at(tmp_path))
    assert (len(control.asked), len(requests(twin))) == (16, 10)


async def test_a_healthy_press_costs_no_snapshots_and_a_blocking_controller_is_called_from_a_thread():
    press, source, told = demo_with('stop = "at-once"'), Scripted([], 0), []
    control, core, snapshots, threads = Controller(source), Core(press), [], []
    control.stop = lambda: threads.append(threading.current_thread())
    request = StopRequest(press, control, told.append, Supervisor(), blocks=True)
    blocks = demo_samples(steady(120), 1.5, fault=SHIFT)
    for start in np.arange(0, 1.5, 0.01).tolist():
        results = core.feed(Batch(between(blocks, start, start + 0.01), start + 0.01))
        request.consider(results, lambda start=start: snapshots.append(start) or core.snapshot(), start)
    await request.finish()
    assert [time for time in snapshots if time < 1.05] == [0]
    assert len(threads) == len(told) == 1
    assert threads[0] is not threading.current_thread()
