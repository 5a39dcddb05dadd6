"""The kinds of value in a system file: numbers, series and curves."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Annotated, Any, Literal

import numpy as np
from pydantic import AfterValidator, BeforeValidator, Field, PlainValidator

from forebay.arrays import LARGEST, Floats
from forebay.errors import choices
from forebay.tables.sources import CurveFile, Dated, Section, SeriesFile

MOST_POINTS = 50_000
MOST_SHARES = 2_000
NONE = "none"
"""In a list of targets or limits, it stands for one that is not there."""
NO_LIMIT = 1e12
"""An upper limit that no flow or power reaches."""


@dataclass(frozen=True)
class Meaning:
    """What the numbers of a series are. Each field of the schema that is a series has one."""

    kind: Literal["flow", "storage", "level", "power", "evaporation", "number"] | None = None
    """It gives the unit, and how a table's rows are gathered into periods. With None, it is the
    kind of the quantity that the field's section is on."""
    is_change: bool = False
    """Whether it is a change of that kind from one period to the next."""
    is_mean: bool = False
    """Whether it is a level over the whole period, and not one at its end."""
    signed: bool = False
    default: float = 0.0
    """Without the key."""
    blank: float | None = None
    """What a blank means: a value that has no effect, or NaN where no value would do. With None, a
    blank is a mistake."""


class Holds:
    """The tables of keys that a field may be, where its type does not show them."""

    def __init__(self, *sections: type[Section]) -> None:
        self.sections = sections


def _number(value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, int | float):
        hint = " Remove the quotes." if isinstance(value, str) and value[-1:].isdigit() else ""
        raise ValueError(f"must be a number, not {value!r:.60}.{hint}")
    if not abs(value) <= LARGEST:
        if isinstance(value, float) and math.isnan(value):
            raise ValueError("is NaN, not a number")
        raise ValueError(f"is larger than {LARGEST:g}. For no limit, leave the key out")
    return float(value)


def _numbers(values: object) -> Floats:
    if not isinstance(values, list | np.ndarray):
        raise ValueError(f"must be a list of numbers, not {values!r:.60}")
    kinds = set(map(type, values)) if isinstance(values, list) else {values.dtype.type}
    if kinds <= {float, np.float64, np.float32, np.int64, np.int32}:
        array = np.array(values, dtype=np.float64)
        if array.ndim == 1 and (np.abs(array) <= LARGEST).all():
            return array
    checked = []
    for place, value in enumerate(values, 1):
        try:
            checked.append(_number(value.item() if isinstance(value, np.generic) else value))
        except ValueError as error:
            raise ValueError(f"value {place} {error}") from None
    return np.array(checked)


def checked_list(values: object) -> Floats:
    """With NaN for each "none"."""
    if not isinstance(values, list) or str not in set(map(type, values)):
        return _numbers(values)
    is_none = [isinstance(value, str) and value == NONE for value in values]
    numbers = _numbers([0.0 if none else own for own, none in zip(values, is_none, strict=True)])
    return np.where(is_none, np.nan, numbers)


def written(series: Floats) -> Floats | list[float | str]:
    """As a document has it, with "none" for each NaN."""
    if not np.isnan(series).any():
        return series
    return [NONE if math.isnan(value) else value for value in series.tolist()]


def number_or_list(value: object) -> float | Floats:
    if not isinstance(value, list | np.ndarray):
        return _number(value)
    if not len(value):
        raise ValueError("must not be empty")
    return checked_list(value)


Number = Annotated[float, BeforeValidator(_number)]
Positive = Annotated[Number, Field(gt=0)]
NotNegative = Annotated[Number, Field(ge=0)]


def _twelve(values: object) -> Floats:
    array = checked_list(values)
    if len(array) != 12:
        raise ValueError(f"has {len(array)} values, but needs 12, January to December")
    return array


def among(valid: Collection[str], what: str) -> AfterValidator:
    def check(name: str) -> str:
        name = name.replace("³", "3").replace("²", "2")
        if name not in valid:
            raise ValueError(f"{name!r} is not {what}. {choices(name, valid)}")
        return name

    return AfterValidator(check)


