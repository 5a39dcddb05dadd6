"""The keys of a system file, and the messages for mistakes in them."""

import datetime
import json
import re
from collections.abc import Iterable, Mapping
from typing import Annotated, Any, Literal, Self

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from forebay import units
from forebay.errors import choices
from forebay.horizon import step_seconds
from forebay.model import values
from forebay.model.term_schema import Term
from forebay.model.values import (
    Curve,
    FlowCurve,
    Name,
    NotNegative,
    Number,
    Positive,
    Series,
    UpperSeries,
    among,
)
from forebay.tables import sources
from forebay.tables.sources import Section

FORMAT = 1
MOST_PERIODS = 1_000_000
MOST_RESERVOIRS = 2_000
MOST_TERMS = 2_000
MOST_SITE_PERIODS = 20_000_000
SERIES_KEYS = {"inflow", "evaporation", "min", "max", "benefit", "demand", "price", "firm_power"}
SERIES_KEYS |= {"max_rise", "max_fall", "max_power", "target", "factor"}


def _step(step: str) -> str:
    step_seconds(step)
    return step


def _moment(value: object) -> datetime.datetime:
    try:
        text = value.isoformat() if isinstance(value, datetime.date) else value
        moment = datetime.datetime.fromisoformat(text)  # type: ignore[arg-type]
    except (TypeError, ValueError):
        raise ValueError(f"must be a date such as 2020-01-31, not {value!r:.60}") from None
    if moment.tzinfo is not None:
        raise ValueError("must have no time zone: give it as the tables' clock shows it")
    return moment


def _format(value: object) -> object:
    if value != FORMAT or isinstance(value, bool):
        raise ValueError(f"is {value!r:.60}, but this version of forebay reads format {FORMAT}")
    return FORMAT


class Time(Section):
    periods: int = Field(ge=1, le=MOST_PERIODS)
    step: Annotated[str, AfterValidator(_step)] | None = None
    start: Annotated[datetime.datetime, BeforeValidator(_moment)] | None = None


class Units(Section):
    volume: Annotated[str, among(units.VOLUMES, "a unit of volume")]
    flow: Annotated[str, among(units.FLOWS, "a unit of flow")]
    level: Annotated[str, among(units.LEVELS, "a unit of level")] = "m"
    area: Annotated[str, among(units.AREAS, "a unit of area")] = "km2"
    evaporation: Annotated[str, among(units.DEPTHS, "a unit of evaporation")] = "mm"


def _terms(value: object) -> object:
    items = value if isinstance(value, list) else [value]
    return [{"term": item} if isinstance(item, str) else item for item in items]


Terms = Annotated[list[Term], BeforeValidator(_terms), Field(min_length=1, max_length=MOST_TERMS)]


def _exactly_one(section: Section, first: str, second: str) -> None:
    if (getattr(section, first) is None) == (getattr(section, second) is None):
        raise ValueError(f"needs either {first} or {second}, and not both")


class Objective(Section):
    maximize: Terms | None = None
    minimize: Terms | None = None

    @model_validator(mode="after")
    def _one_sense(self) -> Self:
        _exactly_one(self, "maximize", "minimize")
        return self


class Constraints(Section):
    firm_power: Series = None
    max_power: UpperSeries = None


_SHARE: TypeAdapter[float] = TypeAdapter(Annotated[Positive, Field(le=1)])


def _efficiency(value: object) -> values.CurveValue:
    if not isinstance(value, Mapping | list):
        return _SHARE.validate_python(value)
    if isinstance(value, list) or "polynomial" in value:
        raise ValueError("must be a share, or a table such as { points = [[head, share], ..] }")
    return values.checked_curve(value)


class Plant(Section):
    capacity: Annotated[Number, Field(ge=1e-9)]
    coefficient: Positive | None = None
    efficiency: Annotated[Any, PlainValidator(_efficiency)] = None
    head: Positive | None = None
    tailwater: Curve = None
    head_loss: NotNegative = 0.0
    plant_factor: Annotated[Number, Field(ge=1e-6, le=1)] = 1.0
    min_head: NotNegative | None = None
    max_head: Positive | None = None
    price: Series = None

    @model_validator(mode="after")
    def _one_of_each(self) -> Self:
        _exactly_one(self, "coefficient", "efficiency")
        _exactly_one(self, "head", "tailwater")
        if self.max_head is not None and (self.min_head or 0) > self.max_head:
            raise ValueError(f"min_head ({self.min_head:g}) is above max_head ({self.max_head:g})")
        return self


class Pump(Section):
    capacity: Annotated[Number, Field(ge=1e-9)]
    efficiency: Annotated[Number, Field(ge=1e-3, le=1)]
    head: Positive | None = None
    head_loss: NotNegative = 0.0
    price: Series = None


class Ramps(Section):
    max_rise: UpperSeries = None
    max_fall: UpperSeries = None


class Range(Ramps):
    min: Series = None
    max: UpperSeries = None
    min_curve: FlowCurve = None
    max_curve: FlowCurve = None
    initial: NotNegative | None = None


