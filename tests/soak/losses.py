"""What kills have lost: what a client had been shown, against what the twin has kept."""

from collections import Counter
from dataclasses import dataclass, field
from itertools import pairwise
from statistics import median

from tests.soak.timeline import clock

RECORDING, TIMES = 1.0, 10.5  # seconds: the manual's "about twice a second", and its 10 s of standing time
SETTINGS = ("Job", "Tolerance", "Batch.Target", "SetUpMode")
COUNTERS = ("Counters.Strokes", "Counters.Good", "Counters.Bad")


@dataclass
class Life:
    """One process, from its start to its kill."""

    moment: str
    started: float
    killed: float = 0.0
    serving: float | None = None
    """When the client first saw the shaft; None if it never did."""
    first: dict = field(default_factory=dict)
    last: dict = field(default_factory=dict)
    """The first and the last value that it was shown of each variable."""
    owed: dict = field(default_factory=dict)
    """Settings that a command's answer has confirmed."""
    unsure: list = field(default_factory=list)
    """Those that a command may have changed without the client's learning of it."""
    strokes: list = field(default_factory=list)
    """Time, number and verdict."""
    alarms: list = field(default_factory=list)
    """Id, condition's name, active and acknowledged, at each change."""
    answers: list = field(default_factory=list)
    """What the journal must say of the commands that were answered."""
    journal: list = field(default_factory=list)
    counters: dict = field(default_factory=dict)
    totals: dict = field(default_factory=dict)
    seconds: float = 0.0
    """These four are what the kill left in the state file. `seconds` are of running and standing."""
    recorded: float | None = None
    """The time of its last batch in the recordings."""
    damage: list = field(default_factory=list)


def strokes_lost(life, timeline):
    """Also those whose number has come to mean another stroke."""
    kept = {counted.number: counted for counted in timeline.counted}
    return sum(
        not (number in kept and abs(kept[number].time - time) < 0.005 and kept[number].verdict == verdict)
        for time, number, verdict in life.strokes
    )


def counts_lost(life, _):
    return max(0, *(life.last.get(name, 0) - life.counters.get(name, 0) for name in COUNTERS))


def totals_off(life, _):
    return max(abs(life.totals.get(name, 0) - life.counters.get(name, 0)) for name in COUNTERS)


def alarms_lost(life, timeline):
    """Raisings, clearings and acknowledgements, and numbers that were given to another alarm."""
    numbers, kept = Counter(a.id for a in timeline.alarms), {a.id: a for a in timeline.alarms}

    def stands(number, name, active, acknowledged):
        if numbers[number] != 1:
            return False
        alarm = kept[number]
        ending = alarm.kind.removeprefix("device-").title().replace("-", "")
        in_time = alarm.start <= life.killed and (active or alarm.end <= life.killed)
        return name.endswith(ending) and in_time and (not acknowledged or alarm.acknowledged <= life.killed)

    return sum(not stands(*shown) for shown in life.alarms)


def commands_lost(life, _):
    return (Counter(life.answers) - Counter(life.journal)).total()


def times_lost(life, _):
    return max(life.killed - life.serving - life.seconds, 0.0)


def recording_lost(life, _):
    return max(life.killed - (life.recorded or life.serving), 0.0)


def settings_lost(life, later):
    """`later` is the next life that a client saw. It must also count on from where this one was."""
    owed = {name: value for name, value in life.last.items() if name in SETTINGS and name not in life.unsure}
    lost = sum(
        _rounded(later.first.get(name)) != _rounded(value) for name, value in (owed | life.owed).items()
    )
    return lost + any(later.first.get(name, 0) < life.last.get(name, 0) for name in COUNTERS)


def _rounded(value):
    return round(value, 9) if isinstance(value, float) else value


def _row(what, pairs, most=None, digits=0):
    if not pairs:
        return False, f"{what}: never measured"
    values = [value for _, value in pairs]
    middle, low, high = (f"{value:.{digits}f}" for value in (median(values), min(values), max(values)))
    text = f"{what}: median {middle}, from {low} to {high} in {len(values)} kills"
    if max(values):
        worst = max(pairs, key=lambda pair: pair[1])[0]
        text += f", the worst at {clock(worst.killed)} ({worst.moment})"
    return (None, text) if most is None else (max(values) <= most, f"{text}; at most {most:g}")


def rows(lives, timeline):
    """The last life was not killed."""
    killed, seen = lives[:-1], [life for life in lives if life.serving]
    served = [life for life in killed if life.serving]
    shown = (sum(len(getattr(life, what)) for life in served) for what in ("strokes", "alarms", "answers"))
    yield None, "a client was shown {} strokes, {} changes of alarms and {} answers".format(*shown)
    for what, measure, among, *limit in (
        ("shown strokes lost or renumbered", strokes_lost, served, 0),
        ("counts taken back", counts_lost, served, 0),
        ("strokes by which the history's totals and the counters differ", totals_off, killed, 0),
        ("shown alarms, clearings and acknowledgements lost", alarms_lost, served, 0),
        ("answered commands missing from the journal", commands_lost, served, 0),
        ("seconds of running and standing time lost", times_lost, served, TIMES, 2),
        ("seconds of recording lost", recording_lost, served, RECORDING, 2),
    ):
        yield _row(what, [(life, measure(life, timeline)) for life in among], *limit)
    pairs = list(pairwise(seen))
    yield _row(
        "job, tolerance, batch, mode or counters not back", [(a, settings_lost(a, b)) for a, b in pairs], 0
    )
    yield _row(
        "seconds from the next start to values", [(a, b.serving - b.started) for a, b in pairs], None, 1
    )
    damage = [f"{clock(life.killed)} {text}" for life in lives for text in life.damage]
    yield not damage, f"{len(damage)} files that did not open whole, or baselines changed: {damage[:5]}"
