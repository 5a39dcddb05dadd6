"""The first stage: a text file or a workbook as rows of cells."""

import csv
import gzip
import io
import itertools
import re
import unicodedata
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path

from forebay import files
from forebay.errors import InputError, choices
from forebay.tables.formats import MOST_CELLS, rows_of

Cell = object
Row = Sequence[Cell]

HEAD_ROWS = 200
"""How many rows from the top are searched for the header."""
NO_DELIMITER = "\x1f"
_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1254", "cp1256"),
    *("cp1253", "cp1255", "cp1257", "cp1258", "cp874", "mac_roman", "cp850", "cp866", "koi8_r"),
    "iso8859_2",
]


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
        if self.source.count(delimiter) + self.source.count("\n") > MOST_CELLS:
            raise InputError(f"has more than the limit of {MOST_CELLS:,} cells", self.origin)
        numbers, rows = zip(*_split(self.source, delimiter, self.origin), strict=True)
        return numbers, rows

    def transposed(self) -> "Grid":
        """Its rows of several cells, as columns."""
        wide = [row for row in self.rows()[1] if width(row) > 1]
        if len(wide) * max(map(len, wide), default=0) > MOST_CELLS:
            raise InputError(f"has more than the limit of {MOST_CELLS:,} cells", self.origin)
        rows = list(itertools.zip_longest(*wide, fillvalue=""))
        return Grid(self.origin, rows[:HEAD_ROWS], rows, self.delimiter, self.title)


def _split(text: str, delimiter: str, origin: str) -> Iterator[tuple[int, Row]]:
    lines = io.StringIO(text)
    stripped = (line.strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)
    try:
        for row in reader:
            # Unlike a list, a tuple of text drops out of the garbage collector's rounds.
            yield reader.line_num, tuple(row)
    except csv.Error as error:
        raise InputError(f"is not a table: {error}. Is a quote left open?", origin) from None


def _text_grids(text: str, origin: str) -> list[Grid]:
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


def _check_extent(data: bytes, origin: str) -> None:
    """A workbook is unpacked whole, empty cells and all, so its size is checked first."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if sum(entry.file_size for entry in archive.infolist()) > 2 * files.MOST_FILE_BYTES:
            raise InputError(f"unpacks to more than {files.MOST_FILE_BYTES >> 19} MB", origin)
        for entry in filter(re.compile(r"xl/worksheets/[^/]*\.xml").fullmatch, archive.namelist()):
            columns, last = set(), b"0"
            for cell in re.finditer(
                rb'<c r="([A-Z]+)(\d+)"[^>]*[^/>]?(?<!/)>', archive.read(entry)
            ):
                columns.add(cell[1])
                last = cell[2]
            widths = (sum((c - 64) * 26**k for k, c in enumerate(name[::-1])) for name in columns)
            if max(widths, default=0) * int(last) > MOST_CELLS:
                raise InputError(f"has a sheet of more than {MOST_CELLS:,} cells", origin)


def _workbook(data: bytes, origin: str, wanted: str | None) -> dict[str, Sequence[Row]]:
    from python_calamine import CalamineWorkbook

    try:
        if data.startswith(b"PK"):
            _check_extent(data, origin)
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [n for n in book.sheet_names if wanted is None or folded(n) == folded(wanted)]
        if not names:
            hint = choices(wanted, book.sheet_names, "Its sheets")
            raise InputError(f"has no sheet '{wanted}'. {hint}", origin)
        return {n: book.get_sheet_by_name(n).to_python(skip_empty_area=False) for n in names}
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A damaged file can make the reader panic.
        raise InputError(f"cannot be read as a workbook: {error}", origin) from None


def _unpacked(data: bytes, origin: str) -> bytes:
    """A gzip file's content. Its size is counted before any of it is kept."""
    try:
        with gzip.GzipFile(fileobj=io.BytesIO(data)) as packed:
            while packed.read(2**20):
                if packed.tell() > files.MOST_FILE_BYTES:
                    limit = files.MOST_FILE_BYTES >> 20
                    raise InputError(f"unpacks to more than the limit of {limit} MB", origin)
        return gzip.decompress(data)
    except (OSError, EOFError, zlib.error) as error:
        raise InputError(f"cannot be unpacked: {error}", origin) from None


def _out_of_zip(data: bytes, origin: str, wanted: str | None) -> bytes:
    """The table in a zip file, or the file itself if it is a workbook."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
                return data
            names = [n for n in archive.namelist() if not re.search(r"/$|(^|/)(\.|__MACOSX)", n)]
            chosen = [name for name in names if wanted in (name, name.rpartition("/")[2])] or names
            if len(chosen) != 1:
                advice = f' Set sheet = "{names[0]}" to read one.' if names else ""
                raise InputError(
                    f"holds {len(names)} files: {', '.join(names[:8])}.{advice}", origin
                )
            if archive.getinfo(chosen[0]).file_size > files.MOST_FILE_BYTES:
                raise InputError(
                    f"unpacks to more than the limit of {files.MOST_FILE_BYTES >> 20} MB", origin
                )
            with archive.open(chosen[0]) as packed:
                return packed.read(files.MOST_FILE_BYTES)
    except (zipfile.BadZipFile, zlib.error, EOFError, RuntimeError, OSError) as error:
        raise InputError(f"cannot be read as a workbook or a zip file: {error}", origin) from None


class File:
    """A table's file, read once."""

    def __init__(
        self, path: Path, sheet: str | None, encoding: str | None, in_rows: bool = False
    ) -> None:
        """With `in_rows`, each of the file's rows is taken as a column."""
        self._in_rows = in_rows
        self.origin, self._encoding, data = str(path), encoding, files.read_bytes(path)
        self._data = _unpacked(data, self.origin) if data.startswith(b"\x1f\x8b") else data
        if self._data.startswith(b"PK\x03\x04"):
            self._data = _out_of_zip(self._data, self.origin, sheet)
        self._grids: list[Grid] | None = None
        if (table := rows_of(self._data, self.origin)) is not None:
            self._grids = [Grid(self.origin, table[:HEAD_ROWS], table)]
        elif self._data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            self._grids = [
                Grid(f"{self.origin}, sheet '{title}'", rows[:HEAD_ROWS], rows, title=title)
                for title, rows in _workbook(self._data, self.origin, sheet).items()
            ]
        elif not encoding and (text := files.decode_unicode(self._data)) is not None:
            self._grids = _text_grids(text, self.origin)

    @property
    def has_several_sheets(self) -> bool:
        return sum(grid.title is not None for grid in self._grids or []) > 1

    @property
    def is_encoding_guessed(self) -> bool:
        return self._grids is None and not self._encoding

    def decodings(self, name: str) -> Iterator[list[Grid]]:
        """Its grids in each code page worth trying. Numbers and dates are the same in all of them,
        so the right one is any that spells the column's `name`."""
        if self._grids is not None:
            yield self._turned(self._grids)
            return
        for page in (
            [self._encoding] if self._encoding else _CODE_PAGES[: 1 if name.isascii() else None]
        ):
            try:
                text = files.tidy_text(self._data.decode(page, errors="replace"))
            except (LookupError, UnicodeError):
                raise InputError(f"encoding {page!r} is not known", self.origin) from None
            yield self._turned(_text_grids(text, self.origin))

    def _turned(self, grids: list[Grid]) -> list[Grid]:
        return [grid.transposed() for grid in grids] if self._in_rows else grids
