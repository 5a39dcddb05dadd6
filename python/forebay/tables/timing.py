"""The third stage: finding when each row is, mostly by what the columns hold."""

import datetime
import itertools
import re
from collections.abc import Collection, Hashable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from forebay.errors import InputError
from forebay.tables import calendars
from forebay.tables.cells import Cell, folded, text_of
from forebay.tables.dates import ZONES, Reading, looks_like_date
from forebay.tables.described import warn
from forebay.tables.numbers import read_numbers
from forebay.tables.roles import has_role, integers, place_of
from forebay.tables.sheet import Sheet
from forebay.tables.sources import SeriesFile

_CLOCK = re.compile(
    r"(\d\d?:\d\d(:\d\d)?( ?[ap]m)?)|(\d\d?(:\d\d)?)\s*[-–]\s*\d\d?(:\d\d)?", re.IGNORECASE
)


_DAYS_TO_1904 = 1462


@dataclass(frozen=True)
class TimeColumns:
    places: list[int]
    cells: list[Cell]
    """A date, or a date and time, for each row."""
    says_end: bool = False
    is_guessed: bool = False
    """Whether it was pieced together from columns that no header names."""
    leads: list[float] | None = None
    """Seconds to add to each cell, if those are a forecast's time of issue."""

    @property
    def times(self) -> Sequence[Hashable]:
        """What tells the rows' times apart."""
        return self.cells if self.leads is None else list(zip(self.cells, self.leads, strict=True))

    def with_lead(self, reading: Reading) -> Reading:
        if self.leads is None:
            return reading
        return replace(
            reading, stamps=reading.stamps + np.round(self.leads).astype("timedelta64[s]")
        )


def _mostly_dates(cells: Sequence[Cell]) -> bool:
    return 2 * sum(map(looks_like_date, cells)) > len(cells)


def _holds_clocks(sheet: Sheet, place: int) -> bool:
    """Such as 13:00 or 12 - 13, but not 01-90, which is a month."""
    matches = [_CLOCK.fullmatch(_clock_text(cell)) for cell in sheet.column(place, 50)]
    spans = [re.findall(r"\d+", match[0]) for match in matches if match and ":" not in match[0]]
    return all(matches) and all((int(end) - int(start)) % 24 == 1 for start, end in spans)


def _day_counts(cells: Sequence[Cell]) -> bool:
    """Whether a column under any name is Excel's day counts, or digits such as 19900601."""
    if all(
        re.fullmatch(r"(18|19|20)\d\d[01]\d[0-3]\d[0-2]\d[0-5]\d(00)?", text_of(c))
        for c in cells[:20]
    ):
        return True
    counts = integers(cells[:20])
    if counts is None or len(set(counts)) < 2:
        return False
    if all(re.fullmatch(r"(18|19|20)\d\d(0[1-9]|1[0-2])([0-3]\d)?", str(n)) for n in counts):
        return True
    steps = {abs(b - a) for a, b in itertools.pairwise(counts)}
    regular = any(steps <= usual for usual in ({1}, {7}, {8, 9, 10, 11}, {28, 29, 30, 31}))
    return regular and all(10_000 < count < 80_000 for count in counts)


def _date_column(sheet: Sheet, others: list[int]) -> int | None:
    """Of several, the first that tells the rows apart, and is not the time of an edit or of
    a forecast's issue."""
    dated = [
        k for k in others if _mostly_dates(sheet.column(k, 20)) and not _holds_clocks(sheet, k)
    ]
    dated = [
        k
        for k in dated
        if not all(map(calendars.is_split_year, map(text_of, sheet.column(k, 400))))
    ]

    def unlikeliness(place: int) -> tuple[bool, ...]:
        count = len(set(sheet.column(place, 400)))
        return (
            has_role(sheet, place, "revision"),
            count < 0.02 * len(sheet.rows[:400]) + 1,
            has_role(sheet, place, "issue"),
            not has_role(sheet, place, "valid time"),
        )

    return min(dated, key=unlikeliness) if len(dated) > 1 else next(iter(dated), None)