class Outlet(Range):
    to: str | None = None
    benefit: Series = None
    demand: Series = None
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
    min: Series = None
    max: Series
    final: Number | None = None
    final_min: Number | None = None

    @model_validator(mode="after")
    def _one_ending(self) -> Self:
        if self.final is not None and self.final_min is not None:
            raise ValueError("takes final or final_min, not both")
        return self


def _storage(value: object) -> Ramps:
    """Beside `storage`, `level` may hold ramps alone, and the other way round."""
    only_ramps = isinstance(value, Mapping) and value and value.keys() <= Ramps.model_fields.keys()
    return (Ramps if only_ramps else Storage).model_validate(value)


_FLOW: TypeAdapter[float] = TypeAdapter(NotNegative)


def _in_transit(value: object) -> object:
    if isinstance(value, str) and value != "cyclic":
        raise ValueError(f'must be a flow or "cyclic", not {value!r:.60}')
    return value if isinstance(value, str) else _FLOW.validate_python(value)


class Reservoir(Section):
    inflow: Series = None
    downstream: str | None = None
    delay: Annotated[NotNegative, Field(le=MOST_PERIODS)] = 0.0
    routing: values.Shares = None
    in_transit: Annotated[Any, PlainValidator(_in_transit)] = 0.0
    storage: Annotated[Ramps | None, PlainValidator(_storage)] = None
    level: Annotated[Ramps | None, PlainValidator(_storage)] = None
    level_curve: Curve = None
    area_curve: Curve = None
    evaporation: Series = None
    spillway: bool = True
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
    constraints: Constraints = Constraints()
    reservoirs: dict[Name, Reservoir] = Field(min_length=1, max_length=MOST_RESERVOIRS)


Place = tuple[str | int, ...]

_SECTIONS: dict[str, list[type[Section]]] = {
    "time": [Time],
    "units": [Units],
    "objective": [Objective],
    "constraints": [Constraints],
    "storage": [Storage],
    "level": [Storage],
    "outflow": [Range],
    "plant": [Plant],
    "pump": [Pump],
    "efficiency": [values.Points, sources.CurveFile],
    **{
        key: [values.Polynomial, values.Points, sources.CurveFile]
        for key in ("level_curve", "area_curve", "tailwater", "curve", "min_curve", "max_curve")
    },
}
_MESSAGES = {
    "missing": "is missing",
    "model_type": "must be a table of keys",
    "dict_type": "must be a table of keys",
    "too_short": "must not be empty",
    "int_type": "must be a whole number",
    "string_type": "must be text in quotes",
    "bool_type": "must be true or false",
}


def key_path(place: Iterable[str | int]) -> str:
    """A place in a document as it would be written in TOML."""

    def step(key: str | int) -> str:
        if isinstance(key, int):
            return f"[{key + 1}]"
        return "." + (key if re.fullmatch(r"[\w-]+", key) else json.dumps(key, ensure_ascii=False))

    return "".join(step(key) for key in place if key != "[key]").removeprefix(".")


def keys_at(place: Place) -> list[str]:
    sections: list[type[Section]]
    if not place:
        sections = [Document]
    elif isinstance(place[-1], int):
        sections = [Term]
    elif place[0] == "reservoirs" and len(place) == 2:
        sections = [Reservoir]
    elif place[2:3] == ("outlets",) and len(place) == 4:
        sections = [Outlet]
    else:
        sections = _SECTIONS.get(place[-1], [values.Monthly, values.Daily, sources.SeriesFile])
    return [key for section in sections for key in section.model_fields]


def _explain(error: Mapping[str, Any]) -> str:
    place, kind = error["loc"], error["type"]
    if kind == "extra_forbidden":
        message = f"unknown key. {choices(place[-1], keys_at(place[:-1]), 'Keys here')}"
    elif kind == "value_error":
        message = str(error["ctx"]["error"])
    elif kind == "too_long":
        message = f"has more than the limit of {error['ctx']['max_length']:,} entries"
    else:
        message = _MESSAGES.get(kind, error["msg"].replace("Input should", "must"))
        if kind not in ("missing", "too_short"):
            message += f", not {error['input']!r:.60}"
    return f"{key_path(place)}: {message}"


def _without(document: Mapping[str, Any], place: Place) -> dict[str, Any]:
    first = str(place[0])
    if len(place) == 1:
        return {key: value for key, value in document.items() if key != first}
    return {**document, first: _without(document[first], place[1:])}


def validate(source: Mapping[str, Any]) -> tuple[Document | None, list[str]]:
    """The document and its mistakes. If those lie in reservoirs or are stray keys, the rest of
    the document is still returned, so that the checks that follow can add theirs."""
    try:
        return Document.model_validate(source), []
    except ValidationError as failure:
        errors = failure.errors(include_url=False)
    problems = [_explain(error) for error in errors]
    try:
        stubs: dict[Any, Any] = {
            e["loc"][1]: {} for e in errors if e["loc"][0] == "reservoirs" and e["loc"][1:]
        }
        for error in errors:
            if error["type"] == "extra_forbidden":
                source = _without(source, error["loc"])
        try:
            return Document.model_validate(source), problems
        except ValidationError:
            rest = {**source, "reservoirs": {**source["reservoirs"], **stubs}}
            return Document.model_validate(rest), problems
    except (ValidationError, KeyError, TypeError):
        return None, problems
