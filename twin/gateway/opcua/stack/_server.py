"""The server's parts, put together."""

import asyncio
import math
from collections.abc import Callable
from typing import Any

from asyncua import Server, ua

from twin.gateway.access import Audit
from twin.gateway.opcua.stack._channels import Channels
from twin.gateway.opcua.stack._events import Event
from twin.gateway.opcua.stack._history import OpenHistory
from twin.gateway.opcua.stack._loading import NAMESPACE, AddModels, load_nodes
from twin.gateway.opcua.stack._methods import Methods
from twin.gateway.opcua.stack._monitoring import Monitoring
from twin.gateway.opcua.stack._requests import report_failure
from twin.gateway.opcua.stack._server_object import describe_server
from twin.gateway.opcua.stack._services import Services
from twin.gateway.opcua.stack._sessions import Admission, Sessions
from twin.gateway.opcua.stack._space import Space
from twin.gateway.opcua.stack._subscriptions import Subscriptions
from twin.gateway.opcua.stack._tag import Computed
from twin.settings import OpcuaSettings


class Stack:
    """`server` is asyncua's. It holds the nodes, endpoints and keys, and never listens itself."""

    space: Space
    methods: Methods

    def __init__(self, settings: OpcuaSettings, admission: Admission, audit: Audit) -> None:
        self._settings, self._audit, self.server = settings, audit, Server()
        self.server.limits.max_message_size = settings.max_message_bytes
        self.server.limits.max_chunk_count = settings.max_message_bytes // 8192 + 1
        self.sessions = Sessions(self.server, settings, admission, audit)
        self.subscriptions = Subscriptions(settings)
        self.retained: dict[ua.NodeId, Event] = {}
        """The latest event of each condition that a refresh must repeat."""

    async def prepare(
        self, uri: str, build: ua.BuildInfo, has_data: Callable[[], bool], add_models: AddModels, edition: str
    ) -> None:
        server = self.server
        await load_nodes(server, add_models, edition)
        self.space = Space(server, await server.get_namespace_index(NAMESPACE))
        describe_server(self.space, self._settings, uri, build, has_data)
        self.methods = Methods(self.space, self.subscriptions, self.retained)
        server._application_uri, server.application_type = uri, ua.ApplicationType.Server
        server.name, server.product_uri = build.ProductName, build.ProductUri
        monitoring = Monitoring(self.space, self._settings.max_queue)
        self._services = Services(
            server, self.space, self._audit, self.sessions, self.subscriptions, monitoring, self.methods
        )
        self.channels = Channels(server, self._audit, self._services.serve)

    def serve_history(self, open_history: OpenHistory) -> None:
        self._services.open_history = open_history

    async def start(self) -> int:
        """Listen, and give the port."""
        await self.server._setup_server_nodes()
        port = await self.channels.listen(self.server.endpoint.hostname, self._settings.port)
        self._tending: asyncio.Task[Any] = asyncio.create_task(self._keep_tending())
        return port

    async def stop(self) -> None:
        self._tending.cancel()
        for subscription in list(self.subscriptions.all.values()):
            subscription.delete(ua.StatusCodes.BadShutdown)
        await self.channels.close()

    def tend(self) -> None:
        """End whatever has outlived its time or its rights."""
        self.sessions.reap()
        self.subscriptions.reap()
        self.channels.reap()
        for tag in self.space.server_tags.values():
            if tag.watchers:
                tag.refresh()

    def patience(self) -> float:
        """The seconds between two updates at which every client still finds a new value each time."""
        if any(session.polls for session in self.sessions.activated):
            return 0.0
        finest = min((each.finest for each in self.subscriptions.all.values()), default=math.inf)
        return finest / 1000 / 2

    @property
    def wants_events(self) -> bool:
        return any(subscription.event_items for subscription in self.subscriptions.all.values())

    def announce(self, event: Event) -> None:
        for subscription in self.subscriptions.all.values():
            for item in subscription.event_items.values():
                item.offer(event)

    async def _keep_tending(self) -> None:
        while True:
            await asyncio.sleep(Computed.fastest / 1000)
            try:
                self.tend()
            except Exception as error:
                report_failure("OPC UA sessions' upkeep", error)
