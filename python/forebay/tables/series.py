"""Reading a series: from a sheet's cells, by their times and values, to the system's periods."""

import itertools
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from forebay.arrays import LARGEST, Floats, Indices
from forebay.errors import InputError
from forebay.formatting import number
from forebay.horizon import DAY, Horizon
from forebay.tables import missing, numbers, patterns
from forebay.tables.alignment import Aggregation, EndedRecordError, RepeatedDateError, align
from forebay.tables.cells import Cell, as_shown, folded, is_blank, text_of
from forebay.tables.conversion import Conversion, Wanted, check_unit, is_in_the_unit
from forebay.tables.dates import Reading, read_dates
from forebay.tables.described import warn
from forebay.tables.grids import MonthGrid, days_across, month_grid
from forebay.tables.hints import KeyNeededError, is_mended_by, with_hints_tried
from forebay.tables.long_tables import choice_needed, parting_column
from forebay.tables.record import Aligned, Record, complete
from forebay.tables.roles import has_role, integers, place_of
from forebay.tables.sheet import Sheet
from forebay.tables.sources import Dated, SeriesFile
from forebay.tables.stated_units import stated_unit
from forebay.tables.timing import time_columns
from forebay.tables.undated import row_order
from forebay.tables.zones import SkippedHourError, on_one_clock

_NEEDS_A_CALENDAR = (
    "has dates, so the system needs time.step and time.start. "
    'If its first row is the first period and the rows are in order, dates = "none" reads it so.'
)


def _middle_year(horizon: Horizon) -> int:
    years = horizon.seconds.sum() / (365.25 * DAY)
    return horizon.start.year + round(years / 2) if horizon.start else 2000


