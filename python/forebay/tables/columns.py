"""Reading a series from a sheet: finding its dates, or else taking its rows in order."""

import datetime
import re
from collections.abc import Sequence

import numpy as np

from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError
from forebay.horizon import Horizon
from forebay.tables import numbers
from forebay.tables.alignment import Aggregation, Record, align
from forebay.tables.dates import Reading, looks_like_date, month_from_name, read_dates
from forebay.tables.labels import check_unit
from forebay.tables.roles import integers, place_of, text_of
from forebay.tables.sheets import Cell, Sheet, folded
from forebay.tables.sources import Dated, SeriesFile
from forebay.tables.undated import row_order


def _mostly_dates(cells: Sequence[Cell]) -> bool:
    sample = cells[:20]
    return 2 * sum(map(looks_like_date, sample)) > len(sample)


def _day_counts(cells: Sequence[Cell]) -> bool:
    """Whether a column under any name is Excel's day counts, or digits such as 19900601."""
    counts = integers(cells[:20])
    if counts is None or len(counts) < 2:
        return False
    if all(re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", str(n)) for n in counts):
        return True
    steps = set(np.abs(np.diff(counts)).tolist())
    regular = any(steps <= usual for usual in ({1}, {7}, {8, 9, 10, 11}, {28, 29, 30, 31}))
    return regular and all(10_000 < count < 80_000 for count in counts)


def _joined_date(sheet: Sheet, year: int, month: int, taken: int) -> list[Cell]:
    """Dates from separate columns. A year or month written once for its rows holds for all."""
    day, dekad = place_of(sheet, "day", taken), place_of(sheet, "dekad", taken)
    days = ["1"] * len(sheet.rows) if day is None else list(map(text_of, sheet.column(day)))
    if day is None and dekad is not None:
        starts = {str(k + 1): str(k % 3 * 10 + 1) for k in range(36)}
        starts |= {"I": "1", "II": "11", "III": "21"}
        days = [starts.get(text_of(cell), f"dekad {cell}") for cell in sheet.column(dekad)]
    dates: list[Cell] = []
    current = name = ""
    for year_cell, month_cell, day_text in zip(
        sheet.column(year), sheet.column(month), days, strict=True
    ):
        current, name = text_of(year_cell) or current, text_of(month_cell) or name
        number = name if name.isdigit() else month_from_name(name) or "?"
        dates.append(f"{current}-{number:0>2}-{day_text:0>2}" if number != "?" else name)
    return dates


def _with_clock(sheet: Sheet, dates: list[Cell], used: set[int | None], taken: int) -> list[Cell]:
    hour = place_of(sheet, "hour", taken)
    if hour is None or hour in used:
        return dates
    days = [d.date() if isinstance(d, datetime.datetime) else text_of(d) for d in dates]
    texts = list(map(text_of, sheet.column(hour)))
    # 0130 is half past one, where a column has such numbers; otherwise they are whole hours.
    wide = any(text.isdecimal() and len(text) > 2 for text in texts)
    padded = [f"{text:0>4}" if wide else f"{text}00" for text in texts]
    clocks = [
        text if not text.isdecimal() else f"{full[:-2]}:{full[-2:]}"
        for text, full in zip(texts, padded, strict=True)
    ]
    return [f"{day} {clock}" for day, clock in zip(days, clocks, strict=True)]


def _date_cells(sheet: Sheet, taken: int, named: str | None) -> tuple[list[Cell], str] | None:
    """The cells that date the rows, and their header."""
    others = [k for k in range(len(sheet.header)) if k != taken]
    year, month = place_of(sheet, "year", taken), place_of(sheet, "month", taken)
    place = sheet.find(named) if named else None
    if place is None:
        head = [[row[k] if k < len(row) else "" for row in sheet.rows[:20]] for k in others]
        place = next(
            (k for k, cells in zip(others, head, strict=True) if _mostly_dates(cells)), None
        )
    if place is None and year is not None and month is not None:
        return _with_clock(sheet, _joined_date(sheet, year, month, taken), set(), taken), ""
    if place is None:
        place = place_of(sheet, "date", taken)
    for k in [k for k in (month, 0) if place is None and k is not None and k != taken]:
        cells = sheet.column(k)
        if _day_counts(cells) or all(
            re.fullmatch(r"[01]\d\.(19|20)\d\d", text_of(c)) for c in cells
        ):
            place = k
    if place is None:
        return None
    return _with_clock(sheet, sheet.column(place), {place}, taken), folded(sheet.header[place])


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
        numbers.without_codes(numbers.read_numbers(sheet, place, spec.decimal)),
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
        hour = place_of(sheet, "hour", place)
        hour_ends = hour is not None and folded(sheet.header[hour]) in ("he", "hour ending")
        says_end = hour_ends or (re.search(r"\bend(ing)?\b", title) and horizon.step != "day")
        at_end = spec.stamps == "end" if spec.stamps else (True if says_end else None)
        return _aligned(record, readings, horizon, how, at_end)

    rows = (
        list(range(len(sheet.rows)))
        if spec.dates == "none"
        else row_order(sheet, place, horizon, how)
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
    check_unit(sheet, place, unit)
    try:
        return _read(sheet, spec, horizon, how, place)
    except InputError as error:
        raise InputError(error.problems, sheet.origin) from None


def read_dated(series: Dated, horizon: Horizon, how: Aggregation) -> tuple[Floats, str]:
    if not len(series.values):
        raise InputError("the series is empty")
    record = Record(
        numbers.without_codes(np.where(np.abs(series.values) <= LARGEST, series.values, np.nan)),
        lambda row: f"entry {row + 1}",
        lambda row: f"entry {row + 1} is {series.values[row]}, not a measured value",
    )
    if isinstance(series.index, list):
        readings = read_dates(series.index, None, _middle_year(horizon), record.where)
    else:
        readings = [Reading("ISO", series.index)]
    return _aligned(record, readings, horizon, how, None)
