"""Yearly patterns by calendar day."""

import re
from collections.abc import Collection

import numpy as np

from forebay.arrays import Floats, Indices
from forebay.errors import InputError
from forebay.horizon import DAY, MONTH_NAMES, Horizon, day_of_month, month_number
from forebay.tables.alignment import Aggregation
from forebay.tables.calendars import filled_down, holds_month_names, holds_years, month_of
from forebay.tables.cells import text_of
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
    return found if is_daily and not has_year else None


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
