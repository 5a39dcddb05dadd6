"""Reading a column of numbers, with the decimal mark settled from the whole table."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from typing import cast

import numpy as np

from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError
from forebay.tables.cells import Cell, MergedCell, is_blank, text_of
from forebay.tables.sheet import Sheet


def _pattern(decimal: str, grouping: str) -> re.Pattern[str]:
    # Groups of three, or the Indian groups of two before the last.
    grouped = rf"[1-9]\d{{0,2}}([{grouping} '])(?:(?:\d{{3}}\1)*|(?:\d\d\1)*)\d{{3}}"
    mantissa = rf"(?:(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+)"
    return re.compile(rf"[+-]?{mantissa}(?:[eE][+-]?\d+)?", re.ASCII)


_STYLES = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_LOOKALIKES = str.maketrans({"\u2212": "-", "\u2013": "-", "\u2019": "'", "\u200b": "", "٫": "."})


def _cleaned(text: str) -> str:
    if not text.isascii():
        text = re.sub("[²³¹]", "^", text)
        text = unicodedata.normalize("NFKC", text).translate(_LOOKALIKES)
        text = re.sub(r"\d", lambda digit: str(int(digit[0])), text)
    text = text.strip().removeprefix("'")
    if text.startswith('="') and text.endswith('"'):
        return text[2:-1]
    return f"-{text[1:-1]}" if text.startswith("(") and text.endswith(")") else text


def _value(text: str, decimal: str) -> float | None:
    if not _STYLES[decimal].fullmatch(text):
        return None
    return float(re.sub(rf"[^\d{decimal}eE+-]", "", text).replace(",", "."))


def _evidence(texts: Iterable[str]) -> str | None:
    """The decimal mark that most of the cells which leave no doubt have."""
    votes: Counter[str] = Counter()
    for text in texts:
        marks = [mark for mark, style in _STYLES.items() if style.fullmatch(text)]
        if len(marks) == 1:
            votes[marks[0]] += 1
            if votes.total() > 500:
                break
    return votes.most_common(1)[0][0] if votes else None


def _decimal_mark(sheet: Sheet, texts: list[str]) -> str:
    if mark := _evidence(texts):
        return mark
    doubtful = [text for text in texts if _value(text, ".") != _value(text, ",")]
    if not doubtful:
        return "."
    cells = (cell for row in sheet.rows for cell in row if isinstance(cell, str))
    # 01.2020 is a month, and says nothing of the decimal mark.
    if mark := _evidence(_cleaned(c) for c in cells if not re.fullmatch(r"\d\d?\.\d{4}", c)):
        return mark
    # What is left looks like 1.234 or 1,234. Whole numbers beside them speak for thousands.
    mixed = any(text.lstrip("+-").isdigit() and text.strip("0") for text in texts)
    dots, commas = (any(mark in text for text in doubtful) for mark in ".,")
    if sheet.delimiter == "," and (mixed if commas else True) and dots != commas:
        return "."
    if sheet.delimiter == ";" and not dots and not mixed:
        return ","
    if sheet.delimiter != ";" and not commas and not mixed:
        return "."
    # A note such as "missing values are -999.000" shows the mark too.
    if not commas and not mixed and any(re.search(r"-9+\.0{3}\b", line) for line in sheet.preamble):
        return "."
    raise InputError(
        f"'{doubtful[0]}' could hold a decimal mark or a thousands separator. "
        'Set decimal = "." or decimal = "," to say which mark is the decimal one.',
        sheet.origin,
    )


def _plain_numbers(cells: list[Cell]) -> Floats | None:
    """The usual column at a stroke: all text such as -12.5, with a point that leaves no doubt."""
    if set(map(type, cells)) != {str}:
        return None
    joined = "\n".join(cast("list[str]", cells))
    if re.search(r"[^0-9.\n-]", joined) or (
        "." in joined and not re.search(r"\.(?!\d{3}\b)", joined)
    ):
        return None
    try:
        values = np.array(cells, dtype=np.float64)
    except ValueError:
        return None
    return values if np.abs(values).max() <= LARGEST else None


def read_numbers(sheet: Sheet, place: int, decimal: str | None) -> Floats:
    """The column's numbers, with NaN for any cell that is not one."""
    cells = sheet.column(place)
    if decimal != "," and (plain := _plain_numbers(cells)) is not None:
        return plain
    if set(map(type, cells)) == {float}:
        typed = np.array(cells, dtype=np.float64)
        return np.where(np.abs(typed) <= LARGEST, typed, np.nan)
    texts = [_cleaned(cell) if isinstance(cell, str) else "" for cell in cells]
    mark = decimal or _decimal_mark(sheet, texts)

    def number(cell: Cell, text: str) -> float | None:
        if isinstance(cell, str):
            return _value(text, mark)
        return cell if isinstance(cell, int | float) and not isinstance(cell, bool) else None

    values = np.array(list(map(number, cells, texts)), dtype=np.float64)
    return np.where(np.abs(values) <= LARGEST, values, np.nan)


def among(items: Iterable[object]) -> list[float]:
    """The numbers that any texts among `items` stand for."""
    found = (_value(_cleaned(item), ".") for item in items if isinstance(item, str))
    return [value for value in found if value is not None]


def holds_numbers(sheet: Sheet, place: int) -> bool:
    texts = [_cleaned(text) for text in map(text_of, sheet.column(place, 200)) if text]
    return 2 * sum(
        any(style.fullmatch(text) for style in _STYLES.values()) for text in texts
    ) > len(texts)


def fault(sheet: Sheet, place: int, row: int, is_code: bool = False) -> str:
    """Why the cell in data row `row` is not a number."""
    cell = sheet.column(place)[row]
    where = f"row {sheet.numbers[row]}, {sheet.name(place)}"
    if isinstance(cell, MergedCell):
        return f"{where} is merged with the cell before it, and has no value of its own"
    if is_blank(cell):
        return f"{where} is empty"
    text = _cleaned(str(cell))
    if is_code:
        return f"{where} holds {text}, a code for a missing value"
    if (value := _value(text, ".") or _value(text, ",")) is None:
        return f"{where} holds '{text[:40]}', which is not a number"
    if abs(value) > LARGEST:
        return f"{where} holds '{text[:40]}', which is larger than {LARGEST:g}"
    return f"{where} holds '{text[:40]}', whose decimal mark is not that of the other cells"


def complete_numbers(
    sheet: Sheet, place: int, decimal: str | None, rows: int | None = None
) -> Floats:
    """The numbers of a column, or of its first `rows`. All must be there."""
    values = read_numbers(sheet, place, decimal)[:rows]
    if np.isnan(values).any():
        raise InputError(fault(sheet, place, int(np.argmax(np.isnan(values)))), sheet.origin)
    return values
