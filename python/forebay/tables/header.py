"""The second stage: finding the header and the rows of data among a file's cells."""

import itertools
import re
from collections import Counter
from collections.abc import Callable, Iterator, Sequence

from forebay.errors import InputError
from forebay.tables.cells import NO_DELIMITER, Grid, Row, folded, is_blank, text_of, width
from forebay.tables.dates import looks_like_date
from forebay.tables.roles import names_time
from forebay.tables.sheet import Sheet, no_column
from forebay.tables.stated_units import size_of

_SUMMARY = re.compile(
    r"(annual|years?|yearly)$|(grand |annual "
    r")?(totals?|sum|summe|suma|somme|gesamt|mean|average|avg|mittel\w*|media|"
    r"moyenne|min|max|minimum|maximum|合计|平均)\b.*"
)
_UNKNOWN_CELL = "a blank among cells parted by spaces"
_NUMBER = re.compile(r"(?!\d{8} \d{4})[(+\-\u2212]?[\d\s.,']*\d[.,]?([eE][+-]?\d+)?\)?")


def _is_label(cell: object) -> bool:
    return isinstance(cell, str) and not re.fullmatch(r"[\s\d.,:/+\-eE'T]*", cell)


def _kinds(row: Row) -> str:
    """A letter for each cell: n for a number, d for a date, t for other text and _ for none."""

    def kind(cell: object) -> str:
        text = text_of(cell)
        if not text or _NUMBER.fullmatch(text):
            return "n" if text else "_"
        return "d" if looks_like_date(cell) else "t"

    return "".join(map(kind, row)).rstrip("_")


def _counts_up(row: Row) -> bool:
    """Whether its cells are labels such as 0, 1, 2 or 2019, 2020."""
    texts = [text for text in map(text_of, row) if _NUMBER.fullmatch(text)]
    if len(texts) < 2 or not all(text.isdecimal() and len(text) < 9 for text in texts):
        return False
    return all(int(b) - int(a) == 1 for a, b in itertools.pairwise(texts))


def _data_start(head: Sequence[Row]) -> tuple[int, str]:
    """The place of the first row of data, and the kinds of its cells."""
    kinds = [_kinds(row) for row in head]
    counted = Counter(own for own in kinds if "n" in own)
    if not counted:
        return len(head), ""
    usual = max(counted, key=lambda own: counted[own] * (1 + ("d" in own) + own.count("n") ** 0.1))
    # Notes above the data can hold dated lines too. They end with a heading such as "Values:".
    headings = [
        k
        for k, row in enumerate(head)
        if "n" not in kinds[k] and "".join(map(text_of, row)).endswith(":")
    ]
    first = max((k for k in headings if 2 * kinds[k:].count(usual) > counted[usual]), default=0)
    for place, own in enumerate(kinds[first:], first):
        # A cell of data may be empty or hold a flag, but its first cell is of the usual kind.
        same = sum(a == b != "t" for a, b in zip(own, usual, strict=False))
        is_dated_alike = (
            "d" in usual and own.find("d") == usual.find("d") and len(own) <= len(usual)
        )
        has_data_below = kinds[place + 1 : place + 2] == [usual]
        if own == usual or (
            own[:1] == usual[:1]
            and ((is_dated_alike and (own[:1] == "d" or has_data_below)) or 2 * same > len(usual))
        ):
            labels = _counts_up(head[place]) and not any(
                map(_counts_up, head[place + 1 : place + 2])
            )
            return place + (
                labels and "d" not in own and (text_of(head[place][0]) == "0" or len(own) > 2)
            ), usual
    return len(head), usual


def _is_unit_row(row: Row) -> bool:
    texts = [text for text in map(text_of, row) if text]
    if len(texts) > 1 and all(re.fullmatch(r"\d+[sdn]", text, re.IGNORECASE) for text in texts):
        return True  # The column widths of a USGS file.
    if any(re.match(r"[(\s]*[-+]?[\d.,]", text) and not size_of(text) for text in texts):
        return False
    unit = r"[(\[].*[)\]]|\S*(m[3³2²]|/(s|d|day|period))\S*|MW"
    is_rule = all(re.fullmatch(r"[-=_]+", text) for text in texts) and (
        len(row) > 1 or len(texts[0]) > 2
    )
    return is_rule or any(
        size_of(text) or re.fullmatch(unit, text, re.IGNORECASE) for text in texts
    )


def _is_footer(row: Row, columns: int) -> bool:
    first = next(cell for cell in row if not is_blank(cell))
    if re.fullmatch(r"[-=_*]{3,}", text_of(first)):
        return True
    if not _is_label(first) or looks_like_date(first):
        return False
    is_note = width(row) == 1 and (columns > 1 or len(str(first)) > 12)
    is_footnote = re.fullmatch(
        r"[*†‡^]+|\(\d\)|notes?:?|source:?", folded(first)
    ) and "n" not in _kinds(row)
    return bool(is_note or is_footnote or _SUMMARY.fullmatch(folded(first)))


