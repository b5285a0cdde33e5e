"""The server in this process, behind a twin in virtual time, with asyncua's client."""

import time
from dataclasses import replace

import pytest
import pytest_asyncio
from asyncua import ua

from drivers import now
from tests.twin.opcua.plant import Plant, Watch, call, node
from tests.twin.opcua.wire import event_filter
from twin.core import Alarm, Condition, Kind
from twin.examples import DEMO_PRESS
from twin.gateway.opcua import serve
from twin.gateway.opcua._conditions import Conditions
from twin.gateway.opcua.stack import EventFilter, Stack
from twin.gateway.users import Role, Users
from twin.settings import parse_press
from twin.testing import Rig

pytestmark = pytest.mark.asyncio(loop_scope="module")
Codes = ua.StatusCodes
CAM = '[[cam]]\nname = "feed"\non = "0 deg"\noff = "90 deg"\n[identity]\nserial_number = "A-17"'


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def plant(tmp_path_factory):
    folder = tmp_path_factory.mktemp("site")
    for role in Role:
        Users(folder).add(role.value, "a long secret", role)
    async with Rig(parse_press(DEMO_PRESS.read_text() + CAM)) as rig:
        plant = Plant(rig, folder)
        async with serve(plant.hub) as plant.url:
            await rig.run_for("1 s")
            yield plant


@pytest_asyncio.fixture(loop_scope="module")
async def client(plant):
    async with plant.client() as client:
        await plant.rig.run_for("0.02 s")
        yield client


def numbers(values):
    return [None if value.Value.Value is None else round(value.Value.Value) for value in values]


async def test_each_value_has_its_unit_range_status_and_sample_time(plant, client):
    assert (await client.get_namespace_array())[2] == "urn:hypotwin"
    update = plant.hub.presses["demo"].latest
    shaft, slide = update.snapshot.shaft, update.snapshot.slides[1]
    for name, unit, value, taken in [
        ("Shaft.Angle", "°", shaft.angle * 57.29577951, shaft.time),
        ("Shaft.Speed", "rpm", shaft.speed * 9.549296586, shaft.time),
        ("Slide2.Position", "mm", slide.position * 1e3, shaft.time),
        ("Slide2.Velocity", "mm/s", slide.velocity * 1e3, shaft.time),
        ("Slide2.Acceleration", "mm/s²", slide.acceleration * 1e3, shaft.time),
        ("Slide2.MeasuredPosition", "mm", slide.measured * 1e3, slide.measured_time),
        ("Slide2.Deviation", "mm", slide.deviation * 1e3, slide.measured_time),
    ]:
        variable = node(client, f"demo.{name}")
        read, span = (
            await variable.read_data_value(),
            await (await variable.get_child("EURange")).read_value(),
        )
        assert read.Value.Value == pytest.approx(value)
        assert read.SourceTimestamp.timestamp() == pytest.approx(taken + update.wall_offset, abs=1e-5, rel=0)
        assert span.Low - 0.1 <= value <= span.High + 0.1
        assert (await (await variable.get_child("EngineeringUnits")).read_value()).DisplayName.Text == unit
    assert await node(client, "demo.Slide2.Engaged").read_value() == slide.engaged
    assert await node(client, "demo.Cams.feed").read_value() == update.snapshot.cams[0]
    assert await node(client, "demo.Identification.SerialNumber").read_value() == "A-17"
    waiting = await node(client, "other.Shaft.Angle").read_data_value(raise_on_bad_status=False)
    assert waiting.StatusCode.value == Codes.BadWaitingForInitialData


