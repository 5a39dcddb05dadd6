"""A table with its header found: its columns, and the choice of some of its rows."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, TypeVar, cast

from forebay.errors import InputError, choices
from forebay.tables.cells import Cell, Row, caseless, folded, is_blank, text_of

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
    memory: dict[object, Any] = field(default_factory=dict)
    """What has been worked out for the whole sheet, since many series can share one."""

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

    def name(self, place: int) -> str:
        """How a message refers to a column."""
        title = text_of(self.header[place])
        return f"column '{title}'" if title else f"column {place + 1}"

    def key(self, place: int) -> str:
        """How a key refers to a column."""
        title = text_of(self.header[place])
        is_unique = title and list(map(folded, self.header)).count(folded(title)) == 1
        return f'"{title}"' if is_unique else str(place + 1)

    def where(self, wanted: Mapping[str, str | float]) -> "Sheet":
        """Only the rows with these values. A column without a header goes by its number."""
        return (
            self.recall(("where", *wanted.items()), lambda: self._where(wanted)) if wanted else self
        )

    def without(self, places: Collection[int]) -> "Sheet":
        kept = [k for k in range(len(self.rows)) if k not in places]
        return replace(
            self,
            rows=[self.rows[k] for k in kept],
            numbers=[self.numbers[k] for k in kept],
            memory={},
        )

    def _where(self, wanted: Mapping[str, str | float]) -> "Sheet":
        sheet = self
        for name, value in wanted.items():
            numbered = name.isdecimal() and folded(name) not in map(folded, self.header)
            place = self.find(max(int(name), 1) if numbered else name)
            texts = list(map(text_of, sheet.column(place)))
            matches = {text for text in set(texts) if _is(text, value)}
            if not matches:
                hint = choices(text_of(value), sorted(set(texts))[:50], "Its values")
                raise InputError(
                    f"no row has '{text_of(value)}' in {self.name(place)}. {hint}", self.origin
                )
            kept = [k for k, text in enumerate(texts) if text in matches]
            rows, numbers = [sheet.rows[k] for k in kept], [sheet.numbers[k] for k in kept]
            sheet = replace(sheet, rows=rows, numbers=numbers, blank_rows=[], memory={})
        return sheet


def _is(text: str, value: str | float) -> bool:
    if isinstance(value, str):
        return caseless(text) == caseless(value.strip())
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
