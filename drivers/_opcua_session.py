"""One connection to a PLC's OPC UA server: its security, its login and its session."""

import asyncio
import logging
from collections.abc import Coroutine, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar
from urllib.parse import urlsplit

from asyncua import ua
from asyncua.client.client import Client
from asyncua.crypto import security_policies
from cryptography import x509

from drivers._control import DeviceError, Refused
from drivers._opcua_login import LoginOptions
from drivers._opcua_trust import (
    Identity,
    der,
    first_certificate,
    read_certificates,
    thumbprint,
)
from drivers._port import Port
from drivers._samples import now

# What it would log is in `problem`, and its debugging lines hold whole requests, the login too.
logging.getLogger("asyncua").addHandler(logging.NullHandler())
logging.getLogger("asyncua.client").setLevel(logging.CRITICAL + 1)
Result = TypeVar("Result")

_SESSION_TIMEOUT = 10.0  # seconds for which a session that cannot be closed takes up one of the PLC's few
_MOST_LEFT = 2  # sessions that may be waiting for their timeout before no further one is made
_LONGEST_PASSWORD = 128  # asyncua encrypts it, with the server's nonce, in one block of RSA
_ANSWER, _HANDSHAKE = 1.0, 10.0  # seconds; a small PLC needs several for its RSA
_POLICIES = {  # from the weakest up; those with SHA-1 are left out
    policy.URI: policy
    for policy in (
        security_policies.SecurityPolicyNone,
        security_policies.SecurityPolicyAes128Sha256RsaOaep,
        security_policies.SecurityPolicyBasic256Sha256,
        security_policies.SecurityPolicyAes256Sha256RsaPss,
    )
}
MODES = {
    ua.MessageSecurityMode.None_: "none",
    ua.MessageSecurityMode.Sign: "sign",
    ua.MessageSecurityMode.SignAndEncrypt: "encrypt",
}
_LOGIN_REFUSED = ("BadUserAccessDenied", "BadIdentityTokenRejected", "BadIdentityTokenInvalid")
_FORGOTTEN = ("BadSessionIdInvalid", "BadSessionClosed")


@dataclass
class SessionState:
    """What is needed to take a session up again on a new connection."""

    token: Any = None
    nonce: bytes | None = None
    server_certificate: bytes | None = None
    subscriptions: list[int] = field(default_factory=list)
    timeout: float = _SESSION_TIMEOUT
    used_at: float = 0.0
    left_until: list[float] = field(default_factory=list)
    """When those sessions time out which could be neither taken up nor closed."""


