"""From a column's unit to the system's. A unit is converted only when the key `unit` says so."""

import math
from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats
from forebay.errors import InputError
from forebay.horizon import DAY, Horizon, dekad_start, month_number, month_start
from forebay.tables.alignment import Aggregation
from forebay.tables.described import warn
from forebay.tables.hints import key_needed
from forebay.tables.sources import CurveFile, SeriesFile
from forebay.tables.stated_units import Size, Stated, size_of_key

_DAYS_IN = {"week": (6.9, 7.1), "dekad": (8, 12.29), "month": (28, 32.875), "year": (360, 370.5)}
"""The shortest and the longest row that counts as one. Their middle is its mean length."""
_NO_UNIT = ("", "-", "none", "None", "unknown", "n/a", "N/A")


@dataclass(frozen=True)
class Wanted:
    """What the system needs of a series."""

    how: Aggregation = "mean"
    unit: str = ""
    is_measured: bool = False
    """Whether it is a record, where a huge number is a code, and not a limit."""
    blank: float | None = None
    """What stands for no target or limit, if the series is one."""
    is_flow: bool = False
    if_a_length: str = ""
    """Advice for a column of lengths, where a volume is wanted that is no flow."""
    if_ended: str = ""
    """Advice for a record that ends before the horizon begins."""


def _converts(given: Size, ours: Size, how: Aggregation) -> bool:
    """Only a flow or a depth lost can be turned between an amount and a rate."""
    return given.kind == ours.kind and (
        given.is_rate == ours.is_rate or ours.is_rate or how == "sum"
    )


def _fits_a_row(size: Size, row_seconds: float | None) -> bool:
    """Whether an amount is that of one row. Rows of unknown length are taken at their word."""
    shortest, longest = _DAYS_IN.get(size.per, (0, math.inf))
    return row_seconds is None or shortest * DAY <= row_seconds <= longest * DAY


def _spans_in_each_period(per: str, horizon: Horizon) -> Floats:
    """How many months, say, each period lasts."""
    if horizon.edges is None or per == "week":
        return horizon.seconds / (DAY * sum(_DAYS_IN[per]) / 2)
    first, last = month_number(horizon.edges[[0, -1]]) // 12
    months = np.arange(12 * first, 12 * last + 13, 12 if per == "year" else 1)
    starts = (
        dekad_start(np.arange(36 * first, 36 * last + 37))
        if per == "dekad"
        else month_start(months)
    )
    counts = np.interp(
        horizon.edges.astype(np.int64), starts.astype(np.int64), np.arange(len(starts))
    )
    return np.asarray(np.diff(counts))


@dataclass(frozen=True)
class Conversion:
    how: Aggregation
    """How the rows, in their own unit, are gathered into periods."""
    factor: float = 1.0
    seconds_exponent: int = 0
    per: str = ""
    """If the rows are amounts for a month, say, and are not a month long."""

    @classmethod
    def of(cls, unit: str | None, wanted: Wanted, row_seconds: float | None = None) -> "Conversion":
        if unit is None:
            return cls(wanted.how)
        given, ours = size_of_key(unit), size_of_key(wanted.unit)
        if given is None or ours is None:
            raise InputError(
                f'unit = "{unit}" cannot apply, since the system has no unit here. Use factor'
            )
        if not _converts(given, ours, wanted.how):
            advice = _for_a_length(given, ours, wanted)
            raise InputError(f'unit = "{unit}" cannot be converted to {wanted.unit}.{advice}')
        turn = int(given.is_rate) - int(ours.is_rate)
        if not _fits_a_row(given, row_seconds):
            return cls("mean", given.factor / ours.factor, turn, given.per)
        how: Aggregation = wanted.how if not turn else "mean" if given.is_rate else "sum"
        return cls(how, given.factor / ours.factor, turn)

    def applied(self, values: Floats, horizon: Horizon | None = None) -> Floats:
        if horizon is None:
            return values * self.factor
        spans = _spans_in_each_period(self.per, horizon) if self.per else 1.0
        return values * self.factor * horizon.seconds**self.seconds_exponent * spans


def _for_a_length(given: Size, ours: Size, wanted: Wanted) -> str:
    if (given.kind, ours.kind) != ("length", "volume"):
        return ""
    if not wanted.is_flow:
        return wanted.if_a_length and f" {wanted.if_a_length}"
    if given.factor > 0.1 and not given.is_rate:
        return " It may be a level."
    unit = "ML/day" if given.is_rate else "ML"
    return f' For a depth of runoff in mm, set unit = "{unit}", and factor to the catchment in km2.'


def _is_same(given: Size, ours: Size, how: Aggregation, row_seconds: float | None) -> bool:
    """A rate and an amount are the same where a row lasts the rate's unit of time."""
    seconds = (row_seconds or math.nan) ** (given.is_rate - ours.is_rate)
    is_one_size = math.isclose(given.factor * seconds, ours.factor)
    fits = given.per == ours.per or all(_fits_a_row(own, row_seconds) for own in (given, ours))
    return _converts(given, ours, how) and is_one_size and fits


def is_in_the_unit(label: str, wanted: Wanted, row_seconds: float | None) -> bool:
    """Whether nothing speaks against it."""
    given, ours = size_of_key(label), size_of_key(wanted.unit)
    if ours is None or label in _NO_UNIT:
        return True
    return given is not None and _is_same(given, ours, wanted.how, row_seconds)


def check_unit(
    stated: Stated | None,
    wanted: Wanted,
    row_seconds: float | None,
    keys: SeriesFile | CurveFile,
    unit: str | None,
    origin: str,
    offered: str | list[str] | None = None,
) -> str:
    """A series' unit. One that is `stated` must be the system's, unless the key `unit` is given.
    For a curve, that key is `offered` for both its columns."""
    ours = size_of_key(wanted.unit)
    if stated is None or ours is None:
        return unit or ""
    label, given, said = stated.label, stated.size, f"{stated.source} {stated.label[:40]}"
    if given is None:
        if unit is None and "factor" not in keys.model_fields_set and label not in _NO_UNIT:
            warn(
                origin,
                f"{said}, which is not a known unit, and was taken as {wanted.unit}. If that is "
                f'right, set unit = "{wanted.unit}". Otherwise set its own unit, or a factor.',
            )
        return unit or ""
    if unit and (declared := size_of_key(unit)):
        agrees = _is_same(given, declared, "sum", row_seconds)
        if stated.is_certain and given.kind == declared.kind and not agrees:
            warn(origin, f'{said}, but the key unit says "{unit}", which was followed.')
        return unit
    if _is_same(given, ours, wanted.how, row_seconds):
        return label
    cause = f"{said}, but the system has it in {wanted.unit}"
    if not _converts(given, ours, wanted.how):
        if stated.is_certain:
            raise InputError(f"{cause}.{_for_a_length(given, ours, wanted)}")
        if stated.is_an_attribute:
            warn(origin, f"{cause}.")
        return ""
    error = key_needed(cause, "Set {} to convert it.", "unit", offered or label)
    if stated.is_certain:
        raise error
    warn(origin, str(error))
    return label
