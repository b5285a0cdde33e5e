"""A table's rows as numbers. NumPy reads clean blocks; only the others are read cell by cell."""

import math
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np

from kinematics import Floats
from twin.text.tables._cells import Content, clock, content, is_blank, number, seconds_after, split
from twin.text.tables._layout import Column, Layout
from twin.text.tables._lines import Block
from twin.text.tables._names import factor_of, plain

BLOCK_ROWS = 40_000  # enough to outweigh NumPy's cost for each call
_MOST_CHARACTERS = 4_000_000  # in one block, however wide the rows are


@dataclass(kw_only=True)
class RowCounts:
    rows: int = 0
    unreadable_rows: int = 0
    first_unreadable: str = ""
    """The line and the cell, for a message."""


class RowReader:
    """Reads some of a file's columns. What is empty or cannot be read becomes NaN."""

    def __init__(self, layout: Layout, columns: Sequence[Column], counts: RowCounts) -> None:
        self._layout, self._columns, self._counts = layout, columns, counts
        self._readers = [_reader(column) for column in columns]
        self._marks = {column.decimal for column in columns if column.content is Content.NUMBER}
        self.read = 0.0
        """The share of the file read so far."""

    def blocks(self, rows: int) -> Iterator[Floats]:
        """Arrays with a row for each column, and about `rows` values in it."""
        layout = self._layout
        characters = min(int(rows * layout.line_length), _MOST_CHARACTERS)
        for block in layout.file.blocks(characters, layout.header.skip):
            values = self._at_once(block)
            if values is None:
                values = self._cell_by_cell(block)
            self.read = block.read
            self._counts.rows += values.shape[1]
            if values.shape[1]:
                yield values

    def _at_once(self, block: Block) -> Floats | None:
        separator, text, lines = self._layout.separator, block.text, block.lines
        if "," in self._marks:
            if separator == "," or "." in text:
                return None
            text = text.replace(",", ".")
            lines = text.split("\n")
        values = self._load(lines)
        if values is None and separator:
            for _ in range(2):
                text = text.replace(separator * 2, f"{separator}nan{separator}")
            text = f"\n{text}\n".replace(f"\n{separator}", f"\nnan{separator}")
            values = self._load(text.replace(f"{separator}\n", f"{separator}nan\n").split("\n"))
        if values is not None and not np.isfinite(values.sum()):
            if np.isinf(values).any():
                return None
            values = values[:, ~np.isnan(values).all(axis=0)] if self._layout.header.ragged else values
        return values

    def _load(self, lines: list[str]) -> Floats | None:
        layout = self._layout
        wanted = [column.index for column in self._columns]
        if max(wanted) >= layout.width:
            return None
        # Every cell gets a field, so that a row with a cell too many or too few is noticed.
        fields = [(f"c{index}", "f8" if index in wanted else "U2") for index in range(layout.width)]
        converters: dict[int | str, Callable[[str], float]] = {
            column.index: reader
            for column, reader in zip(self._columns, self._readers, strict=True)
            if column.content in (Content.DATE, Content.CLOCK)
        }
        try:
            with warnings.catch_warnings(action="ignore"):
                table = np.loadtxt(
                    lines,
                    np.dtype(fields),
                    comments=None,
                    delimiter=layout.separator,
                    converters=converters or None,
                    quotechar='"',
                    ndmin=1,
                )
        except ValueError:
            return None
        if layout.header.steps and 0 not in wanted and not np.isin(table["c0"], ("", "na")).all():
            return None
        # An unclosed quote would swallow the rows after it.
        if table.size != len(lines) and table.size != len(lines) - lines.count(""):
            return None
        return np.array([table[f"c{index}"] for index in wanted])

    def _cell_by_cell(self, block: Block) -> Floats:
        layout = self._layout
        rows = []
        for line, text in enumerate(block.lines, block.first_line):
            cells = split(text, layout.separator)
            if all(map(is_blank, cells)) or text.lstrip().startswith(("# ", "%", "//", "```", "\x1a")):
                continue
            if layout.header.format == "LabVIEW" and content(cells[0]) is Content.TEXT:
                continue  # the header of a further segment
            extra = cells[max(layout.width, len(layout.columns) if layout.header.ragged else 0) :]
            if len(cells) < layout.fewest or Content.NUMBER in map(content, extra):
                self._unreadable(f"line {line}: {len(cells)} cells in place of {layout.width}")
                continue
            row, problem = [], ""
            for column, reader in zip(self._columns, self._readers, strict=True):
                cell = cells[column.index] if column.index < len(cells) else ""
                try:
                    row.append(reader(cell))
                except ValueError:
                    row.append(math.nan)
                    if not is_blank(cell):
                        problem = problem or f"line {line}, column {column}: {cell.strip()[:40]!r}"
            if problem:
                self._unreadable(problem)
            if not (layout.header.ragged and all(map(math.isnan, row))):
                rows.append(row)
        return np.array(rows, dtype=np.float64).reshape(-1, len(self._columns)).T.copy()

    def _unreadable(self, where: str) -> None:
        self._counts.unreadable_rows += 1
        self._counts.first_unreadable = self._counts.first_unreadable or where


def _reader(column: Column) -> Callable[[str], float]:
    if column.first_date is not None:
        return partial(seconds_after, column.first_date)
    return clock if column.content is Content.CLOCK else partial(_number, column)


def _number(column: Column, cell: str) -> float:
    try:
        if "_" in cell or (column.decimal == "," and "." in cell):
            raise ValueError(cell)
        value = float(cell.replace(column.decimal, "."))
    except ValueError:
        found = number(cell, column.decimal) if cell else None
        if found is None or not _same_unit(found[1], column.unit):
            raise
        value = found[0]
    if math.isinf(value):
        raise ValueError(cell)
    return value


def _same_unit(typed: str, unit: str) -> bool:
    if typed in ("", plain(unit)):
        return True
    return all(factor_of(typed, kind) == factor_of(unit, kind) for kind in ("s", "rad", "m"))
