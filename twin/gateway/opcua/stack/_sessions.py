"""Sessions, after OPC 10000-4. asyncua keeps one for each connection, and ignores a request's token."""

import asyncio
import math
import secrets
import uuid
from dataclasses import dataclass
from typing import Any, Protocol

from asyncua import Server, ua

from twin.gateway.access import Audit, Refusal, Refused, SignedIn
from twin.gateway.opcua.stack._channels import Channel
from twin.gateway.opcua.stack._publishing import Publisher
from twin.gateway.opcua.stack._requests import Clock, Codes, Continuations, Request, refuse
from twin.gateway.opcua.stack._shares import Owner, Shares, giving_way
from twin.settings import OpcuaSettings
from twin.text import printable

_TIMEOUTS = 5_000.0, 120_000.0  # ms
_MOST_UNACTIVATED = 256  # as many as there may be connections without a session
_FOR_OPERATORS = 4  # sessions beyond the cap
# Seconds of silence after which a full server may give a session's place away. Clients check theirs sooner.
_SILENT, _SILENT_FOR_AN_OPERATOR = 10.0, 2.0
_POLLING = 60.0  # seconds after a Read in which another is expected
_NONCE_BYTES = 32
_FULL_FOR = 30.0  # seconds after a refusal for want of room in which the server calls itself full


@dataclass(frozen=True)
class Peer:
    address: str
    application_uri: str
    certificate: bytes | None
    """The channel's, which the client has proved to own, not one that it only names."""


@dataclass(frozen=True)
class Caller:
    peer: Peer
    user: SignedIn | None = None

    @property
    def name(self) -> str:
        return self.user.name if self.user else ""


class Admission(Protocol):
    """Each method raises `Refused`."""

    async def admit(self, peer: Peer, name: str | None, password: str) -> Caller: ...

    def is_operator(self, caller: Caller) -> bool:
        """By the user's present role, if the caller is still let in at all."""


class Session:
    def __init__(self, channel: Channel, wanted: ua.CreateSessionParameters, most_bytes: int) -> None:
        self.id, self.nonce = ua.NodeId(uuid.uuid4(), 1), secrets.token_bytes(_NONCE_BYTES)
        self.token = ua.NodeId(secrets.token_bytes(32), 0, ua.NodeIdType.ByteString)
        self.channel, self.heard = channel, Clock.now()
        self.application_uri = (wanted.ClientDescription.ApplicationUri or "")[:1000]
        shortest, longest = _TIMEOUTS
        asked = wanted.RequestedSessionTimeout
        self.timeout = (min(max(asked, shortest), longest) if asked > 0 else longest) / 1000
        self.most_bytes: int = wanted.MaxResponseMessageSize or most_bytes
        self.caller: Caller | None = None
        """None until it is activated."""
        self.operator = self.ended = False
        self.polled = -math.inf
        """When it last read one of the presses' variables."""
        self.publisher = Publisher(lambda: self.channel.writable, most_bytes)
        self.browsing: Continuations[Any] = Continuations()
        self.history: Continuations[Any] = Continuations()
        self.cancellable: dict[Request, asyncio.Task[Any]] = {}

    @property
    def client(self) -> Owner:
        return self.client_as(self.caller.name if self.caller else "")

    @property
    def owner(self) -> Owner:
        return *self.client, self.channel

    def client_as(self, name: str) -> Owner:
        return self.channel.address, self.channel.certificate or self.application_uri, name

    @property
    def abandoned(self) -> bool:
        """A client whose Publish request is still waiting has no cause to speak."""
        silent = Clock.now() - self.heard > _SILENT and not self.publisher.has_requests
        return silent or self.channel.closed

    @property
    def polls(self) -> bool:
        """Whether it may ask for the latest values at any moment."""
        return not self.publisher.subscriptions or Clock.now() - self.polled < _POLLING

    def describe(self, name: str | None = None) -> str:
        name = name if name is not None else self.caller.name if self.caller else ""
        user = f"the user {printable(name, 64)!r}" if name else "an anonymous user"
        return f"{user} of {printable(self.application_uri, 100)!r}"