@dataclass
class _Reader:
    sheet: Sheet
    spec: SeriesFile
    horizon: Horizon
    wanted: Wanted
    how: Aggregation

    def warn(self, message: str) -> None:
        warn(self.sheet.origin, message)

    def only_values(self) -> int:
        """The one column that holds values, where no key names it."""
        sheet, every = self.sheet, range(len(self.sheet.header))
        timing = (
            None
            if self.spec.dates == "none" and len(every) == 1
            else time_columns(sheet, self.spec, [])
        )
        used = timing.places if timing else (patterns.pattern_days(sheet, []) or ([], []))[0]
        stated = sheet.description.values
        found = [k for k in stated or every if k not in used and numbers.holds_numbers(sheet, k)]
        found = list(stated) if stated and len(stated) == 1 else found
        labels = ("counter", "month", "week", "day", "year", "station", "parameter", "member")
        if len(found) > 1:
            found = [
                k
                for k in found
                if not (
                    integers(sheet.column(k, 50))
                    and text_of(sheet.header[k])
                    and has_role(sheet, k, *labels)
                )
            ]
        if len(found) != 1:
            found.sort(key=lambda k: not has_role(sheet, k, "value"))
            options = " or ".join(f"column = {sheet.key(k)}" for k in found[:8])
            options += ", or another" * (len(found) > 8)
            raise InputError(
                f"has several columns of values. Set {options}."
                if found
                else "has no column of values"
            )
        return found[0]

    def check_holds_values(self, places: list[int]) -> None:
        sheet, description = self.sheet, self.sheet.description
        if description.time is not None and description.values:
            for place in (k for k in places if k not in (*description.values, *description.units)):
                if len(sheet.rows_by_label(place)) < len(sheet.rows_by_label(description.time)):
                    values = " or ".join(map(sheet.key, description.values[:8]))
                    self.warn(
                        f"{sheet.name(place)} holds labels. The values are in column = {values}."
                    )

    def record(
        self, spots: list[tuple[int, int]] | None, places: list[int]
    ) -> tuple[Record, Floats]:
        """The sum of `places` in each row, or else the cells at `spots`. Also each value that may
        be a code for a missing one, and NaN for the others."""
        sheet, spec = self.sheet, self.spec
        read = np.array(
            [
                sheet.recall(
                    ("numbers", k, spec.decimal),
                    partial(numbers.read_numbers, sheet, k, spec.decimal),
                )
                for k in places
            ]
        )
        codes: list[float] = [code for code in spec.missing or [] if not isinstance(code, str)]
        doubtful: list[float] = []
        if spec.missing is None:
            for values in read if spots is None else [read.ravel()]:
                certain, possible = missing.codes_in(sheet, values, self.wanted.is_measured)
                codes, doubtful = codes + certain, doubtful + possible
        elif spec.missing:
            codes += [*missing.USUAL_CODES, *numbers.among(spec.missing)]
        coded, doubts = (
            missing.is_among(read, codes),
            np.where(np.isin(read, doubtful), read, np.nan),
        )
        read[coded] = np.nan
        if spots is None:
            values, doubts = read.sum(axis=0), np.fmax.reduce(doubts)
        else:
            index = ([places.index(k) for _, k in spots], [row for row, _ in spots])
            values, doubts = read[index], doubts[index]

        def spot(k: int) -> tuple[int, int]:
            return spots[k] if spots else (k, places[int(np.argmax(np.isnan(read[:, k])))])

        def fault(k: int) -> str:
            row, place = spot(k)
            return numbers.fault(sheet, place, row, bool(coded[places.index(place), row]))

        def can_fill(k: int) -> bool:
            row, place = spot(k)
            text = text_of(as_shown((*sheet.rows[row], *[""] * place, "")[place]))
            return (
                bool(coded[places.index(place), row])
                or text in (spec.missing or [])
                or not any(map(str.isdigit, text))
            )

        return Record(
            values, lambda k: f"row {sheet.numbers[spot(k)[0]]}", fault, spec.interpolate, can_fill
        ), doubts

    def readings(self, cells: list[Cell], record: Record, places: list[int]) -> list[Reading]:
        def shown(k: int) -> str:
            row = self.sheet.rows[k] if len(cells) == len(self.sheet.rows) else ()
            return " ".join(
                text_of(row[place]) for place in sorted(places) if place < len(row)
            ) or text_of(cells[k])

        spec, start = self.spec, self.horizon.start
        found = read_dates(
            cells, spec.dates, _middle_year(self.horizon), record.where, shown, spec.date_format
        )
        return [on_one_clock(reading, spec.timezone, start, self.sheet.origin) for reading in found]

    def by_dates(self, record: Record, readings: list[Reading], says_end: bool = False) -> Aligned:
        assert self.horizon.edges is not None
        stamps = self.spec.stamps
        return align(
            record,
            readings,
            self.horizon.edges,
            self.how,
            stamps == "end" if stamps else says_end or None,
        )

    def from_grid(self, grid: MonthGrid) -> tuple[Aligned, Record, Floats]:
        if self.spec.dates == "none":
            raise InputError(
                "has a row for each year and a column for each month, so one column is not the "
                'series. Remove dates = "none" to read the whole grid.'
            )
        cells, spots = grid.dates(self.sheet, self.spec.year_label)
        record, doubts = self.record(spots, grid.places)
        return self.by_dates(record, self.readings(cells, record, [grid.labels])), record, doubts

    def with_times(self, record: Record, places: list[int]) -> tuple[Aligned, list[int]]:
        """The values by period, and the columns that tell the time."""
        sheet, spec, horizon = self.sheet, self.spec, self.horizon
        key = (str(spec.date_column), spec.dates, spec.date_format, spec.timezone, spec.year_label)
        if spec.dates != "none" and key not in sheet.memory:
            is_open = horizon.start and not (spec.date_column or spec.date_format or spec.dates)
            is_open = is_open and sheet.description.time is None
            if is_open and (pattern := patterns.pattern_days(sheet, places)):
                return patterns.by_days(record, pattern[1], horizon, self.how), pattern[0]
            if (found := time_columns(sheet, spec, places)) and (
                horizon.start or not found.is_guessed
            ):
                if horizon.start is None:
                    raise InputError(_NEEDS_A_CALENDAR)
                readings = self.readings(found.cells, record, found.places)
                sheet.memory[key] = found, list(map(found.with_lead, readings))
        if key in sheet.memory:
            timing, readings = sheet.memory[key]
            try:
                says_end = timing.says_end and (horizon.step != "day" or len(timing.places) > 1)
                return self.by_dates(record, readings, says_end), timing.places
            except KeyNeededError:
                raise
            except InputError as error:
                if isinstance(error, RepeatedDateError) or 4 * len(set(timing.times)) < 3 * len(
                    timing.times
                ):
                    self.refuse_a_long_table(timing.times, [*places, *timing.places])
                raise
        if spec.dates is None and (
            weekly := patterns.by_weeks(sheet, record, places, horizon, self.how)
        ):
            return weekly
        order, told = (
            (list(range(len(sheet.rows))), None)
            if spec.dates == "none"
            else row_order(sheet, places, horizon, self.how)
        )
        if len(order) < horizon.periods:
            raise InputError(
                f"the record is too short: it has {len(order):,} rows "
                f"for {horizon.periods:,} periods"
            )
        found_rows = complete(
            record,
            np.array(order[: horizon.periods]),
            "rows without dates",
            float(horizon.seconds.mean()),
        )
        if horizon.start and told is None and spec.dates is None:
            self.warn(
                f"it has no dates, so its rows were taken from the top: "
                f"{record.where(order[0])} is {horizon.label(0)}. "
                'If that is right, set dates = "none".'
            )
        return found_rows, [] if told is None else [told]

    def with_blanks(self, record: Record, places: list[int]) -> tuple[Aligned, list[int]]:
        """As `with_times`, but with NaN for the periods whose rows are all empty."""
        is_empty = np.all([list(map(is_blank, self.sheet.column(k))) for k in places], axis=0)
        found, times = self.with_times(
            replace(record, values=np.where(is_empty, 0.0, record.values)), places
        )
        empty, given = (
            self.with_times(replace(record, values=np.where(rows, 1.0, 0.0)), places)[0].values
            > 1e-9
            for rows in (is_empty, ~is_empty)
        )
        if (mixed := empty & given).any():
            raise InputError(
                f"{self.horizon.label(int(np.argmax(mixed)))} has both empty rows and values"
            )
        return replace(found, values=np.where(empty, np.nan, found.values)), times

    def refuse_a_long_table(self, times: Sequence[Hashable], taken: list[int]) -> None:
        if (place := parting_column(self.sheet, times, taken)) is not None:
            cause = "its dates repeat, since it holds several series"
            raise choice_needed(cause, self.sheet, place, self.spec.where)

    def check_one_series(self, rows: Indices, places: list[int]) -> None:
        """A long table can go on with another station or parameter where one ends."""
        sheet = self.sheet
        pairs = itertools.product(range(len(sheet.header)), ("parameter", "unit", "station"))
        for place, role in sheet.recall("roles", lambda: [p for p in pairs if has_role(sheet, *p)]):
            if place in places or len(sheet.rows_by_label(place)) == 1:
                continue
            labels = sheet.labels(place)
            first = folded(labels[rows[0]])
            others = (k for k in rows if labels[k] and folded(labels[k]) != first)
            if (row := next(others, None)) is not None:
                cause = f"{sheet.name(place)} changes at row {sheet.numbers[row]}"
                error = choice_needed(cause, sheet, place, self.spec.where)
                if role != "station":
                    raise error
                self.warn(str(error))

    def read(self) -> tuple[Aligned, str]:
        sheet, spec, horizon = self.sheet, self.spec, self.horizon
        places = list(map(sheet.find, spec.columns))
        grid = (
            sheet.recall(("grid", bool(places)), partial(month_grid, sheet, bool(places)))
            if horizon.start and horizon.seconds[0] < 360 * DAY and sheet.description.time is None
            else None
        )
        if grid and (
            not places or (grid.months_across and len(places) == 1 and places[0] in grid.places)
        ):
            (found, record, doubts), places, times = (
                self.from_grid(grid),
                grid.places,
                [grid.labels],
            )
        else:
            places = places or [self.only_values()]
            self.check_holds_values(places)
            if spec.blank and sheet is not (shown := sheet.with_merged_ranges_filled(places)):
                return replace(self, sheet=shown).read()
            record, doubts = self.record(None, places)
            try:
                found, times = (
                    self.with_blanks(record, places)
                    if spec.blank
                    else self.with_times(record, places)
                )
            except SkippedHourError as error:
                if not np.isnan(record.values[list(error.rows)]).all():
                    raise
                return replace(self, sheet=sheet.without(error.rows)).read()
            self.check_one_series(found.rows, places)
            if (
                grid
                and places[0] in grid.places
                and len(found.rows) > len(set(found.rows.tolist()))
            ):
                self.warn(
                    f"{sheet.name(places[0])} is one year of several, and is repeated. "
                    "Leave column out to read them all."
                )
        if len(odd := found.rows[np.isfinite(doubts[found.rows])]):
            self.warn(
                f"{record.where(int(odd[0]))} holds {doubts[odd[0]]:g}, which stands apart from "
                f"the record. If it is a code, set missing = [{doubts[odd[0]]:g}]; "
                "if it is measured, missing = []."
            )
        seconds = _row_length(horizon, found)
        stated = [
            check_unit(stated_unit(sheet, k), self.wanted, seconds, spec, spec.unit, sheet.origin)
            for k in places
        ]
        return found, self.account(found, record, places, times, stated[0])

    def account(
        self, found: Aligned, record: Record, places: list[int], times: list[int], unit: str
    ) -> str:
        sheet, used = self.sheet, record.values[found.rows]
        columns = (
            ", ".join(map(sheet.name, places)) if len(places) < 12 else f"{len(places)} columns"
        )
        facts = [
            f"{self.spec.file}, {columns}: {found.description}",
            f"header in row {sheet.header_number}" if sheet.header_number else "no header",
            f"time from {', '.join(map(sheet.name, times))}" if times else "no time column",
            f"in {unit}" + ", converted" * bool(self.spec.unit) if unit else "no unit stated",
            f"{record.where(int(found.rows[0]))} to {record.where(int(found.rows[-1]))}",
            f"values from {number(np.fmin.reduce(used))} to {number(np.fmax.reduce(used))}",
        ]
        facts += [f"times {self.spec.factor:g}"] * (self.spec.factor != 1)
        filled = ", ".join(found.filled[:20]) + ", ..." * (len(found.filled) > 20)
        return "; ".join(facts + [f"{len(found.filled):,} filled: {filled}"] * bool(filled))


