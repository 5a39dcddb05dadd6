"""Where a series or curve comes from: the keys that name a table, or a pandas series."""

import datetime
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Annotated, Any, Literal, cast
from zoneinfo import ZoneInfo

import numpy as np
from pydantic import AfterValidator, BaseModel, ConfigDict, Field, PlainValidator, ValidationError

from forebay.arguments import one_of
from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError
from forebay.horizon import Stamps
from forebay.tables.stated_units import size_of_key


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


def _column(value: object) -> str | int:
    if (type(value) is int and value >= 1) or (isinstance(value, str) and value):
        return value
    raise ValueError(f"must be a header in quotes, or a number from 1, not {value!r:.60}")


def _columns(value: object) -> str | int | list[str | int]:
    if not isinstance(value, list):
        return _column(value)
    if not value or len(set(map(str, value))) < len(value):
        raise ValueError("must list at least one column, and none twice")
    return list(map(_column, value))


def _header(value: object) -> int | bool:
    if value is False or (type(value) is int and value >= 1):
        return value
    raise ValueError(f"must be the header's row, from 1, or false, not {value!r:.60}")


def _unit(value: object) -> str:
    if not isinstance(value, str) or size_of_key(value) is None:
        raise ValueError(
            f"{value!r:.60} is not a known unit. Some are m3/s, cfs, l/s, 1000 m3, ML/day, mm/day"
        )
    return value


def _units(value: object) -> str | list[str]:
    return list(map(_unit, value)) if isinstance(value, list) and len(value) == 2 else _unit(value)


def _scalars(values: Iterable[object]) -> list[str | float]:
    found = [
        v if isinstance(v, str) else float(v)
        for v in values
        if isinstance(v, str | float) or (type(v) is int and abs(v) < 2**63)
    ]
    if len(found) < len(list(values)):
        raise ValueError("takes only numbers and text")
    return found


def _where(value: object) -> dict[str, str | float]:
    if not isinstance(value, Mapping):
        raise ValueError('must be a table such as { station = "Alder" }')
    return dict(zip(map(str, value), _scalars(value.values()), strict=True))


def _zone(name: str) -> str:
    try:
        return ZoneInfo(name).key
    except (KeyError, ValueError, OSError):
        raise ValueError(f"{name!r:.60} is not a time zone, such as Europe/Berlin") from None


Column = Annotated[str | int, PlainValidator(_column)]
Columns = Annotated[str | int | list[str | int] | None, PlainValidator(_columns)]


class Table(Section):
    file: str = Field(min_length=1)
    sheet: str | None = None
    path: str | None = Field(default=None, min_length=1)
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None
    header: Annotated[int | bool | None, PlainValidator(_header)] = None
    where: Annotated[dict[str, str | float] | None, PlainValidator(_where)] = None
    factor: float = Field(default=1.0, ge=-LARGEST, le=LARGEST)


class SeriesFile(Table):
    column: Columns = None
    unit: Annotated[str | None, PlainValidator(_unit)] = None
    missing: Annotated[
        list[str | float] | None,
        PlainValidator(lambda v: _scalars(v if isinstance(v, list) else [v])),
    ] = None
    interpolate: int = Field(default=0, ge=0, le=100_000)
    date_column: Columns = None
    date_format: str | None = Field(default=None, min_length=1)
    dates: Literal["day-first", "month-first", "year-first", "none"] | None = None
    stamps: Literal["start", "end"] | None = None
    timezone: Annotated[str, AfterValidator(_zone)] | None = None
    year_label: Literal["start", "end"] | None = None
    blank: Literal["none"] | None = None

    @property
    def columns(self) -> list[str | int]:
        return (
            self.column if isinstance(self.column, list) else [self.column] if self.column else []
        )


class CurveFile(Table):
    x: Column
    y: Column
    rows: bool | None = None
    unit: Annotated[str | list[str] | None, PlainValidator(_units)] = None


@dataclass(frozen=True)
class Dated:
    """A pandas series with dates, with text that should be dates, or with a unit alone."""

    index: Stamps | list[object] | None
    values: Floats
    unit: str = ""


def unit_of(series: Any) -> str:
    """What a pandas series has in its attribute `units`. A frame's may give one for each column."""
    stated = series.attrs.get("units", "")
    return str(stated.get(series.name, "") if isinstance(stated, Mapping) else stated)


def from_pandas(series: Any) -> Dated | Floats:
    """A private copy of a pandas series, so that later changes to it cannot reach a system."""
    import pandas as pd

    index, unit = series.index, unit_of(series)
    if series.dtype.kind not in "iuf" and any(
        isinstance(v, bool) or not isinstance(v, Real | None) for v in series
    ):
        return np.array(series.tolist(), dtype=object)  # For the check to say which is no number.
    values = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    if index.nlevels == 1 and index.dtype.kind in "iu":
        return Dated(None, values, unit) if unit else np.asarray(values)
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    if index.dtype.kind != "M" or index.hasnans:
        return Dated(index.tolist(), values, unit)
    if not hasattr(index, "tz"):
        index = cast("Any", pd.DatetimeIndex(index.tolist()))
    if index.tz is not None and len(index):
        # Daily stamps keep their clock time; finer ones must not jump with summer time.
        daily = (index == index.normalize()).all()
        steady = index if daily else index.tz_convert(datetime.timezone(index[0].utcoffset()))
        index = steady.tz_localize(None)
    return Dated(index.to_numpy().astype("datetime64[s]"), values, unit)


def names_a_file(given: Any) -> bool:
    return isinstance(given, Mapping) and isinstance(given.get("file"), str | os.PathLike)


def check_key_names(keys: Iterable[str]) -> None:
    for key in keys:
        one_of("key of a table", key, SeriesFile.model_fields)


def checked_keys(keys: Mapping[str, Any]) -> SeriesFile:
    """Those of a table that is named outside a system's file."""
    check_key_names(keys)
    try:
        return SeriesFile.model_validate({**keys, "file": str(Path(keys["file"]).absolute())})
    except ValidationError as error:
        faults = [
            f"{e['loc'][0]}: {e['msg'].removeprefix('Value error, ')}" for e in error.errors()
        ]
        raise InputError(faults, str(keys["file"])) from None
