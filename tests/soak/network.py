"""What a plant's network and its people do to the OPC UA server, while SCADA and an operator need it."""

import asyncio
import itertools
import math
import time
from collections import Counter
from contextlib import asynccontextmanager, contextmanager, suppress
from pathlib import Path

from asyncua import ua

from tests.soak.shop import node, say
from tests.soak.timeline import clock
from tests.twin.opcua.wire import PASSWORD, Wire, outcome

STEADY = Path(__file__).parents[1] / "twin/opcua/node/steady.js"
WAYS = ("poll", "subscribe")
LONGEST_GAP = 3.0  # seconds without data, or for an operator to get in; clients commonly give up after 4 or 5
TO_RECOVER = 20.0  # seconds from a cut or a restart, of which node-opcua needs 4 to 8 to notice
PRESS, ACKNOWLEDGE, HEARTBEAT = map(node, ("", "AcknowledgeAll", "Heartbeat"))


class Cable:
    """A relay on loopback. A cut silences the connections of that moment, and tells neither end."""

    def __init__(self, port):
        self._port, self._live = port, set()

    async def lay(self):
        self._server = await asyncio.start_server(self._join, "127.0.0.1", 0)
        return f"opc.tcp://127.0.0.1:{self._server.sockets[0].getsockname()[1]}"

    def cut(self):
        """Gives the ports from which the server still sees them connected."""
        ports = {writer.get_extra_info("sockname")[1] for writer in self._live}
        self._live = set()
        return ports

    async def _join(self, from_client, to_client):
        with suppress(OSError, asyncio.CancelledError):
            from_server, to_server = await asyncio.open_connection("127.0.0.1", self._port)
            self._live.add(to_server)

            async def pass_on(reader, writer):
                with suppress(OSError):
                    while data := await reader.read(65536):
                        if to_server in self._live:
                            writer.write(data)
                if to_server in self._live:
                    writer.close()

            await asyncio.gather(pass_on(from_client, to_server), pass_on(from_server, to_client))
            self._live.discard(to_server)
            to_server.close()
        to_client.close()