class Session:
    """Its calls block, and raise `DeviceError`. Nothing runs between them."""

    def __init__(self, port: str, options: LoginOptions, kept: SessionState | None = None) -> None:
        self._port, self._options, self.kept = Port(port), options, kept or SessionState()
        self._loop, self._sound, self._renew_at = asyncio.new_event_loop(), False, 0.0
        address = urlsplit(self._port)
        url = address if address.port else address._replace(netloc=f"{address.netloc}:4840")
        self.client = Client(url.geturl(), timeout=_HANDSHAKE)
        self.client.name = self.client.description = "hypotwin"
        self.client.application_uri, self.client.product_uri = "urn:hypotwin:client", "urn:hypotwin"
        self.client.session_timeout = round(_SESSION_TIMEOUT * 1e3)
        self.details: dict[str, str] = {}
        self._namespaces: list[str] = []

    def endpoints(self) -> list[Any]:
        self._open_channel()
        try:
            return list(self.run(self.client.get_endpoints(), "does not list its endpoints"))
        finally:
            self._close_channel()

    def open(self) -> None:
        options, client = self._options, self.client
        login = (options.user, options.password()) if options.user else self._port.login
        trusted = options.server_certificate and read_certificates(
            options.server_certificate, "server_certificate"
        )
        if login and len(login[1].encode()) > _LONGEST_PASSWORD:
            raise Refused(f"the password is longer than {_LONGEST_PASSWORD} bytes; is it the right one?")
        endpoint = self._choose(self.endpoints())
        mode, identity = MODES[endpoint.SecurityMode], None
        self._check_login(endpoint, has_user=login is not None)
        certificate = self._check_trust(endpoint, trusted) if trusted else None
        if mode != "none":
            identity = options.identity()
            policy = _POLICIES[endpoint.SecurityPolicyUri]
            client.security_policy = policy(
                certificate, identity.certificate, identity.key, endpoint.SecurityMode
            )
            client.application_uri = identity.uri
            client.uaclient.set_security(client.security_policy)
        elif certificate:  # the password is encrypted for it, so the session must show the same
            client.security_policy.peer_certificate = der(certificate)
        client._policy_ids = endpoint.UserIdentityTokens
        self.details["security"] = mode + f", {endpoint.SecurityPolicyUri.partition('#')[2]}" * (
            mode != "none"
        )
        try:
            self._open_channel()
            self.details["session"] = "taken up again" if self._resume(login) else self._create(login)
        except DeviceError as error:
            raise self._explained(error, identity, has_user=login is not None) from None
        self._sound = True

    def close(self) -> None:
        """A session on a connection that has failed stays in `kept`."""
        if self._sound:
            self._end_session()
        self._close_channel()
        if tasks := asyncio.all_tasks(self._loop):
            for task in tasks:
                task.cancel()
            self._loop.run_until_complete(asyncio.wait(tasks, timeout=0.3))
        self._loop.close()

    def run(self, work: Coroutine[Any, Any, Result], failure: str, seconds: float = _HANDSHAKE) -> Result:
        try:
            return self._loop.run_until_complete(asyncio.wait_for(work, seconds))
        except (Exception, asyncio.CancelledError) as error:
            if isinstance(error, ua.UaStatusCodeError):
                raise _Rejected(failure, ua.StatusCode(error.code).name) from None
            self._sound = False
            raise DeviceError(f"the OPC UA server {failure} ({str(error) or type(error).__name__})") from None

    def renew(self) -> None:
        """The secure channel's keys, when that is due."""
        if now() > self._renew_at:
            self.run(self._open_secure_channel(renew=True), "was lost")

    def read(self, nodes: Sequence[Any], *, patient: bool = False) -> list[Any]:
        self.renew()
        values = self.run(
            self.client.uaclient.read_attributes(nodes, ua.AttributeIds.Value),
            "was lost",
            _HANDSHAKE if patient else _ANSWER,
        )
        self.kept.used_at = now()
        return list(values)

    def namespaces(self) -> list[str]:
        if not self._namespaces:
            (table,) = self.read([ua.NodeId(ua.ObjectIds.Server_NamespaceArray)], patient=True)
            self._namespaces = list(table.Value.Value or ())
        return self._namespaces

    def node(self, text: str) -> Any:
        """The NodeId on this connection, since a namespace's index may change with the PLC's program."""
        node = ua.NodeId.from_string(text)
        index, uri = node.NamespaceIndex, getattr(node, "NamespaceUri", None)
        if uri is not None:
            uri, known = uri.replace("%3B", ";").replace("%25", "%"), self.namespaces()
            if uri not in known:
                raise DeviceError(f"the server has no namespace {uri!r}, only {', '.join(known)}")
            index = known.index(uri)
        return ua.NodeId(node.Identifier, index)

    def _choose(self, endpoints: list[Any]) -> Any:
        options = self._options
        secure = ("encrypt", "sign") if options.server_certificate else ("none",)
        modes, policies = (options.security,) if options.security else secure, list(_POLICIES)
        known = [
            each for each in endpoints if each.SecurityPolicyUri in policies and each.SecurityMode in MODES
        ]
        if fitting := [each for each in known if MODES[each.SecurityMode] in modes]:
            return max(fitting, key=lambda each: (each.SecurityMode, policies.index(each.SecurityPolicyUri)))
        if not (offered := sorted({MODES[each.SecurityMode] for each in known})):
            raise Refused(
                "the server offers no security policy that is still safe; enable Basic256Sha256 on it"
            )
        if options.server_certificate is None:
            raise Refused(
                "the server offers only signed or encrypted endpoints; fetch its certificate with "
                f"`hypotwin probe {self._port} --trust plc.der`, and give it as server_certificate"
            )
        raise Refused(f"security: the server lacks {' or '.join(modes)}; enable it, or use {offered[-1]!r}")

    def _check_login(self, endpoint: Any, *, has_user: bool) -> None:
        wanted = ua.UserTokenType.UserName if has_user else ua.UserTokenType.Anonymous
        token = next((each for each in endpoint.UserIdentityTokens or () if each.TokenType == wanted), None)
        if token is None and endpoint.UserIdentityTokens:
            raise Refused("the server takes no user name; remove user" if has_user else _NEEDS_A_USER)
        policy = (token and token.SecurityPolicyUri) or endpoint.SecurityPolicyUri
        in_clear = policy.endswith("#None") and MODES[endpoint.SecurityMode] != "encrypt"
        if in_clear and self._options.user and self._options.security is None:
            raise Refused(
                "the password would cross the network as plain text; give server_certificate and encrypt, "
                f"or accept that with security = {MODES[endpoint.SecurityMode]!r}"
            )

    def _check_trust(self, endpoint: Any, trusted: list[x509.Certificate]) -> x509.Certificate:
        try:
            certificate = first_certificate(endpoint.ServerCertificate or b"")
        except ValueError:
            raise Refused("the server shows no certificate; remove server_certificate") from None
        if certificate not in trusted:
            raise Refused(
                f"the server's certificate {thumbprint(certificate)} is not the one in "
                f"{self._options.server_certificate}; if it was renewed, use `hypotwin probe --trust`"
            )
        return certificate

    def _explained(self, error: DeviceError, identity: Identity | None, *, has_user: bool) -> DeviceError:
        status = error.status if isinstance(error, _Rejected) else ""
        if status in _LOGIN_REFUSED:
            return Refused(
                f"the server refuses the user or the password ({status})" if has_user else _NEEDS_A_USER
            )
        if status == "BadTooManySessions":
            return DeviceError("the server has no session free; close another client, or raise its limit")
        if identity and status.startswith(("BadCertificate", "BadSecurityChecks")):
            return Refused(
                f"the server does not trust our certificate ({status}); put {identity.path}, "
                f"with the thumbprint {thumbprint(identity.certificate)}, among its trusted clients"
            )
        return error

    def _open_channel(self) -> None:
        unreachable = "cannot be reached; check the address, the network and that it is switched on"
        self.run(self.client.connect_socket(), unreachable, _ANSWER)
        self.run(self.client.send_hello(), unreachable, 2 * _ANSWER)
        self.run(self._open_secure_channel(renew=False), "opens no secure channel")

    async def _open_secure_channel(self, *, renew: bool) -> None:
        try:
            await self.client.open_secure_channel(renew=renew)
        except AssertionError:  # asyncua's way with a refusal that comes in place of the channel
            raise ua.UaStatusCodeError(ua.StatusCodes.BadSecurityChecksFailed) from None
        self.client.uaclient.revolve_security_token()
        self._renew_at = now() + 0.75 * self.client.secure_channel_timeout / 1e3  # as OPC 10000-4 asks

    def _close_channel(self) -> None:
        transport = getattr(self.client.uaclient.protocol, "transport", None)
        with suppress(DeviceError):
            self.run(self.client.close_secure_channel(), "", 0.3)
        self.client.disconnect_socket()
        if transport is not None:
            transport.abort()  # a cut network would otherwise keep the socket until its bytes are sent
        self._loop.run_until_complete(asyncio.sleep(0))

    def _resume(self, login: tuple[str, str] | None) -> bool:
        kept, session = self.kept, self.client.uaclient.session
        if kept.token is None:
            return False
        session.restore_authentication_token(kept.token)
        self.client._server_nonce, policy = kept.nonce, self.client.security_policy
        trusted = policy.peer_certificate
        policy.peer_certificate = trusted or kept.server_certificate
        try:
            self._activate(login)
        except _Rejected as error:
            if error.status not in _FORGOTTEN:
                kept.left_until.append(kept.used_at + kept.timeout)
            kept.token, kept.subscriptions, policy.peer_certificate = None, [], trusted
            session.reset_authentication_token()
            return False
        if kept.subscriptions:  # what they have queued is too old to judge
            with suppress(_Rejected):
                self.run(session.delete_subscriptions(kept.subscriptions), "was lost")
            kept.subscriptions = []
        return True

    def _create(self, login: tuple[str, str] | None) -> str:
        kept, client = self.kept, self.client
        kept.left_until = [until for until in kept.left_until if until > now()]
        if len(kept.left_until) >= _MOST_LEFT:
            raise DeviceError(
                "the server does not give lost sessions back; waiting for one of them to time out"
            )
        # The session may exist although its answer is lost.
        kept.left_until.append(now() + kept.timeout)
        try:
            self.run(client.create_session(), "makes no session")
        except _Rejected:
            kept.left_until.pop()
            raise
        kept.left_until.pop()
        kept.token, kept.nonce = client.uaclient.session.authentication_token, client._server_nonce
        kept.server_certificate = client.security_policy.peer_certificate
        kept.timeout, kept.used_at = client.session_timeout / 1e3, now()
        try:
            self._activate(login)
        except DeviceError:
            self._end_session()
            raise
        return f"new, with a timeout of {kept.timeout:g} s"

    def _activate(self, login: tuple[str, str] | None) -> None:
        self.run(self.client.activate_session(*login or ()), "refuses the login")
        self.kept.nonce, self.kept.used_at = self.client._server_nonce, now()

    def _end_session(self) -> None:
        with suppress(DeviceError):
            self.run(self.client.uaclient.close_session(True), "", _ANSWER)
            self.kept.token, self.kept.subscriptions = None, []


_NEEDS_A_USER = "the server allows no anonymous reading; give user, and password_file or password_env"


class _Rejected(DeviceError):
    """The server has answered with a bad status."""

    def __init__(self, failure: str, status: str) -> None:
        super().__init__(f"the OPC UA server {failure} ({status})")
        self.status = status
