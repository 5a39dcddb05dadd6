"""The order of a table's rows when it has no dates. A table that tells the time in some other way
is refused unless that way agrees with the system's calendar."""

import itertools
import re

from forebay.errors import InputError
from forebay.horizon import MONTH_NAMES, Horizon, step_seconds
from forebay.tables.alignment import Aggregation
from forebay.tables.calendars import holds_month_names, holds_years, month_of
from forebay.tables.cells import text_of
from forebay.tables.roles import integers, place_of
from forebay.tables.sheet import Sheet

_IN_A_YEAR = {
    "month": (12,),
    "dekad": (36,),
    "week": (52, 53),
    "day": (365, 366),
    "hour": (8760, 8784),
}
_LIKE_A_DATE = r"^(19|20)\d\d(\d{6,10}$|[-/ ]?[A-Za-z]|[-/.]\d+[-/. ])|[A-Za-z]\d*[-/ ](19|20)\d\d$"
_LIKE_A_DATE += r"|\d\d?:\d\d|\d[-/.]\d+[-/.]\d|^\d\d?[-/]\d\d?$|^(19|20)\d\d[-/]\d\d?$"


def _doubt(
    sheet: Sheet, place: int, reason: str, advice: str = "Give the rows dates such as 2020-01-31."
) -> InputError:
    return InputError(f"{sheet.name(place)} {reason}. {advice}")


def _is_step(role: str, step: str) -> bool:
    return role == step or (step_seconds(role) or -1) == step_seconds(step)


def _counts_time(texts: list[str]) -> bool:
    """Seconds since 1970, or a year and its day such as 2020031, rising in even steps."""
    if len(texts) < 3 or not all(
        re.fullmatch(r"[1-9]\d{8,9}(000)?|(19|20)\d\d[0-3]\d\d", t) for t in texts
    ):
        return False
    steps = [int(b) - int(a) for a, b in itertools.pairwise(texts)]
    return min(steps) > 0 and (
        all(step % 60 == 0 for step in steps) or steps.count(1) > len(steps) / 2
    )


def _check_no_hidden_dates(sheet: Sheet, taken: list[int], horizon: Horizon) -> None:
    assert horizon.start
    years = [place_of(sheet, role, taken) for role in ("year", "shifted year")]
    for place in (place for place in range(len(sheet.header)) if place not in taken):
        texts = [text_of(row[place]) if place < len(row) else "" for row in sheet.rows[:20]]
        if place in years or (
            len(set(sheet.column(place, 800))) > 1 and holds_years(sheet.column(place, 800))
        ):
            in_step = horizon.seconds[0] >= 360 * 86_400 and texts[0] == str(horizon.start.year)
            if not in_step:
                raise _doubt(sheet, place, "has years, but nothing to date the rows by")
        elif len(set(texts)) > 1 and (
            all(re.search(_LIKE_A_DATE, text) for text in texts) or _counts_time(texts)
        ):
            raise _doubt(
                sheet,
                place,
                f"holds '{texts[0][:40]}', a form of date that is not known",
                f"Set date_column = {sheet.key(place)}, and date_format to its strptime pattern.",
            )


def _by_month(sheet: Sheet, place: int, horizon: Horizon, how: Aggregation) -> list[int] | None:
    """The rows of a table that has months but no years. None if its numbers only count periods."""
    assert horizon.start and horizon.months is not None
    texts, wanted = list(map(text_of, sheet.column(place))), (horizon.months + 1).tolist()
    months = list(map(month_of, texts))
    if min(months) > 0 and max(months) > 12:
        return None
    day = place_of(sheet, "day", [place])
    same_day = day is None or text_of(sheet.column(day)[0]).lstrip("0") == str(horizon.start.day)
    if months[: horizon.periods] == wanted and same_day:
        return list(range(horizon.periods))
    if texts[0].isdecimal() and months == list(range(1, 13)) and wanted[0] != 1:
        raise _doubt(
            sheet,
            place,
            "counts from 1, which could be January or the first period",
            'Name the months, or set dates = "none" if it is the first period.',
        )
    # An amount for a whole month says nothing of a shorter period's.
    if sorted(months) == list(range(1, 13)) and (horizon.step == "month" or how != "sum"):
        return [months.index(month) for month in wanted]
    first = MONTH_NAMES[wanted[0] - 1]
    raise _doubt(
        sheet, place, (f"is neither the twelve months nor the system's periods from {first}")
    )


def _counter(sheet: Sheet, taken: list[int], horizon: Horizon) -> list[int] | None:
    """The numbers that count the rows' periods, if there are any."""
    for role, in_a_year in _IN_A_YEAR.items():
        place = place_of(sheet, role, taken)
        counts = None if place is None else integers(sheet.column(place))
        if place is None or counts is None or place == place_of(sheet, "counter", taken):
            continue
        # A step such as 30d is some people's month.
        if (
            horizon.step
            and not _is_step(role, horizon.step)
            and (role, horizon.step) != ("month", "30d")
        ):
            raise _doubt(sheet, place, f"counts {role}s, but the time step is {horizon.step}")
        start = horizon.start
        from_new_year = start is None or (
            start.month == 1 and start.day <= (7 if role == "week" else 1)
        )
        if max(counts) in in_a_year and not from_new_year:
            raise _doubt(
                sheet,
                place,
                "counts from 1, which could be New Year or the first period",
                'Add a column of years, or set dates = "none" if it is the first period.',
            )
        return counts
    place = place_of(sheet, "counter", taken)
    return None if place is None else integers(sheet.column(place))


def row_order(
    sheet: Sheet, taken: list[int], horizon: Horizon, how: Aggregation
) -> tuple[list[int], int | None]:
    """The rows in the order of time, for the values in the columns `taken`, and the column of
    months that they were matched to the calendar by, if any."""
    if horizon.start:
        _check_no_hidden_dates(sheet, taken, horizon)
        others = (k for k in range(len(sheet.header)) if k not in taken)
        names = (k for k in others if holds_month_names(sheet.column(k, 12)))
        month = next(names, place_of(sheet, "month", taken))
        if month is not None and (order := _by_month(sheet, month, horizon, how)):
            return order, month
    rows, counts = list(range(len(sheet.rows))), _counter(sheet, taken, horizon)
    # Numbers that come round again count seasons, not periods.
    if counts is None or len(set(counts)) < 0.9 * len(counts):
        last = sheet.numbers[: horizon.periods][-1]
        if sheet.blank_rows and sheet.blank_rows[0] < last and len(rows) != horizon.periods:
            raise InputError(
                f"row {sheet.blank_rows[0]} is empty, and without "
                "dates it could be a missing period"
            )
        return rows, None
    rows.sort(key=counts.__getitem__)
    for before, after in itertools.pairwise(rows[: horizon.periods]):
        if counts[after] != counts[before] + 1:
            raise InputError(
                f"its periods are numbered {counts[before]} in row {sheet.numbers[before]}, then "
                f"{counts[after]} in row {sheet.numbers[after]}: one is missing or repeated"
            )
    return rows, None
