"""A part of a log, as if it were the whole."""

import math
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

from drivers import Channel
from twin.core import Batch, SetUp, UseBaseline
from twin.errors import InputError
from twin.logs import Log, Run


class Window(Log):
    """The samples from `start` to `end` on the log's axis. Job and set-up mode are those that held there."""

    def __init__(self, log: Log, start: float, end: float) -> None:
        self._log, self._start, self._end = log, start, end
        self.path, self.press, self.date, self.quality = log.path, log.press, log.date, log.quality

    def batches(self) -> Iterator[Batch]:
        return self._within(self._log.batches(), 0.0, Counter())

    def runs(self) -> Iterator[Run]:
        counts = Counter[str]()
        for whole in self._log.runs():
            run = whole
            for batch in whole.batches:
                if any(len(block) and block.time[-1] + run.shift >= self._start for block in batch.samples):
                    inside = self._within(chain([batch], whole.batches), run.shift, counts)
                    if (first := next(inside, None)) is not None:
                        yield replace(run, batches=chain([first], inside))
                    break
                run = _after(run, batch)
        if not counts.total():
            raise InputError(
                f"{self.path}: has no samples between --from and --to. "
                "A duration such as 8h means that long before now; "
                "a plain number means seconds on the log's own axis"
            )
        self.quality = replace(self._log.quality, samples=dict(counts))
        self.quality.notes = [*self.quality.notes, "Only a part was judged; flaws may lie outside it."]

    def _within(self, batches: Iterator[Batch], shift: float, counts: Counter[str]) -> Iterator[Batch]:
        start, end = self._start - shift, self._end - shift
        for batch in batches:
            blocks = [block[(block.time >= start) & (block.time < end)] for block in batch.samples]
            counts.update({Channel(block.channel).name: len(block) for block in blocks})
            now = batch.now if batch.now is not None else -math.inf
            if any(map(len, blocks)) or (not batch.samples and now < end):
                told = batch.instructions if now < end else ()
                yield replace(batch, samples=blocks, now=batch.now and min(now, end), instructions=told)
            elif batch.samples and all(len(block) and block.time[0] >= end for block in batch.samples):
                if now > end + self.press.monitor.stale_after:  # a slow line has delivered by now
                    return
            elif now < end:
                yield replace(batch, samples=())


def _after(run: Run, skipped: Batch) -> Run:
    """What a core would start from after this batch. The alarms of earlier times say nothing of the part."""
    state = run.state and run.state | {"alarms": run.state["alarms"] | {"listed": []}}
    baseline = run.baseline
    for instruction in skipped.instructions:
        if isinstance(instruction, UseBaseline):
            baseline = instruction.baseline
        elif isinstance(instruction, SetUp) and state:
            state["set_up"] = instruction.on
    return replace(run, state=state, baseline=baseline)
