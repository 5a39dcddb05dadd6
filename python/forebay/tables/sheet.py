"""A table with its header found: its columns, and the choice of some of its rows."""

from collections import Counter
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from forebay.errors import InputError, choices
from forebay.tables.cells import (
    Cell,
    MergedCell,
    Row,
    as_shown,
    caseless,
    folded,
    is_blank,
    text_of,
)
from forebay.tables.described import Description, Series

_T = TypeVar("_T")


@dataclass
class Sheet:
    origin: str
    header: Row
    rows: list[Row]
    """Those below the header that hold data."""
    numbers: list[int]
    """Each row's number in the file, counted from 1."""
    delimiter: str | None
    blank_rows: list[int]
    """The numbers of empty rows among the data."""
    header_number: int | None = None
    preamble: list[str] = field(default_factory=list)
    unit_rows: list[Row] = field(default_factory=list)
    is_encoding_guessed: bool = False
    counts_from_1904: bool = False
    """Whether a bare count of days begins then, as in some workbooks."""
    description: Description = field(default_factory=Description)
    memory: dict[object, Any] = field(default_factory=dict)
    """What has been worked out for the whole sheet, since many series can share one."""

    @classmethod
    def of(cls, series: Series, origin: str) -> "Sheet":
        """Its rows are numbered as in a file with a header."""
        if not series.rows:
            raise InputError("has no rows below its header", origin)
        numbers = list(range(2, len(series.rows) + 2))
        sheet = cls(origin, series.header, list(series.rows), numbers, None, [], 1, series.notes)
        sheet.description = series.description
        return sheet

    def recall(self, key: object, work_out: Callable[[], _T]) -> _T:
        """What `work_out` gives, which is called only the first time for a `key`."""
        if key not in self.memory:
            self.memory[key] = work_out()
        return cast(_T, self.memory[key])

    def find(self, column: str | int) -> int:
        """The place of a column, given by its header or by its number from 1."""
        if isinstance(column, int):
            if column > len(self.header):
                raise InputError(f"has no column {column}, only {len(self.header)}", self.origin)
            return column - 1
        places = [k for k, cell in enumerate(self.header) if cell == column]
        places = places or [
            k for k, cell in enumerate(self.header) if folded(cell) == folded(column)
        ]
        if len(places) > 1:
            numbers = " or ".join(f"column = {k + 1}" for k in places)
            raise InputError(
                f"has {len(places)} columns named '{column}'. Set {numbers}.", self.origin
            )
        if not places:
            raise no_column(column, self)
        return places[0]

    def column(self, place: int, count: int | None = None) -> list[Cell]:
        return [row[place] if place < len(row) else "" for row in self.rows[:count]]

    def labels(self, place: int) -> list[str]:
        """A column as text, with each cell of a merged range as it is shown."""

        def texts() -> list[str]:
            cells = self.column(place)
            if set(map(type, cells)) == {str}:
                return list(map(str.strip, cast("list[str]", cells)))
            return [text_of(as_shown(cell)) for cell in cells]

        return self.recall(("labels", place), texts)

    def rows_by_label(self, place: int) -> dict[str, list[int]]:
        def group() -> dict[str, list[int]]:
            rows: dict[str, list[int]] = {}
            for row, label in enumerate(self.labels(place)):
                rows.setdefault(label, []).append(row)
            return rows

        return self.recall(("rows by label", place), group)

    def name(self, place: int) -> str:
        """How a message refers to a column."""
        title = text_of(self.header[place])
        return f"column '{title}'" if title else f"column {place + 1}"

    def key(self, place: int) -> str:
        """How a key refers to a column."""
        title = text_of(self.header[place])
        namesakes = self.recall("namesakes", lambda: Counter(map(folded, self.header)))
        is_spelled_alone = title == self.header[place] and self.header.count(title) == 1
        is_unique = title and (namesakes[folded(title)] == 1 or is_spelled_alone)
        return f'"{title}"' if is_unique else str(place + 1)

    def where_key(self, place: int) -> str:
        """How the key `where` refers to a column."""
        key = self.key(place)
        return text_of(self.header[place]) if key.startswith('"') else key

    def where(self, wanted: Mapping[str, str | float]) -> "Sheet":
        """Only the rows with these values. A column without a header goes by its number."""
        return (
            self.recall(("where", *wanted.items()), lambda: self._where(wanted)) if wanted else self
        )

    def with_merged_ranges_filled(self, places: Collection[int]) -> "Sheet":
        """The same sheet if those columns have none."""
        if not any(isinstance(cell, MergedCell) for k in places for cell in self.column(k)):
            return self
        rows: list[Row] = [
            [as_shown(cell) if k in places else cell for k, cell in enumerate(row)]
            for row in self.rows
        ]
        return replace(self, rows=rows, memory={})

    def _only(self, kept: list[int]) -> "Sheet":
        rows, numbers = [self.rows[k] for k in kept], [self.numbers[k] for k in kept]
        return replace(self, rows=rows, numbers=numbers, blank_rows=[], memory={})

    def without(self, places: Collection[int]) -> "Sheet":
        kept = self._only([k for k in range(len(self.rows)) if k not in places])
        return replace(kept, blank_rows=self.blank_rows)

    def _where(self, wanted: Mapping[str, str | float]) -> "Sheet":
        sheet = self
        for name, value in wanted.items():
            numbered = name.isdecimal() and folded(name) not in map(folded, self.header)
            place = self.find(max(int(name), 1) if numbered else name)
            groups = sheet.rows_by_label(place)
            kept = sorted(row for text, rows in groups.items() if _is(text, value) for row in rows)
            if not kept:
                hint = choices(text_of(value), sorted(groups)[:50], "Its values")
                raise InputError(
                    f"no row has '{text_of(value)}' in {self.name(place)}. {hint}", self.origin
                )
            sheet = sheet._only(kept)
        return sheet


def _is(text: str, value: str | float) -> bool:
    if isinstance(value, str):
        return caseless(value.strip()) in (caseless(text), text.removesuffix("+00:00"))
    try:
        return float(text.replace(",", ".")) == value
    except ValueError:
        return False


def no_column(name: str, sheet: Sheet) -> InputError:
    names = [text_of(cell)[:40] for cell in sheet.header if not is_blank(cell)]
    if names:
        return InputError(
            f"has no column '{name}'. {choices(name, names, 'Its columns')}", sheet.origin
        )
    number = name if name.isdecimal() else min(2, len(sheet.header))
    return InputError(
        f"has no header row, so no column is named '{name}'. "
        "Give its place from 1, without quotes: "
        f"column = {number}",
        sheet.origin,
    )
