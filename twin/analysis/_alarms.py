"""Each alarm of a log, from its raising to its end."""

from collections import Counter
from dataclasses import dataclass

from twin.analysis._judge import Step
from twin.core import Alarm, Change, Level

MOST_LISTED = 10_000  # of each level; bounds the memory, and the rest are counted


@dataclass
class AlarmRecord:
    alarm: Alarm
    """As it last stood. Its own `time` is on the run's axis."""
    time: float
    carried_over: bool = False
    """Whether it was raised before the recording began."""
    cleared: float | None = None
    acknowledged_by: str | None = None


class AlarmHistory:
    def __init__(self) -> None:
        self.counts: Counter[Level] = Counter()
        self._listed: dict[Level, list[AlarmRecord]] = {level: [] for level in Level}
        self._latest: dict[str, AlarmRecord] = {}

    def of(self, level: Level) -> list[AlarmRecord]:
        """Oldest first, and no more than `MOST_LISTED`."""
        return self._listed[level]

    def add(self, step: Step, start: float) -> None:
        for alarm in step.standing:
            known = self._latest.get(alarm.condition.key)
            if known is None or known.alarm.id != alarm.id:
                self._begin(AlarmRecord(alarm, start, carried_over=True))
        for event in step.results.events:
            alarm, time = event.alarm, event.time + step.shift
            if event.change is Change.RAISED:
                self._begin(AlarmRecord(alarm, time))
            elif (record := self._latest.get(alarm.condition.key)) and record.alarm.id == alarm.id:
                record.alarm = alarm
                if event.change is Change.CLEARED:
                    record.cleared = time
                elif event.change is Change.ACKNOWLEDGED:
                    record.acknowledged_by = event.user

    def _begin(self, record: AlarmRecord) -> None:
        level = record.alarm.level
        self._latest[record.alarm.condition.key] = record
        self.counts[level] += 1
        if self.counts[level] <= MOST_LISTED:
            self._listed[level].append(record)
