"""What was done to the press, what it truly did, and what the twin made of that. Times are Unix's."""

import json
import math
import time
from dataclasses import asdict, dataclass, field
from typing import NamedTuple


class Stroke(NamedTuple):
    """From the simulator."""

    time: float
    end: float
    """A quarter of a turn after its lowest point, however long the press stood there."""
    faults: list[str]


class Counted(NamedTuple):
    """A stroke in the twin's history."""

    time: float
    number: int
    verdict: str
    reason: str = ""


class Alarm(NamedTuple):
    """An alarm or a warning in the twin's journal."""

    id: int
    kind: str
    start: float
    end: float = math.inf
    device: str = ""
    message: str = ""
    acknowledged: float = math.inf


class Span(NamedTuple):
    start: float
    end: float
    what: str = ""


@dataclass
class Timeline:
    began: float = math.inf
    """When the taught press went into production."""
    ended: float = math.inf
    made: list[Stroke] = field(default_factory=list)
    counted: list[Counted] = field(default_factory=list)
    alarms: list[Alarm] = field(default_factory=list)
    steps: list[Span] = field(default_factory=list)
    faults: list[Span] = field(default_factory=list)
    """Of the press, by cause."""
    unplugged: list[Span] = field(default_factory=list)
    """By device."""
    silences: list[Span] = field(default_factory=list)
    """In which a client found the heartbeat Bad, or had no connection."""
    stops: list[float] = field(default_factory=list)
    """At the twin's request."""
    failures: list[str] = field(default_factory=list)

    def fail(self, text):
        self.failures.append(line := f"{clock(time.time())} {text}")
        print(f"FAIL {line}", flush=True)

    def read(self, history):
        self.counted = [
            Counted(row.time, row.number, str(row.verdict), str(row.reason or ""))
            for row in history.strokes(1, limit=10**8)
        ]
        self.alarms, places = [], {}
        for row in sorted(history.journal(limit=10**8), key=lambda row: row.id):
            if (alarm := row.alarm) is None:
                continue
            if row.change == "raised":
                places[alarm.id], device = len(self.alarms), alarm.condition.device or ""
                self.alarms.append(Alarm(alarm.id, str(alarm.kind), row.time, math.inf, device, row.message))
            elif alarm.id in places:
                change = {"cleared": {"end": row.time}, "acknowledged": {"acknowledged": row.time}}
                place = places[alarm.id]
                self.alarms[place] = self.alarms[place]._replace(**change.get(row.change, {}))

    def save(self, path):
        path.write_text(json.dumps(asdict(self)))


def clock(unix_time):
    return time.strftime("%T", time.localtime(unix_time))
