"""Kills the twin at seeded random moments, while a client notes all that it is shown."""

import asyncio
import json
import shutil
import sqlite3
import tempfile
import time
from collections import Counter
from contextlib import closing, suppress
from dataclasses import asdict
from pathlib import Path

from asyncua import ua
from mcap.reader import SeekingReader

from tests.soak import checks, losses
from tests.soak.losses import COUNTERS, SETTINGS, Life
from tests.soak.shop import JOB, Shop, call, node, say
from tests.twin.opcua.wire import event_filter
from twin.core import Baseline
from twin.recording import Recording
from twin.store import Archive, History

MOMENTS = ["start-up"] * 4 + ["running"] * 5 + ["stroke"] * 2 + ["alarm"] * 2 + ["acknowledgement"]
MOMENTS += ["command"] * 3 + ["teach-in"] * 2 + ["standing"]
_VARIABLES = (*COUNTERS, *SETTINGS, "Shaft.Running", "Teaching", "TeachingProgress")
_FIELDS = ("Time", "Number", "Verdict", "EventId", "ConditionName", "ActiveState/Id", "AckedState/Id")


class Witness:
    """An operator's client, with a publishing interval of 2 ms."""

    def __init__(self, session, life):
        self.session, self._life, self._news = session, life, asyncio.Event()

    async def start(self):
        session = self.session
        number = await session.subscribe(2, keep_alive=250)
        await session.monitor(number, node(), attribute=12, Filter=event_filter(select=_FIELDS))
        await asyncio.gather(
            *(session.monitor(number, node(name), ClientHandle=n) for n, name in enumerate(_VARIABLES))
        )
        self._listening = asyncio.create_task(self._listen())
        await self.until(lambda: self._life.serving)

    async def end(self):
        self._listening.cancel()
        await asyncio.wait([self._listening])
        self.session.wire.disconnect_socket()

    async def until(self, condition, seconds=20):
        async with asyncio.timeout(seconds):
            while not condition():
                self._news.clear()
                await self._news.wait()

    async def _listen(self):
        with suppress(OSError, ua.UaError):  # the gateway follows the monitor
            while True:
                for data in (await self.session.publish()).NotificationMessage.NotificationData:
                    for item in getattr(data, "MonitoredItems", ()):
                        if item.Value.StatusCode.is_good():
                            self._value(_VARIABLES[item.ClientHandle], item.Value.Value.Value)
                    for event in getattr(data, "Events", ()):
                        self._event(*(field.Value for field in event.EventFields))
                self._news.set()

    def _value(self, name, value):
        life = self._life
        life.last[name] = value
        life.first.setdefault(name, value)
        if name == "Shaft.Running":
            life.serving = life.serving or time.time()

    def _event(self, when, number, verdict, event_id, name, active, acknowledged):
        if number is not None:
            self._life.strokes.append((when.timestamp(), number, verdict))
        elif name is not None:
            self._life.alarms.append((int.from_bytes(event_id[:8]), name, active, acknowledged))


