"""A small table, such as a tabulated law, read whole and without forgiveness."""

from pathlib import Path

import numpy as np

from kinematics import Floats
from twin.errors import InputError
from twin.text.tables._layout import find_layout, listed
from twin.text.tables._lines import TextFile
from twin.text.tables._names import factor_of
from twin.text.tables._rows import BLOCK_ROWS, RowCounts, RowReader

_EXAMPLES = {"rad": "angle (deg)", "m": "position (mm)", "s": "time (s)"}
_MOST_ROWS = 1_000_000  # the table is held in memory


def read_columns(path: Path, si_units: tuple[str, ...]) -> tuple[Floats, ...]:
    """One column for each of `si_units`, found by the unit in its header and converted.

    Columns of the same kind are taken in the file's order. Raises `InputError` for any cell without a number.
    """
    layout = find_layout(TextFile(path))
    columns, factors = [], []
    for place, si_unit in enumerate(si_units):
        fitting = [(column, f) for column in layout.columns if (f := factor_of(column.unit, si_unit))]
        if len(fitting) != si_units.count(si_unit):
            example = _EXAMPLES.get(si_unit, f"value ({si_unit})")
            raise InputError(
                f"{path}: needs {si_units.count(si_unit)} column(s) with a header like {example!r}, "
                f"and has {len(fitting)}; the columns are {listed(layout.columns)}"
            )
        column, factor = fitting[si_units[:place].count(si_unit)]
        columns.append(column)
        factors.append(factor)
    counts = RowCounts()
    blocks = [np.empty((len(columns), 0))]
    for block in RowReader(layout, columns, counts).blocks(BLOCK_ROWS):
        blocks.append(block[:, ~np.isnan(block).all(axis=0)])
        if counts.rows > _MOST_ROWS:
            raise InputError(f"{path}: more than the limit of {_MOST_ROWS:,} rows")
    if counts.unreadable_rows:
        raise InputError(f"{path}: cannot read {counts.first_unreadable}")
    values = np.concatenate(blocks, axis=1)
    for row, place in np.argwhere(np.isnan(values.T))[:1]:
        raise InputError(f"{path}: row {row + 1} of the table has no value in column {columns[place]}")
    return tuple(column * factor for column, factor in zip(values, factors, strict=True))
