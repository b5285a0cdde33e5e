"""When to fit, and on which strokes."""

from collections import deque
from typing import NamedTuple

from twin.core._results import Finding, Stroke, Verdict
from twin.core.diagnosis._fit import NEGLIGIBLE, Fitter
from twin.core.diagnosis._signatures import UNEXPLAINED
from twin.settings import Press

_KEPT = 6  # strokes of each blow: averaging them leaves 40% of the noise, and a change still shows soon
_PATIENCE = 6  # rounds to wait for strokes that are alike, before taking them as they are
_LONGEST_PAUSE = 32  # rounds between fits while a fault stands, so that its size is still followed
_SILENT_AFTER = 3  # rounds without a judged stroke; one or two may be lost to a gap in the data
_Key = tuple[str, int | None, int | None]


class _Recent(NamedTuple):
    stroke: Stroke
    rms: float
    """Of all its samples, conclusive or not."""


class Diagnosis:
    """A round is as many strokes as there are blows with a sensor.

    There is no fit while no deviation matters, one soon after a change,
    and ever rarer ones while a fault stands.
    """

    def __init__(self, press: Press) -> None:
        self._fitter = Fitter(press)
        self._round = sum(blow.slide in press.sensors for blow in press.law.blows)
        self.tolerance = press.monitor.tolerance
        self._seen: dict[_Key, Finding] = {}
        self.restart()

    @property
    def _negligible(self) -> float:
        return NEGLIGIBLE * self.tolerance

    def restart(self) -> None:
        """Forget the recent strokes, because what they were compared with has changed."""
        self.findings: tuple[Finding, ...] = ()
        """The faults present now, largest first."""
        self._last_fit: tuple[Finding, ...] = ()
        self._recent: dict[int, deque[_Recent]] = {}
        self._last_judged: dict[int, int] = {}
        self._count = self._changed = self._waiting_since = 0
        self._due: int | None = None

    def add(self, stroke: Stroke, whole_rms: float | None = None) -> None:
        """Take the next stroke, in order of completion. `whole_rms` counts inconclusive samples too."""
        if stroke.verdict is Verdict.NOT_JUDGED or stroke.trace is None or not stroke.rms >= 0:
            return
        kept = _Recent(stroke, stroke.rms if whole_rms is None else whole_rms)
        self._count += 1
        recent = self._recent.setdefault(stroke.blow, deque(maxlen=_KEPT))
        changed = not self._alike(recent[-1], kept) if recent else False
        recent.append(kept)
        self._last_judged[stroke.blow] = self._count
        # Fit two rounds after a change, when every blow has two strokes that show it.
        if changed or (self._due is None and not self._is_negligible(kept)):
            self._changed, soon = self._count, self._count + 2 * self._round
            if self._due is None or self._due > soon:
                self._due, self._waiting_since = soon, self._count
        if self._due is not None and self._count >= self._due:
            self._fit()

    def seen(self) -> tuple[Finding, ...]:
        """Every fault that lasted at some time, at its largest; largest first."""
        latest = self.findings or self._last_fit
        if not latest and self._due is not None and self._count <= 4 * self._round:
            # Data too short for the usual wait is taken as it is.
            latest = self._explain([self._steady(strokes) for strokes in self._recent.values()])
        every = self._seen | {key: one for one in latest if (key := _key(one)) not in self._seen}
        return tuple(sorted(every.values(), key=lambda one: -one.effect))

    def _fit(self) -> None:
        # A blow whose sensor has gone quiet says nothing about the present.
        for blow in [
            blow
            for blow, count in self._last_judged.items()
            if self._count - count > _SILENT_AFTER * self._round
        ]:
            del self._recent[blow], self._last_judged[blow]
        # 1. Wait until each blow has two strokes that are alike, and rest if none of them deviates.
        blows = list(self._recent.values())
        steady = [self._steady(strokes) for strokes in blows]
        unsettled = any(len(strokes) < 2 for strokes in steady)
        if unsettled and self._count - self._waiting_since < _PATIENCE * self._round:
            self._due = self._count + self._round
            return
        before, self._last_fit, self._waiting_since = self._last_fit, (), self._count
        if all(self._is_negligible(stroke) for strokes in steady for stroke in strokes[:1]) and not unsettled:
            self.findings, self._due = (), None
            return
        # 2. Fit the causes.
        chosen = [
            alike if len(alike) > 1 else list(strokes) for alike, strokes in zip(steady, blows, strict=True)
        ]
        self._last_fit = self._explain(chosen)
        # 3. Publish. A stroke in which a fault came or went fits nothing, so a new finding that may
        # stem from one must be found twice.
        troubled = {slide for one in self.findings for slide in one.slides}
        new = [one for one in self._last_fit if _key(one) not in map(_key, (*before, *self.findings))]
        doubtful = any(one.cause == UNEXPLAINED or troubled & set(one.slides) for one in new)
        self.findings = self.findings if doubtful else self._last_fit
        # 4. Pause for as long as nothing has changed, and keep what two fits in a row have found.
        pause = min(max((self._count - self._changed) // self._round, 1 + 3 * unsettled), _LONGEST_PAUSE)
        self._due = self._count + (2 if doubtful else pause) * self._round
        for one in self._last_fit:
            earlier = self._seen.get(_key(one))
            # A later fit has more strokes behind it, so it replaces an earlier one of about its size.
            if _key(one) in map(_key, before) and (earlier is None or one.effect > 0.9 * earlier.effect):
                self._seen[_key(one)] = one

    def _explain(self, blows: list[list[_Recent]]) -> tuple[Finding, ...]:
        return self._fitter.explain([[kept.stroke for kept in strokes] for strokes in blows], self.tolerance)

    def _steady(self, strokes: deque[_Recent]) -> list[_Recent]:
        """The latest strokes that are like the very latest, newest first."""
        steady = []
        for stroke in reversed(strokes):
            if not self._alike(stroke, strokes[-1]):
                break
            steady.append(stroke)
        return steady

    def _is_negligible(self, kept: _Recent) -> bool:
        return kept.rms < self._negligible and not abs(kept.stroke.dead_centre_deviation) > self._negligible

    def _alike(self, first: _Recent, second: _Recent) -> bool:
        one, other = first.stroke, second.stroke
        if abs(one.angle_sigma - other.angle_sigma) > 2 * min(one.angle_sigma, other.angle_sigma) + 5e-5:
            return False  # the encoder jumped, or the shaft stood, in one of them
        # Less than would count as a fault, plus a share of the deviation, since a fault itself varies.
        allowed = 0.8 * self._negligible + 0.15 * max(first.rms, second.rms)
        return (
            abs(first.rms - second.rms) < allowed
            and not abs(one.dead_centre_deviation - other.dead_centre_deviation) > allowed
        )


def _key(finding: Finding) -> _Key:
    return finding.cause, finding.slide, finding.point
