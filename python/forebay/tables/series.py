"""Reading a series: from a sheet's cells, by their times and values, to the system's periods."""

import itertools
import warnings
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from forebay.arrays import LARGEST, Floats, Indices
from forebay.errors import InputError, InputWarning
from forebay.formatting import number
from forebay.horizon import DAY, Horizon
from forebay.tables import missing, numbers, patterns
from forebay.tables.alignment import Aggregation, RepeatedDateError, align
from forebay.tables.cells import Cell, folded, is_blank, text_of
from forebay.tables.conversion import Conversion, Wanted, check_unit
from forebay.tables.dates import Reading, read_dates
from forebay.tables.grids import MonthGrid, days_across, month_grid
from forebay.tables.record import Aligned, Record, complete
from forebay.tables.roles import has_role, integers
from forebay.tables.sheet import Sheet
from forebay.tables.sources import Dated, SeriesFile
from forebay.tables.timing import TimeColumns, time_columns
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
        warnings.warn(f"{self.sheet.origin}: {message}", InputWarning, stacklevel=2)

    def only_values(self) -> int:
        """The one column that holds values, where no key names it."""
        sheet, every = self.sheet, range(len(self.sheet.header))
        timing = (
            None
            if self.spec.dates == "none" and len(every) == 1
            else time_columns(sheet, self.spec, [])
        )
        used = timing.places if timing else (patterns.pattern_days(sheet, []) or ([], []))[0]
        found = [k for k in every if k not in used and numbers.holds_numbers(sheet, k)]
        labels = ("counter", "month", "week", "day", "year", "station", "parameter")
        if len(found) > 1:
            found = [
                k
                for k in found
                if not (
                    integers(sheet.column(k, 50))
                    and text_of(sheet.header[k])
                    and any(has_role(sheet, k, role) for role in labels)
                )
            ]
        if len(found) != 1:
            options = " or ".join(f"column = {sheet.key(k)}" for k in found[:8])
            raise InputError(
                f"has several columns of values. Set {options}."
                if found
                else "has no column of values"
            )
        return found[0]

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
        coded, doubts = np.isin(read, codes), np.where(np.isin(read, doubtful), read, np.nan)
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
            text = text_of((*sheet.rows[row], *[""] * place, "")[place])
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
            if is_open and (pattern := patterns.pattern_days(sheet, places)):
                return patterns.by_days(record, pattern[1], horizon, self.how), pattern[0]
            if (found := time_columns(sheet, spec, places)) and (
                horizon.start or not found.is_guessed
            ):
                if horizon.start is None:
                    raise InputError(_NEEDS_A_CALENDAR)
                sheet.memory[key] = found, self.readings(found.cells, record, found.places)
        if key in sheet.memory:
            timing, readings = sheet.memory[key]
            try:
                says_end = timing.says_end and (horizon.step != "day" or len(timing.places) > 1)
                return self.by_dates(record, readings, says_end), timing.places
            except RepeatedDateError:
                self.refuse_a_long_table(timing, places)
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

    def refuse_a_long_table(self, timing: TimeColumns, places: list[int]) -> None:
        """Names a column whose values part rows that have the same dates."""
        sheet, found = self.sheet, []
        for place in (k for k in range(len(sheet.header)) if k not in [*places, *timing.places]):
            labels = list(map(text_of, sheet.column(place)))
            repeats = len(labels) - len(set(zip(labels, timing.cells, strict=True)))
            if (
                1 < len(set(labels)) <= len(labels) / 2
                and repeats < (len(labels) - len(set(timing.cells))) * 0.8
            ):
                # A measurement can happen to differ between the series too.
                is_label = any(has_role(sheet, place, role) for role in ("station", "parameter"))
                is_measured = not is_label and numbers.holds_numbers(sheet, place)
                if not is_measured or len(set(timing.cells)) <= 0.75 * len(labels):
                    found.append((is_measured, repeats, len(set(labels)), place))
        if found:
            raise InputError(
                f"its dates repeat, since it holds several series. {self.choice(min(found)[-1])}"
            )

    def choice(self, place: int) -> str:
        values = list(dict.fromkeys(map(text_of, self.sheet.column(place))))
        listed = ", ".join(values[:6]) + ", ..." * (len(values) > 6)
        where = {name: text_of(value) for name, value in (self.spec.where or {}).items()} | {
            self.sheet.key(place).strip('"'): values[0]
        }
        pairs = ", ".join(f'"{name}" = "{value}"' for name, value in where.items())
        name = self.sheet.name(place).replace("c", "C", 1)
        return f"{name} has the values {listed}. Choose the rows of one: where = {{ {pairs} }}"

    def check_one_series(self, rows: Indices, places: list[int]) -> None:
        """A long table can go on with another station or parameter where one ends."""
        sheet = self.sheet
        pairs = itertools.product(range(len(sheet.header)), ("parameter", "unit", "station"))
        for place, role in sheet.recall(
            "labels", lambda: [p for p in pairs if has_role(sheet, *p)]
        ):
            if place not in places:
                labels = np.array(list(map(folded, sheet.column(place))))[rows]
                if (others := (labels != labels[0]) & (labels != "")).any():
                    row = sheet.numbers[rows[np.argmax(others)]]
                    message = f"{sheet.name(place)} changes at row {row}. {self.choice(place)}"
                    if role != "station":
                        raise InputError(message)
                    self.warn(message)

    def read(self) -> tuple[Floats, str]:
        sheet, spec, horizon = self.sheet, self.spec, self.horizon
        places = list(map(sheet.find, spec.columns))
        grid = (
            sheet.recall(("grid", bool(places)), partial(month_grid, sheet, bool(places)))
            if horizon.start and horizon.seconds[0] < 360 * DAY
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
        stated = [check_unit(sheet, k, self.wanted, found.row_seconds, spec.unit) for k in places]
        return found.values, self.account(found, record, places, times, stated[0])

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


def read_series(
    sheet: Sheet, spec: SeriesFile, horizon: Horizon, wanted: Wanted
) -> tuple[Floats, str]:
    """The values by period, and an account of how the table was understood."""
    try:
        conversion = Conversion.of(spec.unit, wanted)
        if spec.blank and wanted.blank is None:
            raise InputError(
                'blank = "none" is for a target or a limit that a period can do without'
            )
        chosen = sheet.where(spec.where or {})
        if horizon.start and not spec.columns:
            chosen = chosen.recall("days across", partial(days_across, chosen)) or chosen
        values, account = _Reader(chosen, spec, horizon, wanted, conversion.how).read()
    except InputError as error:
        raise InputError(error.problems, sheet.origin) from None
    values = conversion.applied(values, horizon.seconds) * spec.factor
    if (np.abs(values) > LARGEST).any():
        raise InputError(f"has values beyond {LARGEST:g} once it is converted", sheet.origin)
    return values, account


def read_dated(series: Dated, horizon: Horizon, how: Aggregation) -> tuple[Floats, str]:
    if not len(series.values):
        raise InputError("the series is empty")
    if horizon.edges is None:
        raise InputError("has dates, so the system needs time.step and time.start")
    usable = (np.abs(series.values) <= LARGEST) & ~np.isin(series.values, missing.USUAL_CODES)
    record = Record(
        np.where(usable, series.values, np.nan),
        lambda row: f"entry {row + 1}",
        lambda row: f"entry {row + 1} is {series.values[row]}, not a measured value",
    )
    if isinstance(index := series.index, list):
        readings = read_dates(
            index, None, _middle_year(horizon), record.where, lambda k: str(index[k])
        )
        readings = [on_one_clock(reading, None, horizon.start, "a series") for reading in readings]
    else:
        readings = [Reading("ISO", index)]
    found = align(record, readings, horizon.edges, how, None)
    return found.values, found.description
