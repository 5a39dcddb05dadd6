"""Workbooks. calamine reads the cells; the size, the errors and the first day come from the XML."""

import html
import io
import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

from forebay.errors import InputError, choices
from forebay.tables.cells import Cell, MergedCell, folded, is_blank
from forebay.tables.described import MOST_CELLS, check_cells, check_unpacked
from forebay.tables.formats.archives import opened_zip, pieces_of

_FILLED_CELL = re.compile(rb'<(?:\w+:)?c (?=[^>]*?\br="([A-Z]+)(\d+)")[^>]*(?<!/)>')
_ERROR_CELL = re.compile(
    rb'<(?:\w+:)?c (?=[^>]*?\bt="e")[^>]*?\br="([A-Z]+)(\d+)"[^>]*(?<!/)>'
    rb"(?:<(?:\w+:)?f\b[^>]*>(?:[^<]*</(?:\w+:)?f>)?)?<(?:\w+:)?v>([^<]*)"
)
_SHARED_TEXT = re.compile(rb'\bt="s"[^>]*><(?:\w+:)?v>(\d{1,9})<')
_OPEN_DOCUMENT_PART = re.compile(
    rb"<table:(table|table-row|table-cell|covered-table-cell)(?=[ />])([^>]*)>"
)
_XLS_COUNTS_FROM_1904 = b"\x22\x00\x02\x00\x01\x00\x0e\x00"
_LONG_TEXT = 200


@dataclass
class Workbook:
    sheets: dict[str, list[list[Cell]]] = field(default_factory=dict)
    counts_from_1904: bool = False
    errors: dict[str, list[tuple[int, int, str]]] = field(default_factory=dict)
    """By sheet: the row, the column and the text of each cell that holds an error."""


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**k for k, letter in enumerate(letters[::-1]))


def _whole_cells(pieces: Iterator[bytes], cell_end: bytes) -> Iterator[bytes]:
    """The same XML, cut only between cells."""
    rest = b""
    for piece in pieces:
        whole, mark, rest = (rest + piece).rpartition(cell_end)
        yield whole + mark
        rest = rest[-(2**20) :]
    yield rest


def _scan_sheet(pieces: Iterator[bytes], long_texts: dict[int, int]) -> list[tuple[int, int, str]]:
    """Checks its size, since it is unpacked whole, empty cells and all. Returns its errors."""
    errors, widest, last, text_length = [], 0, 0, 0
    for xml in _whole_cells(pieces, b"c>"):
        if cells := _FILLED_CELL.findall(xml):
            widest = max(widest, *map(_column_number, {letters for letters, _ in cells}))
            last = max(last, *(int(row[:12]) for row in {row for _, row in cells}))
        if widest * last > MOST_CELLS:
            raise InputError(f"has a sheet of more than {MOST_CELLS:,} cells")
        if long_texts:
            text_length += sum(long_texts.get(int(k), 0) for k in _SHARED_TEXT.findall(xml))
            check_unpacked(text_length)
        for letters, row, text in _ERROR_CELL.findall(xml) if b't="e"' in xml else ():
            errors.append((int(row) - 1, _column_number(letters) - 1, text.decode("latin-1")))
    return errors


def _scan_open_document(pieces: Iterator[bytes]) -> None:
    """Checks its size. One row or cell of it can stand for millions."""
    rows = columns = widest = 0
    for xml in _whole_cells(pieces, b">"):
        for part, attributes in _OPEN_DOCUMENT_PART.findall(xml):
            repeated = re.search(rb'-repeated="(\d{1,12})', attributes)
            count = int(repeated[1]) if repeated else 1
            if part == b"table":
                rows = widest = 0
            elif part == b"table-row":
                rows, columns = rows + count, 0
            else:
                columns += count
                if b"value-type" in attributes:
                    widest = max(widest, columns)
                    check_cells(rows * widest)


def _attribute(tag: bytes, name: bytes) -> str:
    found = re.search(rb"\s" + name + rb'="([^"]*)"', tag)
    return html.unescape(found[1].decode(errors="replace")) if found else ""


def _scan(archive: zipfile.ZipFile, data: bytes) -> Workbook:
    check_unpacked(sum(entry.file_size for entry in archive.infolist()), 2)
    entries = {entry.filename: pieces_of(archive, data, entry) for entry in archive.infolist()}
    book, links = (
        b"".join(entries.pop(name, ()))
        for name in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
    )
    long_texts, count = {}, 0
    for xml in _whole_cells(entries.pop("xl/sharedStrings.xml", iter(())), b"</si>"):
        for text in xml.split(b"</si>")[:-1]:
            if len(text) > _LONG_TEXT:
                long_texts[count] = len(text)
            count += 1
    errors = {}
    for name, pieces in entries.items():
        if name == "content.xml":
            _scan_open_document(pieces)
        elif re.fullmatch(r"xl/worksheets/[^/]*\.xml", name):
            errors[name.rpartition("/")[2]] = _scan_sheet(pieces, long_texts)
        else:
            sum(map(len, pieces))
    files = {
        _attribute(tag, b"Id"): _attribute(tag, b"Target").rpartition("/")[2]
        for tag in re.findall(rb"<Relationship\b[^>]*>", links)
    }
    by_title = {
        _attribute(tag, b"name"): errors.get(files.get(_attribute(tag, rb"\w+:id"), ""), [])
        for tag in re.findall(rb"<(?:\w+:)?sheet\b[^>]*>", book)
    }
    return Workbook({}, bool(re.search(rb'date1904="(1|true)"', book)), by_title)


def _cells(sheet: Any, errors: list[tuple[int, int, str]]) -> list[list[Cell]]:
    """calamine leaves an error empty, and all but the first cell of a merged range."""
    rows: list[list[Cell]] = sheet.to_python(skip_empty_area=False)
    for row, column, text in errors:
        if 0 <= row < len(rows) and column < len(rows[row]):
            rows[row][column] = text
    for (top, left), (bottom, right) in sheet.merged_cell_ranges or ():
        if top < len(rows) and left < len(rows[top]) and not is_blank(rows[top][left]):
            merged = MergedCell.under(rows[top][left])
            for cells in rows[top : bottom + 1]:
                for column in range(left, min(right + 1, len(cells))):
                    cells[column] = merged if is_blank(cells[column]) else cells[column]
    return rows


def read_workbook(data: bytes, wanted: str | None) -> Workbook:
    from python_calamine import CalamineWorkbook

    found = Workbook(counts_from_1904=_XLS_COUNTS_FROM_1904 in data[: 2**20])
    if data.startswith(b"PK"):
        with opened_zip(data) as archive:
            found = _scan(archive, data)
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(data))
        names = [n for n in book.sheet_names if wanted is None or folded(n) == folded(wanted)]
        if not names:
            hint = choices(wanted, book.sheet_names, "Its sheets")
            raise InputError(f"has no sheet '{wanted}'. {hint}")
        for name in names:
            found.sheets[name] = _cells(book.get_sheet_by_name(name), found.errors.get(name, []))
    except (InputError, KeyboardInterrupt):
        raise
    except BaseException as error:  # A damaged file can make the reader panic.
        raise InputError(f"cannot be read as a workbook: {error}") from None
    return found
