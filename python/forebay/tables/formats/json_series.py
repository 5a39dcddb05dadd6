"""The series in a JSON document: lists of records, of rows, or of equally long columns."""

import datetime
import json
import re
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from forebay.errors import InputError, choices
from forebay.tables.dates import looks_like_date
from forebay.tables.described import Description, Series, cell_of, check_cells

_LONGEST_KEY = 1000
_MOST_LABELS = 100
_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)

_Path = tuple[str | int, ...]
_Record = dict[str, Any]


@dataclass(frozen=True)
class _List:
    path: _Path
    records: list[_Record]
    owners: tuple[_Record, ...]
    """The objects that it lies within, from the outermost on."""

    @property
    def is_dated(self) -> bool:
        first_cells = (cell for record in self.records[:2] for cell in record.values())
        return any(looks_like_date(cell) or _since_1970(cell) for cell in first_cells)

    @property
    def kind(self) -> _Path:
        """Lists of one kind differ only in their places within outer lists."""
        return tuple(step for step in self.path if isinstance(step, str))

    @property
    def labels(self) -> _Record:
        """The single values around it, by their keys. Of two with one key, the nearer counts."""
        found: _Record = {}
        for owner in self.owners:
            beside = {key: value for key, value in owner.items() if key not in self.path}
            found |= dict(_flat(beside, is_label=True))
        return found


def _since_1970(cell: object) -> datetime.datetime | None:
    """Whole minutes from 1973 to 2100, counted in milliseconds."""
    if type(cell) is not int or not 1e11 < cell < 4.1e12 or cell % 60_000:
        return None
    return _EPOCH + datetime.timedelta(milliseconds=cell)


def _flat(
    record: _Record, prefix: str = "", is_label: bool = False
) -> Iterator[tuple[str, object]]:
    for key, value in record.items():
        if len(prefix) + len(key) > _LONGEST_KEY:
            raise InputError(f"has a key that is longer than the limit of {_LONGEST_KEY:,} letters")
        if is_label and isinstance(value, list) and len(value) == 1:
            value = value[0]
        if isinstance(value, dict):
            yield from _flat(value, f"{prefix}{key}.", is_label)
        elif not isinstance(value, list):
            yield prefix + key, value
        elif not is_label:
            yield prefix + key, " ".join(map(str, value))


def _are(kind: type | tuple[type, ...], value: object) -> bool:
    return isinstance(value, list) and bool(value) and all(isinstance(own, kind) for own in value)


def _alternates(cells: list[object]) -> bool:
    """Whether a list is a date, its value, the next date, and so on."""
    return len(cells) % 2 == 0 and list(map(looks_like_date, cells[:4])) == [True, False] * 2


def _lists_in(value: Any, path: _Path = (), owners: tuple[_Record, ...] = ()) -> Iterator[_List]:
    if _are(dict, value):
        within = list(_lists_in(value[0]))
        if not any(own.is_dated for own in within):
            found = _List(path, [dict(_flat(record)) for record in value], owners)
            if found.is_dated or not any(_are(dict, own) for own in value[0].values()):
                yield found
                return
    if _are(list, value) and not any(_are((dict, list), row) for row in value[:2]):
        has_header = _are(str, value[0]) and not any(map(looks_like_date, value[0]))
        titles = value[0] if has_header and len(value) > 1 and not _are(str, value[1]) else []
        names = [*titles, *(f"column {k + 1}" for k in range(len(titles), max(map(len, value))))]
        yield _List(
            path, [dict(zip(names, row, strict=False)) for row in value[bool(titles) :]], owners
        )
    elif isinstance(value, list):
        for place, item in enumerate(value):
            yield from _lists_in(item, (*path, place), owners)
    elif isinstance(value, dict):
        lists = {
            key: own
            for key, own in value.items()
            if isinstance(own, list) and own and not isinstance(own[0], dict | list)
        }
        if len(lists) == 1 and _alternates(cells := next(iter(lists.values()))):
            lists = {"date": cells[::2], next(iter(lists)): cells[1::2]}
        if len({len(column) for column in lists.values()}) == 1:
            rows = zip(*lists.values(), strict=True)
            yield _List(
                path, [dict(zip(lists, row, strict=True)) for row in rows], (*owners, value)
            )
        for key, item in value.items():
            if key not in lists:
                yield from _lists_in(item, (*path, key), (*owners, value))


def _written(path: _Path) -> str:
    return ".".join(map(str, path))


def _at_path(lists: list[_List], path: str) -> list[_List]:
    pattern = re.compile("[^.]*".join(map(re.escape, path.split("*")[:9])) + r"(\..*)?")
    if not (found := [own for own in lists if pattern.fullmatch(_written(own.path))]):
        known = [_written(own.path) for own in lists if own.path][:50]
        raise InputError(f"has no series at the path '{path}'. {choices(path, known, 'Its paths')}")
    return found


