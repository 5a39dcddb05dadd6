"""Turns the series and curves of a document into numbers, noting every mistake on the way."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from forebay import _core
from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.horizon import Horizon
from forebay.model import schema, values
from forebay.model.places import Place, key_path, meaning_of
from forebay.model.records import Expression
from forebay.model.values import Meaning
from forebay.tables import patterns, sources
from forebay.tables.alignment import Aggregation
from forebay.tables.conversion import Wanted
from forebay.tables.curves import read_curve
from forebay.tables.hints import with_hints_tried
from forebay.tables.opening import Opener, OpenSheet
from forebay.tables.series import read_dated, read_series
from forebay.tables.sheet import Sheet
from forebay.units import Units

_FEW_POINTS = 4
_FOR_A_PLAN = (
    ". To plan with its past years as members, give this inflow as a number, "
    "and the table as the plan's history (--history)"
)


class Resolver:
    def __init__(
        self,
        horizon: Horizon,
        units: Units,
        folder: Path,
        open_sheet: OpenSheet | None = None,
    ) -> None:
        self.horizon, self.units, self.folder = horizon, units, folder
        self.volume_per_flow = units.volume_per_flow(horizon.seconds)
        self.problems: list[str] = []
        self.inlined: dict[Place, Any] = {}
        """What stands in for each table and dated series in a document that needs no files."""
        self.accounts: dict[str, str] = {}
        """How each table was understood."""
        self._open = open_sheet or Opener()

    def complain(self, place: Place, message: object) -> None:
        self.problems.append(f"{key_path(place)}: {message}")

    def _sheet(self, spec: sources.Table, column: str | int | None, in_rows: bool = False) -> Sheet:
        path, name = (
            self.folder / spec.file.replace("\\", "/"),
            column if isinstance(column, str) else None,
        )
        return self._open(path, name, spec, in_rows)

    def _expand(self, place: Place, value: values.SeriesValue, wanted: Wanted) -> Floats:
        horizon = self.horizon
        if isinstance(value, float):
            return np.broadcast_to(value, horizon.periods)
        if isinstance(value, np.ndarray):
            if len(value) != horizon.periods:
                key = {12: "monthly", 365: "daily", 366: "daily"}.get(len(value))
                hint = f" For a yearly pattern write {{ {key} = [..] }}." * bool(key)
                raise InputError(
                    f"has {len(value)} values, but there are {horizon.periods} periods.{hint}"
                )
            return value
        if isinstance(value, values.Monthly):
            if horizon.months is None:
                raise InputError("a monthly profile needs time.step and time.start")
            return np.asarray(value.monthly[horizon.months])
        if isinstance(value, values.Daily):
            rows = patterns.rows_by_day(patterns.days_of_a_year(len(value.daily)), horizon)
            return patterns.by_period(value.daily[rows], horizon, wanted.how)
        if isinstance(value, sources.Dated):
            series, account = read_dated(value, horizon, wanted)
        else:
            sheet = self._sheet(value, next(iter(value.columns), None))
            series, account = read_series(sheet, value, horizon, wanted)
            if wanted.blank is not None:
                series = np.where(np.isnan(series), wanted.blank, series)
        self.inlined[place] = values.written(series)
        self.accounts[key_path(place)] = account
        return series

    def wanted(self, meaning: Meaning) -> Wanted:
        units = self.units
        wanted = Wanted(is_measured=meaning.signed, blank=meaning.blank)
        if meaning.kind == "flow":
            how: Aggregation = "sum" if units.flow_is_amount else "mean"
            wanted = replace(wanted, how=how, unit=units.flow, is_flow=True)
        elif meaning.kind in ("storage", "level"):
            wanted = replace(wanted, how="last", unit=units.of(meaning.kind))
        elif meaning.kind == "evaporation":
            wanted = replace(wanted, how="sum", unit=units.evaporation)
        return replace(wanted, how="mean") if meaning.is_change or meaning.is_mean else wanted

    def series(self, place: Place, value: values.SeriesValue, wanted: Wanted) -> Floats:
        """One value for each period; NaN after a mistake, which no later check then trips on."""
        try:
            series = self._expand(place, value, wanted)
        except InputError as error:
            self.complain(place, error)
            return np.broadcast_to(np.nan, self.horizon.periods)
        if isinstance(value, float) or not np.isnan(series).any():
            return series
        if wanted.blank is None:
            self.complain(place, '"none" is for a target or a limit that a period can do without')
            return series
        return np.where(np.isnan(series), wanted.blank, series)

    def read(
        self, place: Place, section: sources.Section, key: str, on: Expression | None = None
    ) -> Floats:
        """The series `key` of the `section` at `place`, as the schema says to read it. The section
        is `on` this expression, if the schema leaves the kind to that."""
        meaning = meaning_of(type(section), key)
        if on is not None:
            kind = "flow" if on.kind in ("spill", "outflow", "release") else on.kind
            signed = meaning.signed or (on.can_be_negative and not meaning.is_change)
            meaning = replace(meaning, kind=kind, signed=signed)
        value = getattr(section, key)
        if value is None:
            return np.broadcast_to(meaning.default, self.horizon.periods)
        wanted = replace(self.wanted(meaning), if_ended=_FOR_A_PLAN if key == "inflow" else "")
        series = self.series((*place, key), value, wanted)
        if not meaning.signed and (is_negative := series < 0).any():
            first = series[np.argmax(is_negative)]
            message = f"must not be negative, but is {first:g}{self.when(is_negative)}"
            self.complain((*place, key), message)
        return series

    def inflows(self, series: Mapping[str, values.SeriesValue | None]) -> dict[str, Floats]:
        """The local inflows of some reservoirs on their own. The first mistake is raised."""
        wanted = self.wanted(meaning_of(schema.Reservoir, "inflow"))
        flows = {}
        for name, value in series.items():
            flows[name] = self.series(
                ("reservoirs", name, "inflow"), 0.0 if value is None else value, wanted
            )
            if self.problems:
                raise InputError(self.problems)
        return flows

    def when(self, wrong: Any) -> str:
        return "" if wrong.all() else f" in {self.horizon.label(int(np.argmax(wrong)))}"

    def ordered(
        self, place: Place, low: Floats, high: Floats, keys: tuple[str, str] = ("min", "max")
    ) -> None:
        if (wrong := low > high).any():
            first = int(np.argmax(wrong))
            self.complain(
                place,
                f"{keys[0]} ({low[first]:g}) is above {keys[1]} ({high[first]:g})"
                f"{self.when(wrong)}",
            )

    def _read_points(
        self, spec: sources.CurveFile, units: tuple[str, str]
    ) -> tuple[list[list[float]], str]:
        def read(in_rows: bool) -> tuple[list[list[float]], str]:
            sheet = self._sheet(spec, spec.y, in_rows)
            x, y, account = with_hints_tried(
                lambda keys: read_curve(sheet, keys, units), spec, sheet.origin
            )
            return values.rising_points(x, y), account

        def refuse_if_longer_in_rows(count: int) -> None:
            try:
                with warnings.catch_warnings():
                    warnings.simplefilter("ignore")
                    across = len(read(True)[0])
                    is_long = len(self._sheet(spec, spec.y, True).header) > 2 * across + 2
            except ValueError:
                return
            if across > count and not is_long:
                advice = f"its curve seems to lie in rows, with {across} points. Set rows = true."
                if count:
                    advice += f" If its columns are meant, for {count} points, set rows = false."
                raise InputError(advice, spec.file)

        try:
            points, account = read(bool(spec.rows))
        except ValueError:
            if spec.rows is None:
                refuse_if_longer_in_rows(0)
            raise
        if spec.rows is None and len(points) <= _FEW_POINTS:
            refuse_if_longer_in_rows(len(points))
        return points, account

    def points(
        self, place: Place, value: values.Points | sources.CurveFile, units: tuple[str, str]
    ) -> list[list[float]] | None:
        """Those of a curve that is a table. None after a mistake."""
        if isinstance(value, values.Points):
            return value.points
        try:
            points, account = self._read_points(value, units)
        except ValueError as error:
            self.complain(
                place, error if isinstance(error, InputError) else f"{value.file}: {error}"
            )
            return None
        self.inlined[place], self.accounts[key_path(place)] = {"points": points}, account
        return points

    def keep_argument(self, place: Place, of: str) -> None:
        """Keeps the key `of` with the points that stand in for the curve's file, if it has one."""
        if place in self.inlined:
            self.inlined[place] |= {"of": of}

    def curve(
        self, place: Place, value: values.CurveValue | None, units: tuple[str, str]
    ) -> _core.Curve | None:
        if isinstance(value, values.Points | sources.CurveFile):
            points = self.points(place, value, units)
            return _core.Curve.through(points) if points else _core.Curve.polynomial([np.nan])
        if isinstance(value, values.Polynomial):
            return _core.Curve.polynomial(value.polynomial)
        return None if value is None else _core.Curve.polynomial([value])