class Network:
    def __init__(self, campaign):
        self._campaign, port = campaign, campaign.ports[0]
        self._url, self._cable = f"opc.tcp://127.0.0.1:{port}", Cable(port)
        self._heard, self._sessions = dict.fromkeys(WAYS, -math.inf), {}
        self._excused_until, self._clients, self._tasks = math.inf, [], []
        self.longest_gap, self.slowest_entry, self.slowest_return = dict.fromkeys(WAYS, 0.0), 0.0, 0.0
        self.entries, self.wrong, self.vanished = Counter(), Counter(), 0
        self._server_is_up, self._breaks, self._slowest = True, 0, ""

    async def start(self):
        url, pipe = await self._cable.lay(), asyncio.subprocess.PIPE
        for way in WAYS:
            client = await asyncio.create_subprocess_exec("node", STEADY, url, way, stdin=pipe, stdout=pipe)
            self._clients.append(client)
            self._tasks.append(asyncio.create_task(self._listen(way, client.stdout)))
        await self._campaign.expect("the first data", lambda: len(self._sessions) == len(WAYS), 60)
        self._excused_until = time.monotonic()
        self._tasks += map(asyncio.create_task, (self._time_gaps(), self._be_an_operator()))

    async def end(self):
        for task in self._tasks:
            task.cancel()
        for client in self._clients:
            with suppress(ProcessLookupError):
                client.kill()
            await asyncio.wait_for(client.wait(), 30)

    @asynccontextmanager
    async def interrupted(self, *, server_too=True):
        """No data is owed in the block, nor until both clients are back, which they must be in time."""
        self._excused_until, self._server_is_up = math.inf, not server_too
        self._breaks += server_too
        try:
            yield
            since = time.monotonic()

            def back():
                return min(self._heard.values()) > since + 0.5  # what was on its way does not count

            await self._campaign.expect("both clients' data after a break", back, TO_RECOVER)
            self.slowest_return = max(self.slowest_return, time.monotonic() - since)
        finally:
            self._excused_until, self._server_is_up = time.monotonic(), True

    async def cut_cable(self):
        before = dict(self._sessions)
        with self._wrong_passwords():
            async with self.interrupted(server_too=False):
                dead = self._cable.cut()
            if self._sessions != before:
                self._campaign.timeline.fail("a session did not outlive its cable")
            await self._reaped(dead, "the cut sockets")

    async def vanish(self):
        """Of 200 clients, from few addresses and from many, none says another word or takes another byte."""

        async def one(number):
            await asyncio.sleep(number / 50)
            wires.append(
                wire := await Wire.open(self._url, f"127.0.1.{number}" if number % 2 else "127.0.0.1")
            )
            if number % 5:  # the others lose power before they have a session
                session = await wire.session("operator" if number % 5 == 1 else None, lasting=10_000)
                if number % 5 > 2:
                    await session.monitor(await session.subscribe(100), HEARTBEAT)
                    await session.publish()

        wires = []
        with self._wrong_passwords():
            await asyncio.gather(*map(one, range(1, 201)), return_exceptions=True)
            silent = [wire.transport for wire in wires if wire.transport]
            for transport in silent:
                transport.pause_reading()
            self.vanished += len(wires)
            await self._reaped(
                {each.get_extra_info("sockname")[1] for each in silent}, "the vanished sockets"
            )
        for transport in silent:
            transport.abort()

    async def wrong_password(self):
        with self._wrong_passwords():
            await asyncio.sleep(8)

    def checks(self, done):
        for way, gap in self.longest_gap.items():
            yield gap < LONGEST_GAP, f"the longest wait for data of the client that does {way}: {gap:.2f} s"
        yield (
            self.slowest_return < TO_RECOVER,
            f"both were back within {self.slowest_return:.1f} s of any break",
        )
        entries = (
            f"an operator's sign-ins and calls: {dict(self.entries)}, the slowest {self.slowest_entry:.2f} s"
            f" ({self._slowest})"
        )
        yield set(self.entries) == {"Good"} and self.slowest_entry < LONGEST_GAP, entries
        if done["vanish"]:
            yield self.vanished == 200 * done["vanish"], f"{self.vanished} clients connected and vanished"
        if self.wrong or done["wrong_password"]:
            logged = self._campaign.output.count("wrong-password")
            passed = set(self.wrong) == {"BadUserAccessDenied"} and 0 < logged < self.wrong.total() / 10
            yield passed, f"wrong passwords: {dict(self.wrong)}, in {logged} lines of the log"

    async def _reaped(self, ports, what):
        def gone():
            held = self._campaign.twin.gateway.net_connections()
            return not ports & {each.raddr.port for each in held if each.raddr}

        await self._campaign.expect(f"the server to close {what}", gone, 25)

    @contextmanager
    def _wrong_passwords(self):
        """An old panel with the operator's address and name, ten times a second; a guesser elsewhere."""

        async def attempt(source, password):
            self.wrong[await self._enter(source, password)] += 1

        async def keep_trying():
            async with asyncio.TaskGroup() as attempts:
                for number in itertools.count():
                    attempts.create_task(attempt("127.0.0.1", "last year's"))
                    attempts.create_task(attempt("127.0.0.2", f"guess {number}"))
                    await asyncio.sleep(0.1)

        trying = asyncio.create_task(keep_trying())
        try:
            yield
        finally:
            trying.cancel()

    async def _enter(self, source, password, reached=lambda stage: None):
        async def sign_in_and_call():
            wires.append(wire := await Wire.open(self._url, source))
            reached("connected")
            session = await wire.session("operator", password, application="urn:desk")
            reached("signed in")
            result = await session.call(PRESS, ACKNOWLEDGE, ua.Variant(""))
            reached("answered")
            await session.close()
            return result

        wires = []
        try:
            return await asyncio.wait_for(outcome(sign_in_and_call()), 60)
        except (OSError, ua.UaError) as error:
            return type(error).__name__
        finally:
            for wire in wires:
                wire.disconnect_socket()

    async def _be_an_operator(self):
        def reached(stage):
            stages.append(f"{stage} after {time.monotonic() - began:.2f} s")

        while True:
            began, owed, breaks, stages = time.monotonic(), self._server_is_up, self._breaks, []
            result = await self._enter("127.0.0.1", PASSWORD, reached)
            if owed and self._breaks == breaks:
                self.entries[result] += 1
                if (took := time.monotonic() - began) > self.slowest_entry:
                    self.slowest_entry, self._slowest = took, f"at {clock(time.time())}: {', '.join(stages)}"
                    if took > LONGEST_GAP / 10:
                        say(f"so far: the slowest operator took {took:.2f} s, {self._slowest}")
            await asyncio.sleep(1)

    async def _listen(self, way, lines):
        async for line in lines:
            if line.startswith(b"DATA "):
                self._heard[way], self._sessions[way] = time.monotonic(), line

    async def _time_gaps(self):
        while True:
            await asyncio.sleep(0.1)
            for way, heard in self._heard.items():
                gap = time.monotonic() - max(heard, self._excused_until)
                self.longest_gap[way] = max(self.longest_gap[way], gap)
