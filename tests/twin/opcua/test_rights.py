"""Who may call methods, and how much one client may take."""

import pytest
from asyncua import ua

from tests.twin.opcua.plant import Watch, call, node

pytestmark = pytest.mark.asyncio(loop_scope="module")
Codes = ua.StatusCodes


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
