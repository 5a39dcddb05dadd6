"""Dates that a table spreads over several columns: years, months, days and hours."""

import itertools
import re
from collections.abc import Collection, Sequence

from forebay.errors import InputError
from forebay.horizon import MONTH_NAMES
from forebay.tables.cells import Cell, text_of
from forebay.tables.dates import month_from_name
from forebay.tables.roles import has_role, integers, place_of
from forebay.tables.sheet import Sheet

_SPLIT_YEAR = re.compile(r"((?:18|19|20|21)\d\d) ?[-/–] ?(?:\d\d)?(\d\d)")
_DEKADS = {str(k + 1): k % 3 * 10 + 1 for k in range(36)} | {"I": 1, "II": 11, "III": 21}


def filled_down(cells: Sequence[Cell]) -> list[str]:
    """A year or month written once for its rows holds for all."""
    last = ""
    return [last := text_of(cell) or last for cell in cells]


def is_split_year(text: str) -> bool:
    """Such as 2018-19 or 1980/81."""
    return bool(
        (match := _SPLIT_YEAR.fullmatch(text)) and (int(match[1]) + 1) % 100 == int(match[2])
    )


def holds_years(cells: Sequence[Cell]) -> bool:
    texts = filled_down(cells)
    years = integers([text[:4] if is_split_year(text) else text for text in texts])
    if not years or not 1700 <= min(years) <= max(years) <= 2300:
        return False
    return sum(abs(b - a) > 1 for a, b in itertools.pairwise(years)) <= len(years) / 10


def month_of(text: str) -> int:
    """0 if it is none."""
    return int(text) if text.isdecimal() and len(text) < 9 else month_from_name(text) or 0


def holds_month_names(cells: Sequence[Cell]) -> bool:
    texts = [text for text in map(text_of, cells) if text]
    return 2 * sum(bool(re.fullmatch(r"\D+", t) and month_from_name(t)) for t in texts) > len(texts)


def calendar_years(
    sheet: Sheet, place: int | None, labels: list[str], months: list[int], year_label: str | None
) -> list[str]:
    """The calendar year of each month, where a year's label may run from any month on."""
    steps = zip(labels, labels[1:], months, months[1:], strict=False)
    firsts = {month for a, b, before, month in steps if a < b and month == before % 12 + 1}
    firsts |= {
        before
        for a, b, before, month in zip(labels, labels[1:], months, months[1:], strict=False)
        if a > b and before == month % 12 + 1
    }
    wraps = any(
        a == b and (x, y) == (12, 1)
        for a, b, x, y in zip(labels, labels[1:], months, months[1:], strict=False)
    )
    split, is_water_year = (
        is_split_year(labels[0]),
        place is not None and has_role(sheet, place, "water year"),
    )
    shifted = split or year_label or (place is not None and has_role(sheet, place, "shifted year"))
    first = min(firsts, default=10 if is_water_year else months[0] if shifted or wraps else 1)
    name = "the header" if place is None else sheet.name(place)
    if (
        first == 1
        and shifted
        and not year_label
        and not any(map(month_from_name, map(text_of, (*sheet.header, *sheet.rows[0]))))
    ):
        raise InputError(
            f"{name} holds shifted years, so month 1 need not be January. Give the months by name"
        )
    if first == 1:
        return [label[:4] for label in labels]
    if not (split or year_label or (is_water_year and first == 10)):
        raise InputError(
            f"its years run from {MONTH_NAMES[first - 1]} to {MONTH_NAMES[first - 2]}, "
            f"so {name} may be a water year. "
            'Set year_label = "end" if each is named for the year that it ends in, '
            'or else year_label = "start".'
        )
    offset = 0 if split or year_label == "start" else -1
    return [
        str(int(label[:4]) + offset + (month < first)) if label[:4].isdecimal() else label
        for label, month in zip(labels, months, strict=True)
    ]


