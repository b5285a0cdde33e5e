"""Each check of the soak and of the kill campaign passes on a sound record, and fails on a spoilt one."""

from dataclasses import replace

import pytest

from tests.soak import checks, losses
from tests.soak.losses import Life
from tests.soak.timeline import Alarm, Counted, Span, Stroke, Timeline


def shift(unjudged=range(100, 106), uncounted=(), **changes):
    """400 strokes, two a second. The laser is unplugged at 50 s, and the stroke at 100 s has no blank."""
    made = [Stroke(n / 2, n / 2 + 0.12, ["missing-part"] * (n == 200)) for n in range(400)]
    verdicts = dict.fromkeys(unjudged, ("not-judged", "no-readings")) | {200: ("bad", "")}
    seen = [n for n in range(400) if n not in uncounted]
    counted = [Counted(n / 2 + 0.002, k, *verdicts.get(n, ("good", ""))) for k, n in enumerate(seen, 1)]
    sound = {"alarms": [LOST, FORCE], "unplugged": [Span(50, 53, "laser")], "stops": [100.3]}
    sound |= {"faults": [Span(99.6, 100.4, "missing-part")], "made": made, "counted": counted}
    return Timeline(0, 200, **sound | changes)


LOST, FORCE = Alarm(1, "device-lost", 50.5, 54, "laser"), Alarm(2, "force", 100.2, 105, acknowledged=101)
GATEWAY = Alarm(3, "monitor-failed", 20, 30, message=f"{checks.GATEWAY_KILLED} it restarts")
COUNTED, BLIND = shift().counted, range(300, 312)
SHIFTED = [each._replace(faults=["dead-centre-shift"] * len(each.faults)) for each in shift().made]


def also(*alarms, **changes):
    return shift(alarms=[LOST, FORCE, *alarms], **changes)


@pytest.mark.parametrize(
    ("timeline", "failing"),
    [
        (shift(), ""),
        (also(LOST._replace(start=80)), "devices_lost"),
        (also(LOST._replace(start=53.5)), "devices_lost"),
        (also(LOST._replace(device="encoder")), "devices_lost"),
        (shift(alarms=[FORCE]), "devices_lost"),
        (shift(BLIND), "blind_stretches"),
        (shift(uncounted=BLIND), "blind_stretches"),
        (also(Alarm(3, "overload", 149, 160), unjudged=BLIND), "blind_stretches"),
        (also(Alarm(3, "not-judging", 155.2, 160), unjudged=BLIND), "blind_stretches"),
        (also(Alarm(3, "not-judging", 149, 149.9), unjudged=BLIND), "blind_stretches"),
        (also(Alarm(3, "not-judging", 154, 160), unjudged=BLIND), ""),
        (shift(uncounted=BLIND, silences=[Span(151, 156)]), ""),
        (shift(range(1, 400, 10)), ""),
        (shift(range(1, 400, 9)), "strokes_judged"),
        (shift(uncounted=range(300, 336), silences=[Span(150, 168)]), "strokes_judged"),
        (shift(alarms=[LOST]), "faults_found"),
        (shift(stops=[]), "faults_found"),
        (shift(stops=[100.3, 101.2]), "false_stops"),
        (shift(stops=[100.3, 100.7]), "false_stops"),
        (shift(stops=[100.3, 100.7], made=SHIFTED), ""),
        (shift(stops=[100.3, 101.2], made=SHIFTED), "false_stops"),
        (shift(stops=[100.3, 100.7, 100.9], made=SHIFTED), "false_stops"),
        (shift(counted=[each._replace(verdict="good") for each in COUNTED]), "faulty_strokes"),
        (also(Alarm(3, "deviation", 101.2)), "false_alarms"),
        (shift(counted=COUNTED[:9] + COUNTED[10:]), "stroke_numbers"),
        (shift(counted=[*COUNTED, COUNTED[-1]._replace(number=401)]), "stroke_numbers"),
        (also(GATEWAY), "other_alarms"),
        (also(GATEWAY, steps=[Span(19, 35, "kill_gateway")]), ""),
        (also(GATEWAY, steps=[Span(GATEWAY.start + 0.02, 35, "kill_gateway")]), ""),
        (also(GATEWAY, steps=[Span(GATEWAY.start + 1, 35, "kill_gateway")]), "other_alarms"),
        (also(Alarm(3, "stop-failed", 106)), "other_alarms"),
    ],
)
def test_just_the_right_check_fails(timeline, failing):
    assert [check.__name__ for check in checks.CHECKS if not check(timeline)[0]] == failing.split()


def test_a_run_without_strokes_does_not_pass():
    assert not checks.strokes_judged(Timeline(0, 200))[0]


COUNTS = dict(zip(losses.COUNTERS, (210, 203, 1), strict=True))
SHOWN = COUNTS | {"Job": "bracket", "Tolerance": 0.1}
LIFE = Life("alarm", 90, 104.8, 93, last=SHOWN, counters=COUNTS, totals=COUNTS, seconds=11, recorded=104.4)
LIFE = replace(LIFE, strokes=[(100.002, 201, "bad")], alarms=[(2, "Slide1Force", True, True)])


@pytest.mark.parametrize(
    ("changes", "failing"),
    [
        ({}, None),
        ({"strokes": [(200.5, 401, "good")]}, "shown strokes"),
        ({"strokes": [(99.0, 201, "bad")]}, "shown strokes"),
        ({"strokes": [(100.002, 201, "good")]}, "shown strokes"),
        ({"counters": COUNTS | {"Counters.Bad": 0}, "totals": COUNTS | {"Counters.Bad": 0}}, "counts"),
        ({"totals": COUNTS | {"Counters.Strokes": 211}}, "strokes by which"),
        ({"alarms": [(3, "Slide1Force", True, False)]}, "shown alarms"),
        ({"alarms": [(2, "Sensor1Lost", True, False)]}, "shown alarms"),
        ({"alarms": [(2, "Slide1Force", False, True)]}, "shown alarms"),
        ({"alarms": [(1, "Sensor1Lost", False, True)]}, "shown alarms"),
        ({"answers": ["a note"]}, "answered commands"),
        ({"seconds": 0}, "seconds of running"),
        ({"recorded": None}, "seconds of recording"),
        ({"owed": {"Tolerance": 0.12}}, "job"),
        ({"last": SHOWN | {"Job": "trial"}}, "job"),
        ({"last": SHOWN | {"Job": "trial"}, "unsure": ["Job"]}, None),
        ({"damage": ["bracket.json"]}, "1 files"),
    ],
)
def test_just_the_right_loss_is_found(changes, failing):
    lives = [replace(LIFE, **changes), Life("the last start", 105, serving=108, first=SHOWN)]
    failed = [text for passed, text in losses.rows(lives, shift()) if passed is False]
    assert [text.startswith(failing) for text in failed] == [True] * bool(failing)