async def test_every_mandatory_child_of_every_type_is_present_and_has_a_value(client):
    """Walks the server as a client, and holds each object against its type and supertypes."""
    mandatory, declared = ua.NodeId(ua.ObjectIds.ModellingRule_Mandatory), {}

    async def required(kind):
        if kind not in declared:
            declared[kind] = set()
            for child in await client.get_node(kind).get_children_descriptions(ua.ObjectIds.Aggregates):
                rules = await client.get_node(child.NodeId).get_references(ua.ObjectIds.HasModellingRule)
                declared[kind] |= {child.BrowseName.to_string() for rule in rules if rule.NodeId == mandatory}
            for parent in await client.get_node(kind).get_references(
                ua.ObjectIds.HasSubtype, ua.BrowseDirection.Inverse
            ):
                declared[kind] |= await required(parent.NodeId)
        return declared[kind]

    roots = (node(client, "demo"), client.nodes.server)
    waiting = [(root.nodeid, await root.read_type_definition()) for root in roots]
    while waiting:
        instance, kind = waiting.pop()
        children = await client.get_node(instance).get_children_descriptions(ua.ObjectIds.Aggregates)
        assert await required(kind) <= {child.BrowseName.to_string() for child in children}, instance
        variables = [client.get_node(c.NodeId) for c in children if c.NodeClass == ua.NodeClass.Variable]
        for variable, value in zip(
            variables, variables and await client.read_attributes(variables), strict=True
        ):
            # OPC 10000-9 has the state of an inactive limit null.
            told = value.Value.Value is not None or "LimitState" in str(variable)
            assert told or not value.StatusCode.is_good(), variable
        others = ("Slide2", "Slide3", "Slide4")
        waiting += [
            (c.NodeId, c.TypeDefinition)
            for c in children
            if c.NodeClass != ua.NodeClass.Method and not c.BrowseName.Name.startswith(others)
        ]
    names = {(await client.get_node(kind).read_browse_name()).Name for kind in declared}
    assert {"FormingProcessWorkingUnitType", "CyclicProcessValueType", "ExclusiveLimitAlarmType"} <= names


@pytest.mark.parametrize(
    ("kind", "size"), [(ua.DeadbandType.Absolute, 5.5), (ua.DeadbandType.Percent, 5.5 / 6)]
)
async def test_a_deadband_counts_from_the_last_value_sent_and_lets_bad_through(plant, client, kind, size):
    plant.show_speeds(1)
    deadband = ua.DataChangeFilter(ua.DataChangeTrigger.StatusValue, kind, size)
    watch = await Watch(client).start("demo.Shaft.Speed", deadband=deadband)
    plant.show_speeds(*range(2, 30))
    plant.hub.expire(monitor_gone=True)
    assert numbers(await watch.collect()) == [1, 7, 13, 19, 25, None]


@pytest.mark.parametrize(
    ("queue", "oldest", "kept", "flagged"),
    [(3, True, [7, 8, 9], 0), (3, False, [1, 2, 9], 2), (1, True, [9], None), (0, False, [9], None)],
)
async def test_a_full_queue_flags_the_value_beside_the_gap(plant, client, queue, oldest, kept, flagged):
    plant.show_speeds(1)
    watch = await Watch(client).start("demo.Shaft.Speed", queue=queue, discard_oldest=oldest)
    plant.show_speeds(*range(2, 10))
    values = await watch.collect()
    assert numbers(values) == kept
    assert [value.StatusCode.value for value in values] == [0x480 * (n == flagged) for n in range(len(kept))]


async def test_the_sampling_interval_is_kept_and_the_last_value_still_comes(plant, client):
    plant.show_speeds(1)
    watch = await Watch(client).start("demo.Shaft.Speed", interval=300)
    plant.show_speeds(*range(2, 50))
    seen = numbers(await watch.collect())
    seen += numbers(await watch.collect()) if seen[-1] != 49 else []
    assert (watch.result.RevisedSamplingInterval, seen) == (300, [1, 49])