def _neighbours(sheet: Sheet, year: int, taken: Collection[int]) -> list[int]:
    """The columns of small whole numbers or month names beside the year, from the slowest on."""

    def is_part(place: int) -> bool:
        if not 0 <= place < len(sheet.header) or place in taken:
            return False
        cells = filled_down(sheet.column(place, 400))
        return holds_month_names(cells) or max(integers(cells) or [999]) <= 366

    after = list(itertools.takewhile(is_part, range(year + 1, year + 6)))
    before = list(itertools.takewhile(is_part, range(year - 1, year - 3, -1)))
    before.sort(key=lambda place: len(list(itertools.groupby(sheet.column(place)))))
    return max(after, before, key=len) if len(before) != 2 else before + after


def date_parts(sheet: Sheet, taken: Collection[int]) -> dict[str, int] | None:
    """The columns for the year and the parts of it: by their headers, or else by their contents."""
    others = [k for k in range(len(sheet.header)) if k not in taken]
    named = (place_of(sheet, role, taken) for role in ("year", "shifted year"))
    found = (
        k
        for k in others
        if holds_years(sheet.column(k, 400))
        and not has_role(sheet, k, "year of a statistic")
        and _neighbours(sheet, k, taken)
    )
    if (year := next((k for k in itertools.chain(named, found) if k is not None), None)) is None:
        return None
    parts = {"year": year}
    for role in ("month", "day of year", "day", "dekad", "hour", "minute"):
        if (place := place_of(sheet, role, [*taken, *parts.values()])) is not None:
            parts[role] = place
    names = [k for k in others if holds_month_names(sheet.column(k, 24))]
    parts |= {"month": names[0]} if names and "month" not in parts else {}
    spare = [
        k
        for k in _neighbours(sheet, year, taken)
        if k not in parts.values() and not has_role(sheet, k, "week")
    ]
    for role, most in (("month", 12), ("day", 31), ("hour", 24), ("minute", 59)):
        if (
            not spare
            or role in parts
            or (role in ("month", "day") and parts.keys() & {"day of year", "dekad"})
        ):
            continue
        rows = list(zip(*(filled_down(sheet.column(k)) for k in parts.values()), strict=True))
        if len(set(rows)) == len(rows):
            break
        largest = max(integers(filled_down(sheet.column(spare[0]))) or [999])
        if largest <= most:
            parts[role] = spare.pop(0)
        elif role == "month" and (largest == 36 or 53 < largest <= 366):
            parts["dekad" if largest == 36 else "day of year"] = spare.pop(0)
        else:
            break
    if "day" in parts and "month" not in parts:
        parts["day of year"] = parts.pop("day")
    return parts if parts.keys() & {"month", "day of year", "dekad"} else None


def joined_dates(sheet: Sheet, parts: dict[str, int], year_label: str | None) -> list[Cell]:
    """The days of the rows, as text. A row that has none keeps a cell of the file, to be quoted."""
    texts = {role: filled_down(sheet.column(place)) for role, place in parts.items()}
    years = texts["year"]
    if "month" not in parts and "day of year" in parts:
        if has_role(sheet, parts["year"], "shifted year") or is_split_year(years[0]):
            raise InputError(
                f"{sheet.name(parts['year'])} holds water years, whose first day is not known"
            )
        return [f"{year}-{day:0>3}" for year, day in zip(years, texts["day of year"], strict=True)]
    days = (
        [text_of(cell) for cell in sheet.column(parts["day"])]
        if "day" in parts
        else ["1"] * len(years)
    )
    if "dekad" in parts and "day" not in parts:
        days = [str(_DEKADS.get(text, f"dekad {text}")) for text in texts["dekad"]]
    names = texts.get("month") or [str((month_of(text) + 2) // 3) for text in texts["dekad"]]
    months = list(map(month_of, names))
    years = calendar_years(sheet, parts["year"], years, months, year_label)
    return [
        f"{year}-{month:02}-{day:0>2}" if month else name
        for year, month, day, name in zip(years, months, days, names, strict=True)
    ]
