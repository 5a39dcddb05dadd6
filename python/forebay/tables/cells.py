"""The first stage: a text file or a workbook as rows of cells."""

import csv
import io
import itertools
import re
import unicodedata
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache

from forebay.errors import InputError
from forebay.tables.described import check_cells

Cell = object
Row = Sequence[Cell]

HEAD_ROWS = 200
"""How many rows from the top are searched for the header."""
NO_DELIMITER = "\x1f"


class MergedCell(str):
    """It is empty, but lies in a merged range that shows the value of its `first` cell."""

    first: Cell

    @classmethod
    def under(cls, first: Cell) -> "MergedCell":
        cell = cls()
        cell.first = first
        return cell


def as_shown(cell: Cell) -> Cell:
    return cell.first if isinstance(cell, MergedCell) else cell


@lru_cache(maxsize=4096, typed=True)
def folded(name: Cell) -> str:
    """A header without the differences that people do not see: case, spaces, underscores."""
    text = f"{name:g}" if isinstance(name, float) else str(name)
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_\-\u200b\ufeff]+", " ", text).strip(" \"'#")


def caseless(text: str) -> str:
    """For comparing labels, whatever their case and however their accents are encoded."""
    return unicodedata.normalize("NFC", text).casefold()


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


def text_of(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return "" if cell is None else str(cell).strip()


def width(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row)


@dataclass(frozen=True)
class Grid:
    """One way to see a file as rows: a sheet of a workbook, or text split at one delimiter."""

    origin: str
    head: Sequence[Row]
    """The first rows."""
    source: str | Sequence[Row]
    delimiter: str | None = None
    title: str | None = None

    def rows(self) -> tuple[Sequence[int], Sequence[Row]]:
        """Each row's number in the file, counted from 1, and the rows."""
        if not isinstance(self.source, str):
            return range(1, len(self.source) + 1), self.source
        delimiter = self.delimiter or NO_DELIMITER
        check_cells(self.source.count(delimiter) + self.source.count("\n"), self.origin)
        numbers, rows = zip(*_split(self.source, delimiter, self.origin), strict=True)
        return numbers, rows

    def transposed(self) -> "Grid":
        """Its rows of several cells, as columns."""
        wide = [row for row in self.rows()[1] if width(row) > 1]
        check_cells(len(wide) * max(map(len, wide), default=0), self.origin)
        rows = list(itertools.zip_longest(*wide, fillvalue=""))
        return Grid(self.origin, rows[:HEAD_ROWS], rows, self.delimiter, self.title)


def _split(text: str, delimiter: str, origin: str) -> Iterator[tuple[int, Row]]:
    lines = io.StringIO(text.replace("\t", " ") if delimiter == " " else text)
    stripped = (line.strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            # Unlike a list, a tuple of text drops out of the garbage collector's rounds.
            yield reader.line_num, tuple(row)
    except csv.Error as error:
        raise InputError(f"is not a table: {error}. Is a quote left open?", origin) from None


def text_grids(text: str, origin: str) -> list[Grid]:
    """Spaces come last, since names and dates hold them too."""
    stated = re.match(r'"?sep=(.)"?[^\n]*\n', text)
    top = "\n".join(text.split("\n", 2 * HEAD_ROWS)[: 2 * HEAD_ROWS])
    usual = [mark for mark in "\t;,|" if mark in top]
    return [
        Grid(
            origin,
            [row for _, row in itertools.islice(_split(top, mark, origin), HEAD_ROWS)],
            text,
            mark,
        )
        for mark in ([stated[1]] if stated else [*usual, NO_DELIMITER, " "])
    ]
