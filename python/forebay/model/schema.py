"""The keys of a system file."""

import datetime
import math
from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    model_validator,
)

from forebay import units
from forebay.horizon import MOST_PERIODS, moment_of, step_seconds
from forebay.model import values
from forebay.model.machine_schema import Plant, Price, Pump
from forebay.model.sum_schema import Sum, Totals
from forebay.model.term_schema import Term
from forebay.model.values import (
    NO_LIMIT,
    Curve,
    FlowCurve,
    Holds,
    Meaning,
    Name,
    NotNegative,
    Number,
    Series,
    UpperSeries,
    among,
)
from forebay.tables import sources
from forebay.tables.sources import Section

FORMAT = 1
MOST_RESERVOIRS = 2_000
MOST_TERMS = 2_000
MOST_SITE_PERIODS = 20_000_000
MOST_SUMS = 2_000

_Ramp = Annotated[UpperSeries, Meaning(is_change=True, default=math.inf, blank=NO_LIMIT)]


def _step(step: str) -> str:
    step_seconds(step)
    return step


def _format(value: object) -> object:
    if value != FORMAT or isinstance(value, bool):
        raise ValueError(f"is {value!r:.60}, but this version of forebay reads format {FORMAT}")
    return FORMAT


class Time(Section):
    periods: int = Field(ge=1, le=MOST_PERIODS)
    step: Annotated[str, AfterValidator(_step)] | None = None
    start: Annotated[datetime.datetime, BeforeValidator(moment_of)] | None = None


class Units(Section):
    volume: Annotated[str, among(units.VOLUMES, "a unit of volume")]
    flow: Annotated[str, among(units.FLOWS, "a unit of flow")]
    level: Annotated[str, among(units.LEVELS, "a unit of level")] = "m"
    area: Annotated[str, among(units.AREAS, "a unit of area")] = "km2"
    evaporation: Annotated[str, among(units.DEPTHS, "a unit of evaporation")] = "mm"
    price: Annotated[str, AfterValidator(units.checked_price_unit)] = ""


def _terms(value: object) -> object:
    items = value if isinstance(value, list) else [value]
    return [{"term": item} if isinstance(item, str) else item for item in items]


Terms = Annotated[list[Term], BeforeValidator(_terms), Field(min_length=1, max_length=MOST_TERMS)]


class Objective(Section):
    maximize: Terms | None = None
    minimize: Terms | None = None

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        values.exactly_one(self, "maximize", "minimize")
        return self


class Constraints(Section):
    firm_power: Annotated[Series, Meaning("power", default=math.nan, blank=math.nan)] = None
    max_power: Annotated[UpperSeries, Meaning("power", default=math.inf, blank=NO_LIMIT)] = None


class Ramps(Section):
    max_rise: _Ramp = None
    max_fall: _Ramp = None


class Range(Ramps):
    min: Annotated[Series, Meaning("flow", blank=0.0)] = None
    max: Annotated[UpperSeries, Meaning("flow", default=math.inf, blank=NO_LIMIT)] = None
    min_curve: FlowCurve = None
    max_curve: FlowCurve = None
    initial: NotNegative | None = None
    total: Totals = None


class Outlet(Range):
    to: str | None = None
    benefit: Annotated[Series, Meaning("number", signed=True)] = None
    demand: Annotated[Series, Meaning("flow", blank=0.0)] = None
    loss: Annotated[NotNegative, Field(le=1)] = 0.0
    plant: Plant | None = None
    pump: Pump | None = None

    @model_validator(mode="after")
    def _pumps_somewhere(self) -> Self:
        if self.pump and self.plant:
            raise ValueError("takes a plant or a pump, not both. Give each an outlet of its own")
        if self.pump and self.to in (None, "outside"):
            raise ValueError("a pump needs to, the reservoir that it fills")
        return self


class Storage(Ramps):
    initial: Number
    min: Annotated[Series, Meaning("storage", blank=0.0)] = None
    max: Annotated[Series, Meaning("storage")]
    final: Number | None = None
    final_min: Number | None = None

    @model_validator(mode="after")
    def _one_ending(self) -> Self:
        if self.final is not None and self.final_min is not None:
            raise ValueError("takes final or final_min, not both")
        return self


class Level(Storage):
    min: Annotated[Series, Meaning("level", signed=True)] = None
    max: Annotated[Series, Meaning("level", signed=True)]


def _or_ramps_alone(section: type[Storage]) -> PlainValidator:
    """Beside `storage`, `level` may hold ramps alone, and the other way round."""

    def checked(value: object) -> Ramps:
        keys = value.keys() if isinstance(value, Mapping) else None
        only_ramps = keys and keys <= Ramps.model_fields.keys()
        return (Ramps if only_ramps else section).model_validate(value)

    return PlainValidator(checked)


_FLOW: TypeAdapter[float] = TypeAdapter(NotNegative)


def _in_transit(value: object) -> object:
    if isinstance(value, list | np.ndarray):
        flows = values.number_or_list(value)
        if not np.all(flows >= 0):
            raise ValueError(f"value {np.argmin(flows >= 0) + 1} must be a flow of 0 or more")
        return flows
    if isinstance(value, str | Mapping) and value != "cyclic":
        raise ValueError(f'must be a flow, a list of flows or "cyclic", not {value!r:.60}')
    return value if isinstance(value, str) else _FLOW.validate_python(value)


def _spillway(value: object) -> bool | values.StateTable:
    if isinstance(value, bool):
        return value
    if not isinstance(value, Mapping):
        raise ValueError(
            "must be true or false, or the curve of a free crest, { points = [..] }, "
            f"not {value!r:.60}"
        )
    of, rest = values.split_off_argument(value, "storage", "level")
    return values.StateTable("level" if of == "level" else "storage", values.checked_table(rest))


class Reservoir(Section):
    inflow: Annotated[Series, Meaning("flow", signed=True)] = None
    downstream: str | None = None
    delay: Annotated[NotNegative, Field(le=MOST_PERIODS)] = 0.0
    routing: values.Shares = None
    in_transit: Annotated[Any, PlainValidator(_in_transit)] = 0.0
    storage: Annotated[Ramps | None, _or_ramps_alone(Storage), Holds(Storage)] = None
    level: Annotated[Ramps | None, _or_ramps_alone(Level), Holds(Level)] = None
    level_curve: Curve = None
    area_curve: Curve = None
    evaporation: Annotated[Series, Meaning("evaporation", signed=True)] = None
    spillway: Annotated[Any, PlainValidator(_spillway), Holds(values.Points, sources.CurveFile)] = (
        True
    )
    outflow: Range | None = None
    outlets: dict[Name, Outlet] = Field(default_factory=dict)

    @model_validator(mode="after")
    def _one_way_down(self) -> Self:
        if self.delay and self.routing is not None:
            raise ValueError("takes delay or routing, not both")
        sections = [section for section in (self.storage, self.level) if section]
        if sections and not any(isinstance(section, Storage) for section in sections):
            raise ValueError("its storage or level needs initial and max")
        return self


class Document(Section):
    format: Annotated[int, BeforeValidator(_format)]
    name: str = ""
    provenance: str = ""
    data: Literal["published", "reconstructed", "illustrative"] | None = None
    time: Time
    units: Units | None = None
    objective: Objective
    price: Price = None
    constraints: Constraints = Constraints()
    reservoirs: dict[Name, Reservoir] = Field(min_length=1, max_length=MOST_RESERVOIRS)
    sums: dict[Name, Sum] = Field(default_factory=dict, max_length=MOST_SUMS)
