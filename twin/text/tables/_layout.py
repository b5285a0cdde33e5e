"""How a file lays out its table: separator, header, units, decimal mark and first row."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import zip_longest
from pathlib import Path

from twin.errors import InputError
from twin.text.tables import roles
from twin.text.tables._cells import VALUES, Content, content, decimal_votes, number, split, winner
from twin.text.tables._dates import DateTimes, is_day
from twin.text.tables._lines import Lines
from twin.text.tables._names import is_unit, split_unit
from twin.text.tables._table import MOST_COLUMNS, Column
from twin.text.tables.headers import Header, find_header, stated_separator

MOST_TITLE_LINES = 5000  # bounds the search for the first row
_USUAL_TITLE_LINES = 500
_SAMPLE = 100  # rows that show what each column holds
_MOST_WRAPPED = 200  # lines of one row of quoted names
_SEPARATORS = ("\t", ";", ",", "|", None)
_GROUPED = re.compile(r"-?[1-9]\d{0,2}(?:\.\d{3})+")
_OPEN_QUOTE = re.compile(r'(?:^|[,;\t|]) ?"[^"]*$')


class DecimalInDoubt(InputError):
    def __init__(self, problem: str) -> None:
        super().__init__(f"{problem}; give --decimal comma or --decimal point")
        self.problem = problem


@dataclass(frozen=True)
class Layout:
    file: Lines
    separator: str | None
    """None for runs of spaces."""
    header: Header
    columns: tuple[Column, ...]
    decimal: str
    """The mark that was given, or that most columns show; empty if none does."""
    width: int
    """Cells in a usual row."""
    fewest: int
    """Cells in the shortest row that can be trusted."""
    line_length: float


def find_layout(file: Lines, decimal: str | None = None) -> Layout:
    for most in (_USUAL_TITLE_LINES, MOST_TITLE_LINES):
        lines = _unwrapped(file.head(most + _SAMPLE))
        separator = (stated_separator(lines) or _separator(lines)).strip(" ") or None
        rows = [split(line, separator) for line in lines]
        for line, row in enumerate(rows, 1):
            if len(row) > MOST_COLUMNS:
                raise InputError(f"{file.path}: line {line}: more than the limit of {MOST_COLUMNS:,} columns")
        header = find_header(file.path, lines, rows, separator) if lines else None
        if header and any("".join(row).strip() for row in rows[header.skip :]):
            return layout_of(file, separator, header, decimal)
        if len(lines) <= most:
            break
    if len(lines) <= most and not any(map(str.strip, lines)):
        raise InputError(f"{file.path}: the file is empty")
    where = f" in its first {most:,} lines" if len(lines) > most else ""
    raise InputError(
        f"{file.path}: no rows of numbers{where}; expected two or more columns, "
        "separated by commas, semicolons, tabs or spaces"
    )


def layout_of(
    file: Lines, separator: str | None, header: Header, decimal: str | None, sample: int = _SAMPLE
) -> Layout:
    """For a table whose header is known, and that has a row."""
    lines = file.head(header.skip + _USUAL_TITLE_LINES)[header.skip :]
    body = [row for line in lines if "".join(row := split(line, separator)).strip()][:sample] or [[""]]
    widths = Counter(map(len, body))
    usual = [width for width, count in widths.items() if count > 1 and count >= len(body) / 10] or [*widths]
    count = max(*usual, len(header.titles) if header.ragged or separator else 0)
    cells = [[row[index] for row in body if index < len(row)] for index in range(count)]
    votes = sum(map(decimal_votes, cells), Counter[str]())
    stated = header.decimal or ""
    if not (votes or stated or decimal) and separator != ",":
        _refuse_points_in_doubt(file, separator, header.skip)
    columns = tuple(
        _column(index, own, header, decimal or decimal_mark(file.path, own, separator, stated, votes))
        for index, own in enumerate(cells)
    )
    mark = decimal or stated or winner(votes) or max(column.decimal for column in columns)
    filled = 1 + max((column.index for column in columns if column.content in VALUES), default=0)
    # Between spaces an empty cell leaves no trace, so a short row cannot be lined up.
    fewest = 1 if header.ragged else filled if separator is None else min(filled, *usual)
    length = sum(map(len, lines)) / max(len(lines), 1) + 1
    return Layout(file, separator, header, columns, mark, max(usual), fewest, length)


def decimal_mark(
    path: Path, cells: Sequence[str], separator: str | None, usual: str, votes: Counter[str]
) -> str:
    """The mark in one column's cells; empty if they show none. `votes` are those of all columns."""
    marked = [cell for cell in cells if ("," in cell or "." in cell) and content(cell) is Content.NUMBER]
    if not marked:
        return ""
    if mark := winner(decimal_votes(marked), least=3) or usual or winner(votes):
        return mark
    doubtful = next((cell for cell in marked if "," in cell), None)
    if doubtful and separator != ";":
        raise DecimalInDoubt(f"{path}: the comma in {doubtful.strip()!r} may mark decimals or thousands")
    return "," if doubtful else ""


def _refuse_points_in_doubt(file: Lines, separator: str | None, skip: int) -> None:
    """In a column of 998 and 1.002, and of nothing like 1.02, the point may well mark thousands."""
    rows = [split(line, separator) for line in file.head(skip + MOST_TITLE_LINES)[skip:]]
    for cells in zip_longest(*rows, fillvalue=""):
        marked = [cell.strip() for cell in cells if "." in cell]
        grouped = bool(marked) and all(map(_GROUPED.fullmatch, marked))
        if grouped and any(re.fullmatch(r" *-?9\d\d *", cell) for cell in cells):
            raise DecimalInDoubt(f"{file.path}: the point in {marked[0]!r} may mark decimals or thousands")


def _unwrapped(lines: list[str]) -> list[str]:
    """Joins the lines of quoted names that hold line breaks. Empty lines keep the others in their places."""
    for start in range(len(lines)):
        if lines[start].count('"') % 2 and _OPEN_QUOTE.search(lines[start]):
            quotes = 1
            for end in range(start + 1, min(start + _MOST_WRAPPED, len(lines))):
                quotes += lines[end].count('"')
                if not quotes % 2:
                    lines[start : end + 1] = [*[""] * (end - start), " ".join(lines[start : end + 1])]
                    break
    return lines


def _separator(lines: list[str]) -> str:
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
        return " "
    return max(scores, key=scores.__getitem__) or " "


def _column(index: int, cells: list[str], header: Header, mark: str) -> Column:
    title = header.titles[index].strip() if index < len(header.titles) else ""
    name, unit = split_unit(title)
    filled = [(cell, kind) for cell in cells if (kind := content(cell)) is not Content.BLANK]
    kind = winner(Counter(kind for _, kind in filled)) or Content.BLANK
    if (
        kind is Content.TEXT
        and is_unit(header.units.get(index) or unit)
        and not roles.mentions(name, roles.TIME)
    ):
        kind = Content.NUMBER  # a sensor that began with "I/O Timeout"
    first = tuple(cell for cell, own in filled if own is kind)
    if kind is Content.TEXT and is_day(first[0]) and is_day(first[-1]):
        kind = Content.DAY
    origin = DateTimes(first).origin if kind in (Content.DATE, Content.DAY) else None
    numbers = (number(cell, ".") or number(cell, ",") for cell in first)
    typed = winner(Counter(found[1] for found in numbers if found))
    return Column(
        index, title, name, header.units.get(index) or unit or typed or "", kind, mark, first, origin
    )
