"""From a request to its session and its service."""

import asyncio
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, fields
from typing import Any

from asyncua import Server, ua
from asyncua.common.utils import Buffer
from asyncua.ua.ua_binary import from_binary, nodeid_from_binary, struct_from_binary

from twin.gateway.access import Audit, Refusal, Refused
from twin.gateway.opcua.stack import _attributes, _browsing, _messages
from twin.gateway.opcua.stack._channels import Channel
from twin.gateway.opcua.stack._history import OpenHistory, read_history
from twin.gateway.opcua.stack._methods import MOST_CALLS, Methods
from twin.gateway.opcua.stack._monitoring import Monitoring, set_triggering
from twin.gateway.opcua.stack._requests import Clock, Codes, Request, each, operations, refuse, statuses
from twin.gateway.opcua.stack._sessions import Session, Sessions
from twin.gateway.opcua.stack._space import Space
from twin.gateway.opcua.stack._subscriptions import Subscriptions

_MOST_AT_ONCE = 100  # slow requests of a connection; the next waits for one of them
_CODES = {
    Refusal.WRONG_PASSWORD: Codes.BadUserAccessDenied,
    Refusal.TOO_MANY_ATTEMPTS: Codes.BadUserAccessDenied,
    Refusal.USER_CHANGED: Codes.BadUserAccessDenied,
    Refusal.USERS_UNREADABLE: Codes.BadUserAccessDenied,
    Refusal.NOT_AN_OPERATOR: Codes.BadUserAccessDenied,
    Refusal.NOT_ITS_OWN: Codes.BadUserAccessDenied,
    Refusal.IDENTITY: Codes.BadIdentityTokenRejected,
    Refusal.BAD_MESSAGE: Codes.BadIdentityTokenInvalid,
    Refusal.SIGNATURE: Codes.BadApplicationSignatureInvalid,
    Refusal.TOO_MANY_SESSIONS: Codes.BadTooManySessions,
    Refusal.TOO_MANY_SUBSCRIPTIONS: Codes.BadTooManySubscriptions,
}
# asyncua fails to decode a number that is outside its enumeration, and names the enumeration.
_OUTSIDE = {
    "TimestampsToReturn": Codes.BadTimestampsToReturnInvalid,
    "MonitoringMode": Codes.BadMonitoringModeInvalid,
    "BrowseDirection": Codes.BadBrowseDirectionInvalid,
    "DataChangeTrigger": Codes.BadMonitoredItemFilterInvalid,
    "FilterOperator": Codes.BadFilterOperatorInvalid,
}
_WITHOUT_SESSION = ("GetEndpoints", "FindServers", "CreateSession", "ActivateSession", "CloseSession")
_SLOW = ("ActivateSession", "Call", "HistoryRead")  # they must not hold up the connection's other requests
_CHANGING_NODES = ("AddNodes", "DeleteNodes", "AddReferences", "DeleteReferences")


@dataclass
class _Asked:
    request: Request
    channel: Channel
    token: ua.NodeId
    wanted: Any
    session: Any
    """A `Session`, for every service that needs one."""


def _code_of(refused: Refused) -> int:
    """What is wrong with a certificate is told to the log, and not to the client."""
    return int(_CODES.get(refused.reason, Codes.BadSecurityChecksFailed))


