"""Finding the header and the rows of a table in a text file or a workbook."""

import csv
import io
import itertools
import re
import unicodedata
import zipfile
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from forebay import files
from forebay.errors import InputError, choices

Cell = object
Row = Sequence[Cell]

MOST_CELLS = 50_000_000
_HEADER_SEARCH = 200
_CODE_PAGES = [
    "cp1252",
    "cp1250",
    "cp1251",
    "gb18030",
    "cp932",
    "cp949",
    "cp950",
    "cp1254",
    "cp1256",
    "cp1253",
    "cp1255",
    "cp1257",
    "cp1258",
    "cp874",
    "mac_roman",
    "cp850",
    "cp866",
    "koi8_r",
    "iso8859_2",
]
_NO_DELIMITER = "\x1f"
_SUMMARY = re.compile(
    r"(annual|years?|yearly)$|(grand |annual "
    r")?(totals?|sum|summe|suma|somme|gesamt|mean|average|avg|mittel\w*|media|"
    r"moyenne|min|max|minimum|maximum|合计|平均)\b.*"
)


def folded(name: Cell) -> str:
    """A header without the differences that people do not see: case, spaces, underscores."""
    text = f"{name:g}" if isinstance(name, float) else str(name)
    text = unicodedata.normalize("NFKC", text).casefold()
    return re.sub(r"[\s_\-\u200b\ufeff]+", " ", text).strip(" \"'#")


def is_blank(cell: Cell) -> bool:
    return cell is None or (isinstance(cell, str) and not cell.strip())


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
    unit_row: Row = ()
    memory: dict[object, Any] = field(default_factory=dict)
    """What has been worked out for the whole sheet, since many series can share one."""

    def find(self, name: str) -> int:
        places = [k for k, cell in enumerate(self.header) if cell == name]
        places = places or [k for k, cell in enumerate(self.header) if folded(cell) == folded(name)]
        if len(places) > 1:
            raise InputError(f"has {len(places)} columns named '{name}'", self.origin)
        if not places:
            raise _no_column(name, self.header, self.origin)
        return places[0]

    def column(self, place: int) -> list[Cell]:
        return [row[place] if place < len(row) else "" for row in self.rows]


def _no_column(name: str, header: Row, origin: str) -> InputError:
    names = [str(cell).strip()[:40] for cell in header if not is_blank(cell)]
    return InputError(f"has no column '{name}'. {choices(name, names, 'Its columns')}", origin)


def _width(row: Row) -> int:
    return sum(not is_blank(cell) for cell in row)


def _header_place(rows: Sequence[Row], name: str) -> int | None:
    """The fullest early row that has `name`; a title can repeat the name, but stands alone."""
    wanted = folded(name)
    places = [k for k, row in enumerate(rows[:_HEADER_SEARCH]) if wanted in map(folded, row)]
    return max(places, key=lambda place: _width(rows[place]), default=None)


def _is_label(cell: Cell) -> bool:
    return isinstance(cell, str) and not re.fullmatch(r"[\s\d.,:/+\-eE'T]*", cell)


def _is_footer(row: Row, width: int) -> bool:
    first = next(cell for cell in row if not is_blank(cell))
    if not _is_label(first):
        return False
    is_note = _width(row) == 1 and (width > 1 or len(str(first)) > 12)
    return is_note or bool(_SUMMARY.fullmatch(folded(first)))


def _is_unit_row(row: Row) -> bool:
    unit = (
        r"[(\[].*[)\]]|\S*(m[3³2²]|/(s|d|day|period))\S*"
        r"|cfs|cms|cumecs?|cusecs?|mm|in|m|ft|af|TAF|ML|GL|MCM|MW|ha"
    )
    texts = [str(cell).strip() for cell in row if not is_blank(cell)]
    if len(texts) > 1 and all(re.fullmatch(r"\d+[sdn]", text) for text in texts):
        return True  # The column widths of a USGS file.
    no_data = not any(re.match(r"[(\s]*[-+]?[\d.,]", text) for text in texts)
    return no_data and any(re.fullmatch(unit, text, re.IGNORECASE) for text in texts)


def _assemble(
    origin: str, rows: Sequence[Row], numbers: Sequence[int], place: int, delimiter: str | None
) -> Sheet:
    sheet = Sheet(origin, rows[place], [], [], delimiter, [])
    for number, row in zip(numbers[place + 1 :], rows[place + 1 :], strict=True):
        first = row[0].strip() if row and isinstance(row[0], str) else ""
        if not first and all(map(is_blank, row)):
            sheet.blank_rows.append(number)
        elif not (first[:1] == "#" and re.match(r"#(\s|#|$|[a-z]|[A-Z][a-z])", first)):
            sheet.rows.append(row)
            sheet.numbers.append(number)
    while sheet.rows and _is_footer(sheet.rows[-1], _width(sheet.header)):
        del sheet.rows[-1], sheet.numbers[-1]
    if sheet.rows and _is_unit_row(sheet.rows[0]):
        sheet.unit_row = sheet.rows.pop(0)
        del sheet.numbers[0]
    if not sheet.rows:
        raise InputError("has no rows below its header", origin)
    sheet.blank_rows = [n for n in sheet.blank_rows if sheet.numbers[0] < n < sheet.numbers[-1]]
    return sheet


