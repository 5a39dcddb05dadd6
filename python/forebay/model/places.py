"""Places in a document, and what the schema says of them."""

import json
import re
import typing
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from functools import cache
from typing import Any

from forebay.model.schema import Document
from forebay.model.sum_schema import Total
from forebay.model.values import Holds, Meaning
from forebay.tables.sources import Section

Place = tuple[str | int, ...]


@dataclass(frozen=True)
class _Field:
    sections: tuple[type[Section], ...] = ()
    """The tables of keys that its value may be, or be a list of."""
    is_by_name: bool = False
    """Whether it holds such tables under names of the user's, as `reservoirs` does."""
    meaning: Meaning | None = None
    """For a series."""

    def entry(self, key: str | int) -> "_Field":
        if self.is_by_name or isinstance(key, int):
            return _Field(self.sections)
        owner = next((own for own in self.sections if key in own.model_fields), None)
        return _field(owner, key) if owner else _Field()


def _sections_in(annotation: Any) -> Iterator[type[Section]]:
    if typing.get_origin(annotation):
        for argument in typing.get_args(annotation):
            yield from _sections_in(argument)
    elif isinstance(annotation, type) and issubclass(annotation, Section):
        yield annotation


@cache
def _field(section: type[Section], key: str) -> _Field:
    stated = section.model_fields[key]
    held = (own.sections for own in stated.metadata if isinstance(own, Holds))
    return _Field(
        next(held, tuple(_sections_in(stated.annotation))),
        typing.get_origin(stated.annotation) is dict,
        next((own for own in stated.metadata if isinstance(own, Meaning)), None),
    )


def meaning_of(section: type[Section], key: str) -> Meaning:
    meaning = _field(section, key).meaning
    assert meaning, f"{key} is no series"
    return meaning


def keys_at(place: Place) -> list[str]:
    """The keys that the table at `place` may have."""
    field = _Field((Document,))
    for key in place:
        field = field.entry(key)
    return [key for section in field.sections for key in section.model_fields]


def _walk(value: Any, field: _Field, place: Place) -> Iterator[tuple[Place, _Field, Any]]:
    """Each place down to the series, with its field and its value."""
    yield place, field, value
    if field.meaning or not field.sections:
        return
    if isinstance(value, Mapping | list):
        for key, item in value.items() if isinstance(value, Mapping) else enumerate(value):
            yield from _walk(item, field.entry(key), (*place, key))


def series_in(document: Mapping[str, Any]) -> dict[Place, Any]:
    """Each series of a valid document, as it is written."""
    found = _walk(document, _Field((Document,)), ())
    return {place: value for place, field, value in found if field.meaning}


def totals_in(document: Mapping[str, Any]) -> dict[Place, Mapping[str, Any]]:
    """The keys of each total of a valid document."""
    found = _walk(document, _Field((Document,)), ())
    return {
        place: value
        for place, field, value in found
        if field.sections == (Total,) and isinstance(value, Mapping)
    }


def key_path(place: Iterable[str | int]) -> str:
    """A place in a document as it would be written in TOML."""

    def step(key: str | int) -> str:
        if isinstance(key, int):
            return f"[{key + 1}]"
        return "." + (key if re.fullmatch(r"[\w-]+", key) else json.dumps(key, ensure_ascii=False))

    return "".join(step(key) for key in place if key != "[key]").removeprefix(".")
