"""How a file lays out its table: separator, header, units, decimal mark and first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TypeVar

from twin.errors import InputError
from twin.text.tables._cells import VALUES, Content, content, date, number, split
from twin.text.tables._headers import Header, find_header
from twin.text.tables._lines import TextFile
from twin.text.tables._names import split_unit

Vote = TypeVar("Vote")
MOST_COLUMNS = 1024  # a file with more is no log of a press
MOST_TITLE_LINES = 500  # bounds the search for the first row
_SEPARATORS = ("\t", ";", ",", "|", None)


@dataclass(frozen=True)
class Column:
    index: int
    header: str
    """As written; empty without one."""
    name: str
    unit: str
    content: Content
    decimal: str
    first_date: datetime | None

    def __str__(self) -> str:
        return f"{self.index + 1} {self.header!r}" if self.header else f"{self.index + 1}"


@dataclass(frozen=True)
class Layout:
    file: TextFile
    separator: str | None
    """None for runs of spaces."""
    header: Header
    columns: tuple[Column, ...]
    width: int
    """Cells in a usual row."""
    fewest: int
    """Cells in the shortest row that can be trusted."""
    line_length: float


def listed(columns: Sequence[Column]) -> str:
    shown = [str(column) for column in columns if column.header or column.content is not Content.BLANK]
    return ", ".join(shown[:30]) + (f" and {len(shown) - 30} more" if len(shown) > 30 else "")


def find_layout(file: TextFile, decimal: str | None = None) -> Layout:
    lines = file.head(MOST_TITLE_LINES + 100)
    if not any(map(str.strip, lines)):
        raise InputError(f"{file.path}: the file is empty")
    separator = _separator(file, lines)
    rows = [split(line, separator) for line in lines]
    for line, row in enumerate(rows, 1):
        if len(row) > MOST_COLUMNS:
            raise InputError(f"{file.path}: line {line}: more than the limit of {MOST_COLUMNS:,} columns")
    header = find_header(lines, rows, separator)
    body = [] if header is None else [row for row in rows[header.skip :] if "".join(row).strip()][:100]
    if header is None or not body:
        where = f" in its first {MOST_TITLE_LINES} lines" if len(lines) > MOST_TITLE_LINES else ""
        raise InputError(
            f"{file.path}: no rows of numbers{where}; expected two or more columns, "
            "separated by commas, semicolons, tabs or spaces"
        )
    widths = Counter(map(len, body))
    usual = [width for width, count in widths.items() if count > 1 and count >= len(body) / 10] or [*widths]
    columns = _columns(file, header, body, max(usual), separator, decimal)
    filled = 1 + max((column.index for column in columns if column.content in VALUES), default=0)
    # Between spaces an empty cell leaves no trace, so a short row cannot be lined up.
    fewest = 1 if header.ragged else filled if separator is None else min(filled, *usual)
    length = sum(map(len, lines[header.skip :])) / len(lines[header.skip :]) + 1
    return Layout(file, separator, header, columns, max(usual), fewest, length)


def _separator(file: TextFile, lines: list[str]) -> str | None:
    def score(separator: str | None) -> float:
        total = 0.0
        for line in last:
            cells = split(line, separator)[:32]
            kinds = [kind for kind in map(content, cells) if kind is not Content.BLANK]
            values = sum(kind in VALUES for kind in kinds)
            if len(cells) > 1 and values:
                total += values / len(kinds) * (1 if values > 1 else 0.5)
        return total

    last = [line for line in lines if re.search(r"\d", line)][-30:]
    scores = {separator: score(separator) for separator in _SEPARATORS}
    best = max(scores.values())
    # Tabs and semicolons are never part of a number, so they need less proof.
    for separator in ("\t", ";"):
        if scores[separator] > 0.45 * best:
            return separator
    if scores[","] == scores[None] == best and not re.search(r",\s|\s,|\..*,|,.*\.", "".join(last[-1:])):
        return None
    return max(scores, key=scores.__getitem__)


def _columns(
    file: TextFile,
    header: Header,
    body: list[list[str]],
    width: int,
    separator: str | None,
    decimal: str | None,
) -> tuple[Column, ...]:
    count = max(width, len(header.titles) if header.ragged or separator else 0)
    cells = [[row[index] for row in body if index < len(row)] for index in range(count)]
    kinds = [[content(cell) for cell in column] for column in cells]
    readings = [
        [(cell, number(cell, "."), number(cell, ",")) for cell, kind in pairs if kind is Content.NUMBER]
        for pairs in map(zip, cells, kinds)
    ]
    # A cell that can be read with only one of the two marks is a vote for it.
    votes = [Counter("." if p else "," for _, p, c in column if not (p and c)) for column in readings]
    usual = decimal or header.decimal or _winner(sum(votes, Counter()))
    if usual is None:
        doubtful = [cell for column in readings for cell, _, _ in column if "," in cell]
        if doubtful and separator != ";":
            raise InputError(
                f"{file.path}: the comma in {doubtful[0].strip()!r} may mark decimals or thousands; "
                "give --decimal comma or --decimal point"
            )
        usual = "," if doubtful else "."
    columns = []
    for index in range(count):
        title = header.titles[index].strip() if index < len(header.titles) else ""
        name, unit = split_unit(title)
        mark = decimal or _winner(votes[index], least=3) or usual
        typed = Counter(found[1] for _, p, c in readings[index] if (found := p or c))
        kind = _winner(Counter(kind for kind in kinds[index] if kind is not Content.BLANK)) or Content.BLANK
        first = date(cells[index][kinds[index].index(kind)]) if kind is Content.DATE else None
        unit = header.units.get(index) or unit or _winner(typed) or ""
        columns.append(Column(index, title, name, unit, kind, mark, first))
    return tuple(columns)


def _winner(votes: Counter[Vote], least: int = 1) -> Vote | None:
    return next((vote for vote, count in votes.most_common(1) if count >= least), None)