def _name(name: str) -> str:
    if not name.strip() or re.search(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", name):
        raise ValueError("a name must not be blank or hold control characters")
    return name


Name = Annotated[str, AfterValidator(_name)]


class Monthly(Section):
    monthly: Annotated[Any, PlainValidator(_twelve)]


def _a_year_of_days(values: object) -> Floats:
    array = _numbers(values)
    if len(array) not in (365, 366):
        raise ValueError(f"has {len(array)} values, but needs 365 or 366, from 1 January on")
    return array


class Daily(Section):
    daily: Annotated[Any, PlainValidator(_a_year_of_days)]


SeriesValue = float | Floats | Monthly | Daily | SeriesFile | Dated


def checked_series(value: object) -> SeriesValue:
    if isinstance(value, Dated):
        return value
    if isinstance(value, Mapping):
        is_file = "file" in value or "column" in value
        return (SeriesFile if is_file else Daily if "daily" in value else Monthly).model_validate(
            value
        )
    if isinstance(value, list | np.ndarray):
        return checked_list(value)
    if isinstance(value, str) and not value[-1:].isdigit():
        raise ValueError(
            "must be a number, a list, { monthly = [..] } or { file = .., column = .. }, "
            f"not {value!r:.60}"
        )
    return _number(value)


def _upper_series(value: object) -> SeriesValue | None:
    return None if isinstance(value, float) and value == math.inf else checked_series(value)


def rising_points(x: Floats, y: Floats) -> list[list[float]]:
    if len(x) < 2:
        raise ValueError("needs at least two points")
    if len(x) > MOST_POINTS:
        raise ValueError(f"has {len(x):,} points, over the limit of {MOST_POINTS:,}")
    # Most of the steps say which way the table runs, so that the pair at fault is the one named.
    rising = np.sign(np.diff(x)).sum() >= 0
    steps = np.diff(x) * (1 if rising else -1)
    if (steps <= 0).any():
        place = int(np.argmax(steps <= 0))
        raise ValueError(
            f"x must keep {'rising' if rising else 'falling'}, "
            f"but {x[place + 1]:g} follows {x[place]:g}"
        )
    if (np.abs(np.diff(y)) > LARGEST * steps).any():
        raise ValueError("has a step that is all but vertical")
    return list(np.column_stack([x, y])[np.argsort(x)].tolist())


def _points(value: object) -> list[list[float]]:
    pairs = (
        [_numbers(pair) for pair in value]
        if isinstance(value, list | np.ndarray)
        else [np.empty(0)]
    )
    if any(len(pair) != 2 for pair in pairs):
        raise ValueError("must be a list of [x, y] pairs")
    return rising_points(*np.array(pairs).reshape(-1, 2).T)


def _coefficients(value: object) -> list[float]:
    coefficients = _numbers(value)
    if not 1 <= len(coefficients) <= 12:
        raise ValueError("needs from 1 to 12 coefficients, the constant first")
    return list(coefficients.tolist())


class Polynomial(Section):
    polynomial: Annotated[list[float], PlainValidator(_coefficients)]


class Points(Section):
    points: Annotated[list[list[float]], PlainValidator(_points)]


CurveValue = float | Polynomial | Points | CurveFile


def checked_curve(value: object) -> CurveValue:
    if isinstance(value, list | np.ndarray):
        raise ValueError("must say what the list is: { points = [..] } or { polynomial = [..] }")
    if not isinstance(value, Mapping):
        return _number(value)
    if value.keys() & {"file", "x", "y"}:
        return CurveFile.model_validate(value)
    return (Polynomial if "polynomial" in value else Points).model_validate(value)


@dataclass(frozen=True)
class StateCurve:
    """A curve of a reservoir's storage or level."""

    of: Literal["storage", "level"]
    curve: CurveValue


def split_off_argument(value: object, usual: str, other: str) -> tuple[str, object]:
    """What the key `of` says that a curve is a curve of, and the curve without that key."""
    if not isinstance(value, Mapping) or "of" not in value:
        return usual, value
    if not isinstance(value["of"], str) or value["of"] not in (usual, other):
        raise ValueError(f'of must be "{usual}" or "{other}", not {value["of"]!r:.60}')
    return value["of"], {key: item for key, item in value.items() if key != "of"}


def _state_curve(value: object) -> StateCurve:
    of, rest = split_off_argument(value, "storage", "level")
    return StateCurve("level" if of == "level" else "storage", checked_curve(rest))


def checked_table(value: object) -> Points | CurveFile:
    """A curve that is given by its points."""
    is_table = isinstance(value, Mapping) and "polynomial" not in value
    table = checked_curve(value) if is_table else None
    if not isinstance(table, Points | CurveFile):
        raise ValueError("must be a table: { points = [[x, y], ..] } or { file, x, y }")
    return table


@dataclass(frozen=True)
class StateTable:
    """A table of a reservoir's storage or level."""

    of: Literal["storage", "level"]
    table: Points | CurveFile


def point_in_words(point: Sequence[float]) -> str:
    return f"the point [{point[0]:.10g}, {point[1]:.10g}]"


def exactly_one(section: Section, first: str, second: str) -> None:
    if (getattr(section, first) is None) == (getattr(section, second) is None):
        raise ValueError(f"needs either {first} or {second}, and not both")


def _shares(value: object) -> Floats:
    shares = _numbers(value)
    if not len(shares) or (shares < 0).any():
        raise ValueError("must list shares of 0 or more, for 0, 1, 2, ... periods of travel")
    if len(shares) > MOST_SHARES:
        raise ValueError(f"has {len(shares):,} shares, over the limit of {MOST_SHARES:,}")
    if shares.sum() > 1 + 1e-9:
        raise ValueError(f"its shares sum to {shares.sum():.10g}: more would arrive than has left")
    return shares


# Typed loosely for pydantic's sake, which would otherwise build a schema for each alternative.
_SERIES = Holds(Monthly, Daily, SeriesFile)
_CURVES = Holds(Polynomial, Points, CurveFile)
Series = Annotated[Any, PlainValidator(checked_series), _SERIES]
UpperSeries = Annotated[Any, PlainValidator(_upper_series), _SERIES]
Curve = Annotated[Any, PlainValidator(checked_curve), _CURVES]
Table = Annotated[Any, PlainValidator(checked_table), Holds(Points, CurveFile)]
FlowCurve = Annotated[Any, PlainValidator(_state_curve), _CURVES]
Shares = Annotated[Any, PlainValidator(_shares)]
