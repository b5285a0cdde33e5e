"""Writes the manual's tables of published values from their declaration: `make docs`."""

import re
from pathlib import Path

from twin.gateway.web._metrics import OF_THE_PROCESS, PREFIX, _name, families_of_a_press
from twin.values import OF_DEVICE, OF_GAUGE, OF_PRESS, OF_SLIDE, OF_STROKE

PAGE = Path(__file__).parents[3] / "docs" / "values.md"
_TABLE = re.compile(r"(<!-- make docs: (.+) -->\n)(?:\|.*\n)*")
_GROUPS = {  # the parent of its variables, the start of its metrics, and its values
    "press": ("<press>.", "", OF_PRESS),
    "slide": ("<press>.Slide<n>.", "slide_", OF_SLIDE),
    "gauge": ("<press>.Slide<n>.Gauge<g>.", "gauge_", OF_GAUGE),
    "stroke": ("<press>.Slide<n>.LastStroke.", "stroke_", OF_STROKE),
    "device": ("<press>.Devices.<device>.", "device_", OF_DEVICE),
}


def current():
    """The page, with each marked table as it should be."""
    tables = {name: _values(*group) for name, group in _GROUPS.items()}
    listed = {_name(start, value) for _, start, values in _GROUPS.values() for value in values}
    further = {name: each for name, each in families_of_a_press().items() if name not in listed}
    tables |= {"metrics of a press": _metrics(further), "metrics of the process": _metrics(OF_THE_PROCESS)}
    return _TABLE.sub(lambda found: found[1] + tables[found[2]], PAGE.read_text(encoding="utf-8"))


def _values(parent, start, values):
    rows = [(*_variable(v), _metric(start, v), v.about) for v in values if v.node or v.metric]
    return _table((f"`{parent}`", "Type", "Metric", "Meaning"), rows)


def _variable(value):
    kind, unit = value.quantity.data_type + "[]" * value.quantity.many, value.quantity.unit
    return (f"`{value.node}`", f"{kind}, {unit.symbol}" if unit else kind) if value.node else ("", "")


def _metric(start, value):
    labels = [*(f'{key}="{text}"' for key, text in value.labels.items()), *filter(None, [value.label])]
    selector = "{" + ",".join(labels) + "}" if labels else ""
    return f"`{PREFIX}{_name(start, value)}{selector}`" if value.metric else ""


def _metrics(families):
    rows = [(f"`{PREFIX}{name}`", ", ".join(each.labels), each.about) for name, each in families.items()]
    return _table(("Metric", "Labels", "Meaning"), rows)


def _table(head, rows):
    lines = [f"| {' | '.join(row)} |\n" for row in (head, *rows)]
    return "".join([lines[0], "|" + "---|" * len(head) + "\n", *lines[1:]])


if __name__ == "__main__":
    PAGE.write_text(current(), encoding="utf-8")
