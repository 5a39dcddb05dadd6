"""A table's values by row, and the filling of those that are missing."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from forebay.arrays import Floats, Indices
from forebay.errors import InputError
from forebay.tables.hints import key_needed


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


def unfilled(cause: str, rows: int, record: Record) -> InputError:
    """The error for a gap of so many `rows`, with the key that would fill it."""
    if rows <= record.most_filled:
        return InputError(cause)
    return key_needed(cause, "To fill it on a straight line, set {}", "interpolate", rows)


def gap_around(record: Record, rows: Indices, place: int) -> int:
    """The rows of the gap in which `rows[place]` lies. 0 if it cannot be filled."""
    known = np.flatnonzero((rows >= 0) & ~np.isnan(record.values[rows]))
    before, after = known[known < place], known[known > place]
    if not len(before) or not len(after):
        return 0
    gap = rows[before[-1] + 1 : after[0]]
    return len(gap) if all(row < 0 or record.can_fill(row) for row in gap) else 0


def longest_gap(record: Record, rows: Indices, used: Any = slice(None)) -> int:
    """Of those that the `used` ones among the `rows` lie in."""
    is_known = (rows >= 0) & ~np.isnan(record.values[rows])
    gaps = np.cumsum(is_known)
    return int(np.bincount(gaps[~is_known])[gaps[used][~is_known[used]]].max(initial=0))


def complete(record: Record, rows: Indices, kind: str, row_seconds: float) -> Aligned:
    """The values of `rows`, which must all be there or be filled."""
    values = filled_values(record, rows)
    if np.isnan(values).any():
        k = int(np.argmax(np.isnan(values)))
        count = gap_around(record, rows, k) and longest_gap(record, rows)
        raise unfilled(record.fault(int(rows[k])), count, record)
    filled = [record.where(int(row)) for row in np.unique(rows[np.isnan(record.values[rows])])]
    description = f"{len(np.unique(rows)):,} of {len(record.values):,} {kind}"
    return Aligned(values, rows, description, row_seconds, filled)