class Services:
    """Each service gives its result: () if it has none, and None if it answers by itself."""

    open_history: OpenHistory

    def __init__(
        self,
        server: Server,
        space: Space,
        audit: Audit,
        sessions: Sessions,
        subscriptions: Subscriptions,
        monitoring: Monitoring,
        methods: Methods,
    ) -> None:
        self._server, self._space, self._audit, self._sessions = server, space, audit, sessions
        self._subscriptions, self._monitoring, self._methods = subscriptions, monitoring, methods
        self._services: dict[str, Callable[[_Asked], Awaitable[Any]]] = {
            "GetEndpoints": self._get_endpoints,
            "FindServers": self._find_servers,
            "CreateSession": lambda asked: sessions.create(asked.channel, asked.wanted),
            "ActivateSession": lambda asked: sessions.activate(
                asked.channel, sessions.named(asked.token), asked.wanted
            ),
            "CloseSession": self._close_session,
            "Cancel": self._cancel,
            "Read": self._read,
            "Write": lambda asked: _attributes.write(space, asked.wanted),
            "HistoryRead": self._read_history,
            "Browse": lambda asked: _browsing.browse(
                space, asked.wanted, asked.session.browsing, asked.request
            ),
            "BrowseNext": self._browse_next,
            "TranslateBrowsePathsToNodeIds": lambda asked: _browsing.translate(
                space, asked.wanted.BrowsePaths
            ),
            "RegisterNodes": self._register_nodes,
            "UnregisterNodes": self._unregister_nodes,
            "Call": self._call,
            "CreateSubscription": self._create_subscription,
            "ModifySubscription": self._modify_subscription,
            "SetPublishingMode": self._set_publishing_mode,
            "DeleteSubscriptions": self._delete_subscriptions,
            "TransferSubscriptions": self._transfer_subscriptions,
            "Publish": self._publish,
            "Republish": self._republish,
            "CreateMonitoredItems": self._create_items,
            "ModifyMonitoredItems": lambda asked: monitoring.modify(self._own(asked), asked.wanted),
            "SetMonitoringMode": self._set_monitoring_mode,
            "SetTriggering": lambda asked: set_triggering(self._own(asked), asked.wanted),
            "DeleteMonitoredItems": lambda asked: statuses(
                self._own(asked).remove, asked.wanted.MonitoredItemIds
            ),
        }
        self._names = {
            ua.NodeId(getattr(ua.ObjectIds, f"{name}Request_Encoding_DefaultBinary")): name
            for name in (*self._services, *_CHANGING_NODES)
        }

    async def serve(self, channel: Channel, message: ua.Message) -> None:
        body = message.body()
        name, header = (
            self._names.get(nodeid_from_binary(body), ""),
            struct_from_binary(ua.RequestHeader, body),
        )
        request = Request(channel, message.SequenceHeader().RequestId, header, channel.most_bytes)
        work = self._answer(name, _Asked(request, channel, header.AuthenticationToken, None, None), body)
        if name not in _SLOW:
            await work
            return
        channel.tasks.add(task := asyncio.create_task(work))
        task.add_done_callback(channel.tasks.discard)
        if len(channel.tasks) >= _MOST_AT_ONCE:
            await asyncio.wait(channel.tasks, return_when=asyncio.FIRST_COMPLETED)

    async def _answer(self, name: str, asked: _Asked, body: Buffer) -> None:
        request = asked.request
        try:
            if not name:
                refuse(Codes.BadServiceUnsupported)
            if name not in _WITHOUT_SESSION:
                asked.session = self._sessions.acting(asked.channel, asked.token)
                request.most_bytes = min(request.most_bytes, asked.session.most_bytes)
            if name in _CHANGING_NODES:
                refuse(Codes.BadUserAccessDenied)
            asked.wanted = _decode(name, body)
            if (result := await self._services[name](asked)) is not None:
                request.answer(_response(name, result))
        except ua.UaStatusCodeError as error:
            request.fail(error.code)
        except Refused as refused:
            request.fail(self._refusal(asked, refused) if asked.session else _code_of(refused))
        except Exception as error:
            self._audit.warn(
                asked.channel.address, f"OPC UA failed at {name} from {asked.channel.address}: {error!r}"
            )
            request.fail(Codes.BadInternalError)

    def _refusal(self, asked: _Asked, refused: Refused) -> int:
        self._audit.refuse("opcua", asked.channel.address, asked.session.describe(), refused)
        return _code_of(refused)

    def _own(self, asked: _Asked, number: int | None = None) -> Any:
        return self._subscriptions.own(
            asked.session, asked.wanted.SubscriptionId if number is None else number
        )

    async def _get_endpoints(self, asked: _Asked) -> list[ua.EndpointDescription]:
        endpoints = await self._server.iserver.get_endpoints(asked.wanted, asked.channel.local_address)
        profiles = asked.wanted.ProfileUris
        return [each for each in endpoints if not profiles or each.TransportProfileUri in profiles]

    async def _find_servers(self, asked: _Asked) -> list[ua.ApplicationDescription]:
        ours = (await self._server.iserver.get_endpoints(asked.wanted, asked.channel.local_address))[0].Server
        return [ours] if not asked.wanted.ServerUris or ours.ApplicationUri in asked.wanted.ServerUris else []

    async def _close_session(self, asked: _Asked) -> tuple[()]:
        session = self._sessions.on(asked.channel, asked.token)
        self._sessions.end(session, "closed", keep_subscriptions=not asked.wanted)
        return ()

    async def _cancel(self, asked: _Asked) -> ua.CancelResult:
        """A call is not cancelled: the monitor may have done it already."""
        session: Session = asked.session
        handle, code = asked.wanted.RequestHandle, Codes.BadRequestCancelledByClient
        reads = [
            request for request in session.cancellable if request.handle == handle and not request.answered
        ]
        for request in reads:
            request.fail(code)
            session.cancellable[request].cancel()
        return ua.CancelResult(
            len(reads) + session.publisher.fail_requests(code, lambda one: one.handle == handle)
        )

    async def _read(self, asked: _Asked) -> None:
        if any(item.NodeId in self._space.tags for item in asked.wanted.NodesToRead or ()):
            asked.session.polled = Clock.now()
        results = await _attributes.read(self._space, asked.wanted, asked.session.operator)
        asked.request.answer(ua.ReadResponse(), results)

    async def _read_history(self, asked: _Asked) -> list[ua.HistoryReadResult]:
        asked.session.cancellable[asked.request] = asyncio.current_task()
        try:
            return await read_history(self.open_history, asked.wanted, asked.session.history, asked.request)
        finally:
            del asked.session.cancellable[asked.request]

    async def _browse_next(self, asked: _Asked) -> ua.BrowseNextResult:
        return ua.BrowseNextResult(
            await _browsing.browse_next(asked.wanted, asked.session.browsing, asked.request)
        )

    async def _register_nodes(self, asked: _Asked) -> ua.RegisterNodesResult:
        return ua.RegisterNodesResult(operations(asked.wanted.NodesToRegister))

    async def _unregister_nodes(self, asked: _Asked) -> tuple[()]:
        operations(asked.wanted.NodesToUnregister)
        return ()

    async def _call(self, asked: _Asked) -> list[ua.CallMethodResult]:
        results = []
        for wanted in operations(asked.wanted.MethodsToCall, MOST_CALLS):
            try:
                # Rights may be lost between two calls of one request.
                results.append(
                    await self._methods.call(self._sessions.acting(asked.channel, asked.token), wanted)
                )
            except ua.UaStatusCodeError as error:
                results.append(ua.CallMethodResult(ua.StatusCode(error.code)))
            except Refused as refused:
                results.append(ua.CallMethodResult(ua.StatusCode(self._refusal(asked, refused))))
            await asyncio.sleep(0)
        return results

    async def _create_subscription(self, asked: _Asked) -> ua.CreateSubscriptionResult:
        subscription = self._subscriptions.create(asked.session)
        subscription.configure(asked.wanted, result := ua.CreateSubscriptionResult(subscription.id))
        subscription.enable(asked.wanted.PublishingEnabled)
        return result

    async def _modify_subscription(self, asked: _Asked) -> ua.ModifySubscriptionResult:
        self._own(asked).configure(asked.wanted, result := ua.ModifySubscriptionResult())
        return result

    async def _set_publishing_mode(self, asked: _Asked) -> ua.SetPublishingModeResult:
        enabled, numbers = asked.wanted.PublishingEnabled, asked.wanted.SubscriptionIds
        return ua.SetPublishingModeResult(
            await statuses(lambda n: self._own(asked, n).enable(enabled), numbers)
        )

    async def _delete_subscriptions(self, asked: _Asked) -> list[ua.StatusCode]:
        return await statuses(lambda number: self._own(asked, number).delete(), asked.wanted.SubscriptionIds)

    async def _transfer_subscriptions(self, asked: _Asked) -> ua.TransferSubscriptionsResult:
        def one(number: int) -> ua.TransferResult:
            if asked.session.ended:  # since this request began
                refuse(Codes.BadSessionClosed)
            try:
                kept = self._subscriptions.transfer(asked.session, number, asked.wanted.SendInitialValues)
            except Refused as refused:
                refuse(self._refusal(asked, refused))
            return ua.TransferResult(AvailableSequenceNumbers=kept)

        return ua.TransferSubscriptionsResult(
            await each(one, asked.wanted.SubscriptionIds, ua.TransferResult)
        )

    async def _publish(self, asked: _Asked) -> None:
        acknowledgements = asked.wanted.SubscriptionAcknowledgements
        asked.session.publisher.take(asked.request, acknowledgements and operations(acknowledgements))

    async def _republish(self, asked: _Asked) -> None:
        message = self._own(asked).republish(asked.wanted.RetransmitSequenceNumber)
        asked.request.answer_encoded(_messages.REPUBLISH, message)

    async def _create_items(self, asked: _Asked) -> list[ua.MonitoredItemCreateResult]:
        subscription = self._own(asked)
        room = self._subscriptions.room_for_items(subscription)
        results = await self._monitoring.create(subscription, asked.wanted, room, asked.session.operator)
        if any(result.StatusCode.value == Codes.BadTooManyMonitoredItems for result in results):
            self._refusal(asked, Refused(Refusal.TOO_MANY_ITEMS, "see max_items"))
        return results

    async def _set_monitoring_mode(self, asked: _Asked) -> ua.SetMonitoringModeResult:
        subscription, mode, numbers = (
            self._own(asked),
            asked.wanted.MonitoringMode,
            asked.wanted.MonitoredItemIds,
        )
        return ua.SetMonitoringModeResult(
            await statuses(lambda n: subscription.item(n).set_mode(mode), numbers)
        )


def _decode(name: str, body: Buffer) -> Any:
    try:
        return from_binary(ua.Boolean if name == "CloseSession" else getattr(ua, f"{name}Parameters"), body)
    except Exception as error:
        refuse(_OUTSIDE.get(str(error).rpartition(" ")[2], Codes.BadDecodingError))


def _response(name: str, result: Any) -> Any:
    """A response has its type and its header, and then one field for what the service gives."""
    response = getattr(ua, f"{name}Response")()
    if not isinstance(result, tuple):
        setattr(response, fields(response)[2].name, result)
    return response
