"""A press, its twin and its operator: what the soak and the kill campaign share."""

import asyncio
import time
import traceback
from contextlib import asynccontextmanager
from random import Random

from asyncua import ua

from tests.running import Running
from tests.soak.press import NAME, Press
from tests.soak.timeline import Timeline, clock
from tests.twin.opcua.wire import PASSWORD, Wire
from twin.gateway.users import Role, Users
from twin.store import History

JOB, TAUGHT_STROKES = "bracket", 60


def node(name=""):
    return ua.NodeId(f"{NAME}.{name}" if name else NAME, 2)


def say(text):
    print(f"{clock(time.time())} {text}", flush=True)


async def call(session, method, *arguments):
    """The answer of one of the press's methods. A whole number is a UInt32."""
    given = [ua.Variant(each, ua.VariantType.UInt32 if type(each) is int else None) for each in arguments]
    result = await session.call(node(), node(method), *given)
    result.StatusCode.check()
    return result.OutputArguments[0].Value


class Shop:
    pause = 2.0
    """Seconds for which the press stands after the twin has stopped it."""

    def __init__(self, folder, seed, ports=(0, 0)):
        self.folder, self.seed, self.random, self.ports = folder, seed, Random(seed), ports
        self.timeline, self.history = Timeline(), History(folder / "data/presses" / NAME)
        self.press, self.twin, self.output = Press(self.timeline, self.pause), None, ""
        Users(folder / "data").add("operator", PASSWORD, Role.OPERATOR)

    def launch(self):
        self.twin = Running(self.folder, "press.toml", opcua_port=self.ports[0], http_port=self.ports[1])

    async def sweep(self):
        """End what is left of the twin, and keep its log."""
        if self.twin is not None:
            twin, self.twin = self.twin, None
            await asyncio.to_thread(twin.__exit__)
            self.output += twin.output
            with (self.folder / "twin.log").open("a", encoding="utf-8") as log:
                log.write(twin.output)

    async def close(self):
        self.timeline.ended = time.time()
        async with self.attempt("the twin's last stop", 120):
            if self.twin is not None:
                await asyncio.sleep(1)  # for the last stroke's verdict
                if status := await asyncio.to_thread(self.twin.end):
                    self.timeline.fail(f"the twin ended with status {status}")
        await self.sweep()
        await asyncio.sleep(0.5)  # for its truth
        await self.press.end()
        self.timeline.read(self.history)
        self.timeline.save(self.folder / "timeline.json")

    @asynccontextmanager
    async def attempt(self, what, seconds):
        """An error or a hang is a failure, after which the campaign goes on."""
        try:
            async with asyncio.timeout(seconds):
                yield
        except Exception as error:
            self.timeline.fail(f"{what}: {error!r:.300}")
            traceback.print_exc()

    async def within(self, seconds, condition):
        deadline = time.monotonic() + seconds
        while not condition():
            if time.monotonic() > deadline:
                return False
            await asyncio.sleep(0.05)
        return True

    async def expect(self, what, condition, seconds=30):
        if not await self.within(seconds, condition):
            self.timeline.fail(f"waited {seconds} s in vain for {what}")

    async def url(self):
        """Of the twin's OPC UA server, once it listens."""
        twin = self.twin
        await self.within(90, lambda: "OPC UA: opc" in twin.output or twin.process.poll() is not None)
        if "OPC UA: opc" not in twin.output:
            raise RuntimeError(f"the twin did not start: {twin.output[-250:]}")
        return twin.opcua

    async def sign_in(self):
        """An operator's session, once the monitor is at work."""
        wire = await Wire.open(await self.url())
        session = await wire.session("operator", application="urn:setter")
        while isinstance(await session.value(node("Heartbeat")), str):  # noqa: ASYNC110
            await asyncio.sleep(0.02)
        return session

    async def commission(self):
        """Teach the press in set-up mode, as a setter would, and put it into production."""
        say(f"starting the press and the twin; the evidence goes to {self.folder}")
        await self.press.start(self.folder, self.seed)
        self.launch()
        async with asyncio.timeout(400):
            session = await self.sign_in()
            await call(session, "SetUp", True)
            await self.press.do("run")
            await asyncio.sleep(3)
            while await session.value(node("Job")) != JOB:
                say(await call(session, "Teach", JOB, TAUGHT_STROKES))
                await asyncio.sleep(1)
                while await session.value(node("Teaching")):  # noqa: ASYNC110
                    await asyncio.sleep(0.5)
                say(await call(session, "TeachResult"))
            await call(session, "SetUp", False)
            while await session.value(node("Slide1.State")) != "ok":  # noqa: ASYNC110
                await asyncio.sleep(0.2)
            await session.close()
            session.wire.disconnect_socket()
        self.timeline.began = time.time()
