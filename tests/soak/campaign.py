"""A very bad shift for a twin that watches an elastic press through emulated devices."""

import asyncio
import json
import signal
import subprocess
import sys
import time
from collections import Counter
from contextlib import suppress
from pathlib import Path

import numpy as np
import psutil
from asyncua import Client

from tests.running import free_port, gone
from tests.soak import checks
from tests.soak.network import Network
from tests.soak.press import DEVICES, RPM
from tests.soak.shop import Shop, node, say
from tests.soak.timeline import Span, clock

NETWORK = ["cut_cable", "vanish", "wrong_password"]
RESTARTS = ["kill_gateway", "kill_twin"]
STEPS = [
    "press_fault",
    "change_speed",
    "unplug",
    "corrupt_bytes",
    "pause_client",
    "kill_client",
    "stall_twin",
]
STEPS += NETWORK + RESTARTS
FAULTS = {
    "dead-centre-shift": (0.3e-3, 0.5e-3),
    "load-deflection": (0.3e-3, 0.5e-3),
    "missing-part": (1.0, 1.0),
    "double-blank": (1e-3, 2e-3),
    "slug": (0.3e-3, 0.5e-3),
    "tool-break": (0.3, 0.5),
    "material": (0.25, 0.4),
}
SPEEDS = (90, 160)  # rpm; the job is taught at 125
OLDEST_GOOD = 1.7  # seconds: a device's 0.5 s, or the gateway's 1 s, of patience, and the way to the client
WATCHED = ["Heartbeat", "Shaft.Angle", "Slide1.MeasuredPosition", "Slide1.Deviation", "Slide1.Force"]
LONG = 600  # seconds, from which a run must have measured memory
UNBROKEN = (0.25, 0.85)  # the share of the run in which no process restarts, so that a leak can show


