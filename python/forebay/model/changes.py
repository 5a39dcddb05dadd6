"""Changing the keys of a document. Nothing is changed in place."""

import os
import re
import tomllib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from difflib import get_close_matches
from typing import Any

import numpy as np

from forebay.arguments import real
from forebay.arrays import LARGEST
from forebay.errors import InputError, InputWarning, choices
from forebay.model.places import Place, key_path, keys_at
from forebay.model.values import NONE
from forebay.tables import sources
from forebay.tables.foreign import as_series

EVERY = "*"
_WHOLE_VALUES = {"times", "file", "monthly", "daily", "points", "polynomial"}
"""A table with one of these keys is one value, and not a section of further keys."""


def private(value: Any, depth: int = 0) -> Any:
    """A copy that shares nothing changeable with the caller's objects. None leaves a key out."""
    if depth > 10:
        return "(nested too deeply)"
    value = as_series(value)
    if isinstance(value, Mapping):
        return {key: private(item, depth + 1) for key, item in value.items() if item is not None}
    if isinstance(value, list | tuple | range):
        flat = set(map(type, value)) <= {int, float}
        return list(value) if flat else [private(item, depth + 1) for item in value]
    if isinstance(value, np.datetime64):
        return str(value)
    if isinstance(value, np.ma.MaskedArray):
        return np.ma.filled(value.astype(np.float64), np.nan)
    if isinstance(value, np.ndarray | np.generic):
        return value.copy() if value.ndim else value.item()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    is_pandas_series = hasattr(value, "to_numpy") and hasattr(value, "index") and value.ndim == 1
    return sources.from_pandas(value) if is_pandas_series else value


def changed(document: Any, place: Sequence[str | int], value: Any) -> Any:
    if not place:
        return value
    key, rest = place[0], place[1:]
    if isinstance(key, int):
        # A lone term need not be in a list.
        if not isinstance(document, list):
            return changed(document, rest, value)
        items = (changed(own, rest, value) if k == key else own for k, own in enumerate(document))
        return [item for item in items if item is not None]
    copy = dict(document) if isinstance(document, Mapping) else {}
    copy[key] = changed(copy.get(key), rest, value)
    if copy[key] is None:
        del copy[key]
    return copy


def place_of(key: object) -> tuple[str, ...]:
    if isinstance(key, tuple) and key and all(isinstance(part, str) for part in key):
        return key
    if not isinstance(key, str):
        raise InputError(f"a key to replace must be text or a tuple of names, not {key!r}")
    # Errors write the second term as maximize[2], and likewise for a total or a part of a sum.
    key = re.sub(r"(^objective\.m\w+|\.total|\.parts)\[(\d+)\]", r"\1.\2", key)
    quoted = re.sub(r"(?<![^.])\*(?![^.])", '"*"', key)
    try:
        nested, place = tomllib.loads(f"{quoted} = 0"), []
    except tomllib.TOMLDecodeError:
        return tuple(key.split("."))
    while isinstance(nested, dict):
        place.append(next(iter(nested)))
        nested = nested[place[-1]]
    return tuple(place)


def normalised(key: object, value: Any) -> tuple[tuple[str, ...], Any]:
    """The place and the value of a change. `KEY.times = 0.8` is short for `KEY = {times = 0.8}`."""
    place = place_of(key)
    if place[1:] and place[-1] == "times" and not isinstance(value, Mapping | None):
        return place[:-1], {"times": value}
    return place, value


def flattened(nested: Mapping[str, Any], above: tuple[str, ...] = ()) -> dict[tuple[str, ...], Any]:
    """Sections of keys as changes, each of which leaves the rest of its section as it is."""
    changes: dict[tuple[str, ...], Any] = {}
    for key, value in nested.items():
        place = (*above, key) if above else place_of(key)
        if isinstance(value, Mapping) and value == {"remove": True}:
            changes[place] = None
        elif isinstance(value, Mapping) and value and not value.keys() & _WHOLE_VALUES:
            changes |= flattened(value, place)
        else:
            changes[place] = value
    return changes


def _terms_named(terms: list[Any], key: str) -> list[int]:
    names = [term.get("name", term.get("term")) for term in terms]
    found = [k for k, name in enumerate(names) if key in (EVERY, name, str(k + 1))]
    if not found:
        raise InputError(f"there is no term '{key}'. {choices(key, map(str, names), 'Terms')}")
    return found


def _entries_numbered(entries: list[Any], key: str, place: Place) -> list[int]:
    found = [k for k in range(len(entries)) if key in (EVERY, str(k + 1))]
    if not found:
        raise InputError(
            f"{key_path(place)} is a list. Choose from it by a number from 1 to {len(entries)}, "
            f"or by {EVERY}, and not by '{key}'"
        )
    return found