def _chosen(lists: list[_List], takes_all: bool) -> tuple[list[_List], list[str]]:
    """The longest kind of list, and a doubt if another could be meant."""
    candidates = [own for own in lists if own.is_dated] or lists
    kinds: dict[_Path, list[_List]] = {}
    for own in candidates:
        kinds.setdefault(own.kind, []).append(own)
    longest = max(kinds.values(), key=lambda own: sum(len(one.records) for one in own))
    header = list(longest[0].records[0])
    alike = [own for own in candidates if list(own.records[0]) == header]
    if takes_all:
        return alike, []
    rivals = [own[0] for own in kinds.values() if own is not longest and len(own[0].records) > 1]
    if not rivals:
        return longest, []
    others = ", ".join(_written(own.path) for own in rivals[:6]) + ", ..." * (len(rivals) > 6)
    steps = zip(*(own.path for own in alike), strict=False)
    every = ".".join(str(step[0]) if len(set(step)) == 1 else "*" for step in steps)
    own_path = _written(longest[0].path) if len(longest) == 1 else every
    doubt = f"it holds several lists, and the longest was read. The others are at {others}."
    if len(alike) > len(longest):
        doubt += f' For all of them, as members or sites, set path = "{every}".'
    return longest, [f'{doubt} For this one alone, set path = "{own_path}".']


def _units(labels: _Record) -> dict[str, str]:
    return {
        k: own for k, own in labels.items() if "unit" in k.lower() and isinstance(own, str) and own
    }


def _units_by_key(
    units: dict[str, str], records: list[_Record]
) -> tuple[dict[str, str], list[str]]:
    """The units that belong to one key of the records, and the others. One unit is for the only key
    that holds numbers."""
    ends = {place.rpartition(".")[2]: unit for place, unit in units.items()}
    by_key = {key: unit for key, unit in ends.items() if key in records[0] and "unit" not in key}
    others = [unit for unit in dict.fromkeys(units.values()) if unit not in by_key.values()]
    cells = (entry for record in records[:20] for entry in record.items())
    numeric = {key for key, cell in cells if re.fullmatch(r"-?[\d.]+(e[+-]?\d+)?", str(cell))}
    if len(others) == 1 and len(numeric) == 1 and not numeric & by_key.keys():
        return by_key | {numeric.pop(): others[0]}, []
    return by_key, others


def _labels_of_each(series: list[_List]) -> list[tuple[_Record, _Record]]:
    """The columns that tell the series apart: one before their own, and the others after."""
    if len(series) == 1:
        return [({}, {})]
    labels = [own.labels for own in series]
    keys = [key for key in labels[0] if len({str(own.get(key)) for own in labels}) > 1]
    keys = [key for key in keys if key not in _units(labels[0])][:_MOST_LABELS]
    units = [", ".join(dict.fromkeys(_units(own).values())) for own in labels]
    steps = [
        step for step in zip(*(own.path for own in series), strict=False) if len(set(step)) > 1
    ]
    is_keyed = len({own.kind for own in series}) > 1
    found = []
    for place, own in enumerate(labels):
        name = _written(tuple(step[place] for step in steps)) if is_keyed else f"series {place + 1}"
        after = {key: own.get(key) for key in keys}
        found.append(
            ({"series": name}, after | ({"unit": units[place]} if len(set(units)) > 1 else {}))
        )
    return found


def read_json(text: str, path: str | None) -> Series:
    try:
        lists = list(_lists_in(json.loads(text)))
        if not lists:
            raise InputError("is JSON, but holds no list of records")
        series, doubts = _chosen(_at_path(lists, path) if path else lists, "*" in (path or ""))
        labels, units = _labels_of_each(series), _units(series[0].labels)
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(f"is not valid JSON: {error}") from None
    keys = list(dict.fromkeys(key for own in series for record in own.records for key in record))
    before, after = labels[0][0], [key for key in labels[0][1] if key not in keys]
    header = [*before, *keys, *after]
    check_cells(len(header) * sum(len(own.records) for own in series))
    times = [
        key for key in keys if all(_since_1970(own.get(key)) for own in series[0].records[:20])
    ]
    rows = []
    for own, (name, others) in zip(series, labels, strict=True):
        last = [cell_of(others.get(key)) for key in after]
        for record in own.records:
            record |= {key: _since_1970(record.get(key)) or record.get(key) for key in times}
            rows.append((*name.values(), *(cell_of(record.get(key)) for key in keys), *last))
    by_key, for_any = _units_by_key({} if "unit" in after else units, series[0].records)
    values = range(len(before), len(before) + len(keys))
    description = Description(
        values=values if len(series) > 1 else None,
        units={header.index(key): unit for key, unit in by_key.items()},
        member=0 if len({own.kind for own in series}) > 1 else None,
    )
    notes = [f"units: {', '.join(for_any)}"] if for_any else []
    return Series(header, rows, description, notes, doubts)
