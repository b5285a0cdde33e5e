import asyncio
import csv
import io
import json
import stat

import pytest
from asyncua import Client, Server, ua
from asyncua.crypto.security_policies import SecurityPolicyBasic256Sha256

from twin.errors import InputError
from twin.examples import DEMO_PRESS, EXAMPLES
from twin.gateway._hub import Hub
from twin.gateway.link import Setup
from twin.gateway.opcua import serve
from twin.gateway.opcua._certificates import Certificates
from twin.gateway.opcua._forming import Companions
from twin.gateway.users import Users
from twin.settings import Site, load_site


def hub_at(folder):
    return Hub(Setup(Site(data_dir=folder, opcua={"port": 0, "security": "encrypted"}), ()), print)


async def test_only_a_trusted_certificate_in_date_gets_in(tmp_path):
    ours, theirs, expired = (Certificates(tmp_path / name) for name in ("site", "client", "expired"))
    ours.create([], 1)
    certificate = theirs.create([], 1, "urn:client")
    ours.file(expired.create([], 0, "urn:client"), "trusted")

    async def connect(url, store):
        client = Client(url, timeout=30)
        client.application_uri = "urn:client"
        await client.set_security(SecurityPolicyBasic256Sha256, str(store.own), str(store.key))
        async with client:
            return await client.get_namespace_index("urn:hypotwin")

    async with serve(hub_at(tmp_path / "site")) as url:
        for store in (theirs, expired):
            with pytest.raises(ua.uaerrors.BadSecurityChecksFailed):
                await connect(url, store)
        assert list(ours.listed("rejected").values()) == [certificate]
        ours.file(certificate, "trusted")
        assert await connect(url, theirs) == 2

        # With no certificate, on the plain channel that discovery must leave open.
        plain = Client(url, timeout=30)
        await plain.connect_socket()
        await plain.send_hello()
        await plain.open_secure_channel()
        assert {endpoint.SecurityMode for endpoint in await plain.get_endpoints()} == {
            ua.MessageSecurityMode.SignAndEncrypt
        }
        await plain.uaclient.create_session(ua.CreateSessionParameters(RequestedSessionTimeout=10000))
        with pytest.raises(ua.uaerrors.BadSecurityChecksFailed):
            await plain.uaclient.activate_session(
                ua.ActivateSessionParameters(UserIdentityToken=ua.AnonymousIdentityToken())
            )
        with pytest.raises(ua.UaStatusCodeError):
            await plain.nodes.server.read_browse_name()
        plain.disconnect_socket()


async def test_encryption_without_a_certificate_says_how_to_make_one(tmp_path):
    with pytest.raises(InputError, match="hypotwin opcua certificate"):
        await serve(hub_at(tmp_path)).__aenter__()


def test_any_address_but_loopback_is_encrypted_unless_the_file_opts_out(tmp_path):
    def settings(text):
        (tmp_path / "site.toml").write_text(f"[opcua]\n{text}")
        return load_site(tmp_path / "site.toml").opcua

    assert [
        settings(f'host = "{host}"').encrypted
        for host in ("127.0.0.1", "::1", "localhost", "0.0.0.0", "press-3")
    ] == [False] * 3 + [True] * 2
    assert load_site(EXAMPLES / "sites/plant.toml").opcua.encrypted
    assert not settings('host = "0.0.0.0"\nsecurity = "none"').encrypted
    with pytest.raises(InputError, match="in clear"):
        settings('host = "0.0.0.0"\nsecurity = "none"\nanonymous = false')


def test_secrets_are_hashed_private_and_never_replaced_unasked(cli, tmp_path, monkeypatch):
    folder = ("--data-dir", tmp_path)
    monkeypatch.setattr("sys.stdin", io.StringIO("short\na long secret\n"))
    assert [cli("user", "add", "Jörg", *folder).status for _ in range(2)] == [2, 0]
    assert cli("user", "list", "--json", *folder).json == [{"name": "Jörg", "role": "viewer"}]
    assert "secret" not in json.dumps(json.loads((tmp_path / "users.json").read_text()))
    assert [Users(tmp_path).verify("Jörg", word) for word in ("a long secret", "a long secreT")] == [
        "viewer",
        None,
    ]
    assert [cli("opcua", "certificate", *folder).status for _ in range(2)] == [0, 2]
    for secret in ("users.json", "pki/server-key.pem"):
        assert stat.S_IMODE((tmp_path / secret).stat().st_mode) == 0o600
    assert [cli("user", "remove", "Jörg", *folder).status for _ in range(2)] == [0, 2]


def test_the_exported_node_set_loads_into_another_server(cli, tmp_path):
    assert (
        cli(
            "opcua", "export", DEMO_PRESS, "--nodeset", tmp_path / "n.xml", "--tags", tmp_path / "t.csv"
        ).status
        == 0
    )
    tags = {
        row["NodeId"]: row
        for row in csv.DictReader((tmp_path / "t.csv").read_text(encoding="utf-8").splitlines())
    }
    position = tags["nsu=urn:hypotwin;s=demo.Slide4.Position"]
    assert [position[key] for key in ("DataType", "Unit", "High")] == ["Double", "mm", "40.0"]

    async def load():
        server = Server()
        await server.init()
        await Companions.load(server)
        await server.import_xml(str(tmp_path / "n.xml"), auto_load_definitions=False)
        space = await server.get_namespace_index("urn:hypotwin")
        return await server.get_node(f"ns={space};s=demo.Slide4.Position.EURange").read_value()

    assert asyncio.run(load()) == ua.Range(0, 40)
