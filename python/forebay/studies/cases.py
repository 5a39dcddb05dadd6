"""Scenarios as the command line states them: in a file, or as values of keys."""

import itertools
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from forebay import files
from forebay.errors import InputError, choices
from forebay.model.changes import flattened, normalised, place_of
from forebay.model.places import keys_at
from forebay.model.system import System
from forebay.rules.simulation import simulate
from forebay.studies.scenarios import MOST_CASES, Case

FORMAT = 1
_RECORDS = ("storage", "level")
_QUOTING = 'A label or a key with a space, a dot or * in it needs quotes, as in ["dry 0.8"].'


def _from_folder(value: Any, folder: Path) -> Any:
    """With each table's path taken from `folder`, and not from the system's."""
    if not isinstance(value, Mapping):
        return value
    return {
        key: str(folder / item.replace("\\", "/"))
        if key == "file" and isinstance(item, str)
        else _from_folder(item, folder)
        for key, item in value.items()
    }


def read_cases(path: Path) -> dict[str, dict[str, Any]]:
    """By label, the keys of each table in a file of scenarios."""
    try:
        document = files.read_toml(path)
    except InputError as error:
        hint = f" {_QUOTING}" if "not valid TOML" in str(error) else ""
        raise InputError(error.problems[0] + hint, error.source) from None
    if (found := document.pop("format", FORMAT)) != FORMAT:
        hint = ". Remove the quotes" if found == str(FORMAT) else ""
        raise InputError(
            f"has format {found!r}, but forebay reads format {FORMAT}{hint}", str(path)
        )
    stray = [
        key
        for key, value in document.items()
        if not isinstance(value, dict) or place_of(key)[0] == "reservoirs"
    ]
    if stray or not document:
        fault = f"{stray[0]} stands outside any case" if stray else "has no case"
        raise InputError(f'{fault}. Begin each with its label, such as ["drier"]', str(path))
    return {label: _from_folder(keys, path.absolute().parent) for label, keys in document.items()}


def _places(keys: Mapping[str, Any]) -> set[tuple[str, ...]]:
    return {normalised(*change)[0] for change in flattened(keys).items()}


def varied(
    cases: Mapping[str, dict[str, Any]], values: Mapping[str, Sequence[Any]]
) -> dict[str, dict[str, Any]]:
    """Each of the `cases`, if there are any, with every combination of the keys' `values`."""
    combined: dict[str, dict[str, Any]] = {}
    combinations = itertools.product((cases or {"": {}}).items(), *values.values())
    for (label, keys), *chosen in itertools.islice(combinations, MOST_CASES + 1):
        own = dict(zip(values, chosen, strict=True))
        twice = _places(keys) & _places(own)
        if twice:
            raise InputError(f"{'.'.join(min(twice))} is both varied and set by the case {label}")
        parts = [str(v) if len(own) == 1 and not label else f"{k} = {v}" for k, v in own.items()]
        combined[", ".join(filter(None, [label, *parts]))] = keys | own
    return combined


def as_case(system: System, keys: Mapping[str, Any]) -> Case:
    """Keys of the system are changes. With `storage` or `level`, the case is as observed."""
    changes = flattened({key: value for key, value in keys.items() if key not in _RECORDS})
    known = [*keys_at(()), *_RECORDS]
    if unknown := [place[0] for place in changes if place[0] not in known]:
        return InputError(f"unknown key '{unknown[0]}'. {choices(unknown[0], known)} {_QUOTING}")
    if not (record := {key: keys[key] for key in _RECORDS if key in keys}):
        return changes
    try:
        return simulate(system.replace(changes), **record)
    except InputError as error:
        return error
