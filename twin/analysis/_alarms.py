"""Each alarm of a log, from its raising to its end."""

from collections import Counter
from dataclasses import dataclass

from twin.analysis._judge import Step
from twin.core import Alarm, Change, Level

MOST_LISTED = 10_000


@dataclass
class Episode:
    alarm: Alarm
    """As it last stood. Its own `time` is on the run's axis."""
    time: float
    carried_over: bool = False
    """Whether it was raised before the recording began."""
    cleared: float | None = None
    acknowledged_by: str | None = None


class Episodes:
    def __init__(self) -> None:
        self.counts: Counter[Level] = Counter()
        self._listed: dict[Level, list[Episode]] = {level: [] for level in Level}
        self._latest: dict[str, Episode] = {}

    def of(self, level: Level) -> list[Episode]:
        """Oldest first, and no more than `MOST_LISTED`."""
        return self._listed[level]

    def add(self, step: Step, start: float) -> None:
        for alarm in step.standing:
            known = self._latest.get(alarm.condition.key)
            if known is None or known.alarm.id != alarm.id:
                self._begin(Episode(alarm, start, carried_over=True))
        for event in step.results.events:
            alarm, time = event.alarm, event.time + step.shift
            if event.change is Change.RAISED:
                self._begin(Episode(alarm, time))
            elif (episode := self._latest.get(alarm.condition.key)) and episode.alarm.id == alarm.id:
                episode.alarm = alarm
                if event.change is Change.CLEARED:
                    episode.cleared = time
                elif event.change is Change.ACKNOWLEDGED:
                    episode.acknowledged_by = event.user

    def _begin(self, episode: Episode) -> None:
        level = episode.alarm.level
        self._latest[episode.alarm.condition.key] = episode
        self.counts[level] += 1
        if self.counts[level] <= MOST_LISTED:
            self._listed[level].append(episode)