async def test_a_value_that_nobody_watched_is_the_latest_when_it_is_asked_for(plant, client):
    plant.show_speeds(1)
    watch = await Watch(client).start("demo.Shaft.Speed")
    item = [watch.result.MonitoredItemId]
    for mode, speeds in ((ua.MonitoringMode.Disabled, (2, 3)), (ua.MonitoringMode.Reporting, (4,))):
        wanted = ua.SetMonitoringModeParameters(watch.id, mode, item)
        await client.uaclient.set_monitoring_mode(wanted)
        plant.show_speeds(*speeds)
    assert numbers(await watch.collect()) == [3, 4]
    await client.uaclient.delete_subscriptions([watch.id])
    plant.show_speeds(5)
    plant.hub.expire(monitor_gone=True)
    plant.show_speeds(6, 7)
    assert numbers([await node(client, "demo.Shaft.Speed").read_data_value()]) == [7]


async def test_the_heartbeat_dates_from_when_its_update_was_handed_over(plant, client):
    before = time.time()
    plant.hub.receive(replace(plant.hub.presses["demo"].latest, sent=now() + 100))
    stamp = (await node(client, "demo.Heartbeat").read_data_value()).SourceTimestamp.timestamp()
    assert before - 0.001 < stamp - 100 < time.time() + 0.001


async def test_a_deadband_on_what_has_no_range_or_number_is_refused(client):
    for name, code in (("Heartbeat", Codes.BadDeadbandFilterInvalid), ("Job", Codes.BadFilterNotAllowed)):
        watch = await Watch(client).start(
            f"demo.{name}", deadband=ua.DataChangeFilter(1, ua.DeadbandType.Percent, 1)
        )
        assert watch.result.StatusCode.value == code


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


async def test_forming_positions_are_the_heights_that_the_sensor_reads(plant, client):
    def position(name):
        return f"demo.Monitoring.Slide4.FormingPositions.{name}.AnalogSignal"

    press, watch = plant.rig.press, await Watch(client).start(position("TDC"))
    plant.rig.inject("gain", slide=4, size="0.1 %")
    await plant.rig.run_for("1 s")
    plant.rig.clear_faults()
    heights = [await node(client, position(name)).read_value() for name in ("BDC", "Touch", "TDC")]
    assert heights == pytest.approx([0, 1001 * press.forming_stroke, 1001 * press.law.rest], abs=0.015)
    notified = [value.Value.Value for value in await watch.collect()]
    assert (notified[0], notified[-1]) == (pytest.approx(1000 * press.law.rest, abs=0.015), heights[-1])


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


async def test_every_field_of_our_events_can_be_selected(plant, client, monkeypatch):
    events = []
    monkeypatch.setattr(Stack, "wants_events", True)
    monkeypatch.setattr(Stack, "announce", lambda stack, event: events.append((stack.space, event)))
    plant.rig.inject("dead-centre-shift", slide=1)
    await plant.rig.alarm("deviation")
    plant.rig.clear_faults()
    await plant.rig.run_for("3 s")
    by_type = {event.fields["EventType"].Value: (space, event) for space, event in events}
    assert len(by_type) >= 2
    for space, event in by_type.values():
        chosen = EventFilter(event_filter(select=[path for path in event.fields if path]), space)
        assert chosen.select(event) == [value for path, value in event.fields.items() if path]


async def test_events_reach_the_server_object_by_subtype_and_only_their_own_press(plant, client, until):
    class Heard(list):
        event_notification = list.append

    heard = {}
    for source in (client.nodes.server, node(client, "other")):
        subscription = await client.create_subscription(10, heard.setdefault(source, Heard()))
        wanted = ua.EventFilter(
            [ua.SimpleAttributeOperand(ua.NodeId(2041), [ua.QualifiedName("Message")], 13)]
        )
        operand = ua.LiteralOperand(ua.Variant(ua.NodeId(ua.ObjectIds.ConditionType)))
        wanted.WhereClause.Elements.append(ua.ContentFilterElement(ua.FilterOperator.OfType, [operand]))
        await subscription.subscribe_events(source, evfilter=wanted)
    plant.rig.inject("unplug", slide=4)
    await plant.rig.alarm("device-lost")
    assert await node(client, "demo.Alarms.Sensor4Lost.ActiveState.Id").read_value() is True
    lost = await node(client, "demo.Slide4.Deviation").read_data_value(raise_on_bad_status=False)
    assert (lost.StatusCode.value, lost.Value.Value) == (Codes.BadNoCommunication, None)
    plant.rig.clear_faults()
    await plant.rig.run_for("1 s")
    await until(lambda: len(heard[client.nodes.server]) >= 2)
    assert ["slide 4 sensor" in event.Message.Text for event in heard[client.nodes.server]] == [True, True]
    assert heard[node(client, "other")] == []


