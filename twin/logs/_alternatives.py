"""Columns that could be the slide as well as the one so named: one measured, the other its setpoint."""

from collections.abc import Sequence

import numpy as np

from kinematics import Floats
from twin.logs._noise import FINEST_POSITION, is_noise_free
from twin.logs._source import Source
from twin.text.tables import BLOCK_ROWS, Column, factor_of, roles

_SPAN = (0.05, 2.0)  # of the slide's: from a sensor that sees only the dead centre, to a lever's end
_FOLLOWS = 0.9  # a correlation
_MOST = 64  # columns looked at, lengths first; each tag among them takes a pass of its own


def alternatives(source: Source, chosen: Column, others: Sequence[Column]) -> list[Column]:
    """A length that follows it; if it has no noise, any length that moves, and all else that follows it."""
    others = sorted(others, key=lambda column: not _is_length(column))[:_MOST]
    first = {}
    for table in {column.table for column in (chosen, *others)} if others else ():
        columns = [column for column in (chosen, *others) if column.table == table]
        for column, values in zip(columns, source.tables[table].first_rows(columns, BLOCK_ROWS), strict=True):
            first[column] = values * (factor_of(column.unit, "m") or 1e-3)
    if not first:
        return []
    own = first[chosen]
    low, high = (share * _span(own) for share in _SPAN)
    computed = is_noise_free(own, np.arange(float(own.size)), FINEST_POSITION, FINEST_POSITION)
    # Without motion, or with rows of their own, the values cannot tell.
    at_rest = high < 1e-3 and not roles.says_only(chosen.name, roles.SLIDE)

    def is_alternative(column: Column) -> bool:
        follows = _follows(own, first[column])
        if not _is_length(column):
            return bool(computed) and follows
        moves = low <= _span(first[column]) <= high and high > 0
        return at_rest or (moves and (follows or bool(computed) or column.table != chosen.table))

    return list(filter(is_alternative, others))


def _is_length(column: Column) -> bool:
    if column.unit:
        return bool(factor_of(column.unit, "m"))
    return roles.says_only(column.name, roles.SLIDE | roles.POSITION)


def _span(values: Floats) -> float:
    values = values[~np.isnan(values)]
    return float(np.ptp(np.percentile(values, [1, 99]))) if values.size else 0.0


def _follows(one: Floats, other: Floats) -> bool:
    """By ranks, which a code for no reading does not upset."""
    pair = np.array([one[: other.size], other[: one.size]])
    pair = pair[:, ~np.isnan(pair).any(axis=0)]
    if pair.shape[1] < 3 or not (np.ptp(pair, axis=1) > 0).all():
        return False
    ranks = [np.searchsorted(np.sort(values), values) for values in pair]
    return bool(abs(np.corrcoef(ranks)[0, 1]) > _FOLLOWS)
