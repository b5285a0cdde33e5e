"""Conditions that count only once they have lasted."""

from twin.compiled import Row, step


class Run(Row):
    """Successive samples on the same side of a limit."""

    least_time: float
    least_samples: int
    side: int
    since: float
    samples: int
    reported: bool
    """For its user to set. A new run clears it."""


@step
def confirmed(run: Run, time: float, side: int) -> bool:
    """Take the next sample, whose `side` is 0 within the limit. Gives whether the run has lasted."""
    if side != run.side:
        run.side, run.since, run.samples, run.reported = side, time, 0, False
    run.samples += 1
    return side != 0 and run.samples >= run.least_samples and time - run.since >= run.least_time