def _row_length(horizon: Horizon, found: Aligned) -> float | None:
    return None if horizon.step is None else found.row_seconds


def _refuse_if_one_site_reads(
    sheet: Sheet, spec: SeriesFile, read: Callable[[SeriesFile], object]
) -> None:
    """The rows of several sites can look like another fault altogether."""
    place = place_of(sheet, "station")
    if place is None or sheet.where_key(place) in (spec.where or {}):
        return
    if 1 < len(sheet.rows_by_label(place)) <= len(sheet.rows) / 2:
        error = choice_needed("it holds several sites", sheet, place, spec.where)
        if is_mended_by(error, read, spec):
            raise error


def _read(whole: Sheet, spec: SeriesFile, horizon: Horizon, wanted: Wanted) -> tuple[Floats, str]:
    conversion = Conversion.of(spec.unit, wanted)
    if spec.blank and wanted.blank is None:
        raise InputError('blank = "none" is for a target or a limit that a period can do without')
    sheet = whole.where(spec.where or {})
    if horizon.start and not spec.columns and sheet.description.time is None:
        sheet = sheet.recall("days across", partial(days_across, sheet)) or sheet
    try:
        found, account = _Reader(sheet, spec, horizon, wanted, conversion.how).read()
    except EndedRecordError as error:
        raise InputError(f"{error}{wanted.if_ended}") from None
    except KeyNeededError:
        raise
    except InputError:
        _refuse_if_one_site_reads(sheet, spec, lambda keys: _read(whole, keys, horizon, wanted))
        raise
    how, conversion = conversion.how, Conversion.of(spec.unit, wanted, _row_length(horizon, found))
    if conversion.how != how:
        found, account = _Reader(sheet, spec, horizon, wanted, conversion.how).read()
    values = conversion.applied(found.values, horizon) * spec.factor
    if (np.abs(values) > LARGEST).any():
        raise InputError(f"has values beyond {LARGEST:g} once it is converted")
    return values, account