def _holds_days(sheet: Sheet, place: int) -> bool:
    return all(
        re.match(r"(19[1-9]|2\d\d)\d-\d\d-\d\d", text_of(own)) for own in sheet.column(place, 20)
    )


def _leads(
    sheet: Sheet, spec: SeriesFile, dates: int, others: list[int]
) -> tuple[int, list[float]] | None:
    """The column of lead times and their seconds, if the `dates` are a forecast's time of issue."""
    lead = next((k for k in others if has_role(sheet, k, "lead")), None)
    if lead is None or spec.date_column or not has_role(sheet, dates, "issue"):
        return None
    unit = re.search(r"\b(?:(d|days?)|h|hrs?|hours?)\b", folded(sheet.header[lead]))
    counts = read_numbers(sheet, lead, spec.decimal)
    if unit and (np.abs(counts) < 1e5).all():
        return lead, (counts * (86_400 if unit[1] else 3600)).tolist()
    warn(
        sheet.origin,
        f"its rows were dated by the time of issue, without the lead in {sheet.name(lead)}. "
        f"Put days or hours in that header, or confirm it with date_column = {sheet.key(dates)}.",
    )
    return None


def _clock_column(sheet: Sheet, days: list[Cell], others: list[int]) -> int | None:
    for place in others:
        is_hour = has_role(sheet, place, "hour") and not _holds_days(sheet, place)
        if is_hour or _holds_clocks(sheet, place):
            return place
    has_clock = re.search(r"[ T](?!0?0:00)\d\d?:\d\d", text_of(days[0]))
    if len(set(days[:50])) < len(days[:50]) / 2 and not has_clock:
        # Whole numbers that count up within each day are its hours.
        labels = ("lead", "member", "member number", "station")
        for place in (k for k in others if not has_role(sheet, k, *labels)):
            hours = integers(sheet.column(place, 50)) or [99]
            if max(hours) <= 24 and 2 * sum(b - a == 1 for a, b in itertools.pairwise(hours)) > len(
                hours
            ):
                return place
    return None


def _clock_text(cell: Cell) -> str:
    """A workbook gives 24:00 as a length of time, or as its first day."""
    if isinstance(cell, datetime.date) and str(cell)[:10] in (
        "1899-12-31",
        "1900-01-01",
        "1904-01-02",
    ):
        return "24:00"
    if isinstance(cell, datetime.timedelta):
        minutes = round(cell.total_seconds() / 60)
        return f"{minutes // 60}:{minutes % 60:02}"
    return text_of(cell)


def _with_clock(sheet: Sheet, days: list[Cell], hour: int, minute: int | None) -> list[Cell]:
    texts = [
        match[4] if (match := _CLOCK.fullmatch(text)) and match[4] else text
        for text in map(_clock_text, sheet.column(hour))
    ]
    minutes = ["00"] * len(texts) if minute is None else list(map(text_of, sheet.column(minute)))
    # 0130 is half past one, where a column has such numbers; otherwise they are whole hours.
    wide = any(text.isdecimal() and len(text) > 2 for text in texts)
    padded = [
        f"{text:0>4}" if wide else f"{text}{m:0>2}" for text, m in zip(texts, minutes, strict=True)
    ]
    clocks = [
        f"{full[:-2]}:{full[-2:]}" if text.isdecimal() else text
        for text, full in zip(texts, padded, strict=True)
    ]
    dates = [day.date() if isinstance(day, datetime.datetime) else text_of(day) for day in days]
    return [f"{day} {clock}" for day, clock in zip(dates, clocks, strict=True)]