async def test_an_operator_can_call_each_method(plant):
    async with plant.client("operator") as client:
        await plant.rig.run_for("0.02 s")
        for name, *arguments in [
            ("ResetCounters",),
            ("SetTurn", 0),
            ("SetSpeed", 150.0),
            ("Teach", "M8", 6),
            ("AcknowledgeAll", ""),
        ]:
            assert await call(client, name, *arguments)
        await plant.rig.run_for("3 s")
        assert await node(client, "demo.Jobs").read_value() == ["M8"]
        assert await node(client, "demo.Shaft.Speed").read_value() == pytest.approx(150, rel=0.02)
        assert await node(client, "demo.Counters.Strokes").read_value() <= 60
        assert await call(client, "SelectJob", "") == "selected no job"
        with pytest.raises(ua.uaerrors.BadInvalidState):
            await call(client, "SelectJob", "absent")
        assert "no job 'absent'" in await node(client, "demo.LastAnswer").read_value()
        with pytest.raises(ua.uaerrors.BadInvalidArgument):
            await call(client, "SetTurn", "one")
        with pytest.raises(ua.uaerrors.BadNodeIdUnknown):
            await node(client, "other.InjectFault").read_browse_name()


@pytest.mark.parametrize("user", [None, "viewer"])
async def test_nobody_else_can_call_and_nobody_can_write(plant, user):
    async with plant.client(user) as client:
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await call(client, "ResetCounters")
        with pytest.raises(ua.uaerrors.BadNotWritable):
            await node(client, "demo.Shaft.Speed").write_value(1.0)
        with pytest.raises(ua.uaerrors.BadUserAccessDenied):
            await client.nodes.objects.add_object(2, "mine")


@pytest.mark.parametrize("user", ["admin", "Admin", "operator"])
async def test_a_wrong_password_is_refused(plant, user):
    with pytest.raises(ua.uaerrors.BadUserAccessDenied):
        await plant.client(user, "any password").connect()


async def test_sessions_subscriptions_items_and_queues_are_capped_and_owned(plant, client):
    watch = await Watch(client).start("demo.Shaft.Speed", queue=10**6)
    assert watch.result.RevisedQueueSize == 200
    more = [await watch.add("demo.Job", ua.MonitoringParameters(2)) for _ in range(3)]
    assert [result.StatusCode.value for result in more] == [0, 0, Codes.BadTooManyMonitoredItems]
    async with plant.client() as second, plant.client(), plant.client():
        with pytest.raises(ua.uaerrors.BadTooManySessions):
            await plant.client().connect()
        thief = Watch(second)
        thief.id = watch.id
        with pytest.raises(ua.uaerrors.BadSubscriptionIdInvalid):
            await thief.add("demo.Job", ua.MonitoringParameters(2))
        for _ in range(4):
            await Watch(second).start("demo.Job")
        with pytest.raises(ua.uaerrors.BadTooManySubscriptions):
            await Watch(second).start("demo.Job")


async def test_an_oversized_request_ends_only_its_own_connection(plant, client):
    other = plant.client()
    await other.connect()
    with pytest.raises((ua.UaError, OSError)):
        await node(other, "x" * 5_000_000).read_browse_name()
    other.disconnect_socket()
    assert await node(client, "demo.Job").read_value() == ""
