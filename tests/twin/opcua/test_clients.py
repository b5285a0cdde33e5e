"""Many clients on one server: passwords, rights that change, caps, and what an administrator sees of it."""

import asyncio
import gc
import logging
import time
import weakref
from dataclasses import replace

import pytest
import pytest_asyncio
from asyncua import ua

from tests.twin.opcua.targets import ALARM, BOX, METHOD, NUMBER, TEXT, Ours
from tests.twin.opcua.wire import PASSWORD, SERVER, Wire, element, event_filter, field, outcome
from twin.gateway.access import _access, _audit
from twin.gateway.opcua.stack._requests import Clock
from twin.gateway.users import Role, Users

pytestmark = pytest.mark.asyncio(loop_scope="module")
PANEL, LAPTOP = "127.0.0.2", "127.0.0.3"


@pytest_asyncio.fixture(scope="module", loop_scope="module")
async def served(tmp_path_factory):
    async with Ours.serving(tmp_path_factory.mktemp("site"), max_sessions=6, max_items=4) as target:
        yield target


@pytest_asyncio.fixture(loop_scope="module")
async def server(served):
    await served.reset()
    served.hub.access.audit.__init__()
    served.hub.access._attempts.clear()
    served.hub.access._right.clear()
    return served


@pytest.fixture
def hashed(monkeypatch):
    """The passwords that were really checked. The pause after a wrong one outlasts the test."""
    passwords = []
    monkeypatch.setattr(_access, "PAUSE", 1000)
    monkeypatch.setattr(
        Users, "verify", lambda _, name, given: passwords.append(given) or (given == PASSWORD or None)
    )
    return passwords


async def try_password(server, source, user, password):
    return await outcome((await server.wire(source)).session(user, password))


async def test_a_wrong_password_slows_its_own_source_and_user_alone(server, hashed, until):
    assert await try_password(server, PANEL, "operator", "guess") == "BadUserAccessDenied"
    guesses = [asyncio.create_task(try_password(server, PANEL, "operator", f"guess {n}")) for n in range(20)]
    await until(lambda: sum(len(channel.tasks) for channel in server.stack.channels.all) == 20)
    assert await try_password(server, LAPTOP, "operator", PASSWORD) == "Good"
    assert await try_password(server, PANEL, "colleague", PASSWORD) == "Good"
    assert await try_password(server, "127.0.0.4", "operator", PASSWORD) == "Good"
    guesses.append(asyncio.create_task(try_password(server, PANEL, "operator", PASSWORD)))
    await until(lambda: sum(len(channel.tasks) for channel in server.stack.channels.all) == 21)
    assert hashed == ["guess", PASSWORD, PASSWORD] and not any(guess.done() for guess in guesses)
    await server.reset()
    assert set(await asyncio.gather(*guesses)) == {"closed"}


async def test_an_old_panel_s_retries_keep_nobody_out_and_are_logged_once(
    server, hashed, monkeypatch, caplog
):
    monkeypatch.setattr(_access, "PAUSE", 0.01)
    caplog.set_level(logging.WARNING, "hypotwin.access")
    retries = [try_password(server, PANEL, "operator", "last year's") for _ in range(40)]
    *refused, right = await asyncio.gather(*retries, try_password(server, PANEL, "operator", PASSWORD))
    assert (set(refused), right, sorted(hashed)) == (
        {"BadUserAccessDenied"},
        "Good",
        [PASSWORD, "last year's"],
    )
    audit, line = server.hub.access.audit, f"OPC UA refused the user 'operator' of 'urn:test' from {PANEL}"
    assert audit.refusals == {("opcua", "wrong-password", PANEL): 40}
    monkeypatch.setattr(_audit, "_REPEAT_AFTER", 0)
    audit.sum_up()
    assert caplog.messages == [f"{line}: wrong-password", f"{line}: wrong-password (39 more times)"]


async def test_no_client_can_fill_the_log_or_the_metrics_or_forge_a_line(caplog):
    audit = _audit.Audit()
    for number in range(5000):
        for source in ("10.0.0.1", f"10.1.{number // 250}.{number % 250}"):
            audit.refuse(
                "opcua", source, f"user {number}\nINFO forged", _audit.Refused(_audit.Refusal.IDENTITY)
            )
    assert sum(audit.refusals.values()) == 10_000 and len(audit.refusals) == 101
    assert 100 < len(caplog.messages) < 150 and "\n" not in "".join(caplog.messages)


