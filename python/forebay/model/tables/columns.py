"""Reading a series from a sheet: finding its dates, or else taking its rows in order."""

import datetime
import itertools
import re
from collections.abc import Sequence

import numpy as np

from forebay.errors import InputError
from forebay.model import units
from forebay.model.horizon import MONTH_NAMES, Horizon
from forebay.model.network import Floats
from forebay.model.tables import numbers
from forebay.model.tables.alignment import Aggregation, Record, align
from forebay.model.tables.dates import Reading, looks_like_date, month_from_name, read_dates
from forebay.model.tables.sheets import Cell, Sheet, folded
from forebay.model.values import LARGEST, Dated, SeriesFile

_ROLES = {
    "year": r"year|yr|yyyy|jahr|a[nñ]o|ann[eé]e|anno|jaar|年份?",
    "month": r"month|mon|mo|monat|m[eê]s|mois|mese|maand|月份?",
    "day": r"day|dd|tag|d[ií]a|jour|giorno|dag|日",
    "dekad": r"dekad",
    "hour": r"hour|hr|time|zeit|uhrzeit|hora|heure",
    "date": r"(.* )?(date|datetime|timestamp|datum|fecha|日期|时间|дата)( .*)?|data|year ?month|ym",
    "counter": r"t|period|step|time ?step|index|no\.?|n|week|time|day|hour|month|",
    "shifted year": r"(water|hydrological|hydro) ?year|wy",
}


def _place_of(sheet: Sheet, role: str, taken: int) -> int | None:
    names = enumerate(map(folded, sheet.header))
    return next((k for k, name in names if k != taken and re.fullmatch(_ROLES[role], name)), None)


def _text(cell: Cell) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell).strip()


def _integers(cells: Sequence[Cell]) -> list[int] | None:
    texts = [re.sub(r"[.,]0+$", "", _text(cell)) for cell in cells]
    return list(map(int, texts)) if all(re.fullmatch(r"\d{1,9}", text) for text in texts) else None


def _mostly_dates(cells: Sequence[Cell]) -> bool:
    sample = cells[:20]
    return 2 * sum(map(looks_like_date, sample)) > len(sample)


