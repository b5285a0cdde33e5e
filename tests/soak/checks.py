"""Each check takes a timeline, and gives whether it passed and what was measured."""

from bisect import bisect_left
from collections import Counter
from itertools import groupby, pairwise

from tests.soak.timeline import clock

LEAST_JUDGED = 0.9
BLIND_STROKES, BLIND_SECONDS = 10, 10.0  # within which the monitor promises an alarm
OF_THE_PRESS = ("deviation", "force", "tonnage")
_TO_NOTICE = 1.0  # seconds after a fault's end, in which its alarm may still come
_AGE = 0.2  # seconds; an alarm bears the time of the last sample judged, which precedes its cause
GATEWAY_KILLED = "the gateway failed: it ended;"


def _times(what):
    return f" (at {', '.join(map(clock, what[:10]))})" if what else ""


def _raised(timeline, *kinds):
    return [each for each in timeline.alarms if each.start >= timeline.began and each.kind in kinds]


def _counts(timeline):
    """For each true stroke, what the twin counted for it. The last list is what came after them all."""
    ends, counts = [stroke.end for stroke in timeline.made], [[] for _ in range(len(timeline.made) + 1)]
    for counted in timeline.counted:
        counts[bisect_left(ends, counted.time)].append(counted)
    return counts


def _production(timeline):
    """Every true stroke since the teach-in, whatever went on, with its verdict or why it has none."""
    return [
        (stroke, (counted[0].reason or counted[0].verdict) if counted else "not counted")
        for stroke, counted in zip(timeline.made, _counts(timeline), strict=False)
        if timeline.began <= stroke.time <= timeline.ended
    ]


def _judged(outcome):
    return outcome in ("good", "bad")


def strokes_judged(timeline):
    outcomes = [outcome for _, outcome in _production(timeline)]
    others = Counter(outcome for outcome in outcomes if not _judged(outcome))
    judged = len(outcomes) - others.total()
    share = judged / max(len(outcomes), 1)
    return (
        share >= LEAST_JUDGED,
        f"{judged} of {len(outcomes)} true strokes judged, {share:.1%}; the others: {dict(others)}",
    )


def blind_stretches(timeline):
    """An alarm of that meaning tells that the twin is blind, and so does its silence. No warning does."""
    told = [(a.start, a.end) for a in timeline.alarms if a.kind in ("device-lost", "not-judging")]
    told += [(span.start, span.end) for span in timeline.silences]
    stretches = []
    for judged, run in groupby(_production(timeline), key=lambda each: _judged(each[1])):
        times = [] if judged else [stroke.time for stroke, _ in run]
        if untold := [time for time in times if not any(start <= time <= end for start, end in told)]:
            # A pause of the press, or a time under an alarm, counts as one slow stroke.
            seconds = sum(min(b - a, 1.5) for a, b in pairwise(untold))
            stretches.append((untold[0], len(untold), seconds))
    late = [
        start for start, strokes, seconds in stretches if strokes > BLIND_STROKES or seconds > BLIND_SECONDS
    ]
    longest = max((strokes for _, strokes, _ in stretches), default=0)
    return (
        not late,
        f"{len(late)} blind stretches without an alarm{_times(late)}; the longest had {longest} strokes",
    )


def devices_lost(timeline):
    """One alarm for each unplugging, which names its device."""
    lost, unnoticed = _raised(timeline, "device-lost"), []
    others = list(lost)
    for start, end, device in timeline.unplugged:
        if its := [a for a in others if a.device == device and start <= a.start <= end + _TO_NOTICE]:
            others.remove(its[0])
        else:
            unnoticed.append(start)
    return (
        not others and not unnoticed,
        f"{len(lost)} device-lost for {len(timeline.unplugged)} unpluggings: "
        f"{len(others)} unexplained{_times([a.start for a in others])}, "
        f"{len(unnoticed)} missing{_times(unnoticed)}",
    )


