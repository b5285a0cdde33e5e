"""A figure is the median and range of several runs, and meets its target only if its worse end does."""

from collections import defaultdict
from dataclasses import dataclass
from math import inf
from statistics import median

RUNS = 5


@dataclass(frozen=True)
class Figure:
    label: str
    form: str = ".1f"
    at_least: float = -inf
    at_most: float = inf

    def row(self, values):
        low, high = min(values), max(values)
        text = f"{median(values):{self.form}} ({low:{self.form}} to {high:{self.form}})"
        outcome = "met" if all(self.at_least <= value <= self.at_most for value in values) else "MISSED"
        if self.at_least > -inf:
            text += f"; at least {self.at_least:{self.form}}: {outcome}"
        elif self.at_most < inf:
            text += f"; at most {self.at_most:{self.form}}: {outcome}"
        return self.label, text


def over_runs(once, runs):
    """The rows to print. `once(number)` makes one run, and gives pairs of a figure and its value."""
    values = defaultdict(list)
    for number in range(runs):
        for figure, value in once(number):
            values[figure].append(value)
    return [figure.row(its) for figure, its in values.items()]
