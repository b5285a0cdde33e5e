"""The address space and its events, with asyncua's client."""

import time
from dataclasses import replace

import pytest
from asyncua import ua

from drivers import now
from tests.twin.opcua.plant import Watch, node
from tests.twin.opcua.wire import event_filter
from twin.gateway.opcua.stack import EventFilter, Stack

pytestmark = pytest.mark.asyncio(loop_scope="module")
Codes = ua.StatusCodes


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


async def test_the_heartbeat_dates_from_when_its_update_was_handed_over(plant, client):
    before = time.time()
    plant.hub.receive(replace(plant.hub.presses["demo"].latest, sent=now() + 100))
    stamp = (await node(client, "demo.Heartbeat").read_data_value()).SourceTimestamp.timestamp()
    assert before - 0.001 < stamp - 100 < time.time() + 0.001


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
