"""Delimited tables as other programs write them: the layout found, and the rows read as numbers."""

from twin.text.tables._cells import DAY, Content
from twin.text.tables._layout import Column, Layout, find_layout, listed
from twin.text.tables._lines import TextFile
from twin.text.tables._names import COUNTS, factor_of, plain, words
from twin.text.tables._rows import BLOCK_ROWS, RowCounts, RowReader
from twin.text.tables._table import read_columns

__all__ = [
    "BLOCK_ROWS",
    "COUNTS",
    "DAY",
    "Column",
    "Content",
    "Layout",
    "RowCounts",
    "RowReader",
    "TextFile",
    "factor_of",
    "find_layout",
    "listed",
    "plain",
    "read_columns",
    "words",
]