async def test_an_open_session_has_its_user_s_present_role_until_the_password_changes(server, caplog):
    caplog.set_level(logging.INFO, "hypotwin.access")
    session, bystander = await server.session("colleague"), await server.session("operator")
    await session.subscribe(interval=60_000)
    waiting = asyncio.ensure_future(outcome(session.publish()))
    for role, status in ((Role.VIEWER, "BadUserAccessDenied"), (Role.OPERATOR, "Good")):
        server.users.add("colleague", PASSWORD, role)
        assert await outcome(session.call(BOX, METHOD)) == status
    assert (await session.call(BOX, METHOD)).OutputArguments[0].Value == "colleague"
    server.users.add("colleague", "another secret", Role.OPERATOR)
    assert await waiting == "BadSessionClosed"  # with no request of its own to bring that about
    assert server.stack.subscriptions.all == {} and await outcome(bystander.read()) == "Good"
    server.restore_user("colleague")
    assert [message.rpartition("127.0.0.1")[2] for message in caplog.messages] == [
        *("", ""),
        ": not-an-operator: Act",
        ": user-changed",
    ]


async def test_vanished_clients_make_room_and_an_operator_never_waits_for_that(server):
    polling = await server.session(application="urn:scada")
    for number in range(2, 7):
        await server.session(source=f"127.0.0.{number}")
    assert await outcome(server.session(source="127.0.0.9")) == "BadTooManySessions"
    assert server.stack.sessions.full
    for _ in range(3):
        for number in range(10, 16):  # more than have places of their own, with nobody silent for long
            await polling.read()
            operator = await server.session("operator", f"127.0.0.{number}")
            assert await outcome(operator.call(BOX, METHOD)) == "Good"
        Clock.skipped += 2.1
        assert await outcome(polling.read()) == "Good"
    Clock.skipped += 10
    await polling.read()
    assert await outcome(server.session(source="127.0.0.9")) == await outcome(polling.read()) == "Good"
    assert len(server.stack.sessions.activated) == 6  # the operators' places are free again
    await server.outlast(120)
    assert server.stack.sessions.activated == [] and not server.stack.sessions.full


@pytest.mark.parametrize("on_one_channel", [True, False])
async def test_one_client_cannot_take_every_session(server, on_one_channel):
    slow = await server.session(source=LAPTOP)
    Clock.skipped += 30
    wire, source = await server.wire(), "127.0.0.1" if on_one_channel else PANEL
    greedy = [
        await outcome(wire.session() if on_one_channel else server.session(source=source)) for _ in range(8)
    ]
    assert greedy == ["Good"] * 5 + ["BadTooManySessions"] * 3
    assert (
        await outcome(slow.read()) == await outcome(server.session()) == await outcome(slow.read()) == "Good"
    )


async def test_one_client_cannot_have_items_without_end(server):
    session, made = await server.session(), []
    for number in [await session.subscribe() for _ in range(6)]:
        made += [await outcome(session.monitor(number, NUMBER)) for _ in range(5)]
    assert (made.count("Good"), set(made)) == (20, {"Good", "BadTooManyMonitoredItems"})
    other = await server.session(source=PANEL)
    assert await outcome(other.monitor(await other.subscribe(), NUMBER)) == "Good"


async def test_a_message_lost_with_its_cable_is_republished_on_the_new_channel(server):
    session = await server.session(lasting=120_000)
    await session.monitor(number := await session.subscribe(), NUMBER)
    lost = (await session.publish()).NotificationMessage
    await server.set(NUMBER, 1.0)
    await server.outlast(60)
    await (again := session.on(await server.wire())).activate()
    await server.outlast(100)
    assert await outcome(session.read()) in ("closed", "BadTimeout")
    assert await again.values() == [1.0]
    assert await again.ask("Republish", number, lost.SequenceNumber) == lost


@pytest.mark.parametrize(("asked", "interval"), [(0, 0.001), (10, 0.01)])
async def test_messages_come_no_faster_than_their_interval_and_lose_nothing(server, asked, interval):
    session = await server.session()
    began = time.time()
    await session.monitor(await session.subscribe(asked, keep_alive=60_000), NUMBER)
    while not (await session.publish()).NotificationMessage.NotificationData:
        pass
    for number in range(1, 21):
        await server.set(NUMBER, float(number))
        message = (await session.publish()).NotificationMessage
        assert [each.Value.Value.Value for each in message.NotificationData[0].MonitoredItems] == [number]
    assert message.PublishTime.timestamp() - began >= 20 * interval