def _day_counts(cells: Sequence[Cell]) -> bool:
    """Whether a column under any name is Excel's day counts, or digits such as 19900601."""
    counts = _integers(cells[:20])
    if counts is None or len(counts) < 2:
        return False
    if all(re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", str(n)) for n in counts):
        return True
    steps = set(np.abs(np.diff(counts)).tolist())
    regular = any(steps <= usual for usual in ({1}, {7}, {8, 9, 10, 11}, {28, 29, 30, 31}))
    return regular and all(10_000 < count < 80_000 for count in counts)


def _joined_date(sheet: Sheet, year: int, month: int, taken: int) -> list[Cell]:
    """Dates from separate columns. A year that is written once for its rows holds for them all."""
    day, dekad = _place_of(sheet, "day", taken), _place_of(sheet, "dekad", taken)
    days = ["1"] * len(sheet.rows) if day is None else list(map(_text, sheet.column(day)))
    if day is None and dekad is not None:
        starts = {str(k + 1): str(k % 3 * 10 + 1) for k in range(36)}
        days = [starts.get(_text(cell), "?") for cell in sheet.column(dekad)]
    dates: list[Cell] = []
    current = ""
    for year_cell, month_cell, day_text in zip(
        sheet.column(year), sheet.column(month), days, strict=True
    ):
        current, name = _text(year_cell) or current, _text(month_cell)
        number = name if name.isdigit() else month_from_name(name) or "?"
        dates.append(f"{current}-{number:0>2}-{day_text:0>2}" if number != "?" else name)
    return dates


def _with_clock(sheet: Sheet, dates: list[Cell], used: set[int | None], taken: int) -> list[Cell]:
    hour = _place_of(sheet, "hour", taken)
    if hour is None or hour in used:
        return dates
    days = [d.date() if isinstance(d, datetime.datetime) else _text(d) for d in dates]
    clocks = [text if ":" in text else f"{text}:00" for text in map(_text, sheet.column(hour))]
    return [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]


def _date_cells(sheet: Sheet, taken: int, named: str | None) -> tuple[list[Cell], str] | None:
    """The cells that date the rows, and their header."""
    others = [k for k in range(len(sheet.header)) if k != taken]
    year, month = _place_of(sheet, "year", taken), _place_of(sheet, "month", taken)
    place = sheet.find(named) if named else None
    if place is None:
        head = [[row[k] if k < len(row) else "" for row in sheet.rows[:20]] for k in others]
        place = next(
            (k for k, cells in zip(others, head, strict=True) if _mostly_dates(cells)), None
        )
    if place is None and year is not None and month is not None:
        return _with_clock(sheet, _joined_date(sheet, year, month, taken), set(), taken), ""
    if place is None:
        place = _place_of(sheet, "date", taken)
    for k in [k for k in (month, 0) if place is None and k is not None and k != taken]:
        cells = sheet.column(k)
        if _day_counts(cells) or all(re.fullmatch(r"[01]\d\.(19|20)\d\d", _text(c)) for c in cells):
            place = k
    if place is None:
        return None
    return _with_clock(sheet, sheet.column(place), {place}, taken), folded(sheet.header[place])


def _month_order(sheet: Sheet, place: int, horizon: Horizon) -> list[int] | None:
    """The rows for a table that has months but no years."""
    texts = list(map(_text, sheet.column(place)))
    months = [int(text) if text.isdecimal() else month_from_name(text) or 0 for text in texts]
    if horizon.months is None or not all(1 <= month <= 12 for month in months):
        return None
    wanted = (horizon.months + 1).tolist()
    if months[: horizon.periods] == wanted:
        return list(range(horizon.periods))
    if texts[0].isdecimal() and months == list(range(1, 13)) and wanted[0] != 1:
        raise InputError(
            "its months are numbered from 1, which could mean January or the first period. "
            'Name the months, or set dates = "none" to read from the first row.'
        )
    if sorted(months) == list(range(1, 13)) and horizon.step == "month":
        return [months.index(month) for month in wanted]
    raise InputError(
        f"its months are not the system's periods, which start in {MONTH_NAMES[wanted[0] - 1]}. "
        'Add a year column, or set dates = "none" to read from the first row.'
    )


def _row_order(sheet: Sheet, taken: int, horizon: Horizon) -> list[int]:
    """The rows of a table without dates, in the order of time."""
    rows = list(range(len(sheet.rows)))
    month = _place_of(sheet, "month", taken)
    if month is None and taken != 0 and all(map(month_from_name, map(_text, sheet.column(0)))):
        month = 0
    years = [_place_of(sheet, role, taken) for role in ("year", "shifted year")]
    if horizon.start and years != [None, None] and horizon.seconds[0] < 360 * 86_400:
        raise InputError(
            "has years, but no calendar year and month to date its rows by. Add a date column, "
            'or set dates = "none" to read from the first row.'
        )
    if month is not None and (order := _month_order(sheet, month, horizon)):
        return order
    counter = _place_of(sheet, "counter", taken)
    counts = None if counter is None else _integers(sheet.column(counter))
    if counts is None or (len(set(counts)) < 0.9 * len(counts)):
        if sheet.blank_rows and len(rows) != horizon.periods:
            raise InputError(
                f"row {sheet.blank_rows[0]} is empty, and without "
                "dates it could be a missing period"
            )
        return rows
    rows.sort(key=counts.__getitem__)
    for before, after in itertools.pairwise(rows[: horizon.periods]):
        if counts[after] != counts[before] + 1:
            raise InputError(
                f"its periods are numbered {counts[before]} in "
                f"row {sheet.numbers[before]} and then "
                f"{counts[after]} in row {sheet.numbers[after]}: one is missing or repeated"
            )
    return rows


def _check_unit(sheet: Sheet, place: int, unit: str) -> None:
    """Refuses a column that says it is in another unit than the system's."""
    labels = [sheet.header[place], *(f"({cell})" for cell in sheet.unit_row[place : place + 1])]
    for stated in re.findall(r"[(\[]+\s*([^()\[\]]+?)\s*[)\]]", " ".join(map(str, labels))):
        stated = stated.replace("³", "3").replace("^", "")
        size = units.RATES.get(stated) or units.VOLUMES.get(stated)
        ours = units.RATES.get(unit) or units.VOLUMES.get(unit.removesuffix("/period"))
        if size and ours and (size, stated in units.RATES) != (ours, unit in units.RATES):
            raise InputError(f"the column is in {stated}, but the system has it in {unit}")


def _aligned(
    record: Record, readings: list[Reading], horizon: Horizon, how: Aggregation, at_end: bool | None
) -> tuple[Floats, str]:
    if horizon.edges is None:
        raise InputError(
            "has dates, so the system needs time.step and time.start. "
            'To read a table from its first row instead, set dates = "none".'
        )
    return align(record, readings, horizon.edges, how, at_end)


def _middle_year(horizon: Horizon) -> int:
    years = horizon.seconds.sum() / (365.25 * 86_400)
    return horizon.start.year + round(years / 2) if horizon.start else 2000


def _read(
    sheet: Sheet, spec: SeriesFile, horizon: Horizon, how: Aggregation, place: int
) -> tuple[Floats, str]:
    record = Record(
        numbers.read_numbers(sheet, place, spec.decimal),
        lambda row: f"row {sheet.numbers[row]}",
        lambda row: numbers.fault(sheet, place, row),
    )
    key = (spec.date_column, spec.dates)
    found = (
        None if spec.dates == "none" or key in sheet.memory else _date_cells(sheet, place, key[0])
    )
    if found:
        sheet.memory[key] = (
            read_dates(found[0], spec.dates, _middle_year(horizon), record.where),
            found[1],
        )
    if key in sheet.memory:
        readings, title = sheet.memory[key]
        says_end = re.search(r"\bend(ing)?\b", title) and horizon.step != "day"
        at_end = spec.stamps == "end" if spec.stamps else (True if says_end else None)
        return _aligned(record, readings, horizon, how, at_end)

    rows = (
        list(range(len(sheet.rows))) if spec.dates == "none" else _row_order(sheet, place, horizon)
    )
    if len(rows) < horizon.periods:
        raise InputError(
            f"the record is too short: it has {len(rows):,} rows for {horizon.periods:,} periods"
        )
    values = record.values[rows[: horizon.periods]]
    if np.isnan(values).any():
        raise InputError(record.fault(rows[int(np.argmax(np.isnan(values)))]))
    return values, f"{len(set(rows[: horizon.periods])):,} of {len(sheet.rows):,} rows, no dates"


def read_series(
    sheet: Sheet, spec: SeriesFile, horizon: Horizon, how: Aggregation, unit: str = ""
) -> tuple[Floats, str]:
    """The values by period, and an account of how the table was understood."""
    place = sheet.find(spec.column)
    try:
        _check_unit(sheet, place, unit)
        return _read(sheet, spec, horizon, how, place)
    except InputError as error:
        raise InputError(error.problems, sheet.origin) from None


def read_dated(series: Dated, horizon: Horizon, how: Aggregation) -> tuple[Floats, str]:
    if not len(series.values):
        raise InputError("the series is empty")
    record = Record(
        np.where(np.abs(series.values) <= LARGEST, series.values, np.nan),
        lambda row: f"entry {row + 1}",
        lambda row: f"entry {row + 1} is {series.values[row]}",
    )
    if isinstance(series.index, list):
        readings = read_dates(series.index, None, _middle_year(horizon), record.where)
    else:
        readings = [Reading("ISO", series.index)]
    return _aligned(record, readings, horizon, how, None)
