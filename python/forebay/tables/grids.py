"""Tables with a row for each year and a column for each month, the other way round, or with a row
for each month and a column for each day."""

import re
from dataclasses import dataclass, replace

import numpy as np

from forebay.errors import InputError
from forebay.horizon import day_of_month
from forebay.tables.calendars import calendar_years, holds_month_names, holds_years, month_of
from forebay.tables.cells import Cell, Row, text_of
from forebay.tables.dates import month_from_name, read_dates
from forebay.tables.roles import place_of
from forebay.tables.sheet import Sheet
from forebay.tables.sources import SeriesFile
from forebay.tables.timing import time_columns


@dataclass(frozen=True)
class MonthGrid:
    labels: int
    """The column of years, or of months."""
    places: list[int]
    """The columns of values."""
    months_across: bool

    def dates(
        self, sheet: Sheet, year_label: str | None
    ) -> tuple[list[Cell], list[tuple[int, int]]]:
        """The month of each cell, and its row and column."""
        down, across = (
            list(map(text_of, sheet.column(self.labels))),
            list(map(text_of, sheet.header)),
        )
        spots = [(row, k) for row in range(len(down)) for k in self.places]
        spots.sort(key=lambda spot: spot if self.months_across else spot[::-1])
        pairs = [(down[row], across[k])[:: 1 if self.months_across else -1] for row, k in spots]
        months = [month_of(month) for _, month in pairs]
        if bad := next(
            (
                spot
                for spot, m, (y, _) in zip(spots, months, pairs, strict=True)
                if not (m and y[:4].isdecimal())
            ),
            None,
        ):
            raise InputError(
                f"row {sheet.numbers[bad[0]]} holds '{down[bad[0]][:40]}', "
                f"which is not a {'year' if self.months_across else 'month'}"
            )
        # Within the first year alone, the months show where the years begin.
        order = sorted(range(len(pairs)), key=lambda k: pairs[k][0])
        years = calendar_years(
            sheet,
            self.labels if self.months_across else None,
            [pairs[k][0] for k in order],
            [months[k] for k in order],
            year_label,
        )
        return [f"{year}-{months[k]:02}" for year, k in zip(years, order, strict=True)], [
            spots[k] for k in order
        ]


def month_grid(sheet: Sheet, has_column: bool) -> MonthGrid | None:
    """Months headed 1 to 12 count only if no column is asked for, since they could be sites."""
    titles = list(map(text_of, sheet.header))
    read = month_from_name if has_column else month_of
    months = {read(title): k for k, title in reversed(list(enumerate(titles))) if title}
    if months.keys() >= set(range(1, 13)):
        places = sorted(months[month] for month in range(1, 13))
        years = (
            k for k in range(len(titles)) if k not in places and holds_years(sheet.column(k, 400))
        )
        labels = next(years, place_of(sheet, "year"))
        return None if labels is None else MonthGrid(labels, places, True)
    places = [k for k, title in enumerate(titles) if title[:2].isdecimal() and holds_years([title])]
    if len(sheet.rows) == 12 and len(places) > 1:
        names = (k for k in range(len(titles)) if holds_month_names(sheet.column(k)))
        labels = next(names, place_of(sheet, "month"))
        return None if labels is None else MonthGrid(labels, places, False)
    return None


def days_across(sheet: Sheet) -> Sheet | None:
    """A table with a row for each month and a column for each day, as one with a row a day."""
    numbered = [
        (k, re.fullmatch(r"(\D*)(\d\d?)", text_of(title))) for k, title in enumerate(sheet.header)
    ]
    by_stem: dict[str, dict[int, int]] = {}
    for place, match in numbered:
        if match:
            by_stem.setdefault(match[1], {})[int(match[2])] = place
    days = next((own for own in by_stem.values() if list(own) == list(range(1, 32))), None)
    if days is None:
        return None
    timing = time_columns(sheet, SeriesFile.model_validate({"file": sheet.origin}), days.values())
    if not timing:
        return None
    readings = read_dates(
        timing.cells,
        None,
        2000,
        lambda k: f"row {sheet.numbers[k]}",
        lambda k: text_of(timing.cells[k]),
    )
    months = [own.stamps for own in readings if (day_of_month(own.stamps) == 1).all()]
    if not months:
        return None
    rows: list[Row] = []
    numbers = []
    for month, row, number in zip(
        months[0].astype("datetime64[M]"), sheet.rows, sheet.numbers, strict=True
    ):
        for day, date in enumerate(np.arange(month, month + 1, dtype="datetime64[D]"), 1):
            rows.append([str(date), row[days[day]] if days[day] < len(row) else ""])
            numbers.append(number)
    return replace(
        sheet, header=["date", "days 1 to 31"], rows=rows, numbers=numbers, unit_rows=[], memory={}
    )
