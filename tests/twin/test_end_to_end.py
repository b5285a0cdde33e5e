"""Device bytes on two pseudo-terminals in, OPC UA out."""

import asyncio
import os
from contextlib import closing

import numpy as np
import pytest
from asyncua import Client

from tests.running import Running
from twin.examples import DEMO_PRESS
from twin.rig import Emulation
from twin.runtime import live_wall_offset
from twin.settings import parse_press
from twin.store import History


@pytest.mark.skipif(os.name != "posix", reason="needs pseudo-terminals")
async def test_a_client_sees_the_truth_then_an_alarm_on_the_right_slide(tmp_path, until):
    press = parse_press(DEMO_PRESS.read_text().split("[[sensor]]")[0] + "[[sensor]]\nslide = 2\n")
    with closing(Emulation(press)) as rig:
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

                async def median_errors():
                    errors = {"Slide1.Position": {}, "Slide2.Position": {}, "Slide2.MeasuredPosition": {}}
                    while min(map(len, errors.values())) < 50:
                        await asyncio.sleep(0.013)
                        for name, seen in errors.items():
                            if (value := await read(name)).StatusCode.is_good() and value.Value.Value < 39:
                                stamp = value.SourceTimestamp
                                time = np.array([stamp.timestamp() - live_wall_offset() - rig.plant.started])
                                true = 1e3 * rig.machine.position(int(name[5]), time).item()
                                seen[stamp] = abs(value.Value.Value - true)
                    return [np.median(list(seen.values())) for seen in errors.values()]

                # The clock fit needs one prompt spell, and a busy host delays the emulators too.
                for _ in range(8):
                    if (worst := max(await median_errors())) < 0.3:
                        break
                assert worst < 0.3  # 0.25 ms at the mean speed
                await until(lambda: sum(row.verdict == "good" for row in history.strokes(2)) >= 20)
                assert deviations() == []
                while (await read("AlarmActive")).Value.Value is not False:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)

                rig.machine.inject("dead-centre-shift", slide=2, size=0.2e-3)
                assert await until(deviations) == [2]
                while not (await read("AlarmActive")).Value.Value:  # noqa: ASYNC110
                    await asyncio.sleep(0.05)
            assert twin.end() == 0