def _check_widths(sheet: Sheet) -> None:
    """A row that is wider or narrower than its fellows has its cells under the wrong headers."""
    named = max((k for k, cell in enumerate(sheet.header, 1) if not is_blank(cell)), default=0)
    widest = max(map(len, sheet.rows))
    for place, (number, row) in enumerate(zip(sheet.numbers, sheet.rows, strict=True)):
        if len(row) == named == widest:
            continue
        if sheet.delimiter == " " and len(row) < widest:
            # Spaces do not show which cell is blank, so only a date that comes first is sure.
            if not (_kinds(row[:1]) == "d" or re.fullmatch(r"\d{8,14}", text_of(row[0]))):
                raise InputError(
                    f"row {number} has {width(row)} cells, but others have {widest}. In a table "
                    "parted by spaces, a blank does not show its column. Write NaN in its place.",
                    sheet.origin,
                )
            kept = [row[0], *(cell for cell in row[1:2] if ":" in text_of(cell))]
            sheet.rows[place] = [*kept, *[_UNKNOWN_CELL] * (widest - len(kept))]
            continue
        extra = [str(cell) for cell in row[named:] if not is_blank(cell)]
        spills = extra and (len(row) > len(sheet.header) or extra[0].strip()[0].isdigit())
        if spills and sheet.header_number:
            hint = " Quote numbers that hold a comma." if sheet.delimiter == "," else ""
            if "t" in _kinds(extra):
                note = " ".join(extra)[:40]
                hint = f" A note, '{note}', stands beside it. Remove it, or head its column."
            raise InputError(
                f"row {number} has {width(row)} cells, but the header has {named}.{hint}",
                sheet.origin,
            )


def _is_further_header(sheet: Sheet) -> bool:
    """Whether the first row has only labels, even where the rows below have their time."""
    first, below = _kinds(sheet.rows[0]), [_kinds(row) for row in sheet.rows[1:5]]
    is_timed = any(own[:1] in ("d", "n") and len(own) > 1 for own in below)
    return (
        is_timed
        and width(sheet.rows[0]) > 0
        and not {"n", "d"} & set(first)
        and len(sheet.header) > 1
    )


def _assemble(grid: Grid, header: int | None, first: int) -> Sheet:
    """The table whose header is the row at the place `header`, with data from `first` on."""
    numbers, rows = grid.rows()
    sheet = Sheet(grid.origin, () if header is None else rows[header], [], [], grid.delimiter, [])
    sheet.header_number = None if header is None else numbers[header]
    sheet.preamble = [
        " ".join(map(text_of, row)) for row in rows[: first if header is None else header]
    ]
    for number, row in zip(numbers[first:], rows[first:], strict=True):
        start = row[0].strip() if row and isinstance(row[0], str) else ""
        if not start and all(map(is_blank, row)):
            sheet.blank_rows.append(number)
        elif not (start[:1] == "#" and re.match(r"#(\s|#|$|[a-z]|[A-Z][a-z])", start)):
            sheet.rows.append(row)
            sheet.numbers.append(number)
    columns = width(sheet.header) or max(map(len, sheet.rows[:20]), default=0)
    while sheet.rows and _is_footer(sheet.rows[-1], columns):
        del sheet.rows[-1], sheet.numbers[-1]
    while sheet.rows and (_is_unit_row(sheet.rows[0]) or _is_further_header(sheet)):
        if not _is_unit_row(sheet.rows[0]):
            # It names the columns that have no name yet, and those of the time.
            pairs = itertools.zip_longest(sheet.header, sheet.rows[0], fillvalue="")
            sheet.header = [low if is_blank(top) or names_time(low) else top for top, low in pairs]
        sheet.unit_rows.append(sheet.rows.pop(0))
        del sheet.numbers[0]
    if not sheet.rows:
        raise InputError("has no rows below its header", grid.origin)
    if header is None:
        sheet.header = [""] * max(map(len, sheet.rows))
    sheet.blank_rows = [n for n in sheet.blank_rows if sheet.numbers[0] < n < sheet.numbers[-1]]
    if len(sheet.header) == 1:
        sheet.delimiter = None
    if grid.delimiter:
        _check_widths(sheet)
    return sheet


def _by_contents(grids: list[Grid], origin: str) -> tuple[Grid, int, str]:
    """The grid in which the data looks most like a table, where that starts, and its kinds."""
    found = [(grid, *_data_start(grid.head)) for grid in grids]
    found = [entry for entry in found if entry[2]]
    if len(titles := [grid.title for grid, _, _ in found if grid.title]) > 1:
        raise InputError(
            f'has tables on sheets {", ".join(titles)}. Set sheet = "{titles[0]}".', origin
        )
    if not found:
        if any(width(row) > 1 for grid in grids if len(grid.head) < 3 for row in grid.head[:1]):
            raise InputError("has no rows below its header that hold numbers", origin)
        raise InputError("has no header row that names its columns, and no rows of numbers", origin)

    def merit(entry: tuple[Grid, int, str]) -> tuple[bool, bool]:
        grid, start, kinds = entry
        # A comma can be a decimal mark, so it parts columns only if it parts the header too, or
        # if the row is not one number.
        is_decimal = (
            grid.delimiter == ","
            and kinds == "nn"
            and not any(width(row) > 1 for row in grid.head[:start])
        )
        is_decimal &= all(text_of(cell).isdecimal() for row in grid.head[start:] for cell in row)
        is_decimal &= not any(str(row[0]).endswith(" ") for row in grid.head[start:] if row)
        return len(kinds) > 1 and not is_decimal, len(kinds) == 1

    return max(found, key=merit)


