"""The members of an ensemble forecast, each a copy of the system with inflows of its own."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from forebay.arguments import one_of, seed_or_drawn
from forebay.errors import InputError
from forebay.model.ensembles import check_size, inflows_in, resampled, with_trace
from forebay.model.past import past_inflows
from forebay.model.resolver import Resolver
from forebay.model.system import System
from forebay.tables.cells import folded, text_of
from forebay.tables.header import opener
from forebay.tables.roles import has_role, place_of
from forebay.tables.sources import SeriesFile

Members = list[tuple[str, System]]

_MEMBER_HEADER = (
    r"(ensemble ?)?(member|trace|scenario|reali[sz]ation|ensemble)( ?(id|no|name|number))?"
)


def _member_column(columns: dict[str, list[str]], periods: int, given: str | None) -> str | None:
    """Of the `columns` that hold no inflow, the one that names the members: by its header, or else
    the one that gives each of several names a row for every period. None for a single trace."""
    if given is not None:
        return one_of("member column", given, columns)
    found = [name for name in columns if re.fullmatch(_MEMBER_HEADER, folded(name))]
    found = found or [
        name
        for name, cells in columns.items()
        if len(cells) > periods and set(Counter(cells).values()) == {periods}
    ]
    if len(found) > 1:
        raise InputError(
            f"the columns {' and '.join(found)} could each name the members. Say which with member."
        )
    return found[0] if found else None


def _in_file(system: System, path: Path, member: str | None) -> Iterator[tuple[str, Any]]:
    inflows, open_sheet = inflows_in(system, path), opener()
    sheet = open_sheet(path.absolute(), next(iter(inflows)))
    # Years with months are dates. Years alone may well name the members.
    dates = ("month", "day", "year")[: 2 if place_of(sheet, "month") is None else 3]
    columns = {
        sheet.key(k).strip('"'): list(map(text_of, sheet.column(k)))
        for k in range(len(sheet.header))
        if folded(sheet.header[k]) not in map(folded, inflows)
        and (member or not any(has_role(sheet, k, role) for role in dates))
    }
    try:
        column = _member_column(columns, system.periods, member)
    except InputError as error:
        raise InputError(error.problems, str(path)) from None
    if column is None:
        yield path.stem, inflows
        return
    if "" in columns[column]:
        row = sheet.numbers[columns[column].index("")]
        raise InputError(f"row {row} names no member in column '{column}'", str(path))
    # Rows are chosen whatever their case, so names that differ only in that are one member.
    for label in {text.casefold(): text for text in columns[column]}.values():
        rows: dict[str, Any] = {"file": str(path.absolute()), "where": {column: label}}
        resolver = Resolver(system._horizon, system._units, Path(), open_sheet)
        try:
            yield (
                label,
                resolver.inflows({name: SeriesFile(column=name, **rows) for name in inflows}),
            )
        except InputError as error:
            raise InputError(error.problems, f"member {label}") from None


def _in_frame(system: System, frame: Any, member: str | None) -> Iterator[tuple[str, Any]]:
    has_index = any(frame.index.names) or frame.index.dtype.kind not in "iu"
    flat = frame.reset_index() if has_index else frame
    others = {str(name): name for name in flat.columns if name not in system.reservoirs}
    cells = {text: flat[name].astype(str).tolist() for text, name in others.items()}
    if (column := _member_column(cells, system.periods, member)) is None:
        yield "", frame
        return
    key, times = others.pop(column), list(others.values())
    if len(times) > 1:
        raise InputError(
            f"the columns {', '.join(others)} are not reservoirs. "
            "Beside the members, a table may have only one such column, for the time."
        )
    for label, rows in flat.groupby(key, sort=False, dropna=False):
        own = rows.drop(columns=key)
        own = own.set_index(times[0]) if times else own
        yield str(label), own.sort_index() if own.index.dtype.kind in "iu" else own


def _traces_in(system: System, given: Any, member: str | None) -> Iterator[tuple[str, Any]]:
    """Each trace, with its name if it has one."""
    if isinstance(given, str | os.PathLike):
        yield from _in_file(system, Path(given), member)
    elif hasattr(given, "columns"):
        yield from _in_frame(system, given, member)
    elif isinstance(given, Sequence):
        for item in given:
            is_list = isinstance(item, Sequence) and not isinstance(item, str)
            yield from [("", item)] if is_list else _traces_in(system, item, member)
    elif (
        isinstance(given, Mapping)
        and not given.keys() & set(system.reservoirs)
        and all(
            isinstance(t, Mapping | str | os.PathLike) or hasattr(t, "columns")
            for t in given.values()
        )
    ):
        yield from ((str(name), trace) for name, trace in given.items())
    else:
        yield "", given


def given_members(system: System, traces: Any, member: str | None) -> Members:
    found = list(_traces_in(system, traces, member))
    if not found:
        raise InputError("traces is empty: a plan needs at least one member")
    check_size(system, len(found))
    members, counts = [], Counter(name for name, _ in found)
    for place, (name, trace) in enumerate(found, 1):
        label = name if name and counts[name] == 1 else f"{name} ({place})" if name else str(place)
        try:
            members.append((label, with_trace(system, trace)))
        except InputError as error:
            raise InputError(error.problems, f"member {label}") from None
    return members


def past_members(
    system: System, count: int | None, history: Any, cycle: int | None, seed: int | None
) -> tuple[Members, dict[str, Any]]:
    """The latest `count` past years, or all. A system whose record has none before it gets `count`
    traces drawn from its own whole years. Also returns the settings that say which it was."""
    record = None if history is None else inflows_in(system, history)
    years = list(itertools.islice(past_inflows(system, record), count))[::-1]
    if years and count and len(years) < count:
        raise InputError(f"the record has this season in {len(years)} past years, not {count}")
    check_size(system, count or len(years))
    if years:
        members = [(str(year), with_trace(system, flows)) for year, flows in years]
        return members, {"traces": "past years"}
    lacking = "the system's inflows have no past years of this season"
    if count is None:
        raise InputError(f"{lacking}. Give traces, or a table of past inflows as history.")
    seed = seed_or_drawn(seed)
    try:
        drawn = resampled(system, count, cycle, np.random.default_rng(seed))
    except InputError as error:
        raise InputError(f"{lacking}, and {error}. Or give past inflows as history.") from None
    members = [(str(place), trace) for place, trace in enumerate(drawn, 1)]
    return members, {"traces": "drawn years", "seed": seed, "cycle": cycle}
