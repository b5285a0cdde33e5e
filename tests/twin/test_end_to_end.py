"""Device bytes in, OPC UA out."""

import asyncio
import os
import time
from contextlib import closing
from dataclasses import replace

import numpy as np
import pytest
from asyncua import Client, ua

from drivers import PressState, now
from sim import Scenario
from sim.emulators import Emulator, emulator_for, serve_on_pty
from tests.running import Running
from tests.twin.core.signals import demo_position, rippled, steady
from tests.twin.opcua.wire import Wire
from tests.twin.runtime.scripted import Scripted
from tests.twin.wired import Demo, one_sensor, pair
from twin.examples import DEMO_PRESS
from twin.gateway import opcua
from twin.gateway._hub import Hub
from twin.gateway.link import Served, Setup
from twin.rig import Emulation
from twin.runtime import Twin
from twin.settings import Site, parse_press
from twin.store import History


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
async def test_a_client_sees_the_truth_then_an_alarm_on_the_right_slide(tmp_path, until):
    press = parse_press(DEMO_PRESS.read_text().split("[[sensor]]")[0] + "[[sensor]]\nslide = 2\n")
    scenario, began = Scenario(start_angle=np.radians(72), clutch={"engaged": False}), time.time()
    with closing(Emulation(press, scenario)) as rig:
        assert [device.driver for device in rig.press.devices] == ["amt21", "optoncdt"]
        (tmp_path / "press.toml").write_text(rig.press.text)
        with Running(tmp_path, "press.toml") as twin:
            history = History(tmp_path / "data/presses/demo")

            def deviations():
                raised = (row.alarm for row in history.journal() if row.change == "raised")
                return [alarm.slide for alarm in raised if alarm.kind == "deviation"]

            async with Client(await asyncio.to_thread(lambda: twin.opcua), timeout=30) as client:
                space = await client.get_namespace_index("urn:hypotwin")

                async def read(name):
                    return await client.get_node(f"ns={space};s=demo.{name}").read_data_value(
                        raise_on_bad_status=False
                    )

                async def good(name):
                    while not (value := await read(name)).StatusCode.is_good():  # noqa: ASYNC110
                        await asyncio.sleep(0.02)
                    return value

                # The press stands in mid-stroke, so no delay of a busy host can change what is true.
                true = [
                    1e3 * rig.machine.position(slide, np.array([rig.plant.clock()])).item()
                    for slide in (1, 2)
                ]
                assert true[0] == pytest.approx(40) and 5 < true[1] < 35
                for name in ("Slide1.Position", "Slide2.Position", "Slide2.MeasuredPosition"):
                    value = await good(name)
                    assert value.Value.Value == pytest.approx(true[int(name[5]) - 1], abs=0.04)
                    assert began < value.SourceTimestamp.timestamp() < time.time() + 0.1

                # A good stroke was within 0.05 mm of the law at every sample, as far as its timing was known.
                rig.machine.run()
                await until(lambda: sum(row.verdict == "good" for row in history.strokes(2)) >= 20)
                assert deviations() == []
                while (await read("AlarmActive")).Value.Value is not False:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)

                rig.machine.inject("dead-centre-shift", slide=2, size=0.2e-3)
                assert await until(deviations) == [2]
                while not (await read("AlarmActive")).Value.Value:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
            assert twin.end() == 0


async def test_a_moving_value_agrees_with_the_law_at_its_own_source_timestamp(tmp_path):
    """The drivers read their emulators in virtual time, so no delay of the host is in the result."""
    press, wall, updates = parse_press(one_sensor()), 1.7e9, []
    blocks = [block for device in pair("amt21", Demo()) for block in device.read(2).values()]
    twin = Twin(press, Scripted(blocks, 2, wall=wall))
    twin.subscribe(updates.append)
    await twin.run()

    site, errors = Site(data_dir=tmp_path, opcua={"port": 0}), {}
    hub = Hub(Setup(site, (Served(press, False, None),)), print)
    async with opcua.serve(hub) as url:
        session = await (await Wire.open(url)).session()
        for update in updates[100:]:  # by then the laser's clock is fitted
            hub.receive(replace(update, sent=now()))
            for name in ("Slide1.Position", "Slide2.Position", "Slide1.MeasuredPosition"):
                value = await session.read(ua.NodeId(f"demo.{name}", 2))
                true = 1e3 * demo_position(int(name[5]), rippled(value.SourceTimestamp.timestamp() - wall))
                if 5 < true < 35:
                    errors.setdefault(name, []).append(abs(value.Value.Value - true))
        session.wire.disconnect_socket()
    # The slides move at 0.7 to 1.8 mm a millisecond there, so a neighbouring sample's time would show.
    assert [(len(each) > 10, max(each) < 0.2) for each in errors.values()] == [(True, True)] * 3, errors


class _Bus(Emulator):
    """Every unit hears every request."""

    def __init__(self, units):
        super().__init__(None)
        self._units = units

    def receive(self, data, time):
        return b"".join(unit.receive(data, time) for unit in self._units)


class _Controller:
    stopped = False

    def stop(self):
        self.stopped = True

    def state(self):
        return PressState(not self.stopped, None)


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
async def test_two_presses_share_a_modbus_line_and_only_the_faulty_one_is_stopped(tmp_path, until):
    plants, controllers = [Demo(steady(rpm)) for rpm in (60, 45)], [_Controller(), _Controller()]
    units, histories, began = [], [], now()
    for unit, plant, controller in zip((1, 2), plants, controllers, strict=True):
        line = f'driver = "modbus"\nport = "{tmp_path}/bus"\nbaud = 921600\nunit = {unit}\n'
        text = one_sensor(
            f"{line}counts_per_turn = 16384", f'{line}register = 2\nformat = "int32"\nscale = "1 um"'
        )
        text += (
            f'[control]\n{line}stop = {{ coil = 1 }}\n[monitor]\ntolerance = "0.08 mm"\nstop = "at-once"\n'
        )
        (tmp_path / f"{unit}.toml").write_text(text := text.replace('"demo"', f'"press-{unit}"'))
        press = parse_press(text)
        control = press.control.options, controller
        units.append(emulator_for("modbus", press.devices[0].options, plant, control=control))
        histories.append(History(tmp_path / f"data/presses/press-{unit}"))

    def good(history):
        return [row for row in history.strokes(1) if row.verdict == "good"]

    def deviates(history):
        return any(row.alarm and row.alarm.kind == "deviation" for row in history.journal())

    with (
        serve_on_pty(_Bus(units), lambda: now() - began, link=tmp_path / "bus"),
        Running(tmp_path, "1.toml", "2.toml") as twin,
    ):
        await until(lambda: all(len(good(history)) >= 3 for history in histories), 150)
        speeds = [np.median([row.speed for row in good(history)]) * 30 / np.pi for history in histories]
        assert speeds == pytest.approx([60, 45], rel=0.1)
        assert not any(controller.stopped for controller in controllers)
        plants[1].shift_from, before = 0, len(good(histories[0]))
        await until(lambda: controllers[1].stopped and len(good(histories[0])) > before + 1)
        assert twin.end() == 0
    assert [deviates(history) for history in histories] == [False, True]
    assert not controllers[0].stopped