class Campaign(Shop):
    def __init__(self, folder, seed, seconds, every, steps):
        super().__init__(folder, seed, (free_port(), free_port()))
        self._seconds, self._every, self._steps = seconds, every, steps
        self.good_reads = self.bad_reads = 0
        self.oldest_good, self.usage, self.done = 0.0, [], Counter()
        self._oldest_read = 0.0
        self.client, self.network, self._decks = None, Network(self), {}

    async def conduct(self):
        await self.commission()
        watching = asyncio.create_task(self.watch_as_a_client())
        try:
            await self.start_client()
            await self.network.start()
            await self._take_steps()
        finally:
            watching.cancel()
            self.end_client()
            await self.network.end()

    async def _take_steps(self):
        began = time.monotonic()
        while (share := (time.monotonic() - began) / self._seconds) < 1 or set(self._steps) - set(self.done):
            unbroken, due = UNBROKEN[0] < share < UNBROKEN[1], time.monotonic() + self._every
            if (
                (step := self._draw(self._steps)) in RESTARTS
                and unbroken
                and set(self._steps) - set(RESTARTS)
            ):
                continue
            start, self.done[step] = time.time(), self.done[step] + 1
            say(f"{min(share, 1):4.0%} {step}")
            async with self.attempt(step, 180):
                await getattr(self.network if step in NETWORK else self, step)()
            async with self.attempt(f"the recovery from {step}", 180):
                await self._recover()
                if unbroken:
                    processes = (self.twin.process, self.twin.gateway)
                    self.usage.append(
                        [(p.memory_info().rss / 1e6, p.num_threads(), p.num_fds()) for p in processes]
                    )
            self.timeline.steps.append(Span(start, time.time(), step))
            if not self.done.total() % 10:
                async with self.attempt("the count of progress", 180):
                    await asyncio.to_thread(self._tell_progress)
            await asyncio.sleep(max(due - time.monotonic(), 0.1))

    def _draw(self, choices):
        """In a seeded order, each once before any comes again."""
        deck = self._decks.setdefault(tuple(choices), [])
        deck += [] if deck else self.random.sample(list(choices), len(choices))
        return deck.pop()

    def _tell_progress(self):
        self.timeline.read(self.history)
        self.timeline.save(self.folder / "timeline.json")
        results = [(check, *check(self.timeline)) for check in checks.CHECKS]
        for check, passed, text in results:
            if not passed or check is checks.strokes_judged:
                say(f"so far: {text}")

    async def _recover(self):
        await self.press.do("clear")
        await self.press.do("run")
        if self.twin is None or self.twin.process.poll() is not None:
            self.timeline.fail("the twin has ended by itself")
            await self.start_twin()
        await self.settled()

    async def start_twin(self):
        await self.sweep()
        self.launch()
        await self.start_client()

    async def start_client(self):
        self.end_client()
        self.client = psutil.Popen(
            [sys.executable, Path(__file__).with_name("client.py"), await self.url()],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
        )
        if not await asyncio.wait_for(asyncio.to_thread(self.client.stdout.readline), 60):
            self.timeline.fail("the greedy client could not subscribe")

    def end_client(self):
        if self.client is not None:
            with suppress(psutil.NoSuchProcess):
                self.client.kill()
            self.client.wait(30)
            self.client.stdout.close()
            self.client = None

    async def watch_as_a_client(self):
        """Notes the oldest value that was called Good, and when the twin was seen to be silent."""
        silent_since = None
        while True:
            with suppress(Exception):
                async with Client(f"opc.tcp://127.0.0.1:{self.ports[0]}", timeout=5) as client:
                    nodes = [client.get_node(node(name)) for name in WATCHED]
                    while True:
                        asked = time.time()
                        heartbeat, *values = await client.read_attributes(nodes)
                        if not heartbeat.StatusCode.is_good():
                            silent_since = silent_since or time.time()
                        elif silent_since:
                            self.timeline.silences.append(Span(silent_since, time.time()))
                            silent_since = None
                        ages = [
                            asked - v.SourceTimestamp.timestamp() for v in values if v.StatusCode.is_good()
                        ]
                        if ages and max(ages) > self.oldest_good:
                            self.oldest_good, self._oldest_read = max(ages), asked
                        self.good_reads += len(ages)
                        self.bad_reads += len(values) - len(ages)
                        await asyncio.sleep(0.1)
            silent_since = silent_since or time.time()
            await asyncio.sleep(0.5)

    async def journalled(self, change, kind, since):
        def found():
            return any(row.change == change and row.alarm.kind == kind for row in self.history.journal(since))

        await self.expect(f"{kind} {change}", found)

    async def settled(self):
        """All is well once the latest strokes are judged good."""
        since = time.time()

        def good():
            latest = self.history.strokes(1, since, limit=4, newest_first=True)
            return [row.verdict for row in latest] == ["good"] * 4

        await self.expect("good strokes", good, 60)

    async def press_fault(self):
        """The twin must stop the press through the PLC. The fitter mends it and starts it again."""
        await self.settled()
        cause, since, stops = self._draw(FAULTS), time.time(), len(self.timeline.stops)
        await self.press.do("inject", cause, 1, size=self.random.uniform(*FAULTS[cause]))
        await self.within(10, lambda: len(self.timeline.stops) > stops)
        await self.press.do("clear")
        self.timeline.faults.append(Span(since, time.time(), cause))
        await self.settled()

    async def change_speed(self):
        if self.random.random() < 0.3:
            await self.press.do("stop")
            await asyncio.sleep(3)
        await self.press.do("set_speed", self.random.uniform(*SPEEDS) * RPM)
        await self.press.do("run")
        await asyncio.sleep(4)

    async def unplug(self):
        since, device = time.time(), self._draw(DEVICES)
        await self.press.do("inject", self.random.choice(["unplug", "dropout"]), **DEVICES[device])
        await asyncio.sleep(3)
        await self.press.do("clear")
        self.timeline.unplugged.append(Span(since, time.time(), self.press.ports[device]))
        await self.journalled("cleared", "device-lost", since)

    async def corrupt_bytes(self):
        """TCP lets no corrupt byte through, and the amplifier's values have no check by which to tell one."""
        line = DEVICES[self._draw(["encoder", "laser"])]
        await self.press.do("inject", "corrupt-bytes", size=self.random.uniform(0.001, 0.01), **line)
        await asyncio.sleep(6)

    async def pause_client(self):
        self.client.suspend()
        await self.press_fault()
        await asyncio.sleep(8)
        self.client.resume()

    async def kill_client(self):
        await self.start_client()

    async def stall_twin(self):
        since = time.time()
        async with self.network.interrupted():
            self.twin.process.suspend()
            try:
                await asyncio.sleep(3)
            finally:
                self.twin.process.resume()
        await self.journalled("raised", "overload", since - 1)
        await self.journalled("cleared", "overload", since)

    async def kill_gateway(self):
        starts = self.twin.output.count("OPC UA: opc")
        async with self.network.interrupted():
            self.twin.gateway.kill()
            await self.press_fault()
            await self.expect(
                "the gateway's return", lambda: self.twin.output.count("OPC UA: opc") > starts, 60
            )
        await self.start_client()

    async def kill_twin(self):
        async with self.network.interrupted():
            gateway = self.twin.gateway
            await asyncio.to_thread(self.twin.end, signal.SIGKILL)
            await self.expect("the gateway to follow its monitor", lambda: gone(gateway), 10)
            await self.start_twin()

    def judges(self):
        """Each gives rows of (passed, what was measured), with None where nothing could be."""
        yield from (lambda check=check: [check(self.timeline)] for check in checks.CHECKS)
        yield from (self._freshness, lambda: self.network.checks(self.done), self._leaks, self._replay)

    def _freshness(self):
        reads = f"{self.good_reads} Good and {self.bad_reads} Bad reads"
        outages = {"unplug", "stall_twin"} & set(self.done)
        yield (
            bool(self.bad_reads or not outages) and 0 < self.oldest_good < OLDEST_GOOD,
            f"{reads}, the oldest Good {self.oldest_good:.2f} s (at {clock(self._oldest_read)})",
        )

    def _leaks(self):
        if len(self.usage) < 9:
            yield None if self._seconds < LONG else False, "too few steps to show that memory is flat"
            return
        # The first third lets caches fill.
        _, earlier, later = (np.median(part, axis=0) for part in np.array_split(np.array(self.usage), 3))
        for name, before, after in zip(("monitor", "gateway"), earlier, later, strict=True):
            units = ("MB", "threads", "descriptors")
            text = ", ".join(
                f"{a:.0f} to {b:.0f} {what}" for a, b, what in zip(before, after, units, strict=True)
            )
            yield (after - before <= (0.03 * before[0], 2, 2)).all(), f"{name}: {text}"

    def _replay(self):
        say("reading the recordings")
        recordings = self.history.folder / "recordings"
        command = [sys.executable, "-m", "twin", "analyze", "press.toml", recordings, "--json"]
        run = subprocess.run(command, cwd=self.folder, capture_output=True, timeout=300 + self._seconds / 2)
        (self.folder / "replayed.json").write_bytes(run.stdout or run.stderr)
        alarms = [alarm for alarm in json.loads(run.stdout)["alarms"] if not alarm.get("carried_over")]
        again = [alarm["kind"] for alarm in alarms if alarm["kind"] in checks.OF_THE_PRESS]
        live = [alarm.kind for alarm in self.timeline.alarms if alarm.kind in checks.OF_THE_PRESS]
        yield (
            Counter(again) == Counter(live),
            f"the recordings give {len(again)} of those {len(live)} alarms again",
        )
