"""`hypotwin live`, against real twins and the real web server."""

import asyncio
import io

import pytest

from tests.twin.web.bench import Machine, add_users, bench, renamed
from twin.cli._live_client import connect
from twin.errors import InputError
from twin.gateway.opcua import Certificates
from twin.settings import Site


@pytest.fixture
def live(cli, monkeypatch):
    async def call(*arguments, user=None, password=None):
        monkeypatch.setattr("sys.stdin", io.StringIO(password or f"{user}'s password\n"))
        return await asyncio.to_thread(cli, "live", *arguments, *(["--user", user] if user else []))

    return call


async def test_an_operator_sees_an_alarm_acknowledges_it_and_teaches(live, demo, tmp_path, until):
    add_users(tmp_path)
    async with bench(tmp_path, machine := Machine(demo, simulated=False)) as twin:
        url = ("--url", twin.url)
        await until(lambda: twin.snapshot() and twin.snapshot().counters.good > 4)
        assert ((well := await live("status", *url)).status, well.out.count(": ok, dead centre")) == (0, 4)
        machine.shifts[3] = 0.2e-3
        await until(lambda: twin.snapshot().alarm_active)
        assert (ill := await live("status", *url, "--json")).status == 1
        assert [slide["state"] for slide in ill.json["slides"]] == ["ok", "ok", "alarm", "ok"]

        for who, words in (
            ({}, "add --user"),
            ({"user": "viewer"}, "a viewer may only look"),
        ):
            assert words in (await live("acknowledge", *url, **who)).err
        assert not any(alarm.acknowledged for alarm in twin.snapshot().alarms)
        assert (await live("acknowledge", ill.json["alarms"][0]["id"], *url, user="operator")).status == 0
        await until(lambda: any(alarm.acknowledged for alarm in twin.snapshot().alarms))

        teach = ("teach", "M8", "--strokes", 4, *url)
        assert "add --absorb" in (await live(*teach, user="operator")).err
        assert "slide 3 absorbed: dead centre +0.2" in (await live(*teach, "--absorb", user="operator")).out
        await until(lambda: twin.snapshot().job == "M8")
        assert "with --replace" in (await live(*teach, "--absorb", user="operator")).err
        assert "the jobs are: M8" in (await live("job", "M9", *url, user="operator")).err
        for action in (("job", ""), ("set-up", "on"), ("note", "new punch", "--repair")):
            assert (await live(*action, *url, user="operator")).status == 0
        await until(lambda: twin.snapshot().set_up and twin.snapshot().job is None)

        machine.awake.clear()
        await until(lambda: not twin.hub.presses["demo"].fresh)
        assert ((silent := await live("status", *url)).status, "NOT MONITORED" in silent.err) == (2, True)


async def test_the_site_file_finds_a_twin_with_tls_and_several_presses(live, demo, tmp_path, until):
    add_users(tmp_path)
    (ours := Certificates(tmp_path)).create([], 1)
    (others := Certificates(tmp_path / "other")).create([], 1)
    machines = Machine(demo), Machine(renamed(demo, "two"))
    async with bench(tmp_path, *machines, certificate=ours.own, key=ours.key, sign_in_to_view=True) as twin:
        await until(lambda: twin.snapshot("two"))
        text = f"[http]\nport = {twin.url.rpartition(':')[2].strip('/')}\ncertificate = '{{}}'"
        (site := tmp_path / "site.toml").write_text(text.format(ours.own))
        status = ("status", "--site", site)
        assert "without a sign-in" in (await live(*status)).err
        assert "name one of demo, two" in (await live(*status, user="viewer")).err
        assert (await live(*status, "--press", "two", user="viewer")).out.startswith("two: ")
        site.write_text(text.format(others.own))
        assert "not the one in the site file" in (await live(*status, user="viewer")).err


async def test_no_twin_and_a_bad_address_are_messages(live, free_port):
    for url, words in ((f"http://127.0.0.1:{free_port()}", "no twin answers"), ("127.0.0.1:x", "--url")):
        outcome = await live("status", "--url", url)
        assert (outcome.status, words in outcome.err) == (2, True)


async def test_a_password_is_not_sent_to_another_computer_without_tls(monkeypatch):
    monkeypatch.delattr("aiohttp.ClientSession")  # so that nothing can be sent, whatever the outcome
    with pytest.raises(InputError, match="not sent over a network without TLS"):
        await connect(Site(), "http://press.invalid:8080", None, ("ada", "a long secret")).__aenter__()
