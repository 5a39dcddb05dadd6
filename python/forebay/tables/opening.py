"""The one entrance: from a file, or another library's table, to a sheet."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

from forebay import files
from forebay.errors import InputError
from forebay.tables.cells import HEAD_ROWS, Grid, folded, text_grids
from forebay.tables.described import Series, warn
from forebay.tables.formats import archives
from forebay.tables.formats.recognising import series_in
from forebay.tables.formats.workbooks import read_workbook
from forebay.tables.header import sheet_in
from forebay.tables.sheet import Sheet, no_column
from forebay.tables.sources import Table

_CODE_PAGES = [
    *("cp1252", "cp1250", "cp1251", "gb18030", "cp932", "cp949", "cp950", "cp1254", "cp1256"),
    *("cp1253", "cp1255", "cp1257", "cp1258", "cp874", "mac_roman", "cp850", "cp866", "koi8_r"),
    "iso8859_2",
]


@dataclass
class _File:
    """A table's file, read once."""

    origin: str
    data: bytes = b""
    """Of text that is not in Unicode."""
    series: Series | None = None
    grids: list[Grid] | None = None
    counts_from_1904: bool = False

    @classmethod
    def read(cls, place: Path, keys: Table) -> "_File":
        origin, data, has_the_sheet = str(place), files.read_bytes(place), False
        if data.startswith(b"\x1f\x8b"):
            data = archives.out_of_gzip(data)
        if data.startswith(b"PK\x03\x04"):
            data, has_the_sheet = archives.out_of_zip(data, keys.sheet)
        series = series_in(data, keys.path)
        if series is None and data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            book = read_workbook(data, None if has_the_sheet else keys.sheet)
            grids = [
                Grid(f"{origin}, sheet '{title}'", rows[:HEAD_ROWS], rows, title=title)
                for title, rows in book.sheets.items()
            ]
            return cls(origin, grids=grids, counts_from_1904=book.counts_from_1904)
        if keys.sheet is not None and not has_the_sheet:
            warn(origin, f"it has no sheet '{keys.sheet}', so that key was not used.")
        if series is not None:
            for doubt in series.doubts:
                warn(origin, doubt)
            rows = [series.header, *series.rows]
            return cls(origin, series=series, grids=[Grid(origin, rows[:HEAD_ROWS], rows)])
        text = None if keys.encoding else files.decode_unicode(data)
        return cls(origin, data) if text is None else cls(origin, grids=text_grids(text, origin))

    def _decodings(self, name: str, encoding: str | None) -> Iterator[list[Grid]]:
        """Its grids in each code page worth trying. Numbers and dates are the same in all of them,
        so the right one is any that spells the column's `name`."""
        if self.grids is not None:
            yield self.grids
            return
        for page in [encoding] if encoding else _CODE_PAGES[: 1 if name.isascii() else None]:
            try:
                text = files.tidy_text(self.data.decode(page, errors="replace"))
            except (LookupError, UnicodeError):
                raise InputError(f"encoding {page!r} is not known", self.origin) from None
            yield text_grids(text, self.origin)

    def sheet(self, name: str | None, keys: Table, in_rows: bool) -> Sheet:
        if self.series and not in_rows and keys.header is None:
            found = Sheet.of(self.series, self.origin)
            if name is not None and folded(name) not in map(folded, found.header):
                raise no_column(name, found)
            return found

        def decodings(spelling: str) -> Iterator[list[Grid]]:
            for grids in self._decodings(spelling, keys.encoding):
                yield [grid.transposed() for grid in grids] if in_rows else grids

        found = sheet_in(decodings, self.origin, name, keys.header)
        found.is_encoding_guessed = self.grids is None and not keys.encoding
        found.counts_from_1904 = self.counts_from_1904
        if self.series and not in_rows:
            found = replace(found, description=self.series.description, preamble=self.series.notes)
        return found


class Opener:
    """Gives the table that has a column of some name. It reads each file once."""

    def __init__(self) -> None:
        self._files: dict[object, _File] = {}
        self._sheets: dict[object, Sheet] = {}

    def __call__(
        self, place: Path, name: str | None, keys: Table | None = None, in_rows: bool = False
    ) -> Sheet:
        """With `in_rows`, each of the file's rows is taken as a column."""
        keys = keys or Table(file=str(place))
        source = (place, keys.sheet, keys.encoding, keys.path)
        if source not in self._files:
            try:
                self._files[source] = _File.read(place, keys)
            except InputError as error:
                raise InputError(error.problems, error.source or str(place)) from None
        file, key = self._files[source], (source, keys.header, in_rows, name is None)
        has_one_sheet = keys.sheet or sum(grid.title is not None for grid in file.grids or []) < 2
        known = self._sheets.get(key)
        if not (known and (name is None or (name in known.header and has_one_sheet))):
            known = self._sheets[key] = file.sheet(name, keys, in_rows)
        return known


OpenSheet = Callable[..., Sheet]