async def test_a_client_that_stops_reading_is_sent_no_more_and_leaves_nothing_behind(server, until):
    deaf, other = await server.session("operator"), await server.session(source=PANEL)
    await server.set(TEXT, "x" * 1_000_000)
    assert len(await deaf.value(TEXT)) == 1_000_000
    assert (
        await outcome(deaf.ask("Read", NodesToRead=[ua.ReadValueId(TEXT, 13)] * 5)) == "BadResponseTooLarge"
    )
    await deaf.monitor(await deaf.subscribe(), NUMBER)
    channel = weakref.ref(server.stack.sessions.named(deaf.token).channel)
    deaf.wire.transport.pause_reading()
    asked = [asyncio.ensure_future(outcome(deaf.read(TEXT))) for _ in range(100)]
    await until(lambda: not channel().writable)
    for _ in range(100):
        assert await outcome(other.read()) == "Good"
    assert channel()._writer.transport.get_write_buffer_size() < 1_500_000
    await server.reset()
    await asyncio.gather(*asked)
    await until(lambda: not server.stack.channels.all)
    gc.collect()
    assert channel() is None and not server.stack.space.tags[NUMBER].watchers


@pytest.mark.parametrize(
    ("most", "length", "pages"), [(2, 1, [2, 2, 1]), (0, 900_000, [2, 2, 1]), (0, 1, [5])]
)
async def test_what_does_not_fit_a_message_follows_in_the_next(server, most, length, pages):
    session = await server.session()
    number = (await session.ask("CreateSubscription", 10, 10**5, 10**4, most, False)).SubscriptionId
    await server.set(TEXT, "0" * length)
    await session.monitor(number, TEXT)
    for digit in "1234":
        await server.set(TEXT, digit * length)
    await session.ask("SetPublishingMode", True, [number])
    found = []
    while sum(map(len, found)) < 5:
        result = await session.publish()
        for data in result.NotificationMessage.NotificationData:
            found.append([each.Value.Value.Value[0] for each in data.MonitoredItems])
            assert result.MoreNotifications == (found[-1][-1] != "4")
    assert (list(map(len, found)), "".join(map("".join, found))) == (pages, "01234")


async def test_a_channel_lasts_as_long_as_it_is_renewed(server):
    session = await server.session(lasting=120_000)
    renewal = replace(Wire.channel(ua.MessageSecurityMode.None_), RequestType=1, RequestedLifetime=60_000)
    for _ in range(3):
        await session.wire.open_secure_channel(renewal)
        await server.outlast(70)
        assert await outcome(session.read()) == "Good"
    await server.outlast(10)
    assert await outcome(session.read()) in ("closed", "BadSecureChannelTokenUnknown")


NULL = element("Equals", field("Comment"), "")  # a field that these alarms do not have
SEVERITY = field("Severity")


@pytest.mark.parametrize(
    ("elements", "passed"),
    [
        ([element("Between", SEVERITY, "400", 799.5)], [400]),
        ([element("InList", SEVERITY, 1, "800")], [800]),
        ([element("Equals", field("ActiveState/Id"), "true")], [400, 800]),
        ([element("Equals", field("EventType"), ALARM.to_string())], [400, 800]),
        ([element("Equals", field("Message"), ua.LocalizedText("5% [low]", "en"))], [400]),
        ([element("Like", field("Message"), r"_\% \[[^h]%")], [400]),
        ([element("Like", field("Message"), "*")], []),
        ([element("Equals", ua.ElementOperand(1), 32), element("BitwiseAnd", SEVERITY, 32)], [800]),
        ([element("Like", ua.ElementOperand(1), "8%"), element("Cast", SEVERITY, ua.NodeId(12))], [800]),
        ([element("Not", ua.ElementOperand(1)), NULL], []),
        (
            [
                element("Or", ua.ElementOperand(1), ua.ElementOperand(2)),
                NULL,
                element("LessThan", SEVERITY, 500),
            ],
            [400],
        ),
        ([element("IsNull", field("Severity", ua.ObjectIds.AuditEventType))], [400, 800]),
        ([element("Not", ua.ElementOperand(0))], "BadFilterOperandInvalid"),
        ([element("GreaterThan", field("Time"), "yesterday")], "BadFilterOperandInvalid"),
        ([element("Equals", field("EventType"), 2915)], "BadFilterOperandInvalid"),
        ([element("Equals", SEVERITY)], "BadFilterOperandCountMismatch"),
    ],
)
async def test_a_where_clause_is_evaluated_or_refused_with_its_place(server, elements, passed):
    session, wanted = await server.session(), event_filter(*elements, select=("Severity", "Absent"))
    created = await session.monitor(await session.subscribe(), SERVER, attribute=12, Filter=wanted)
    assert [code.name for code in created.FilterResult.SelectClauseResults] == ["Good", "BadNodeIdUnknown"]
    if isinstance(passed, str):
        assert created.StatusCode.name == "BadEventFilterInvalid"
        assert created.FilterResult.WhereClauseResult.ElementResults[0].StatusCode.name == passed
        return
    await server.alarm("5% [low]", 400)
    await server.alarm("9% [high]", 800)
    assert [each.EventFields[0].Value for each in await session.news()] == passed
