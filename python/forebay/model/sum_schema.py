"""The keys of a sum over sites, and of a total over time."""

import datetime
import math
import re
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import Field, PlainValidator, TypeAdapter, model_validator

from forebay.horizon import MOST_PERIODS, moment_of
from forebay.model.records import Kind
from forebay.model.values import Holds, Meaning, Number, Series, UpperSeries, number_or_list
from forebay.tables.sources import Section

MOST_PARTS = 10_000
MOST_TOTALS = 100


def _upper(value: object) -> object:
    return None if isinstance(value, float) and value == math.inf else number_or_list(value)


def _is_day_of_every_year(text: object) -> bool:
    if not (isinstance(text, str) and re.fullmatch(r"[0-9]{2}-[0-9]{2}", text)):
        return False
    try:
        datetime.date.fromisoformat(f"2001-{text}")
    except ValueError:
        return False
    return True


class Total(Section):
    min: Annotated[Any, PlainValidator(number_or_list)] = None
    max: Annotated[Any, PlainValidator(_upper)] = None
    per: Literal["day", "week", "month", "year", "horizon"] | None = None
    starts: Any = None
    rolling: Annotated[int, Field(ge=1, le=MOST_PERIODS)] | None = None
    before: Annotated[Any, PlainValidator(number_or_list)] = None

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        if not self.model_fields_set & {"min", "max"}:
            raise ValueError("needs a min or a max")
        if (self.per is None) == (self.rolling is None):
            raise ValueError("needs either per or rolling, and not both")
        if self.rolling and any(isinstance(own, np.ndarray) for own in (self.min, self.max)):
            raise ValueError("with rolling, min and max are each one volume, and not a list")
        self._check_before()
        self._check_starts()
        return self

    def _check_before(self) -> None:
        if self.before is None:
            return
        if self.rolling and not isinstance(self.before, np.ndarray):
            raise ValueError("with rolling, before lists the flows of the periods before the start")
        if self.per and isinstance(self.before, np.ndarray):
            raise ValueError("with per, before is one volume: what has passed in the first window")
        if np.isnan(self.before).any():
            raise ValueError("before must have a flow for each period that it goes back over")

    def _check_starts(self) -> None:
        if self.starts is None:
            return
        if self.per == "week":
            try:
                moment_of(self.starts)
            except ValueError as error:
                raise ValueError(f"starts, for weeks, {error}") from None
        elif self.per != "year":
            raise ValueError('starts is for per = "year" or "week"')
        elif not _is_day_of_every_year(self.starts):
            raise ValueError(
                'starts must be a day that every year has, as "MM-DD" such as "10-01", '
                f"not {self.starts!r:.60}"
            )


_SEVERAL: TypeAdapter[list[Total]] = TypeAdapter(
    Annotated[list[Total], Field(max_length=MOST_TOTALS)]
)


def _totals(value: object) -> Total | list[Total]:
    return (
        _SEVERAL.validate_python(value) if isinstance(value, list) else Total.model_validate(value)
    )


Totals = Annotated[Any, PlainValidator(_totals), Holds(Total)]


class NamesQuantity(Section):
    """The keys with which a term, or a part of a sum, says what it is on."""

    of: Kind | None = None
    site: str | None = None
    outlet: str | None = None

    def check_place(self, kind: Kind | None, what: str) -> None:
        if kind not in (None, "power") and self.site is None:
            raise ValueError(f"{what} of {kind} needs a site")
        if kind not in (None, "power", "release") and self.outlet is not None:
            raise ValueError(f"{kind} belongs to a site, and takes no outlet")


class Part(NamesQuantity):
    weight: Number = 1.0

    @property
    def kind(self) -> Kind:
        return self.of or "release"

    @model_validator(mode="after")
    def _names_a_quantity(self) -> Self:
        if self.of is None and self.outlet is None:
            raise ValueError(
                "needs an outlet, or of: storage, level, outflow, spill, release or power"
            )
        if 0 < abs(self.weight) < 1e-9:
            raise ValueError("its weight must be 0, or at least 1e-9 in size")
        self.check_place(self.kind, "a part")
        return self


class Sum(Section):
    parts: list[Part] = Field(min_length=1, max_length=MOST_PARTS)
    min: Annotated[Series, Meaning(signed=True, default=math.nan, blank=math.nan)] = None
    max: Annotated[UpperSeries, Meaning(signed=True, default=math.nan, blank=math.nan)] = None
    total: Totals = None

    @model_validator(mode="after")
    def _parts_are_alike(self) -> Self:
        words = {"storage": "storages", "level": "levels", "power": "power"}
        kinds = list(dict.fromkeys(words.get(part.kind, "flows") for part in self.parts))
        if len(kinds) > 1:
            raise ValueError(
                f"adds {kinds[0]} to {kinds[1]}. The parts of a sum are all flows, all storages, "
                "all levels or all power"
            )
        if self.total is not None and kinds != ["flows"]:
            raise ValueError(f"total is for a sum of flows, and this is one of {kinds[0]}")
        return self
