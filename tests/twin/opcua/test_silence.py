"""What clients are shown while the monitor is silent, and once it is back."""

from dataclasses import replace

import pytest
from asyncua import ua

from drivers import now
from tests.twin.opcua.plant import node
from twin.core import Alarm, Condition, Kind
from twin.gateway._hub import SILENCE
from twin.gateway.opcua._conditions import Conditions

pytestmark = pytest.mark.asyncio(loop_scope="module")
Codes = ua.StatusCodes


async def test_a_silent_monitor_turns_every_value_bad_until_it_returns(plant, client):
    names = [
        "Shaft.Speed",
        "Slide1.Deviation",
        "AlarmActive",
        "Heartbeat",
        "Slide1.Samples",
        "Alarms.Slide1Deviation.ActiveState.Id",
    ]
    names += ["Monitoring.MachineTool.MachineryItemState.CurrentState"]

    async def good():
        return {
            value.StatusCode.is_good()
            for value in await client.read_attributes([node(client, f"demo.{n}") for n in names])
        }

    assert await good() == {True}
    plant.hub.receive(replace(plant.hub.presses["demo"].latest, sent=now() - 5))
    assert await good() == {False}
    await plant.rig.run_for("0.02 s")
    assert await good() == {True}


async def test_conditions_come_back_from_a_silence_without_being_written_anew(plant, client, monkeypatch):
    """That takes so long that with many presses the next update came late too, and so on for good."""
    monkeypatch.setattr(Conditions, "_write", lambda *_: pytest.fail("written anew"))
    active = node(client, "demo.Alarms.Slide1Deviation.ActiveState.Id")
    plant.hub.receive(replace(plant.hub.presses["demo"].latest, sent=now() - 5))
    with pytest.raises(ua.uaerrors.BadNoCommunication):
        await active.read_value()
    plant.show_speeds(0)
    assert await active.read_value() is False


async def test_an_alarm_that_came_with_a_late_update_is_active_after_the_silence(plant, client):
    update, active = plant.hub.presses["demo"].latest, node(client, "demo.Alarms.Overload.ActiveState.Id")
    alarm = Alarm(99, Condition(Kind.OVERLOAD), update.snapshot.time, "held up")
    alarmed = replace(update, snapshot=replace(update.snapshot, alarms=(alarm,)))
    plant.hub.receive(replace(alarmed, sent=now() - 5))
    with pytest.raises(ua.uaerrors.BadNoCommunication):
        await active.read_value()
    plant.hub.receive(replace(alarmed, sent=now()))
    assert await active.read_value() is True
    plant.hub.receive(replace(update, sent=now()))
    assert await active.read_value() is False


async def test_what_a_stroke_left_is_back_after_a_silence_without_another_stroke(plant, client):
    names = ["Slide1.LastStroke.DeadCentre", "Slide1.Trace", "Identification.SerialNumber"]
    names += [
        f"Monitoring.Slide1.FormingPositions.BDC.{part}" for part in ("AnalogSignal", "CyclicProcessValue")
    ]

    async def read():
        values = await client.read_attributes([node(client, f"demo.{name}") for name in names])
        return [(value.StatusCode.value, value.Value, value.SourceTimestamp) for value in values]

    before = await read()
    assert all(status == 0 and stamp for status, _, stamp in before)
    plant.hub.expire(monitor_gone=True)
    assert (await read())[0][0] == Codes.BadNoCommunication
    assert await client.get_node(ua.ObjectIds.Server_ServiceLevel).read_value() == 1
    plant.show_speeds(0)
    assert await read() == before
    assert await client.get_node(ua.ObjectIds.Server_ServiceLevel).read_value() == 255


async def test_the_watch_sleeps_until_the_first_press_would_go_stale(plant):
    update = plant.hub.presses["demo"].latest
    plant.hub.receive(replace(update, sent=now() + 50))
    assert plant.hub.until_expiry() <= 0.1  # the other press has had no update
    sent = now() + 20
    plant.hub.receive(replace(update, press="other", sent=sent))
    longest, wait = sent + SILENCE - now(), plant.hub.until_expiry()
    assert sent + SILENCE - now() - 1e-6 <= wait <= longest + 1e-6
    plant.hub.expire(monitor_gone=True)
    assert plant.hub.until_expiry() <= 0.1
