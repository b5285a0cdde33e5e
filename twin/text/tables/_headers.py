"""The lines above a table: plain headers, TwinCAT Scope's and LabVIEW's."""

import re
from collections import Counter
from dataclasses import dataclass, field

from twin.text.tables import roles
from twin.text.tables._cells import VALUES, Content, content, number
from twin.text.tables._names import is_unit, split_unit

Rows = list[list[str]]


@dataclass(frozen=True)
class Header:
    """What the lines above the first row say."""

    format: str
    skip: int
    """Lines before the first row."""
    titles: list[str] = field(default_factory=list)
    units: dict[int, str] = field(default_factory=dict)
    clocks: tuple[int, ...] = ()
    """Time columns that the format itself marks. Each serves the columns to its right."""
    steps: dict[int, tuple[float, float]] = field(default_factory=dict)
    """By column, the first time and the interval in seconds, where the rows carry no time."""
    decimal: str | None = None
    ragged: bool = False
    """Whether rows end early once a channel has run out."""


def find_header(lines: list[str], rows: Rows, separator: str | None) -> Header | None:
    labels = [row[0].strip() if row else "" for row in rows]
    if lines[0].startswith("LabVIEW Measurement") and "X_Value" in labels:
        return _labview(rows, labels)
    if "Name" in labels and {"Starttime of export", "SymbolComment", "SampleTime[ms]"} & {*labels}:
        return _twincat(rows, labels)
    return _plain(lines, rows, separator)


def _labview(rows: Rows, labels: list[str]) -> Header:
    top = labels.index("X_Value")
    keyed = dict(zip(labels[:top], rows, strict=False))
    clocks = tuple(index for index, header in enumerate(rows[top]) if header.strip() == "X_Value")
    decimal = "," if keyed.get("Decimal_Separator", [])[1:2] == [","] else "."
    units = {index: unit.strip() for index, unit in enumerate(keyed.get("Y_Unit_Label", [])) if index}
    steps = {}
    if keyed.get("X_Columns", [])[1:2] == ["No"]:
        clocks = ()
        for index, cells in enumerate(zip(keyed.get("X0", []), keyed.get("Delta_X", []), strict=False)):
            first, step = (number(cell, decimal) for cell in cells)
            if first and step and step[0] > 0:
                steps[index] = (first[0], step[0])
    units |= dict.fromkeys(clocks, "s")
    return Header("LabVIEW", top + 1, rows[top], units, clocks, steps, decimal, ragged=True)


def _twincat(rows: Rows, labels: list[str]) -> Header | None:
    skip = next((line for line, label in enumerate(labels) if content(label) in VALUES), 0)
    keyed = dict(zip(labels[:skip], rows, strict=False))
    if "Name" not in keyed:
        return None
    clocks = tuple(index for index, header in enumerate(keyed["Name"]) if header.strip() == "Name")
    # Units are written "mm (Length)", or "(None)".
    units = {index: unit.split("(")[0].strip() for index, unit in enumerate(keyed.get("Unit", []))}
    first = number(labels[skip], ".")
    units |= dict.fromkeys(clocks, "FILETIME" if first and first[0] > 1e17 else "ms")
    return Header("TwinCAT Scope", skip, keyed["Name"], units, clocks, ragged=True)


def _plain(lines: list[str], rows: Rows, separator: str | None) -> Header | None:
    kinds: dict[int, list[Content]] = {}

    def kinds_of(line: int) -> list[Content]:
        return kinds.setdefault(line, kinds.get(line) or [content(cell) for cell in rows[line]])

    def values(line: int) -> int:
        return sum(kind in VALUES for kind in kinds_of(line))

    # 1. The last lines show which columns hold numbers.
    filled = [line for line, row in enumerate(rows) if "".join(row).strip()]
    last = [line for line in filled if re.search(r"\d", lines[line])][-40:]
    sample = [line for line in last if values(line) > 1]
    sample = sample or [line for line in last if values(line) and Content.TEXT not in kinds_of(line)]
    if not sample or len(filled) < 2:
        return None
    tally = Counter((index, kind in VALUES) for line in sample for index, kind in _nonblank(kinds_of(line)))
    numeric = {index for index, _ in tally if tally[index, True] > tally[index, False]}
    least = min(2, *map(values, sample))

    def texts(line: int) -> int:
        return sum(index in numeric and kind is Content.TEXT for index, kind in enumerate(kinds_of(line)))

    def is_row(line: int) -> bool:
        return values(line) >= least and not texts(line) and not lines[line].lstrip().startswith(("#", "%"))

    # 2. The table starts at the first such row that two more follow closely.
    starts = (at for at, line in enumerate(filled) if is_row(line) and sum(map(is_row, filled[at:][:4])) > 2)
    at = next(starts, next((at for at, line in enumerate(filled) if is_row(line)), None))
    if at is None:
        return None
    # 3. The names and units are among the lines just above it.
    above = [line for line in filled[:at] if separator is None or texts(line) > values(line)][-6:]
    if separator is None:
        titles = {line: _between_spaces(lines[line], rows[line], rows[filled[at]]) for line in above}
    else:
        titles = {line: rows[line] for line in above if texts(line) * 2 >= len(numeric)}
    return _named({line: cells for line, cells in titles.items() if cells}, filled[at])


def _nonblank(kinds: list[Content]) -> list[tuple[int, Content]]:
    return [(index, kind) for index, kind in enumerate(kinds) if kind is not Content.BLANK]


def _named(titles: dict[int, list[str]], first_row: int) -> Header:
    """Tell the row of names from a row of units and from titles."""

    def is_units(cells: list[str]) -> bool:
        cells = [cell.strip() for cell in cells if cell.strip()]
        return sum(is_unit(cell) or not split_unit(cell)[0] for cell in cells) * 2 >= len(cells)

    def plainness(line: int) -> tuple[int, int]:
        known = roles.TIME | roles.ANGLE | roles.SLIDE | roles.POSITION | roles.FORCE
        return sum(roles.mentions(cell, known) for cell in titles[line]), line

    if not titles:
        return Header("text", first_row)
    names = [line for line in titles if not is_units(titles[line])] or [*titles]
    top = max(names[-3:], key=plainness)
    below = next((titles[line] for line in titles if line > top and is_units(titles[line])), [])
    units = {index: cell.strip().strip("()[]").strip("- ") for index, cell in enumerate(below)}
    headers = [titles[top][0].lstrip("#%/ "), *titles[top][1:]]
    return Header("text", max(titles) + 1, headers, units)


def _between_spaces(line: str, cells: list[str], row: list[str]) -> list[str]:
    """The names in a line, if it can be cut into as many as a row has cells."""
    line = line.strip().lstrip("#%/ ")
    cuts = (
        cells,
        line.split(),
        re.split(r"\s+(?![\s\d(\[])", line),
        re.split(r"\s{2,}|\t", line),
        re.split(r"(?<=[)\]])\s+", line),
    )
    # A space also parts a date from its time of day.
    dated = [index - 1 for index, cell in enumerate(row) if index and content(cell) is Content.CLOCK]
    for names in cuts:
        if dated and len(names) == len(row) - 1:
            names = [*names[: dated[0]], "", *names[dated[0] :]]
        brackets = {name.startswith(("(", "[")) for name in names}
        if len(names) == len(row) and len(brackets) == 1 and names[0] not in ("#", "%"):
            return names if all(content(name) not in VALUES for name in names) else []
    return []
