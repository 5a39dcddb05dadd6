"""From a column's unit to the system's. A unit is converted only when the key `unit` says so."""

import math
import warnings
from dataclasses import dataclass

from forebay.arrays import Floats
from forebay.errors import InputError, InputWarning
from forebay.tables.alignment import Aggregation
from forebay.tables.sheet import Sheet
from forebay.tables.stated_units import Size, size_of, size_of_key, stated_unit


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


def _converts(given: Size, ours: Size, how: Aggregation) -> bool:
    """Only a flow or a depth lost can be turned between an amount and a rate."""
    return given.kind == ours.kind and (
        given.is_rate == ours.is_rate or ours.is_rate or how == "sum"
    )


@dataclass(frozen=True)
class Conversion:
    how: Aggregation
    """How the rows, in their own unit, are gathered into periods."""
    factor: float = 1.0
    seconds_exponent: int = 0

    @classmethod
    def of(cls, unit: str | None, wanted: Wanted) -> "Conversion":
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
        how: Aggregation = wanted.how if not turn else "mean" if given.is_rate else "sum"
        return cls(how, given.factor / ours.factor, turn)

    def applied(self, values: Floats, seconds: Floats | float = 1.0) -> Floats:
        return values * self.factor * seconds**self.seconds_exponent


def _for_a_length(given: Size, ours: Size, wanted: Wanted) -> str:
    if (given.kind, ours.kind) != ("length", "volume"):
        return ""
    if not wanted.is_flow:
        return wanted.if_a_length and f" {wanted.if_a_length}"
    unit = "ML/day" if given.is_rate else "ML"
    return f' For a depth of runoff in mm, set unit = "{unit}", and factor to the catchment in km2.'


def _is_same(given: Size, ours: Size, how: Aggregation, row_seconds: float | None) -> bool:
    """A rate and an amount are the same where a row lasts the rate's unit of time."""
    seconds = (row_seconds or math.nan) ** (given.is_rate - ours.is_rate)
    return _converts(given, ours, how) and math.isclose(given.factor * seconds, ours.factor)


def check_unit(
    sheet: Sheet,
    place: int,
    wanted: Wanted,
    row_seconds: float | None,
    unit: str | None,
    curve_key: str | None = None,
) -> str:
    """The column's unit. One that the table states must be the system's, unless the key `unit` is
    given. For a curve, `curve_key` is how that key is to be written."""
    ours = size_of_key(wanted.unit)
    stated = stated_unit(sheet, place, ours.kind if ours and curve_key else None)
    if stated is None or ours is None or (given := size_of(stated[0])) is None:
        return unit or ""
    label, source, is_certain = stated
    if unit and (declared := size_of_key(unit)):
        agrees = _is_same(given, declared, "sum", row_seconds)
        if is_certain and given.kind == declared.kind and not agrees:
            message = f'{source} {label}, but the key unit says "{unit}", which was followed.'
            warnings.warn(f"{sheet.origin}: {message}", InputWarning, stacklevel=2)
        return unit
    converts = _converts(given, ours, wanted.how)
    if _is_same(given, ours, wanted.how, row_seconds):
        return label
    if not converts and not is_certain:
        return ""
    written = curve_key or f'"{label}"'
    advice = (
        f" Set unit = {written} to convert it." if converts else _for_a_length(given, ours, wanted)
    )
    message = f"{source} {label}, but the system has it in {wanted.unit}.{advice}"
    if is_certain:
        raise InputError(message, sheet.origin)
    warnings.warn(f"{sheet.origin}: {message}", InputWarning, stacklevel=2)
    return label
