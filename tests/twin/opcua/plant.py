"""A simulated press behind a hub that the test feeds, and a client's ways to ask about it."""

import asyncio
from dataclasses import replace

from asyncua import Client, ua

from drivers import now
from twin.gateway._hub import Hub
from twin.gateway.link import Reply, Served, Setup
from twin.messages import CommandError
from twin.settings import Site


class Plant:
    """Values change only when the test says so, and do not go stale unless it says so."""

    def __init__(self, rig, folder):
        limits = {"port": 0, "max_sessions": 4, "max_subscriptions": 5, "max_items": 3, "max_queue": 200}
        presses = (Served(rig.press, True, None), Served(replace(rig.press, name="other"), False, None))
        self.rig, self.hub = rig, Hub(Setup(Site(data_dir=folder, opcua=limits), presses), self._request)
        rig.twin.subscribe(self.hub.receive)

    def _request(self, request):
        async def answer():
            try:
                self.hub.receive(
                    Reply(request.id, True, await self.rig.twin.command(request.command, request.user))
                )
            except CommandError as error:
                self.hub.receive(Reply(request.id, False, str(error)))

        self._answering = asyncio.create_task(answer())

    def show_speeds(self, *rpms):
        update = self.hub.presses["demo"].latest
        for rpm in rpms:
            shaft = replace(update.snapshot.shaft, speed=rpm / 30 * 3.141592653589793)
            results = replace(update.results, strokes=[], events=[])
            self.hub.receive(
                replace(update, sent=now(), results=results, snapshot=replace(update.snapshot, shaft=shaft))
            )

    def client(self, user=None, password="a long secret"):
        client = Client(self.url, timeout=30)
        if user:
            client.set_user(user)
            client.set_password(password)
        return client


def node(client, name):
    return client.get_node(f"ns=2;s={name}")


class Watch:
    """One monitored item, on a subscription that publishes only when asked."""

    def __init__(self, client):
        self.session, self.messages = client.uaclient, asyncio.Queue()

    async def start(self, name, *, queue=100, interval=0, deadband=None, discard_oldest=True):
        wanted = ua.CreateSubscriptionParameters(10, 10000, 3, 0, PublishingEnabled=False)
        self.id = (await self.session.create_subscription(wanted, self.messages.put_nowait)).SubscriptionId
        self.result = await self.add(
            name, ua.MonitoringParameters(1, interval, deadband, queue, discard_oldest)
        )
        return self

    async def add(self, name, parameters):
        item = ua.MonitoredItemCreateRequest(
            ua.ReadValueId(ua.NodeId(name, 2), 13), ua.MonitoringMode.Reporting, parameters
        )
        return (
            await self.session.create_monitored_items(
                ua.CreateMonitoredItemsParameters(self.id, ItemsToCreate=[item])
            )
        )[0]

    async def collect(self):
        await self.session.set_publishing_mode(ua.SetPublishingModeParameters(True, [self.id]))
        while not (data := (await self.messages.get()).NotificationMessage.NotificationData):
            pass
        return [item.Value for item in data[0].MonitoredItems]


async def call(client, name, *arguments):
    return await node(client, "demo").call_method(node(client, f"demo.{name}"), *arguments)