def _split(text: str, delimiter: str) -> Iterator[tuple[int, Row]]:
    lines = io.StringIO(text)
    stripped = (line.strip() for line in lines) if delimiter == " " else lines
    reader = csv.reader(stripped, delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        # Unlike a list, a tuple of text drops out of the garbage collector's rounds.
        yield reader.line_num, tuple(row)


def _check_widths(sheet: Sheet) -> None:
    """A row that is wider or narrower than its fellows has its cells under the wrong headers."""
    named = max(k for k, cell in enumerate(sheet.header) if not is_blank(cell)) + 1
    widest = max(map(len, sheet.rows))
    for number, row in zip(sheet.numbers, sheet.rows, strict=True):
        if len(row) == named == widest:
            continue
        extra = [str(cell) for cell in row[named:] if not is_blank(cell)]
        spills = extra and (len(row) > len(sheet.header) or extra[0].strip()[0].isdigit())
        if spills or (sheet.delimiter == " " and len(row) < widest):
            hint = " Quote numbers that hold a comma." if sheet.delimiter == "," else ""
            raise InputError(
                f"row {number} has {_width(row)} cells, but the header has {named}.{hint}",
                sheet.origin,
            )


def _from_text(text: str, origin: str, name: str) -> Sheet | Row:
    """The sheet, or the row most like a header if none has `name`."""
    stated = re.match(r'"?sep=(.)"?[^\n]*\n', text)
    delimiters = [stated[1]] if stated else ["\t", ";", ",", "|", _NO_DELIMITER, " "]
    best: tuple[int, str, int] | None = None
    likely: Row = []
    top = "\n".join(text.split("\n", 2 * _HEADER_SEARCH)[: 2 * _HEADER_SEARCH])
    for delimiter in delimiters:
        # Spaces part columns only as a last resort, since names and dates hold them too.
        if delimiter == " " and best:
            break
        head = [row for _, row in itertools.islice(_split(top, delimiter), _HEADER_SEARCH)]
        place = _header_place(head, name)
        if place is not None and (best is None or len(head[place]) > best[0]):
            best = (len(head[place]), delimiter, place)
        if delimiter != " ":
            likely = max([likely, *head[:20]], key=lambda row: sum(map(_is_label, row)))
    if best is None:
        return likely
    width, delimiter, place = best
    if text.count(delimiter) + text.count("\n") > MOST_CELLS:
        raise InputError(f"has more than the limit of {MOST_CELLS:,} cells", origin)
    numbers, rows = zip(*_split(text, delimiter), strict=True)
    sheet = _assemble(origin, rows, numbers, place, delimiter if width > 1 else None)
    _check_widths(sheet)
    return sheet


def _read_text(data: bytes, origin: str, name: str, encoding: str | None) -> Sheet:
    text = None if encoding else files.decode_unicode(data)
    likely: Row = []
    # Numbers and dates are the same in every code page, so the right one is any that spells the
    # column's name.
    for page in [encoding] if encoding else _CODE_PAGES[: 1 if name.isascii() else None]:
        try:
            decoded = text or files.tidy_text(data.decode(page, errors="replace"))
            found = _from_text(decoded, origin, name)
        except (LookupError, UnicodeError):
            raise InputError(f"encoding {encoding!r} is not known", origin) from None
        except csv.Error as error:
            raise InputError(f"is not a table: {error}. Is a quote left open?", origin) from None
        if isinstance(found, Sheet):
            return found
        likely = likely or found
        if text is not None:
            break
    if not likely:
        raise InputError("has no header row that names its columns", origin)
    raise _no_column(name, likely, origin)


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


def _from_workbook(sheets: dict[str, Sequence[Row]], origin: str, name: str) -> Sheet:
    places = {title: _header_place(rows, name) for title, rows in sheets.items()}
    found = [(title, place) for title, place in places.items() if place is not None]
    if len(found) > 1:
        titles = ", ".join(title for title, _ in found)
        raise InputError(f"has a column '{name}' on sheets {titles}. Set sheet to one.", origin)
    if not found:
        early = [row for rows in sheets.values() for row in rows[:20]]
        raise _no_column(name, max(early, key=lambda r: sum(map(_is_label, r)), default=[]), origin)
    ((title, place),) = found
    rows = sheets[title]
    return _assemble(f"{origin}, sheet '{title}'", rows, range(1, len(rows) + 1), place, None)


def opener() -> Callable[[Path, str, str | None, str | None], Sheet]:
    """A function from a path, a column, a sheet and an encoding to the table with that column.
    It reads each file once."""
    books: dict[object, dict[str, Sequence[Row]]] = {}
    sheets: dict[object, Sheet] = {}

    def open_sheet(path: Path, name: str, sheet: str | None, encoding: str | None) -> Sheet:
        key = (path, sheet, encoding)
        known = sheets.get(key)
        if known and len(books.get(key, "1")) == 1 and name in known.header:
            return known
        data = b"" if key in books else files.read_bytes(path)
        if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
            books[key] = _workbook(data, str(path), sheet)
        if key in books:
            sheets[key] = _from_workbook(books[key], str(path), name)
        else:
            sheets[key] = _read_text(data, str(path), name, encoding)
        return sheets[key]

    return open_sheet
