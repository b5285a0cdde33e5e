"""Deadbands, queues and intervals, and the updates that they call for."""

import pytest
from asyncua import ua

from tests.twin.opcua.plant import Watch, node
from twin.gateway.opcua.stack._requests import Clock

pytestmark = pytest.mark.asyncio(loop_scope="module")
Codes = ua.StatusCodes


def numbers(values):
    return [None if value.Value.Value is None else round(value.Value.Value) for value in values]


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


async def test_a_deadband_on_what_has_no_range_or_number_is_refused(client):
    for name, code in (("Heartbeat", Codes.BadDeadbandFilterInvalid), ("Job", Codes.BadFilterNotAllowed)):
        watch = await Watch(client).start(
            f"demo.{name}", deadband=ua.DataChangeFilter(1, ua.DeadbandType.Percent, 1)
        )
        assert watch.result.StatusCode.value == code


@pytest.mark.parametrize(
    ("queue", "interval", "patience"), [(1, 0, 0.2), (1, 50, 0.2), (9, 100, 0.05), (9, 0, 0)]
)
async def test_updates_are_asked_for_twice_as_often_as_a_client_can_get_values(
    plant, client, queue, interval, patience
):
    assert plant.hub.patience == 0
    subscription = await client.create_subscription(400, None)
    speed = node(client, "demo.Shaft.Speed")
    item = await subscription.subscribe_data_change(speed, queuesize=queue, sampling_interval=interval)
    assert plant.hub.patience == patience
    await subscription.modify_monitored_item(item, 20, 2)
    assert plant.hub.patience == 0.01
    await subscription.unsubscribe(item)
    assert plant.hub.patience == 0.2
    await subscription.update(ua.ModifySubscriptionParameters(subscription.subscription_id, 600))
    assert plant.hub.patience == 0.3


async def test_a_subscriber_that_also_reads_values_gets_every_update(plant, client, monkeypatch):
    await client.create_subscription(400, None)
    await client.get_node(ua.ObjectIds.Server_ServerStatus_State).read_value()
    assert plant.hub.patience == 0.2
    await node(client, "demo.Shaft.Speed").read_value()
    assert plant.hub.patience == 0
    monkeypatch.setattr(Clock, "skipped", Clock.skipped + 61)
    assert plant.hub.patience == 0.2
