"""A table's rows as numbers. Clean blocks are read at once; only the others are read cell by cell."""

import math
import re
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import lru_cache, partial

import numpy as np

from kinematics import Floats
from twin.errors import InputError
from twin.text.tables import roles
from twin.text.tables._cells import Content, content, decimal_votes, is_blank, number, split
from twin.text.tables._dates import DateTimes
from twin.text.tables._layout import Layout, decimal_mark
from twin.text.tables._lines import Block
from twin.text.tables._names import conversion, plain
from twin.text.tables._table import Column, Labels, RowCounts, Table

_MOST_CHARACTERS = 4_000_000  # in one block, however wide the rows are
_MOST_WITHOUT_A_ROW = 500_000  # lines on end
_MOST_UNREADABLE = 50_000  # rows, where they are the greater part: the rest of such a file is not awaited
_COMMENTS = ("# ", "%", "//", "```", "\x1a")
_DIGIT = re.compile(r"\d")


class TextTable(Table):
    def __init__(self, layout: Layout, *, compiled: bool = True) -> None:
        """Without `compiled` it is slower, and does not load numba."""
        super().__init__(layout.columns, layout.header.time_base)
        self._layout, self._compiled = layout, compiled

    def blocks(
        self, columns: Sequence[Column], rows: int, counts: RowCounts
    ) -> Iterator[tuple[Floats, float]]:
        layout, idle = self._layout, 0
        reader = _RowReader(layout, columns, self.labels, counts, compiled=self._compiled)
        characters = min(int(rows * layout.line_length), _MOST_CHARACTERS)
        for block in layout.file.blocks(characters, layout.header.skip):
            values = reader.read(block)
            idle = 0 if values.shape[1] else idle + len(block.numbers)
            if idle > _MOST_WITHOUT_A_ROW:
                raise InputError(
                    f"{layout.file.path}: line {block.numbers[-1]}: "
                    f"more than the limit of {_MOST_WITHOUT_A_ROW:,} lines without a row"
                )
            if layout.header.ragged and np.isnan(values.sum()):
                values = values[:, ~np.isnan(values).all(axis=0)]
            counts.rows += values.shape[1]
            if counts.unreadable_rows > max(_MOST_UNREADABLE, counts.rows / 2):
                raise unreadable(layout.file.path, counts)
            if values.shape[1]:
                yield values, block.read

    def last_rows(self, columns: Sequence[Column]) -> Floats:
        lines = [line for line in self._layout.file.tail() if _DIGIT.search(line)][-10:]
        reader = _RowReader(self._layout, columns, self.labels, RowCounts(), compiled=False)
        try:
            return reader.read(Block(range(len(lines) or 1), "\n".join(lines), 1.0))
        except InputError:  # which the reading of the whole file raises, with its line
            return np.empty((len(columns), 0))


def unreadable(path: object, counts: RowCounts) -> InputError:
    return InputError(
        f"{path}: {counts.unreadable_rows:,} rows cannot be read, the first at {counts.first_unreadable}"
    )


