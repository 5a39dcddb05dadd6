"""A table's values by row, and the filling of those that are missing."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats, Indices
from forebay.errors import InputError


@dataclass(frozen=True)
class Record:
    values: Floats
    """NaN where there is no number."""
    where: Callable[[int], str]
    """Names a row."""
    fault: Callable[[int], str]
    """Says why a row has no number."""
    most_filled: int = 0
    """The longest run of missing rows that is filled on a straight line."""
    can_fill: Callable[[int], bool] = lambda row: True
    """Whether a row without a number is a missing one, and not a mistyped one."""


@dataclass(frozen=True)
class Aligned:
    values: Floats
    rows: Indices
    """The rows that were used, in the order of time."""
    description: str
    row_seconds: float
    filled: list[str]


def filled_values(record: Record, rows: Indices) -> Floats:
    """The values of `rows`, in which -1 is an absent row, with short gaps filled."""
    values = np.where(rows < 0, np.nan, record.values[rows])
    known = np.flatnonzero(~np.isnan(values))
    if record.most_filled and len(known):
        for before, after in itertools.pairwise(known):
            gap = slice(before + 1, after)
            if 1 < after - before <= record.most_filled + 1 and all(
                row < 0 or record.can_fill(row) for row in rows[gap]
            ):
                values[gap] = np.linspace(values[before], values[after], after - before + 1)[1:-1]
    return values


def filling_hint(record: Record, rows: Indices, place: int) -> str:
    """The key that would fill the gap in which `rows[place]` lies, if one would."""
    known = np.flatnonzero((rows >= 0) & ~np.isnan(record.values[rows]))
    before, after = known[known < place], known[known > place]
    if not len(before) or not len(after):
        return ""
    gap = rows[before[-1] + 1 : after[0]]
    if not all(row < 0 or record.can_fill(row) for row in gap):
        return ""
    return f". To fill it on a straight line, set interpolate = {len(gap)}"


def complete(record: Record, rows: Indices, kind: str, row_seconds: float) -> Aligned:
    """The values of `rows`, which must all be there or be filled."""
    values = filled_values(record, rows)
    if np.isnan(values).any():
        k = int(np.argmax(np.isnan(values)))
        raise InputError(record.fault(int(rows[k])) + filling_hint(record, rows, k))
    filled = [record.where(int(row)) for row in np.unique(rows[np.isnan(record.values[rows])])]
    description = f"{len(np.unique(rows)):,} of {len(record.values):,} {kind}"
    return Aligned(values, rows, description, row_seconds, filled)
