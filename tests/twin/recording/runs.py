"""A live run in virtual time, recorded as the twin records it."""

import time
from itertools import pairwise

import numpy as np

from drivers import DeviceStatus
from tests.twin.core.signals import analyse, between
from twin.core import Batch, Core, Teacher, merged
from twin.recording import Recorder
from twin.settings._site_recording import RecordingSettings

WALL = 1_800_000_000.0


def live_batches(blocks, end, step=0.05, instructions=None):
    """`instructions` by time come in batches of their own, as an operator's do."""
    device = DeviceStatus("encoder", (0,), True, 2000.0)
    for start, now in pairwise(np.linspace(0, end, round(end / step) + 1).tolist()):
        yield Batch(between(blocks, start, now), now, [device])
        for due, instruction in (instructions or {}).items():
            if start < due <= now:
                yield Batch(instructions=[instruction])


class LiveRun:
    def __init__(self, press, folder, *, baseline=None, state=None, wall=WALL, **settings):
        self.core, self.wall = Core(press, baseline, state=state), wall
        self.recorder = Recorder(press, folder, RecordingSettings(**settings))
        self.folder, self._results = folder / "recordings", []

    def feed(self, batches):
        for batch in batches:
            self.recorder.before(lambda: (self.core.state(), self.core.baseline))
            self._results.append(self.core.feed(batch))
            self.recorder.record(batch, self._results[-1], self.wall)

    def play(self, batches):
        self.recorder.start()
        self.feed(batches)
        return self.end()

    def end(self):
        self.recorder.close()
        self.results = merged([*self._results, self.core.finish()])
        return self

    @property
    def files(self):
        return sorted(self.folder.glob("*.mcap"))

    @property
    def captures(self):
        return sorted(self.folder.glob("alarms/*.mcap"))


def taught(press, blocks):
    teacher = Teacher(press)
    for stroke in analyse(press, blocks)[1].strokes:
        teacher.add(stroke)
    return teacher.baseline("flange")


def wait_until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)
