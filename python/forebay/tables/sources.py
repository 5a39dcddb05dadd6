"""Where a series or curve comes from: the keys that name a table, or a pandas series."""

import datetime
from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal

import numpy as np
from pydantic import BaseModel, ConfigDict, Field

from forebay.arrays import Floats
from forebay.horizon import Stamps


class Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)


class _Table(Section):
    file: str = Field(min_length=1)
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    encoding: str | None = None


class SeriesFile(_Table):
    column: str = Field(min_length=1)
    date_column: str | None = None
    dates: Literal["day-first", "month-first", "year-first", "none"] | None = None
    stamps: Literal["start", "end"] | None = None


class CurveFile(_Table):
    x: str = Field(min_length=1)
    y: str = Field(min_length=1)


@dataclass(frozen=True)
class Dated:
    """A pandas series with dates, or with text that should be dates."""

    index: Stamps | list[object]
    values: Floats


def from_pandas(series: Any) -> Dated | Floats:
    """A private copy of a pandas series, so that later changes to it cannot reach a system."""
    index = series.index
    if series.dtype.kind not in "iuf" and any(
        isinstance(v, bool) or not isinstance(v, Real | None) for v in series
    ):
        return np.array(series.tolist(), dtype=object)  # For the check to say which is no number.
    values = series.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
    if index.nlevels == 1 and index.dtype.kind in "iu":
        return np.asarray(values)
    index = index.to_timestamp() if hasattr(index, "to_timestamp") else index
    if index.dtype.kind != "M" or index.hasnans:
        return Dated(index.tolist(), values)
    if index.tz is not None and len(index):
        # Daily stamps keep their clock time; finer ones must not jump with summer time.
        daily = (index == index.normalize()).all()
        steady = index if daily else index.tz_convert(datetime.timezone(index[0].utcoffset()))
        index = steady.tz_localize(None)
    return Dated(index.to_numpy().astype("datetime64[s]"), values)
