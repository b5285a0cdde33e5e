"""The terminal's table and log line."""

import re
from dataclasses import replace

import numpy as np
import pytest
from rich.console import Console, Group

from drivers import now
from tests.twin.core.signals import demo_samples, rippled, shift
from tests.twin.recording.runs import live_batches
from twin.core import Condition, Core, Kind, Report
from twin.messages import Health, Update
from twin.runtime import _terminal


@pytest.fixture
def shown(demo, monkeypatch):
    """Gives the screen and the log line after each batch."""
    monkeypatch.setattr(_terminal, "_silent", lambda update: False)

    def play(blocks, seconds, **more):
        core, watched, console = Core(demo), _terminal._Watched(demo), Console(width=80)
        for batch in live_batches(blocks, seconds, step=0.04, **more):
            results = core.feed(batch)
            watched.note(Update("demo", 0, now(), 0.0, core.snapshot(), results, {}, (), Health(), ()))
            with console.capture() as screen:
                console.print(Group(*_terminal._press(watched)))
            yield screen.get(), _terminal._summary(watched)

    return play


def rows(screen):
    return [line.split() for line in screen.splitlines() if re.match(r" +\d ", line)]


def states(screen):
    return [" ".join(row[9:]) for row in rows(screen)]


def test_a_row_is_one_moment_and_ok_is_never_beside_a_large_deviation(shown):
    blocks = demo_samples(rippled, 2, fault=shift(0.2e-3, start=1.1))
    blocks[1] = replace(blocks[1], time=blocks[1].time + 3e-4, time_sigma=np.full(4000, 3e-4))
    screens = [screen for screen, _ in shown(blocks, 2)]
    numeric = [row for screen in screens for row in rows(screen) if re.match(r"[+-]\d", row[4])]
    assert len(numeric) > 150
    for _, model, _, measured, deviation, *_, state in numeric:
        assert float(measured) - float(model) == pytest.approx(float(deviation), abs=0.0016)
        assert state != "ok" or abs(float(deviation)) < 0.2
    assert states(screens[1]) == ["no stroke"] * 4
    assert states(screens[-1])[1:] == ["ok", "ALARM", "ok"]


def test_unjudged_strokes_are_told_with_their_reason(shown):
    blocks = demo_samples(rippled, 2)
    blocks[2].quality[(blocks[2].value < 1e-3) & (blocks[2].time > 1)] = 1
    alarm = Report(Condition(Kind.NOT_JUDGING, 2), True, "look at the sensor")
    played = list(shown(blocks, 2, instructions={1.99: alarm}))
    assert re.search(r"0 bad, 0 not judged, detects 0\.0[5-9]\d mm$", played[22][1])
    screen, line = played[-1]
    assert states(screen) == ["ok", "not judged", "ok", "ok"] and "NOT JUDGING  look at the sensor" in screen
    assert re.search(r"0 bad, [34] not judged, .*; slide 2 not judged: \w", line)
