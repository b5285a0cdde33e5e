"""Writes the manual's tables of published values from their declaration: `make docs`."""

import re
from pathlib import Path

from twin.gateway.web._metrics import OF_THE_PROCESS, PREFIX, families_of_a_press
from twin.values import OF_DEVICE, OF_GAUGE, OF_PRESS, OF_SLIDE, OF_STROKE

DOCS = Path(__file__).parents[3] / "docs"
PAGES = [DOCS / "opcua.md", DOCS / "metrics.md"]
_TABLE = re.compile(r"(<!-- make docs: (.+) -->\n)(?:\|.*\n)*")


def current(page):
    """The page, with each marked table as it should be."""
    tables = {
        "press": _variables("<press>.", OF_PRESS),
        "slide": _variables("<press>.Slide<n>.", OF_SLIDE),
        "gauge": _variables("<press>.Slide<n>.Gauge<g>.", OF_GAUGE),
        "stroke": _variables("<press>.Slide<n>.LastStroke.", OF_STROKE),
        "device": _variables("<press>.Devices.<device>.", OF_DEVICE),
        "metrics of a press": _metrics(families_of_a_press()),
        "metrics of the process": _metrics(OF_THE_PROCESS),
    }
    return _TABLE.sub(lambda found: found[1] + tables[found[2]], page.read_text(encoding="utf-8"))


def _variables(parent, values):
    rows = [
        (f"`{v.node}`", v.quantity.data_type + "[]" * v.quantity.many, unit.symbol if unit else "", v.about)
        for v in values
        if v.node
        for unit in [v.quantity.unit]
    ]
    return _table((f"`{parent}`", "Type", "Unit", "Meaning"), rows)


def _metrics(families):
    rows = [(f"`{PREFIX}{name}`", ", ".join(each.labels), each.about) for name, each in families.items()]
    return _table(("Metric", "Labels", "Meaning"), rows)


def _table(head, rows):
    lines = [f"| {' | '.join(row)} |\n" for row in (head, *rows)]
    return "".join([lines[0], "|" + "---|" * len(head) + "\n", *lines[1:]])


if __name__ == "__main__":
    for page in PAGES:
        page.write_text(current(page), encoding="utf-8")
