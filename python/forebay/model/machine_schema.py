"""The keys of a plant and of a pump."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, model_validator

from forebay.model import values
from forebay.model.values import (
    NO_LIMIT,
    Holds,
    Meaning,
    NotNegative,
    Number,
    Positive,
    Series,
    Table,
    UpperSeries,
    exactly_one,
)
from forebay.tables.sources import CurveFile, Section, SeriesFile

Price = Annotated[Series, Meaning("number", signed=True, default=1.0)]

_SHARE: TypeAdapter[float] = TypeAdapter(Annotated[Positive, Field(le=1)])
_POSITIVE: TypeAdapter[float] = TypeAdapter(Positive)
_NOT_NEGATIVE: TypeAdapter[float] = TypeAdapter(NotNegative)


@dataclass(frozen=True)
class EfficiencyTable:
    of: Literal["head", "flow"]
    table: values.Points | CurveFile


def _efficiency(value: object) -> float | EfficiencyTable:
    if not isinstance(value, Mapping | list):
        return _SHARE.validate_python(value)
    if isinstance(value, list) or "polynomial" in value:
        raise ValueError("must be a share, or a table such as { points = [[head, share], ..] }")
    of, rest = values.split_off_argument(value, "head", "flow")
    return EfficiencyTable("flow" if of == "flow" else "head", values.checked_table(rest))


def _capacity(value: object) -> object:
    if isinstance(value, Mapping | list | np.ndarray):
        raise ValueError(
            "must be one number. For the most MW by the head, add capacity_curve; "
            "for the most in each period, add available"
        )
    return value


def _head(value: object) -> values.SeriesValue:
    series = values.checked_series(value)
    return _POSITIVE.validate_python(series) if isinstance(series, float) else series


def _tailwater(value: object) -> values.SeriesValue | values.CurveValue:
    if isinstance(value, str) and not value[-1:].isdigit():
        raise ValueError(
            f"must be a level, a series or a curve of the river outflow, not {value!r:.60}. "
            "Another reservoir cannot be a tailwater: give its usual level instead"
        )
    if isinstance(value, list | np.ndarray) and len(value) and np.ndim(value[0]):
        raise ValueError("must say that these pairs are a curve: { points = [..] }")
    is_series = not isinstance(value, Mapping) or value.keys() & {"monthly", "daily", "column"}
    return values.checked_series(value) if is_series else values.checked_curve(value)


def _head_loss(value: object) -> values.CurveValue:
    curve = values.checked_curve(value)
    return _NOT_NEGATIVE.validate_python(curve) if isinstance(curve, float) else curve


_TAILWATERS = Holds(
    values.Polynomial, values.Points, CurveFile, values.Monthly, values.Daily, SeriesFile
)


class Plant(Section):
    capacity: Annotated[Number, Field(ge=1e-9), BeforeValidator(_capacity)]
    capacity_curve: Table = None
    available: Annotated[UpperSeries, Meaning("power", default=math.inf, blank=NO_LIMIT)] = None
    coefficient: Positive | None = None
    efficiency: Annotated[Any, PlainValidator(_efficiency), Holds(values.Points, CurveFile)] = None
    power: Table = None
    head: Annotated[
        Any,
        PlainValidator(_head),
        Holds(values.Monthly, values.Daily, SeriesFile),
        Meaning("level", is_mean=True),
    ] = None
    tailwater: Annotated[
        Any, PlainValidator(_tailwater), _TAILWATERS, Meaning("level", is_mean=True, signed=True)
    ] = None
    head_loss: Annotated[
        Any, PlainValidator(_head_loss), Holds(values.Polynomial, values.Points, CurveFile)
    ] = 0.0
    plant_factor: Annotated[Number, Field(ge=1e-6, le=1)] = 1.0
    min_head: NotNegative | None = None
    max_head: Positive | None = None
    price: Price = None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        if self.power is not None:
            others = {"capacity", "available", "power", "plant_factor", "price"}
            if needless := sorted(self.model_fields_set - others):
                raise ValueError(
                    f"power stands for the efficiency and the head, so it takes no {needless[0]}"
                )
            return self
        exactly_one(self, "coefficient", "efficiency")
        exactly_one(self, "head", "tailwater")
        if self.max_head is not None and (self.min_head or 0) > self.max_head:
            raise ValueError(f"min_head ({self.min_head:g}) is above max_head ({self.max_head:g})")
        return self


class Pump(Section):
    capacity: Annotated[Number, Field(ge=1e-9)]
    efficiency: Annotated[Number, Field(ge=1e-3, le=1)]
    head: Positive | None = None
    head_loss: NotNegative = 0.0
    price: Price = None
