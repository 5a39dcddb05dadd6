"""Yearly patterns, by calendar day or by week, and records that count the weeks of each year."""

import re
from collections.abc import Collection
from dataclasses import replace

import numpy as np

from forebay.arrays import Floats, Indices
from forebay.errors import InputError
from forebay.horizon import DAY, MONTH_NAMES, Horizon, day_of_month, month_number, month_start
from forebay.tables.alignment import Aggregation
from forebay.tables.calendars import filled_down, holds_month_names, holds_years, month_of
from forebay.tables.cells import text_of
from forebay.tables.record import Aligned, Record, complete
from forebay.tables.roles import integers, place_of
from forebay.tables.sheet import Sheet

_DAY_AND_MONTH = re.compile(r"(\d\d?)[-. /]*([^\W\d]{3,})\.?|([^\W\d]{3,})[-. /]*(\d\d?)")

Days = list[tuple[int, int]]
"""A month and a day of it for each row."""


def days_of_a_year(count: int) -> Days:
    """The 365 or 366 of them."""
    days = (
        np.datetime64("2000-01-01" if count == 366 else "2001-01-01", "s") + np.arange(count) * DAY
    )
    return list(
        zip((month_number(days) % 12 + 1).tolist(), day_of_month(days).tolist(), strict=True)
    )


def pattern_days(sheet: Sheet, taken: Collection[int]) -> tuple[list[int], Days] | None:
    """The columns and the days of a table that has months and days, but no years."""
    if len(sheet.rows) > 366:
        return None
    others = [k for k in range(len(sheet.header)) if k not in taken]
    found: tuple[list[int], Days] | None = None
    names = (k for k in others if holds_month_names(sheet.column(k, 24)))
    month, day = place_of(sheet, "month", taken), place_of(sheet, "day", taken)
    month, counter = (
        next(names, None) if month is None else month,
        place_of(sheet, "day of year", taken),
    )
    if month is not None and day is not None and (numbers := integers(sheet.column(day))):
        found = (
            [month, day],
            list(zip(map(month_of, filled_down(sheet.column(month))), numbers, strict=True)),
        )
    elif (
        counter is not None
        and (numbers := integers(sheet.column(counter)))
        and 0 < min(numbers) <= max(numbers) <= 366
    ):
        year = days_of_a_year(max(*numbers, 365))
        found = [counter], [year[n - 1] for n in numbers]
    for place in (k for k in others if _DAY_AND_MONTH.fullmatch(text_of(sheet.column(k, 1)[0]))):
        if all(
            matches := [_DAY_AND_MONTH.fullmatch(text_of(cell)) for cell in sheet.column(place)]
        ):
            found = [place], [(month_of(m[2] or m[3]), int(m[1] or m[4])) for m in matches if m]
    if (
        found is None
        or len(set(found[1])) < len(found[1])
        or not set(found[1]) <= set(days_of_a_year(366))
    ):
        return None
    # Jan-20 and Feb-20 are months of a year. Days follow one another.
    pairs = list(zip(found[1], found[1][1:], strict=False))
    is_daily = 2 * sum(a[0] == b[0] and abs(a[1] - b[1]) == 1 for a, b in pairs) > len(pairs)
    # Two columns of years that lie apart give the span over which statistics were taken.
    years = [k for k in others if holds_years(sheet.column(k, 400))]
    firsts = [int(filled_down(sheet.column(k, 1))[0][:4]) for k in years]
    has_year = place_of(sheet, "year", taken) is not None or (
        any(abs(k - found[0][0]) < 3 for k in years) and max(firsts) - min(firsts) < 2
    )
    # Months that follow one another, all on one day, are a table by month.
    is_monthly = all(a[1] == b[1] and (b[0] - a[0]) % 12 == 1 for a, b in pairs)
    has_break_points = len(found[0]) == 2 and not is_monthly
    return found if (is_daily or has_break_points) and not has_year else None