class Sessions:
    def __init__(self, server: Server, settings: OpcuaSettings, admission: Admission, audit: Audit) -> None:
        self._server, self._settings, self._admission, self._audit = server, settings, admission, audit
        self._by_token: dict[ua.NodeId, Session] = {}
        self._full_until = 0.0

    @property
    def activated(self) -> list[Session]:
        return [session for session in self._by_token.values() if session.caller]

    @property
    def full(self) -> bool:
        return Clock.now() < self._full_until and len(self.activated) >= self._settings.max_sessions

    async def create(self, channel: Channel, wanted: ua.CreateSessionParameters) -> ua.CreateSessionResult:
        policy = channel.policy
        if channel.certificate and len(wanted.ClientNonce or b"") < _NONCE_BYTES:
            refuse(Codes.BadNonceInvalid)
        waiting = [session for session in self._by_token.values() if not session.caller]
        if len(waiting) >= _MOST_UNACTIVATED:
            self.end(Shares(waiting).greediest(waiting), "displaced")
        session = Session(channel, wanted, self._settings.max_message_bytes)
        self._by_token[session.token] = session
        signed = (policy.peer_certificate or b"") + (wanted.ClientNonce or b"")
        url = ua.GetEndpointsParameters(wanted.EndpointUrl)
        return ua.CreateSessionResult(
            session.id,
            session.token,
            session.timeout * 1000,
            session.nonce,
            policy.host_certificate,
            await self._server.iserver.get_endpoints(url, channel.local_address),
            ServerSignature=ua.SignatureData(
                policy.AsymmetricSignatureURI, policy.asymmetric_cryptography.signature(signed)
            ),
            MaxRequestMessageSize=self._settings.max_message_bytes,
        )

    def named(self, token: ua.NodeId) -> Session:
        return self._by_token.get(token) or refuse(Codes.BadSessionIdInvalid)

    def on(self, channel: Channel, token: ua.NodeId) -> Session:
        session = self.named(token)
        return session if session.channel is channel else refuse(Codes.BadSecureChannelIdInvalid)

    def acting(self, channel: Channel, token: ua.NodeId) -> Session:
        """The session of a request, with its rights as they are now."""
        session = self.on(channel, token)
        if session.caller is None:
            refuse(Codes.BadSessionNotActivated)
        if not self._recheck(session):
            refuse(Codes.BadSessionIdInvalid)
        session.heard = Clock.now()
        return session

    async def activate(
        self, channel: Channel, session: Session, wanted: ua.ActivateSessionParameters
    ) -> ua.ActivateSessionResult:
        """A refusal leaves the session as it was."""
        name = getattr(wanted.UserIdentityToken, "UserName", None) or ""
        try:
            self._check_channel(channel, session, name, wanted.ClientSignature.Signature)
            peer = Peer(channel.address, session.application_uri, channel.certificate)
            caller = await self._admission.admit(peer, *self._credentials(session, wanted.UserIdentityToken))
            operator = self._admission.is_operator(caller)
            if session.ended or channel.closed:
                refuse(Codes.BadSessionIdInvalid)
            if session.caller is None:
                self._make_room((*session.client_as(name), channel), operator)
        except Refused as refused:
            self._audit.refuse("opcua", channel.address, session.describe(name), refused)
            raise
        if session.caller is None or session.caller.name != name:
            self._audit.open_session("opcua", channel.address, session.describe(name))
        if session.channel is not channel:
            session.publisher.fail_requests(Codes.BadSecureChannelIdInvalid)
        session.channel.sessions -= session.caller is not None
        channel.sessions += 1
        session.channel, session.caller, session.operator = channel, caller, operator
        session.heard, session.nonce = Clock.now(), secrets.token_bytes(_NONCE_BYTES)
        return ua.ActivateSessionResult(
            session.nonce, [ua.StatusCode()] * len(wanted.ClientSoftwareCertificates)
        )

    def end(self, session: Session, reason: str, *, keep_subscriptions: bool = False) -> None:
        """Subscriptions are kept only if another session could take them over."""
        del self._by_token[session.token]
        session.ended = True
        for request, task in session.cancellable.items():
            request.fail(Codes.BadSessionClosed)
            task.cancel()
        if (caller := session.caller) is not None:
            session.channel.sessions -= 1
            session.publisher.close(keep_subscriptions and bool(caller.user or caller.peer.certificate))
            self._audit.end_session("opcua", session.channel.address, session.describe(), reason)

    def reap(self) -> None:
        for session in list(self._by_token.values()):
            if Clock.now() - session.heard > session.timeout:
                self.end(session, "timed-out", keep_subscriptions=True)
            elif session.caller is None:
                if session.channel.closed:
                    self.end(session, "closed")
            elif self._recheck(session):
                session.publisher.tend(connected=not session.channel.closed)

    def _recheck(self, session: Session) -> bool:
        assert session.caller is not None
        try:
            session.operator = self._admission.is_operator(session.caller)
        except Refused as refused:
            self.end(session, refused.reason)
        return not session.ended

    def _check_channel(self, channel: Channel, session: Session, name: str, signature: bytes) -> None:
        """A session moves to another channel only with the same certificate and the same user."""
        if channel is not session.channel:
            if session.caller is None:
                refuse(Codes.BadSecureChannelIdInvalid)
            if channel.certificate != session.caller.peer.certificate:
                raise Refused(Refusal.UNFIT, "it is not the one that the session was created with")
            if name != session.caller.name:
                raise Refused(Refusal.IDENTITY, "the session is another user's")
        if channel.certificate:
            try:
                signed = channel.policy.host_certificate + session.nonce
                channel.policy.asymmetric_cryptography.verify(signed, signature)
            except Exception:
                raise Refused(Refusal.SIGNATURE) from None

    def _credentials(self, session: Session, token: object) -> tuple[str | None, str]:
        if isinstance(token, ua.ExtensionObject) and token.TypeId.is_null():
            token = ua.AnonymousIdentityToken()
        if not isinstance(token, self._server.iserver.supported_tokens):
            raise Refused(Refusal.IDENTITY, type(token).__name__)
        if isinstance(token, ua.AnonymousIdentityToken):
            return None, ""
        try:
            name, password = self._server.iserver.decrypt_user_token(session, token)
        except Exception:
            raise Refused(Refusal.BAD_MESSAGE, "the password cannot be decoded") from None
        return name or "", password or ""

    def _make_room(self, newcomer: Owner, operator: bool) -> None:
        """Others may have to displace several, or they would come to hold the operators' places."""
        pool, most, leaving = self.activated, self._settings.max_sessions, []
        while len(pool) >= most + _FOR_OPERATORS * operator:
            other = giving_way(pool, [one for one in pool if one.abandoned], newcomer)
            if other is None and operator:
                quiet = [one for one in pool if Clock.now() - one.heard > _SILENT_FOR_AN_OPERATOR]
                other = giving_way(pool, quiet, newcomer, must=True)
            if other is None:
                self._full_until = Clock.now() + _FULL_FOR
                raise Refused(Refusal.TOO_MANY_SESSIONS, f"max_sessions is {most}")
            pool.remove(other)
            leaving.append(other)
        for other in leaving:
            self.end(other, "displaced", keep_subscriptions=True)
