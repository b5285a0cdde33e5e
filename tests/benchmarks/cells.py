"""Cells of the tables in which each figure is the median and range of several runs."""

import numpy as np

from tests.benchmarks.figures import Figure


def spread(values, form):
    """One figure alone where all runs read the same."""
    texts = {f"{value:{form}}" for value in values}
    return texts.pop() if len(texts) == 1 else Figure("", form).row(list(values))[1]


def total(counts):
    """Of all runs, and unless it is none, the median and range by run."""
    return f"{sum(counts):,}; {spread(counts, 'g')}" if any(counts) else "0"


def share(parts, wholes):
    """The share in all runs together, and its median and range by run."""
    by_run = [part / whole for part, whole in zip(parts, wholes, strict=True) if whole]
    return f"{sum(parts):,} of {sum(wholes):,}; {spread(by_run, '.1%')}" if by_run else "none"


def shift(metres):
    """Of a detectable shift, which is infinite where the dead centre was not measured."""
    if np.isinf(metres).all():
        return "nothing"
    return f"{spread(np.multiply(metres, 1e3), '.3f')} mm".replace("inf", "nothing")
