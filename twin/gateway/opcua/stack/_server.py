"""A server and its sessions, without the access that asyncua grants by default."""

import itertools
import secrets
import time
from collections.abc import Awaitable, Callable, Iterable
from dataclasses import dataclass
from typing import Any, NoReturn

from asyncua import Server, ua
from asyncua.common.utils import ServiceError
from asyncua.crypto.permission_rules import User, UserRole
from asyncua.server.internal_session import InternalSession, SessionState

from twin.gateway.opcua.stack._events import SERVER, Event
from twin.gateway.opcua.stack._loading import speed_up
from twin.gateway.opcua.stack._space import Space
from twin.gateway.opcua.stack._subscriptions import Subscription, revise
from twin.settings import OpcuaSettings

_REFRESH = {
    ua.NodeId(ua.ObjectIds.ConditionType_ConditionRefresh),
    ua.NodeId(ua.ObjectIds.ConditionType_ConditionRefresh2),
}


@dataclass
class Caller(User):
    role: UserRole = UserRole.User  # never asyncua's Admin, which may change the address space
    operator: bool = False


Method = Callable[[list[ua.Variant], str], Awaitable[list[ua.Variant]]]
ReadHistory = Callable[[ua.HistoryReadParameters, dict[bytes, Any]], Awaitable[list[ua.HistoryReadResult]]]


def refuse(code: int) -> NoReturn:
    raise ua.UaStatusCodeError(code)


class Stack:
    """`admit(name, password, certificate of the channel)` gives the caller, or raises a status."""

    space: Space
    read_history: ReadHistory

    def __init__(
        self, settings: OpcuaSettings, admit: Callable[[str | None, str | None, bytes | None], Caller]
    ) -> None:
        self.settings, self._admit, self.server = settings, admit, Server()
        self.methods: dict[tuple[ua.NodeId, ua.NodeId], Method] = {}
        """By object and method. Only an operator can call one."""
        self.retained: dict[ua.NodeId, Event] = {}
        """The latest event of each condition that a refresh must repeat."""
        self.subscription_ids = itertools.count(secrets.randbelow(2**30) + 1)
        inner: Any = self.server.iserver
        self.subscriptions: dict[int, Subscription] = inner.subscription_service.subscriptions
        inner.user_manager, inner.create_session = self, self._create_session
        inner.register_server = lambda *_: refuse(ua.StatusCodes.BadServiceUnsupported)
        inner.max_connections, inner.max_session_timeout_ms = 2 * settings.max_sessions + 4, 120_000
        self.server.limits.max_message_size = settings.max_message_bytes
        self.server.limits.max_chunk_count = settings.max_message_bytes // 8192 + 1

    async def prepare(self, application_uri: str) -> None:
        speed_up(self.server)
        await self.server.init()
        await self.server.set_application_uri(application_uri)
        self.space = Space(self.server, await self.server.register_namespace("urn:hypotwin"))

    async def start(self) -> int:
        """Listen, and give the port."""
        await self.server.start()
        assert self.server.bserver is not None
        return int(self.server.bserver.port)

    async def stop(self) -> None:
        if self.server.iserver.time_task is not None:
            self.server.iserver.time_task.cancel()  # asyncua would wait out its second of sleep
            self.server.iserver.time_task = None
        for session in list(self.server.iserver._external_sessions.values()):
            await session.close_session()
        await self.server.stop()

    @property
    def wants_events(self) -> bool:
        return any(subscription.event_items for subscription in self.subscriptions.values())

    def announce(self, event: Event) -> None:
        for subscription in self.subscriptions.values():
            for item in subscription.event_items.values():
                item.offer(event)

    def get_user(
        self, _: object, username: str | None, password: str | None, certificate: bytes | None
    ) -> Caller:
        return self._admit(username, password, certificate)

    def _create_session(self, name: str, **_: object) -> "_Session":
        sessions = self.server.iserver._external_sessions
        if len(sessions) >= self.settings.max_sessions:
            idle = next((session for session in sessions.values() if not session.is_activated()), None)
            if idle is None:
                raise ServiceError(ua.StatusCodes.BadTooManySessions)
            idle.state = SessionState.Closed
            del sessions[idle.auth_token]
        return _Session(self, name)