def _stated(sheet: Sheet, spec: SeriesFile) -> tuple[dict[str, int], list[Cell]]:
    """The columns that `date_column` names, and their cells joined."""
    given = spec.date_column if isinstance(spec.date_column, list) else [spec.date_column or ""]
    places = list(map(sheet.find, given))
    if len(places) == 1:
        return {"date": places[0]}, sheet.column(places[0])
    if spec.date_format:
        rows = zip(*map(sheet.column, places), strict=True)
        return {f"part {k}": k for k in places}, [" ".join(map(text_of, row)) for row in rows]
    if _mostly_dates(sheet.column(places[0], 20)) and not calendars.holds_years(
        sheet.column(places[0])
    ):
        return dict(zip(("date", "hour", "minute"), places, strict=False)), sheet.column(places[0])
    places.sort(key=lambda k: not calendars.holds_years(sheet.column(k)))
    found = calendars.date_parts(sheet, [k for k in range(len(sheet.header)) if k not in places])
    parts = (
        found
        if found and set(found.values()) == set(places)
        else dict(zip(("year", "month", "day", "hour", "minute"), places, strict=False))
    )
    return parts, calendars.joined_dates(sheet, parts, spec.year_label)


def _found(
    sheet: Sheet, spec: SeriesFile, taken: Collection[int]
) -> tuple[dict[str, int], list[Cell]] | None:
    others = [k for k in range(len(sheet.header)) if k not in taken]
    place = _date_column(sheet, others)
    is_constant = place is not None and len(sheet.rows) > 1 and len(set(sheet.column(place))) == 1
    if (place is None or is_constant) and (parts := calendars.date_parts(sheet, taken)):
        return parts, calendars.joined_dates(sheet, parts, spec.year_label)
    empty = [k for k in others if not any(map(text_of, sheet.column(k, 400)))]
    # The months' bare names are a yearly pattern, whatever their column is headed.
    undated = [k for k in others if calendars.holds_month_names(sheet.column(k, 400))]
    place = place_of(sheet, "date", [*taken, *empty, *undated]) if place is None else place
    month = place_of(sheet, "month", taken)
    for k in sorted(others, key=lambda k: k != month) if place is None else []:
        cells = sheet.column(k, 400)
        is_first = k in (month, 0)
        # Outside the first column, five digits are more likely an amount than a day count.
        if (_day_counts(cells) and (is_first or len(text_of(cells[0])) > 5)) or (
            is_first and all(re.fullmatch(r"[01]\d\.(19|20)\d\d", text_of(c)) for c in cells)
        ):
            return {"date": k}, sheet.column(k)
    if place is None and spec.date_format:
        if not others:
            raise InputError("has no other column to read date_format from")
        place = others[0]
    return None if place is None else ({"date": place}, sheet.column(place))


def time_columns(sheet: Sheet, spec: SeriesFile, taken: Collection[int]) -> TimeColumns | None:
    """`taken` are the columns of values."""
    stated = sheet.description.time
    if stated is not None and not isinstance(spec.date_column, list):
        place = sheet.find(spec.date_column) if spec.date_column else stated
        return TimeColumns([place], sheet.column(place))
    found = _stated(sheet, spec) if spec.date_column else _found(sheet, spec, taken)
    if found is None:
        return None
    parts, cells = found
    if sheet.counts_from_1904:
        cells = [
            own + _DAYS_TO_1904 if isinstance(own, float) and own < 90_000 else own for own in cells
        ]
    is_guessed = "year" in parts and not has_role(sheet, parts["year"], "year")
    others = [k for k in range(len(sheet.header)) if k not in taken and k not in parts.values()]
    if not spec.date_format:
        if "hour" not in parts and (clock := _clock_column(sheet, cells, others)) is not None:
            parts["hour"] = clock
        if "hour" in parts:
            cells = _with_clock(sheet, cells, parts["hour"], parts.get("minute"))
        zones = (k for k in others if all(text_of(cell) in ZONES for cell in sheet.column(k, 20)))
        if ":" in text_of(cells[0]) and (zone := next(zones, None)) is not None:
            parts["zone"] = zone
            cells = [f"{cell} {name}" for cell, name in zip(cells, sheet.column(zone), strict=True)]
    titles = [folded(sheet.header[parts[role]]) for role in ("date", "hour") if role in parts]
    says_end = any(re.search(r"\bend(ing)?\b|^he$", title) for title in titles)
    if "date" in parts and (leads := _leads(sheet, spec, parts["date"], others)):
        return TimeColumns([*parts.values(), leads[0]], cells, says_end, leads=leads[1])
    return TimeColumns(list(parts.values()), cells, says_end, is_guessed)
