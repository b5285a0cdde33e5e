"""Running and standing time, and stops, from the shaft's state at each update."""

from twin.store._totals import Row, stop_row, time_rows

# Seconds; a kill loses no more of the times. A standing press seldom wakes the disk.
_WRITE_RUNNING, _WRITE_STANDING = 1.0, 10.0
_LONGEST_SILENCE = 30.0  # seconds between two updates; after more, the clock has jumped or the computer slept


class RunTime:
    """Time in which the shaft's speed is unknown counts as neither."""

    def __init__(self) -> None:
        self._running: bool | None = None
        self._since = self._until = 0.0
        self.worked = False
        """Whether a stroke was made since the last stop. Inching makes no stops."""

    def follow(self, unix_time: float, running: bool | None, job_run: int) -> list[Row]:
        rows, every = [], _WRITE_RUNNING if running else _WRITE_STANDING
        if 0 <= unix_time - self._until < _LONGEST_SILENCE:
            self._until = unix_time
        if running != self._running or self._until != unix_time or unix_time - self._since >= every:
            rows = self.take(job_run)
            self._since = self._until = unix_time
        if running is False and self.worked:
            self.worked = False
            rows.append(stop_row(unix_time, job_run))
        self._running = running
        return rows

    def take(self, job_run: int) -> list[Row]:
        """The time that has not been written yet."""
        since, self._since = self._since, self._until
        if self._running is None or since == self._until:
            return []
        return list(time_rows(since, self._until, job_run, running=self._running))
