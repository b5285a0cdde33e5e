"""A source that plays prepared samples in virtual time, and runs a test's steps on the way."""

import asyncio

from tests.twin.core.signals import between
from twin.core import Batch, merged
from twin.runtime import Twin
from twin.settings import Site


class Scripted:
    real_time = False
    simulation = None

    def __init__(self, blocks, seconds, control=None, wall=1.7e9):
        self.blocks, self.seconds, self.control, self.wall = blocks, seconds, control, wall
        self.steps = {}
        self.time = 0.0

    def start(self):
        pass

    def close(self):
        pass

    def wall_offset(self):
        return self.wall

    async def next(self):
        await asyncio.sleep(0)
        for due in [due for due in self.steps if due <= self.time]:
            await self.steps.pop(due)()
        if self.time >= self.seconds:
            return None
        start, self.time = self.time, round(self.time + 0.01, 6)
        return Batch(between(self.blocks, start, self.time), self.time)


def site_at(folder, **settings):
    return Site(data_dir=folder, recording={"enabled": False}, **settings)


async def play(press, source, commands=(), **options):
    """Run a twin to the end, giving `commands` as (time, command). Returns it and all its results."""
    twin, updates = Twin(press, source, **options), []
    twin.subscribe(updates.append)
    for time, command in commands:
        source.steps[time] = lambda command=command: twin.command(command, "operator")
    await twin.run()
    return twin, merged([update.results for update in updates])
