"""An encoder of which many readings are random numbers."""

from math import tau

import numpy as np
import pytest

from tests.twin.core.signals import COUNT, demo_samples, encoder, feed, profile, raised, shift
from twin.core import Core, Kind, Verdict


@pytest.mark.parametrize(("rate", "share"), [(200, 0.2), (1000, 0.3)])
@pytest.mark.parametrize("flicker", [0, COUNT / 3])
def test_a_standing_press_makes_no_strokes_and_is_judged_once_it_runs(demo, rate, share, flicker):
    motion, random = profile((0, 0), (30, 0), (30.5, 60), (35, 60)), np.random.default_rng(rate)
    blocks = demo_samples(motion, 35, rate=400, fault=shift(0.2e-3, on=1, start=34))
    time = np.arange(35 * rate) / rate
    corrupt = (random.random(time.size) < share) & (time < 29.5)
    angle = np.where(
        corrupt, random.uniform(0, tau, time.size), motion(time) + random.normal(0, flicker, time.size)
    )
    blocks[0] = encoder(time, angle, time_sigma=np.full(time.size, 1e-4))
    results = feed(Core(demo), blocks, 0, 35, step=1.0)
    assert [stroke.time for stroke in results.strokes if stroke.time < 30] == []
    assert [stroke.verdict for stroke in results.strokes if 31 < stroke.time < 34] == [Verdict.GOOD] * 24
    assert [(alarm.kind, alarm.time > 34) for alarm in raised(results)] == [(Kind.DEVIATION, True)]