def _without_a_name(grids: list[Grid], origin: str, header: int | bool | None) -> Sheet:
    grid, start, kinds = _by_contents(grids, origin)
    if header is False:
        return _assemble(grid, None, start)
    if header is not None:
        numbers = grid.rows()[0]
        if header not in numbers:
            raise InputError(f"has no row {header} to be its header", grid.origin)
        return _assemble(grid, numbers.index(header), numbers.index(header) + 1)
    above = (
        k
        for k in range(start - 1, -1, -1)
        if width(grid.head[k]) and not _is_unit_row(grid.head[k])
    )
    place = next(above, None)
    if place is None or width(grid.head[place]) < len(kinds):
        # A header such as date,Q(l/s) looks like a row of units.
        below = range(0 if place is None else place + 1, start)
        place = next((k for k in below if width(grid.head[k]) == len(kinds)), place)
    if place is None or len(grid.head[place]) < len(kinds):
        return _assemble(grid, None, start)
    # Under a row of names there may be one of further labels, with none for the time.
    while place and is_blank(grid.head[place][0]) and width(grid.head[place - 1]) >= len(kinds) > 1:
        place -= 1
    return _assemble(grid, place, place + 1)


def _header_place(head: Sequence[Row], name: str) -> int | None:
    """The fullest early row that has `name`; a title can repeat the name, but stands alone. A
    number is likely to come again among the data, so there the first row counts."""
    wanted = folded(name)
    places = [k for k, row in enumerate(head) if wanted in map(folded, row)]
    if _NUMBER.fullmatch(wanted):
        return next((k for k in places if len(head[k]) >= max(len(head[k]) for k in places)), None)
    return max(places, key=lambda place: width(head[place]), default=None)


def _with_name(grids: list[Grid], origin: str, name: str) -> Sheet | None:
    found = [
        (grid, place) for grid in grids if (place := _header_place(grid.head, name)) is not None
    ]
    if len(titles := [grid.title for grid, _ in found if grid.title]) > 1:
        raise InputError(
            f"has a column '{name}' on sheets {', '.join(titles)}. Set sheet to one.", origin
        )
    if not found:
        return None
    found = [entry for entry in found if entry[0].delimiter != " "] or found
    # Under a header of one cell, a comma is a decimal mark.
    grid, place = max(
        found, key=lambda entry: (len(entry[0].head[entry[1]]), entry[0].delimiter == NO_DELIMITER)
    )
    column = list(map(folded, grid.head[place])).index(folded(name))
    below = [_kinds(row[column : column + 1]) for row in grid.head[place + 1 : place + 30]]
    if "n" not in below or _NUMBER.fullmatch(name):
        table, start, kinds = (
            _by_contents(grids, origin)
            if any("n" in _kinds(r) for g in grids for r in g.head[:30])
            else (grid, place + 1, "")
        )
        if place >= start and table is grid:
            raise InputError(
                f"row {place + 1} holds data, not a header. "
                f"Set header = false and column = {column + 1}, "
                f"or header = {place + 1} if it is one",
                grid.origin,
            )
        # A header whose last columns are empty is still the header.
        heads_the_data = names_time(grid.head[place][0]) or (
            table is grid and place + 1 == start < len(grid.head) and column < len(grid.head[start])
        )
        is_aside = width(grid.head[place]) == 1 or (column >= len(kinds) and not heads_the_data)
        if kinds in ("dn", "dnt") and is_aside:
            # The name stands among notes above a table without a header, of one series.
            sheet = _assemble(table, None, start)
            sheet.header = ["", name, *sheet.header[2:]]
            return sheet
    return _assemble(grid, place, place + 1)


def sheet_in(
    decodings: Callable[[str], Iterator[list[Grid]]],
    origin: str,
    name: str | None,
    header: int | bool | None,
) -> Sheet:
    """The table with a column of that `name`. `decodings` gives the file's grids in each code page
    that is worth trying for a name."""
    if name is None or header is not None:
        sheets = (_without_a_name(grids, origin, header) for grids in decodings(name or ""))
        first = next(sheets)
        named = (sheet for sheet in (first, *sheets) if folded(name) in map(folded, sheet.header))
        return next(named, first)
    for grids in decodings(name):
        if sheet := _with_name(grids, origin, name):
            return sheet
    raise no_column(name, _without_a_name(next(decodings("")), origin, None))