def read_series(
    sheet: Sheet, spec: SeriesFile, horizon: Horizon, wanted: Wanted
) -> tuple[Floats, str]:
    """The values by period, and an account of how the table was understood."""
    return with_hints_tried(lambda keys: _read(sheet, keys, horizon, wanted), spec, sheet.origin)


def _aligned(series: Dated, horizon: Horizon, how: Aggregation) -> Aligned:
    if not len(series.values):
        raise InputError("the series is empty")
    usable = (np.abs(series.values) <= LARGEST) & ~missing.is_among(
        series.values, missing.USUAL_CODES
    )
    record = Record(
        np.where(usable, series.values, np.nan),
        lambda row: f"entry {row + 1}",
        lambda row: f"entry {row + 1} is {series.values[row]:.7g}, not a measured value",
    )
    if (index := series.index) is None:
        if len(series.values) != horizon.periods:
            raise InputError(
                f"has {len(series.values)} values, but there are {horizon.periods} periods"
            )
        return complete(record, np.arange(horizon.periods), "values", float(horizon.seconds.mean()))
    if horizon.edges is None:
        raise InputError("has dates, so the system needs time.step and time.start")
    if isinstance(index, list):
        readings = read_dates(
            index, None, _middle_year(horizon), record.where, lambda k: str(index[k])
        )
        readings = [on_one_clock(reading, None, horizon.start, "a series") for reading in readings]
    else:
        readings = [Reading("ISO", index)]
    return align(record, readings, horizon.edges, how, None)


def read_dated(series: Dated, horizon: Horizon, wanted: Wanted) -> tuple[Floats, str]:
    """A series in memory takes no keys, so none is offered. Its unit is only warned of, since an
    attribute outlives the arithmetic that converts the values."""
    try:
        found = _aligned(series, horizon, wanted.how)
    except KeyNeededError as error:
        raise InputError(error.cause) from None
    if not is_in_the_unit(series.unit, wanted, _row_length(horizon, found)):
        warn(
            "a series",
            f"its attribute units says {series.unit[:40]}, but its values were taken to be in "
            f"{wanted.unit}. Convert them if need be, and change or remove that attribute.",
        )
    return found.values, found.description