def by_days(record: Record, days: Days, horizon: Horizon, how: Aggregation) -> Aligned:
    """A table of days of the year. With `interpolate`, those between them lie on straight lines."""
    if len(days) < 365 and record.most_filled and not np.isnan(record.values).any():
        year = days_of_a_year(366 if (2, 29) in days else 365)
        places = np.array([year.index(day) for day in days])
        if _longest_gap(days) <= record.most_filled:
            values = np.interp(np.arange(len(year)), places, record.values, period=len(year))
            description = f"{len(days)} break points of a yearly pattern"
            daily = values[rows_by_day(year, horizon)]
            return Aligned(
                by_period(daily, horizon, how), np.arange(len(days)), description, DAY, []
            )
    try:
        rows = rows_by_day(days, horizon)
    except InputError as error:
        # Days that follow one another and then stop are a table cut short, and no break points.
        if len(days) + _longest_gap(days) >= 365 and _longest_gap(days) > 31:
            raise
        raise InputError(
            f"{error}. For straight lines between them, round the year, "
            f"set interpolate = {_longest_gap(days)}"
        ) from None
    found = complete(record, rows, "daily rows as a yearly pattern", DAY)
    return replace(found, values=by_period(found.values, horizon, how))


def _longest_gap(days: Days) -> int:
    year = days_of_a_year(366 if (2, 29) in days else 365)
    places = sorted(map(year.index, days))
    return int(np.diff([*places, places[0] + len(year)]).max()) - 1


def by_weeks(
    sheet: Sheet, record: Record, taken: Collection[int], horizon: Horizon, how: Aggregation
) -> tuple[Aligned, list[int]] | None:
    """A table with a column of weeks, with years or as a yearly pattern, and those columns.

    A period lies in the week of its middle, counted from 1 January. Week 52 stands in for a
    missing 53.
    """
    week, year = place_of(sheet, "week", taken), place_of(sheet, "year", taken)
    if week is None or horizon.edges is None or not (weeks := integers(sheet.column(week))):
        return None
    is_weekly = horizon.seconds[0] == 7 * DAY
    if not (is_weekly or (horizon.seconds[0] < 7 * DAY and how != "sum")):
        return None
    middles = horizon.edges[:-1] + np.diff(horizon.edges) // 2
    years, stated = month_number(middles) // 12, [0] * len(weeks)
    wanted = (middles - month_start(12 * years)).astype(np.int64) // (7 * DAY) + 1
    if year is not None:
        stated = integers(filled_down(sheet.column(year))) or []
    elif sorted(weeks) != list(range(1, max(len(weeks), 52) + 1)) or len(weeks) > 53:
        return None
    elif is_weekly and horizon.periods <= len(weeks):
        # Its weeks may as well count the periods.
        return None
    table = {pair: row for row, pair in enumerate(zip(stated, weeks, strict=False))}
    if len(table) < len(weeks):
        return None
    rows = []
    for number, place in zip((years + 1970).tolist(), wanted.tolist(), strict=True):
        own = 0 if year is None else number
        if (row := table.get((own, place), table.get((own, min(place, 52))))) is None:
            raise InputError(f"has no row for week {place} of {number}")
        rows.append(row)
    kind = "weekly rows as a yearly pattern" if year is None else "rows by year and week"
    return complete(record, np.array(rows), kind, 7 * DAY), [week] if year is None else [year, week]


def rows_by_day(days: Days, horizon: Horizon) -> Indices:
    """The row for each day that the horizon touches. 29 February may take that of the 28th."""
    if horizon.edges is None:
        raise InputError("a pattern by day needs time.step and time.start")
    table = np.full((13, 32), -1)
    table[tuple(np.transpose(days))] = np.arange(len(days))
    table[2, 29] = table[2, 29] if table[2, 29] >= 0 else table[2, 28]
    first, last = (
        edge.astype("datetime64[D]") for edge in (horizon.edges[0], horizon.edges[-1] - 1)
    )
    dates = np.arange(first, last + 1).astype("datetime64[s]")
    months, numbers = month_number(dates) % 12 + 1, day_of_month(dates)
    if ((rows := table[months, numbers]) < 0).any():
        k = int(np.argmin(rows))
        raise InputError(
            f"its rows are days of a year, "
            f"and it has none for {numbers[k]} {MONTH_NAMES[months[k] - 1]}"
        )
    return np.asarray(rows)


def by_period(daily: Floats, horizon: Horizon, how: Aggregation) -> Floats:
    """From a value for each day that the horizon touches."""
    assert horizon.edges is not None
    edges = (horizon.edges - horizon.edges[0].astype("datetime64[D]")).astype(np.int64)
    first, last = edges[:-1] // DAY, (edges[1:] - 1) // DAY
    if how == "last":
        return np.asarray(daily[last])
    totals = np.diff(
        np.interp(edges / DAY, np.arange(len(daily) + 1), np.append(0, daily.cumsum()))
    )
    means = np.where(first == last, daily[first], totals * DAY / horizon.seconds)
    return np.asarray(means * horizon.seconds / DAY if how == "sum" else means)
