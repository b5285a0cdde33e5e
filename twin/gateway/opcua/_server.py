"""The OPC UA server: who is let in, and how it is put together."""

import asyncio
import gc
import logging
import socket
from collections import deque
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from datetime import UTC, datetime
from importlib.metadata import version

from asyncua import ua

from drivers import now
from twin.errors import InputError
from twin.gateway._hub import Hub
from twin.gateway.opcua._certificates import Certificates
from twin.gateway.opcua._forming import Companions
from twin.gateway.opcua._history import Historian
from twin.gateway.opcua._press import PressNodes
from twin.gateway.opcua._streams import declare_structures
from twin.gateway.opcua._strokes import declare_stroke_event
from twin.gateway.opcua.stack import Caller, Stack
from twin.gateway.users import Role, Users
from twin.settings import Site

log = logging.getLogger(__name__)

_ENCRYPTED = [
    ua.SecurityPolicyType.Basic256Sha256_SignAndEncrypt,
    ua.SecurityPolicyType.Aes256Sha256RsaPss_SignAndEncrypt,
]
_TRIES, _TRY_PERIOD = 10, 10.0  # a hash holds up the loop, and guessing must stay slow


class _Admission:
    """Decides who may open a session."""

    def __init__(self, site: Site) -> None:
        self._settings, self._users, self._certificates = (
            site.opcua,
            Users(site.data_dir),
            Certificates(site.data_dir),
        )
        self._failures = deque([-_TRY_PERIOD], maxlen=_TRIES)

    def admit(self, name: str | None, password: str | None, certificate: bytes | None) -> Caller:
        """`certificate` is the channel's, which the client has proved to own, not one that it only names."""
        if self._settings.encrypted and not (certificate and self._certificates.admits(certificate)):
            log.warning("an OPC UA client was refused for its certificate; see `hypotwin opcua clients`")
            raise ua.UaStatusCodeError(ua.StatusCodes.BadSecurityChecksFailed)
        if name is None and self._settings.anonymous:
            return Caller()
        role = None
        if name and (len(self._failures) < _TRIES or now() - self._failures[0] > _TRY_PERIOD):
            try:
                role = self._users.verify(name, password or "")
            except InputError as error:
                log.warning("%s", error)
            if role is None:
                self._failures.append(now())
        if role is None:
            raise ua.UaStatusCodeError(ua.StatusCodes.BadUserAccessDenied)
        return Caller(name=name, operator=role is Role.OPERATOR)


async def build(hub: Hub, application_uri: str) -> tuple[Stack, dict[str, PressNodes]]:
    """The whole address space. It takes seconds, and never yields to the event loop."""
    logging.getLogger("asyncua").setLevel(
        logging.CRITICAL
    )  # it logs each refusal and lost client as an error
    gc.disable()
    try:
        stack = Stack(hub.site.opcua, _Admission(hub.site).admit)
        await stack.prepare(application_uri)
        await stack.server.set_build_info(
            "urn:hypotwin", "hypotwin", "hypotwin", version("hypotwin"), "", datetime.now(UTC)
        )
        companions, historian = await Companions.load(stack.server), Historian(stack.space)
        stack.read_history = historian.read
        stack.space.write(
            ua.NodeId(ua.ObjectIds.Server), ua.Variant(5, ua.VariantType.Byte), ua.AttributeIds.EventNotifier
        )
        declare_structures(stack.space)
        declare_stroke_event(stack.space, ua.NodeId(1016, companions.forming))
        return stack, {
            name: PressNodes(stack, companions, historian, hub, view) for name, view in hub.presses.items()
        }
    finally:
        gc.enable()


@asynccontextmanager
async def serve(hub: Hub) -> AsyncIterator[str]:
    """Serve the hub's presses, and give the endpoint's URL."""
    settings, certificates = hub.site.opcua, Certificates(hub.site.data_dir)
    uri = certificates.application_uri() if settings.encrypted else f"urn:{socket.gethostname()}:hypotwin"
    stack, presses = await asyncio.to_thread(asyncio.run, build(hub, uri))
    server, host = stack.server, f"[{settings.host}]" if ":" in settings.host else settings.host
    server.set_server_name("hypotwin")
    server.set_endpoint(f"opc.tcp://{'127.0.0.1' if host == 'localhost' else host}:{settings.port}")
    server.set_security_policy(_ENCRYPTED if settings.encrypted else [ua.SecurityPolicyType.NoSecurity])
    # No password is asked for where it would cross a network in clear.
    tokens = {
        ua.AnonymousIdentityToken: settings.anonymous,
        ua.UserNameIdentityToken: settings.encrypted or settings.loopback,
    }
    server.set_identity_tokens([token for token, offered in tokens.items() if offered])
    try:
        if settings.encrypted:
            await server.load_certificate(certificates.own)
            await server.load_private_key(certificates.key)
        port = await stack.start()
    except (OSError, ValueError, TypeError) as error:
        raise InputError(f"the OPC UA server cannot start on {host}:{settings.port}: {error}") from None
    hub.subscribe(lambda view, update: presses[view.press.name].show(update, fresh=view.fresh))
    for name, view in hub.presses.items():
        if view.latest is not None:
            presses[name].show(view.latest, fresh=view.fresh)
    try:
        yield f"opc.tcp://{host}:{port}"
    finally:
        await stack.stop()