class _RowReader:
    def __init__(
        self, layout: Layout, columns: Sequence[Column], labels: Labels, counts: RowCounts, *, compiled: bool
    ) -> None:
        self._layout, self._columns, self._counts = layout, list(columns), counts
        self._readers = [_reader(column, layout, labels) for column in columns]
        self._wanted = [column.index for column in columns]
        self._compiled = compiled and all(map(_is_numeric, columns))

    def read(self, block: Block) -> Floats:
        if not block.text or block.text.isspace():
            return np.empty((len(self._columns), 0))
        values = None
        if max(self._wanted) < self._layout.width and len(set(self._wanted)) == len(self._wanted):
            values = self._scanned(block) if self._compiled else None
            if values is None:
                self._settle_marks(block)
                values = self._loaded(block, by_python=False)
            if values is None and any(
                column.content in (Content.DATE, Content.CLOCK) for column in self._columns
            ):
                values = self._loaded(block, by_python=True)
        return self._cell_by_cell(block) if values is None else values

    def _scanned(self, block: Block) -> Floats | None:
        from twin.text.tables._scan import scan

        layout = self._layout
        if any(comment in block.text for comment in "#%"):
            return None
        slots, marks = np.full(layout.width, -1), np.full(layout.width, ord(layout.decimal or "."), np.uint8)
        if layout.header.segments:
            slots[0] = len(self._wanted)  # so that a heading's label is noticed
        for slot, column in enumerate(self._columns):
            slots[column.index], marks[column.index] = slot, ord(column.decimal or layout.decimal or ".")
        if ord(layout.separator or " ") in marks:
            return None
        text = (block.text if block.text.endswith("\n") else f"{block.text}\n").encode(errors="replace")
        values = np.empty((len(self._wanted) + 1, len(block.numbers)))
        separator = ord(layout.separator or "\0")
        rows = scan(np.frombuffer(text, np.uint8), separator, marks, slots, layout.fewest, values)
        return None if rows < 0 else values[:-1, :rows]

    def _settle_marks(self, block: Block) -> None:
        """A column that began with whole numbers gets its decimal mark from the first rows that show one."""
        layout = self._layout
        unsettled = [
            n for n, column in enumerate(self._columns) if _is_numeric(column) and not column.decimal
        ]
        if not unsettled or ("," not in block.text and layout.decimal != ","):
            return
        if layout.separator == "," and '"' not in block.text:
            return
        rows = [split(line, layout.separator) for line in block.lines]
        marked = {}
        for slot in unsettled:
            cells = (row[self._wanted[slot]] for row in rows if len(row) == layout.width)
            if shown := [cell for cell in cells if "," in cell or "." in cell][:1000]:
                marked[slot] = shown
        votes = sum(map(decimal_votes, marked.values()), Counter[str]())
        for slot, shown in marked.items():
            mark = decimal_mark(layout.file.path, shown, layout.separator, layout.decimal, votes)
            self._columns[slot] = replace(self._columns[slot], decimal=mark)
            self._readers[slot] = partial(_number, mark or layout.decimal or ".", self._columns[slot].unit)

    def _loaded(self, block: Block, *, by_python: bool) -> Floats | None:
        """NumPy's own conversion is quicker, but knows no empty cell, decimal comma or unit."""
        layout, lines = self._layout, block.lines
        if layout.header.segments or block.text.startswith(_COMMENTS) or "\n#" in block.text:
            return None
        # Every cell gets a field, so that a row with a cell too many or too few is noticed.
        fields = [(f"c{index}", "f8" if index in self._wanted else "U1") for index in range(layout.width)]
        converters: dict[int | str, Callable[[str], float]] = {
            column.index: reader
            for column, reader in zip(self._columns, self._readers, strict=True)
            if by_python or not _is_numeric(column) or (column.decimal or layout.decimal) == ","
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
        # An unclosed quote would swallow the rows after it.
        if table.size != len(lines) and table.size != len(lines) - lines.count(""):
            return None
        values = np.array([table[f"c{index}"] for index in self._wanted])
        return None if np.isinf(values).any() else values

    def _cell_by_cell(self, block: Block) -> Floats:
        layout, rows = self._layout, []
        self._settle_marks(block)
        for line, text in zip(block.numbers, block.lines, strict=True):
            if not text or text.lstrip().startswith(_COMMENTS):
                continue
            cells = split(text, layout.separator)
            if all(map(is_blank, cells)) or (layout.header.segments and content(cells[0]) is Content.TEXT):
                continue
            extra = cells[max(layout.width, len(layout.columns) if layout.header.ragged else 0) :]
            if len(cells) < layout.fewest or Content.NUMBER in map(content, extra):
                self._unreadable(f"line {line}: {len(cells)} cells in place of {layout.width}")
            else:
                rows.append(self._row(line, cells))
            if self._counts.unreadable_rows > max(_MOST_UNREADABLE, (self._counts.rows + len(rows)) / 2):
                break
        return np.array(rows, dtype=np.float64).reshape(-1, len(self._columns)).T.copy()

    def _row(self, line: int, cells: list[str]) -> list[float]:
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
            self._refuse_other_header(line, cells)
            self._unreadable(problem)
        return row

    def _refuse_other_header(self, line: int, cells: list[str]) -> None:
        """Where two logs were pasted together, the second may have other columns or units."""
        pairs = [
            (column.header, cells[column.index]) for column in self._columns if column.index < len(cells)
        ]
        named = [(old, new) for old, new in pairs if old and roles.mentions(new, roles.TIME | roles.SIGNALS)]
        if len(named) < 2 or any(content(new) is not Content.TEXT for _, new in named):
            return
        for old, new in named:
            if plain(old) != plain(new).lstrip("\ufeff#%/ ").strip('"'):
                raise InputError(
                    f"{self._layout.file.path}: line {line}: another table starts here, "
                    f"with {new.strip()[:40]!r} in place of {old!r}; split the file there"
                )

    def _unreadable(self, where: str) -> None:
        self._counts.unreadable_rows += 1
        self._counts.first_unreadable = self._counts.first_unreadable or where


def _is_numeric(column: Column) -> bool:
    return column.content in (Content.NUMBER, Content.BLANK)


def _reader(column: Column, layout: Layout, labels: Labels) -> Callable[[str], float]:
    if _is_numeric(column):
        return partial(_number, column.decimal or layout.decimal or ".", column.unit)
    return labels.__getitem__ if column.content is Content.TEXT else DateTimes(column.first_cells)


def _number(decimal: str, unit: str, cell: str) -> float:
    """In the column's unit, whichever is typed beside it."""
    if not cell:
        return math.nan
    try:
        if "_" in cell or (decimal == "," and "." in cell):
            raise ValueError(cell)
        value = float(cell.replace(decimal, "."))
    except ValueError:
        found = number(cell, decimal)
        factor = found and (_conversion(found[1], unit) if found[1] else 1.0)
        if not (found and factor):
            raise
        value = found[0] * factor
    if math.isinf(value):
        raise ValueError(cell)
    return value


_conversion = lru_cache(maxsize=256)(conversion)