def _matches(section: Any, keys: Sequence[str], above: Place = ()) -> Iterator[tuple[Place, Any]]:
    """The places that `keys` stand for, each with its present value or None."""
    if not keys:
        yield above, section
        return
    key, rest = keys[0], keys[1:]
    if isinstance(section, list) and above[:1] == ("objective",) and len(above) == 2:
        for k in _terms_named(section, key):
            yield from _matches(section[k], rest, (*above, k))
        return
    if isinstance(section, list) and above[-1:] in (("total",), ("parts",)):
        for k in _entries_numbered(section, key, above):
            yield from _matches(section[k], rest, (*above, k))
        return
    section = section if isinstance(section, Mapping) else {}
    if key == EVERY and key not in section:
        for name, own in section.items():
            # A site without a storage or a plant is not given a part of one.
            if not rest or any(found is not None for _, found in _matches(own, rest[:-1])):
                yield from _matches(own, rest, (*above, name))
    elif above == ("reservoirs",) and rest and key not in section:
        raise InputError(f"there is no reservoir '{key}'. {choices(key, section, 'Reservoirs')}")
    elif above == ("sums",) and rest[:1] not in ((), ("parts",)) and key not in section:
        raise InputError(f"there is no sum '{key}'. {choices(key, section, 'Sums')}")
    else:
        yield from _matches(section.get(key), rest, (*above, key))


def _scaled(value: Any, factor: float, place: Place) -> Any:
    if isinstance(value, sources.Dated):
        return replace(value, values=value.values * factor)
    if isinstance(value, Mapping) and "file" in value:
        return {**value, "factor": value.get("factor", 1.0) * factor}
    if isinstance(value, Mapping) and "points" in value:
        return {**value, "points": (np.array(value["points"]) * [1, factor]).tolist()}
    if isinstance(value, Mapping) and (kinds := value.keys() & _WHOLE_VALUES):
        return {**value, **{kind: _scaled(value[kind], factor, place) for kind in kinds}}
    if isinstance(value, list) and NONE in value:
        return [own if own == NONE else _scaled(own, factor, place) for own in value]
    if np.asarray(value).dtype.kind not in "iuf":
        raise InputError(f"{key_path(place)}: times needs a number, a series or a curve")
    # No limit stays no limit.
    return (np.array(value) * np.where(np.isinf(value), 1.0, factor)).tolist()


def _with_terms_listed(document: dict[str, Any], place: Sequence[str]) -> dict[str, Any]:
    """The terms as a list of tables, if `place` names one of them."""
    terms = document.get("objective", {}).get(place[1]) if place[2:] else None
    is_own_key = isinstance(terms, Mapping) and not place[3:]
    if place[0] != "objective" or terms is None or is_own_key:
        return document
    listed = terms if isinstance(terms, list) else [terms]
    tables = [{"term": term} if isinstance(term, str) else term for term in listed]
    return dict(changed(document, place[:2], tables))


def _doubt(document: dict[str, Any], place: Place, old: Any, value: Any) -> str | None:
    """A change that is allowed, but more likely a slip of the pen."""
    if value is None and old is None and place[-1] not in (known := keys_at(place[:-1])):
        return f"there is no such key to remove. {choices(place[-1], known, 'Keys here')}"
    if place[:1] == ("reservoirs",) and place[2:3] == ("outlets",) and place[4:]:
        outlets = document["reservoirs"][place[1]].get("outlets", {})
        if place[3] not in outlets and (close := get_close_matches(str(place[3]), outlets, 1, 0.7)):
            return f"this adds a new outlet, '{place[3]}'. Did you mean '{close[0]}'?"
    return None


def _with_change(document: dict[str, Any], keys: tuple[str, ...], value: Any) -> dict[str, Any]:
    document = _with_terms_listed(document, keys)
    found = list(_matches(document, keys))
    factor = None
    if isinstance(value, Mapping) and "times" in value:
        if len(value) > 1:
            raise InputError(f"{'.'.join(keys)}: times takes no other key beside it")
        factor = real(f"{'.'.join(keys)}: times", value["times"], 0, LARGEST)
        found = [(at, 1.0 if old is None and at[-1] == "weight" else old) for at, old in found]
        found = [(at, old) for at, old in found if old is not None]
    if not found:
        raise InputError(f"{'.'.join(keys)}: the system has no such key")
    # From the last on, since removing a term moves those after it.
    for place, old in reversed(found):
        if doubt := _doubt(document, place, old, value):
            warnings.warn(f"{key_path(place)}: {doubt}", InputWarning, stacklevel=5)
        new = private(value) if factor is None else _scaled(old, factor, place)
        document = changed(document, place, new)
    return document


def with_changes(document: dict[str, Any], changes: Mapping[Any, Any]) -> dict[str, Any]:
    """The arguments are those of `System.replace`."""
    if not isinstance(changes, Mapping):
        raise InputError(f"changes must map keys to their new values, not {changes!r:.60}")
    for key, value in changes.items():
        document = _with_change(document, *normalised(key, value))
    return document
