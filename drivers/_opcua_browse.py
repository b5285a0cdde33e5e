"""What an OPC UA server offers: its endpoints, its certificate, and the variables that might be a press's."""

import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import closing, suppress
from typing import Any

import numpy as np
from asyncua import ua

from drivers._opcua_login import LoginOptions
from drivers._opcua_session import MODES, Session
from drivers._opcua_trust import der, first_certificate, thumbprint
from drivers._opcua_values import Value
from drivers._options import Options
from drivers._samples import now

_AT_ONCE = 50  # nodes in a request, which the smallest PLCs accept
_MOST_NODES = 20_000
_WATCHED = 0.25  # seconds between the three reads that show what moves


class OpcUaServer:
    """For `hypotwin probe`. Each call connects, only reads, and raises `DeviceError`."""

    def __init__(self, port: str, options: Options) -> None:
        assert isinstance(options, LoginOptions)
        self._port, self._options = port, options
        self.complete = True
        """Whether the last search has seen every node."""

    def describe(self) -> tuple[dict[str, Any], bytes | None]:
        """Its endpoints and certificate in words, and that certificate in DER form."""
        with closing(Session(self._port, self._options)) as session:
            endpoints = session.endpoints()
        facts: dict[str, Any] = {
            "server": next((each.Server.ApplicationName.Text for each in endpoints), None),
            "endpoints": [
                {
                    "security": MODES.get(each.SecurityMode, "invalid"),
                    "policy": (each.SecurityPolicyUri or "").partition("#")[2],
                    "logins": sorted({token.TokenType.name for token in each.UserIdentityTokens or ()}),
                }
                for each in endpoints
            ],
            "certificate": None,
        }
        for endpoint in sorted(endpoints, key=lambda each: -each.SecurityMode):
            with suppress(ValueError):
                certificate = first_certificate(endpoint.ServerCertificate or b"")
                facts["certificate"] = {
                    "subject": certificate.subject.rfc4514_string(),
                    "thumbprint": thumbprint(certificate),
                    "valid_until": f"{certificate.not_valid_after_utc:%Y-%m-%d}",
                }
                return facts, der(certificate)
        return facts, None

    def own_certificate(self) -> dict[str, str] | None:
        """The one that the server must trust. It is made if there is none yet."""
        if self._options.server_certificate is None or self._options.security == "none":
            return None
        identity = self._options.identity()
        return {"file": str(identity.path), "thumbprint": thumbprint(identity.certificate)}

    def variables(self, containing: str = "") -> list[dict[str, Any]]:
        """The numbers and arrays whose path contains this text, those that move first."""
        with closing(Session(self._port, self._options)) as session:
            session.open()
            found = [each for each in self._numbers(session) if containing.casefold() in each[0].casefold()]
            nodes, rounds = [node for _, node, _ in found], []
            for pause in (0.0, _WATCHED, _WATCHED):
                time.sleep(pause)
                rounds.append([(now(), Value.of(data, "")) for data in _read(session, nodes)])
            rows = [
                {"path": path, "node": _lasting_name(node, session.namespaces()), "type": kind}
                | _motion(*reads)
                for (path, node, kind), *reads in zip(found, *rounds, strict=True)
            ]
        return sorted(rows, key=lambda row: (not row["moves"], row["path"]))

    def _numbers(self, session: Session) -> Iterator[tuple[str, Any, str]]:
        """Each one's path, NodeId and type."""
        start = ua.NodeId(ua.ObjectIds.ObjectsFolder)
        waiting, seen = deque([("", start)]), {start, ua.NodeId(ua.ObjectIds.Server)}
        while waiting and len(seen) < _MOST_NODES:
            parents = [waiting.popleft() for _ in range(min(len(waiting), _AT_ONCE))]
            variables: list[tuple[str, Any]] = []
            for path, child in _children(session, parents):
                node = ua.NodeId(child.NodeId.Identifier, child.NodeId.NamespaceIndex)
                if node not in seen and child.ReferenceTypeId != ua.NodeId(ua.ObjectIds.HasProperty):
                    seen.add(node)
                    (variables if child.NodeClass == ua.NodeClass.Variable else waiting).append((path, node))
            for (path, node), data in zip(
                variables, _read(session, [it for _, it in variables]), strict=True
            ):
                kind, value = data.Value.VariantType.name if data.Value else "", Value.of(data, "")
                if value.problem:
                    waiting.append((path, node))  # a structure's members are its children
                elif kind != "Boolean":
                    yield path, node, kind + f"[{value.numbers.size}]" * (value.numbers.size > 1)
        self.complete = not waiting


def _children(session: Session, parents: Sequence[tuple[str, Any]]) -> Iterator[tuple[str, Any]]:
    below, client = ua.NodeId(ua.ObjectIds.HierarchicalReferences), session.client.uaclient

    def browse(nodes: Sequence[Any]) -> list[Any]:
        kinds = ua.NodeClass.Object | ua.NodeClass.Variable
        asked = [
            ua.BrowseDescription(it, ua.BrowseDirection.Forward, below, True, kinds, 0x3F) for it in nodes
        ]
        return list(session.run(client.browse(ua.BrowseParameters(NodesToBrowse=asked)), "cannot be browsed"))

    for (path, node), result in zip(parents, browse([node for _, node in parents]), strict=True):
        if result.StatusCode.name == "BadNoContinuationPoints":  # those before it have been freed by now
            (result,) = browse([node])
        while True:
            yield from (
                (f"{path}/{each.BrowseName.Name}".lstrip("/"), each) for each in result.References or ()
            )
            if not result.ContinuationPoint or not result.References:
                break
            more = ua.BrowseNextParameters(False, [result.ContinuationPoint])
            (result,) = session.run(client.browse_next(more), "cannot be browsed")


def _read(session: Session, nodes: Sequence[Any]) -> Iterator[Any]:
    for start in range(0, len(nodes), _AT_ONCE):
        yield from session.read(nodes[start : start + _AT_ONCE], patient=True)


def _lasting_name(node: Any, namespaces: Sequence[str]) -> str:
    if not 0 < node.NamespaceIndex < len(namespaces):
        return str(node.to_string())
    uri = namespaces[node.NamespaceIndex].replace("%", "%25").replace(";", "%3B")
    return f"nsu={uri};{node.to_string().partition(';')[2]}"


def _motion(*reads: tuple[float, Value]) -> dict[str, Any]:
    """A whole number that rises evenly may be a cycle counter, or a running count."""
    times, values = zip(*reads, strict=True)
    last, rises = values[-1], None
    moves = not all(np.array_equal(value.numbers, last.numbers) for value in values)
    if last.bits and all(value.numbers.size == 1 for value in values):
        early, late = np.diff([value.numbers[0] for value in values]) / np.diff(times)
        rises = round((early + late) / 2) if 0 < 0.7 * early < late < 1.4 * early else None
    return {"value": float(last.numbers[-1]), "moves": moves, "rises_per_s": rises}