class _Session(InternalSession):
    def __init__(self, stack: Stack, name: str) -> None:
        inner = stack.server.iserver
        super().__init__(inner, inner.aspace, inner.subscription_service, name, Caller())
        self._stack, self.external = stack, True
        self._continuations: dict[bytes, Any] = {}
        self.auth_token = ua.NodeId(
            secrets.token_bytes(32), 0, ua.NodeIdType.ByteString
        )  # not the next number
        inner.register_external_session(self)

    async def write(self, params: ua.WriteParameters) -> list[ua.StatusCode]:
        return [ua.StatusCode(ua.StatusCodes.BadNotWritable) for _ in params.NodesToWrite]

    async def history_read(self, params: ua.HistoryReadParameters) -> list[ua.HistoryReadResult]:
        return await self._stack.read_history(params, self._continuations)

    async def call(self, params: list[ua.CallMethodRequest]) -> list[ua.CallMethodResult]:
        results = []
        for request in params:
            results.append(result := ua.CallMethodResult())
            try:
                result.OutputArguments = await self._call(request)
            except ua.UaStatusCodeError as error:
                result.StatusCode = ua.StatusCode(error.code)
        return results

    async def _call(self, request: ua.CallMethodRequest) -> list[ua.Variant]:
        arguments = request.InputArguments or []
        if request.MethodId in _REFRESH:
            self._refresh(
                *[argument.Value for argument in arguments[:2]] or refuse(ua.StatusCodes.BadArgumentsMissing)
            )
            return []
        if not (isinstance(self.user, Caller) and self.user.operator):
            refuse(ua.StatusCodes.BadUserAccessDenied)
        method = self._stack.methods.get((request.ObjectId, request.MethodId)) or refuse(
            ua.StatusCodes.BadMethodInvalid
        )
        return await method(arguments, self.user.name or "")

    def _refresh(self, subscription: int, only: int | None = None) -> None:
        items = self._own(subscription).event_items
        if only is not None:
            items = {only: items.get(only) or refuse(ua.StatusCodes.BadMonitoredItemIdInvalid)}
        start, end = (
            Event.of(ua.NodeId(kind), SERVER, time.time(), "refresh", 1)
            for kind in (ua.ObjectIds.RefreshStartEventType, ua.ObjectIds.RefreshEndEventType)
        )
        for item in items.values():
            for event in (start, *self._stack.retained.values(), end):
                item.offer(event, unfiltered=event is start or event is end)

    async def create_subscription(
        self,
        params: ua.CreateSubscriptionParameters,
        callback: Callable[..., Any],
        request_callback: Any = None,
    ) -> ua.CreateSubscriptionResult:
        stack, result = self._stack, ua.CreateSubscriptionResult(next(self._stack.subscription_ids))
        if len(stack.subscriptions) >= stack.settings.max_subscriptions:
            refuse(ua.StatusCodes.BadTooManySubscriptions)
        revise(params, result)
        subscription = stack.subscriptions[result.SubscriptionId] = Subscription(
            stack.space,
            stack.settings,
            *(result, self.aspace, callback, self.session_id, request_callback),
            delete_callback=lambda: stack.subscriptions.pop(result.SubscriptionId, None),
            publishing_enabled=params.PublishingEnabled,
        )
        subscription.most_per_publish = params.MaxNotificationsPerPublish
        await subscription.start()
        return result

    def modify_subscription(self, params: ua.ModifySubscriptionParameters) -> ua.ModifySubscriptionResult:
        subscription, result = self._own(params.SubscriptionId), ua.ModifySubscriptionResult()
        revise(params, result)
        subscription.modify(params)
        return result

    async def delete_subscriptions(self, ids: list[int]) -> Any:
        return await super().delete_subscriptions(self._only_own(ids))

    async def set_publishing_mode(self, params: ua.SetPublishingModeParameters) -> Any:
        params.SubscriptionIds = self._only_own(params.SubscriptionIds)
        return await super().set_publishing_mode(params)

    async def transfer_subscriptions(self, params: Any, callback: Any) -> list[ua.TransferResult]:
        return [
            ua.TransferResult(ua.StatusCode(ua.StatusCodes.BadSubscriptionIdInvalid))
            for _ in params.SubscriptionIds
        ]

    def publish(self, acks: Iterable[ua.SubscriptionAcknowledgement] | None = None) -> Any:
        if not (own := self._only_own(self._stack.subscriptions)) or not any(own):
            refuse(ua.StatusCodes.BadNoSubscription)
        return super().publish(
            [
                ua.SubscriptionAcknowledgement(
                    ack.SubscriptionId * (ack.SubscriptionId in own), ack.SequenceNumber
                )
                for ack in acks or ()
            ]
        )

    def republish(self, params: ua.RepublishParameters) -> ua.NotificationMessage:
        kept = self._own(params.SubscriptionId)._not_acknowledged_results.get(params.RetransmitSequenceNumber)
        return (kept or refuse(ua.StatusCodes.BadMessageNotAvailable)).NotificationMessage

    async def create_monitored_items(
        self, params: ua.CreateMonitoredItemsParameters
    ) -> list[ua.MonitoredItemCreateResult]:
        return await self._own(params.SubscriptionId).create_monitored_items(params)

    async def modify_monitored_items(
        self, params: ua.ModifyMonitoredItemsParameters
    ) -> list[ua.MonitoredItemModifyResult]:
        return self._own(params.SubscriptionId).modify_monitored_items(params)

    async def set_monitoring_mode(self, params: ua.SetMonitoringModeParameters) -> list[ua.StatusCode]:
        return await self._own(params.SubscriptionId).set_monitoring_mode(
            params.MonitoringMode, params.MonitoredItemIds
        )

    async def delete_monitored_items(self, params: ua.DeleteMonitoredItemsParameters) -> list[ua.StatusCode]:
        return self._own(params.SubscriptionId).delete_monitored_items(params.MonitoredItemIds)

    def _own(self, number: int) -> Subscription:
        if not isinstance(number, int) or not any(self._only_own([number])):
            refuse(ua.StatusCodes.BadSubscriptionIdInvalid)
        return self._stack.subscriptions[number]

    def _only_own(self, ids: Iterable[int]) -> list[int]:
        """Other sessions' ids become 0, which no subscription has."""
        known = self._stack.subscriptions
        return [
            number if number in known and known[number].session_id == self.session_id else 0 for number in ids
        ]
