"""What a format says of its own numbers. The later stages guess only what it leaves unsaid."""

import datetime
import importlib
import warnings
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from forebay import files
from forebay.errors import InputError, InputWarning

MOST_CELLS = 50_000_000


class SpanStart(datetime.datetime):
    """A time at which a value's span is known to begin."""


class SpanEnd(datetime.datetime):
    """A time that its format puts at the end of a value's span."""


@dataclass(frozen=True)
class Description:
    """Of a table's columns, by their places. One that is neither the time nor values is a label,
    such as a site, a member or the time of issue."""

    time: int | None = None
    values: Sequence[int] | None = None
    units: dict[int, str] = field(default_factory=dict)
    member: int | None = None
    station: int | None = None
    is_in_memory: bool = False
    """Its units are then less sure, since an attribute outlives the arithmetic that converts."""


@dataclass(frozen=True)
class Series:
    """Some series as one long table: a row for each time and each set of labels."""

    header: list[str]
    rows: Sequence[Sequence[object]]
    description: Description = field(default_factory=Description)
    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """What had to be guessed, each with the key that would settle it."""


def check_cells(count: float, origin: str | None = None) -> None:
    if count > MOST_CELLS:
        raise InputError(f"has more than the limit of {MOST_CELLS:,} cells", origin)


def check_unpacked(size: float, times_the_limit: int = 1) -> None:
    if size > (most := times_the_limit * files.MOST_FILE_BYTES):
        raise InputError(f"unpacks to more than the limit of {most >> 20} MB")


def library(name: str, extra: str) -> Any:
    try:
        return importlib.import_module(name)
    except ImportError:
        raise InputError(
            f'needs {name}: install forebay with its extra, as in pip install ".[{extra}]"'
        ) from None


def cell_of(value: object) -> object:
    """Empty text for a missing value, and a float for any number that one can hold."""
    if value is None or value != value:
        return ""
    if isinstance(value, bytes):
        return value.decode(errors="replace")
    is_number = (type(value) is int and abs(value) < 2**53) or type(value).__name__ == "Decimal"
    return float(value) if is_number else value  # type: ignore[arg-type]


def warn(origin: str, message: str) -> None:
    warnings.warn(f"{origin}: {message}", InputWarning, stacklevel=3)