def faults_found(timeline):
    alarms = [alarm.start for alarm in _raised(timeline, *OF_THE_PRESS)]
    missed = [
        start
        for start, end, _ in timeline.faults
        if not all(any(start <= time <= end for time in times) for times in (alarms, timeline.stops))
    ]
    found, causes = len(timeline.faults) - len(missed), Counter(span.what for span in timeline.faults)
    return (
        not missed,
        f"{found} of {len(timeline.faults)} press faults alarmed and stopped the press{_times(missed)}: "
        f"{dict(causes)}",
    )


def _while_healthy(timeline, times):
    """Those with no fault in the stroke before or after them."""
    made = [stroke.time for stroke in timeline.made]
    beside = (timeline.made[max(after - 1, 0) : after + 1] for after in (bisect_left(made, t) for t in times))
    return [time for time, its in zip(times, beside, strict=True) if not any(s.faults for s in its)]


def false_alarms(timeline):
    false = _while_healthy(timeline, [alarm.start for alarm in _raised(timeline, *OF_THE_PRESS)])
    return not false, f"{len(false)} deviation, force or tonnage alarms on a healthy press{_times(false)}"


def _restarted_shifted(timeline):
    """The next stop of a press that was stopped with its slide shifted, if that comes after one more stroke.

    The simulated shift lasts until the top, and the twin's next stroke begins 30° before that.
    """
    made = timeline.made
    times = [stroke.time for stroke in made]
    return [
        second
        for first, second in pairwise(timeline.stops)
        if (after := bisect_left(times, first)) + 1 == bisect_left(times, second)
        and after > 0
        and "dead-centre-shift" in made[after - 1].faults
    ]


def false_stops(timeline):
    """A stop request does not wait for its alarm, so it can be false without one."""
    healthy, shifted = _while_healthy(timeline, timeline.stops), _restarted_shifted(timeline)
    false = [time for time in healthy if time not in shifted]
    return (
        not false,
        f"{len(false)} of {len(timeline.stops)} stops were of a healthy press{_times(false)}; "
        f"{len(healthy) - len(false)} were of one restarted with its slide still shifted",
    )


def faulty_strokes(timeline):
    faulty = [(stroke.time, outcome) for stroke, outcome in _production(timeline) if stroke.faults]
    good = [time for time, outcome in faulty if outcome == "good"]
    return not good, f"{len(good)} of {len(faulty)} faulty strokes called good{_times(good)}"


def stroke_numbers(timeline):
    numbers = [counted.number for counted in timeline.counted]
    twice = [counted[0].time for counted in _counts(timeline) if len(counted) > 1]
    unbroken = numbers == list(range(1, len(numbers) + 1))
    return (
        bool(numbers) and unbroken and not twice,
        f"{len(numbers)} strokes numbered {'without' if unbroken else 'with'} a gap or a repeat, "
        f"{len(twice)} counted twice{_times(twice)}",
    )


def other_alarms(timeline):
    """A killed gateway has its alarm. No other part of the twin may fail, and no stop."""
    others = [a for a in timeline.alarms if a.start >= timeline.began]
    others = [alarm for alarm in others if alarm.kind not in (*OF_THE_PRESS, "device-lost")]
    for start, end, step in timeline.steps:
        its = [a for a in others if a.message.startswith(GATEWAY_KILLED) and start - _AGE <= a.start <= end]
        if step == "kill_gateway" and its:
            others.remove(its[0])
    kinds = Counter(alarm.kind for alarm in others)
    return not {"monitor-failed", "storage", "stop-failed"} & set(
        kinds
    ), f"other alarms and warnings: {dict(kinds)}"


CHECKS = (
    faults_found,
    faulty_strokes,
    false_alarms,
    false_stops,
    strokes_judged,
    blind_stretches,
    devices_lost,
    stroke_numbers,
    other_alarms,
)