class Kills(Shop):
    pause = 1.0

    def __init__(self, folder, seed, count):
        super().__init__(folder, seed)
        self._count, self.lives, self.done = count, [], Counter()
        self._taught, self._seconds, self._start_takes = None, 0.0, 2.5
        self._witness = self._asking = None

    async def conduct(self):
        await self.commission()
        await asyncio.to_thread(self.twin.end)
        await self.sweep()
        self._inspect(Life("commissioning", 0.0))
        deck = []
        for number in range(1, self._count + 1):
            deck = deck or self.random.sample(MOMENTS, len(MOMENTS))
            self.lives.append(life := Life(deck.pop(), time.time()))
            async with self.attempt(f"kill {number} ({life.moment})", 120):
                await self._live(life)
            async with self.attempt(f"the look after kill {number}", 120):
                await self._kill(life)
            say(f"kill {number}: {life.moment}, {life.killed - life.started:.2f} s after the start")
        self.lives.append(life := Life("the last start", time.time()))
        async with asyncio.timeout(120):
            await self._live(life)
            await self._witness.until(lambda: len(life.strokes) >= 4)
            await self._witness.end()

    async def _live(self, life):
        """Returns at the moment for the kill."""
        self.launch()
        if life.moment == "start-up":
            await asyncio.sleep(self.random.random() ** 0.5 * self._start_takes)  # files open late in it
            return
        witness = Witness(await self.sign_in(), life)
        await witness.start()
        self._witness, self._start_takes = witness, time.time() - life.started
        before = len(life.strokes)
        match life.moment:
            case "running":
                await asyncio.sleep(self.random.uniform(0, 4))
            case "standing":
                await self.press.do("stop")
                await asyncio.sleep(self.random.uniform(0, 12))
            case "stroke":
                await witness.until(lambda: len(life.strokes) > before + 1)
            case "alarm" | "acknowledgement":
                await self._alarm(life)
            case "command":
                await self._command(life)
            case "teach-in":
                await self._teach(life)

    async def _alarm(self, life):
        """A pulled cable if an alarm of the press may stand already."""
        session = self._witness.session
        while await session.value(node("Alarms.Gauge1_1Lost.ActiveState.Id")) is not False:  # noqa: ASYNC110
            await asyncio.sleep(0.05)
        before = len(life.alarms)
        if await session.value(node("AlarmActive")):
            await self.press.do("inject", "dropout", 1, gauge=1)
        else:
            await self.press.do("inject", "material", 1, size=0.4)
        await self._witness.until(lambda: any(a and not b for _, _, a, b in life.alarms[before:]))
        if life.moment == "acknowledgement":
            await self._ask(life, "AcknowledgeAll", "seen")
        elif self.random.random() < 0.5:
            await asyncio.sleep(self.random.uniform(0, 0.5))

    async def _command(self, life):
        note = f"note {len(self.lives)}"
        await call(self._witness.session, "AddNote", note)
        life.answers.append(note)
        tolerance, target = self.random.randint(100, 140) / 1000, self.random.randint(1000, 9999)
        name, method, value = self.random.choice(
            [("Tolerance", "SetTolerance", tolerance), ("Batch.Target", "StartBatch", target)]
            if life.last.get("Job") == JOB
            else [("Job", "SelectJob", JOB)]
        )
        life.unsure = [name] if name != "Job" else ["Job", "Tolerance", "Batch.Target"]
        await self._ask(life, method, value, owed={name: value})

    async def _ask(self, life, method, argument, owed=()):
        """Half of the kills come upon the answer, and the others at any time after the call."""

        async def ask():
            with suppress(OSError, ua.UaError):
                life.answers.append(await call(self._witness.session, method, argument))
                life.owed |= owed

        self._asking = asyncio.create_task(ask())
        await asyncio.wait([self._asking], timeout=self.random.choice([30, self.random.uniform(0, 0.02)]))

    async def _teach(self, life):
        """During its strokes, while the baseline is worked out and stored, or as that ends."""
        last, where = life.last, self.random.randrange(3)
        life.answers.append(await call(self._witness.session, "TeachAnyway", "trial", 10))
        life.unsure = ["Job", "Tolerance", "Batch.Target"]
        await self._witness.until(lambda: last["Teaching"])
        if where:
            await self._witness.until(
                lambda: not last["Teaching"] or (where == 1 and last.get("TeachingProgress") == 1), 60
            )
        if where < 2:
            await asyncio.sleep(self.random.uniform(0, 0.1 if where else 2))
        elif last["Job"] == "trial":
            life.owed["Job"] = "trial"

    async def _kill(self, life):
        if self.twin.process.poll() is None:
            self.twin.process.kill()
            self.done[life.moment] += 1
        else:
            self.timeline.fail(f"the twin ended by itself: {self.twin.output[-300:]}")
        life.killed = time.time()
        await asyncio.sleep(0.2)  # what was on its way counts as shown
        witness, self._witness = self._witness, None
        await self.sweep()
        if witness:
            await witness.end()
        if self._asking:
            self._asking.cancel()
        await self.press.do("clear")
        await self.press.do("run")
        await asyncio.to_thread(self._inspect, life)

    def _inspect(self, life):
        """On a copy, so that the twin finds its files as the kill has left them."""
        with tempfile.TemporaryDirectory() as name:
            for path in self.history.folder.glob("state.sqlite*"):
                shutil.copy(path, name)
            with closing(sqlite3.connect(Path(name, "state.sqlite"))) as database:
                if (found := database.execute("PRAGMA integrity_check").fetchall()) != [("ok",)]:
                    life.damage.append(f"state.sqlite: {found}")
                (core,) = database.execute("SELECT value FROM state WHERE name = 'core'").fetchone()
            life.counters = dict(zip(COUNTERS, json.loads(core)["counters"]["1"], strict=True))
            life.journal = [row.message for row in History(Path(name)).journal(life.started)]
            with Archive.of(Path(name)) as archive:
                totals = archive.totals([(0, 2**20 * 3600)])
        good, bad, not_judged, running, standing = (
            float(totals[name].sum()) for name in ("good", "bad", "not_judged", "running", "standing")
        )
        life.totals = dict(zip(COUNTERS, (good + bad + not_judged, good, bad), strict=True))
        life.seconds, self._seconds = running + standing - self._seconds, running + standing
        taught = {}
        for path in (self.history.folder / "baselines").glob("[!.]*"):
            try:
                taught[path.name] = Baseline.from_json(path.read_text(), path).fingerprint
            except Exception as error:
                life.damage.append(f"{path.name}: {error}")
        self._taught = self._taught or taught[f"{JOB}.json"]
        if taught.get(f"{JOB}.json") != self._taught:
            life.damage.append(f"{JOB}.json is no longer what was taught")

    def judges(self):
        yield from (self._recordings, lambda: losses.rows(self.lives, self.timeline))
        yield lambda: [checks.stroke_numbers(self.timeline), checks.other_alarms(self.timeline)]

    def _recordings(self):
        """Each must open in MCAP's own reader, by its index and with its checksums, and in ours."""
        folder, damaged = self.history.folder / "recordings", []
        for path in (paths := sorted(folder.rglob("*.mcap"))):
            try:
                with path.open("rb") as file:
                    reader = SeekingReader(file, validate_crcs=True)
                    assert (
                        sum(1 for _ in reader.iter_messages())
                        == reader.get_summary().statistics.message_count
                    )
                recording = Recording(path)
                times = [each.time + each.wall_offset for _, entries in recording.runs() for each in entries]
                assert not recording.damaged_parts and not recording.lost_batches
            except Exception as error:
                damaged.append(f"{path.name}: {error!r:.100}")
                continue
            for life in self.lives if path.parent == folder else ():
                if life.started <= times[-1] <= life.killed + 0.1:
                    life.recorded = max(life.recorded or 0.0, times[-1])
        (self.folder / "lives.json").write_text(json.dumps([asdict(life) for life in self.lives]))
        yield (
            bool(paths) and not damaged,
            f"{len(damaged)} of {len(paths)} recordings do not open whole: {damaged[:5]}",
        )
