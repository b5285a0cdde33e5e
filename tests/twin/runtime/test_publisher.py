import pytest

from twin.core import Batch, Core
from twin.gateway._hub import SILENCE
from twin.runtime import _publisher
from twin.supervisor import Supervisor


@pytest.mark.parametrize(("held_up", "fresh"), [(0.001, True), (3.0, False)])
async def test_values_from_before_a_freeze_are_not_sent_as_fresh(demo, monkeypatch, held_up, fresh):
    core, clock, updates = Core(demo), [100.0], []
    monkeypatch.setattr(_publisher, "now", lambda: clock[0])

    def describe():
        snapshot = core.snapshot(clock[0])
        clock[0] += held_up
        return {"wall_offset": 0.0, "snapshot": snapshot, "devices": (), "health": None, "jobs": ()}

    publisher = _publisher.Publisher(demo, Supervisor(), describe, period=0.0, thrifty=False)
    publisher.listeners.append(updates.append)
    publisher.add(core.feed(Batch()))
    publisher.publish()
    await publisher.holdback.wait()
    (update,) = updates
    assert (clock[0] - update.sent < SILENCE) is fresh
