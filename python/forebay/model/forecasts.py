"""Finding the members and the sites in a forecast's table. Each series is read as any other."""

import re
import unicodedata
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from forebay.arguments import one_of
from forebay.arrays import Floats
from forebay.errors import InputError, InputWarning
from forebay.model.resolver import Resolver
from forebay.model.system import System
from forebay.tables import numbers
from forebay.tables.cells import caseless, folded, text_of
from forebay.tables.header import Opener, opener
from forebay.tables.roles import has_role, place_of
from forebay.tables.sheet import Sheet
from forebay.tables.sources import SeriesFile
from forebay.tables.timing import time_columns

MEMBER_HEADER = (
    r"(ensemble ?)?(member|trace|scenario|reali[sz]ation|ensemble)( ?(id|no|name|number|index))?"
)
PROBABILITY_HEADER = r"((member|scenario|trace) )?(probability|prob|weight|likelihood)( \(?%\)?)?"
_STATISTIC = r"(.* )?(mean|median|average|min|max|minimum|maximum|std|obs|observed)( .*)?|.*%.*"
_NUMBERED = re.compile(r"(.*?)[ .]*(\d+)")


@dataclass(frozen=True)
class Member:
    name: str
    inflows: Any
    """By reservoir."""
    probability: float | None = None


def member_column(columns: dict[str, list[str]], periods: int, given: str | None) -> str | None:
    """Of the `columns` that hold no inflow, the one that names the members: by its header, or else
    the one that gives each of several names a row for every period. None for a single trace."""
    if given is not None:
        return one_of("member column", given, columns)
    found = [name for name in columns if re.fullmatch(MEMBER_HEADER, folded(name))]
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


def one_probability(values: Floats, name: str) -> float:
    if np.isnan(values).all() or np.nanmin(values) != np.nanmax(values):
        raise InputError(f"member {name} needs one probability, the same in all its rows")
    return float(np.nanmax(values))


def only_site(system: System) -> str:
    """The site that a forecast without a name must be for."""
    sites = system.compiled.reservoirs
    inflows = {site.name: site.local_inflow * system.compiled.flow_per_volume for site in sites}
    varying = {
        name for name, flows in inflows.items() if np.ptp(flows) > 1e-9 * np.abs(flows).max()
    }
    fed = {name for name in inflows if inflows[name].any()}
    stores = {site.name for site in sites if site.stores}
    for candidates in [varying] if varying else [fed & stores, fed | stores, set(inflows)]:
        if len(candidates) == 1:
            return candidates.pop()
    raise InputError(
        f"names none of the reservoirs {', '.join(system.reservoirs)}. Say whose inflow it is with "
        f'site, such as site = "{min(varying or fed or inflows)}"'
    )


def checked_keys(keys: Mapping[str, Any]) -> SeriesFile:
    for key in keys:
        one_of("key of a table", key, SeriesFile.model_fields)
    try:
        return SeriesFile.model_validate({**keys, "file": str(Path(keys["file"]).absolute())})
    except ValidationError as error:
        faults = [
            f"{e['loc'][0]}: {e['msg'].removeprefix('Value error, ')}" for e in error.errors()
        ]
        raise InputError(faults, str(keys["file"])) from None


_Keys = dict[str, dict[str, Any]]
"""By site, the keys that choose one series of a table."""


@dataclass
class _Table:
    system: System
    spec: SeriesFile
    whole: Sheet
    site: str | None

    def __post_init__(self) -> None:
        self.sheet = self.whole.where(self.spec.where or {})
        self.titles = [folded(title) for title in self.sheet.header]
        self.by_name = {folded(name): name for name in self.system.reservoirs}
        self.chances = self._titled(PROBABILITY_HEADER)

    def _titled(self, pattern: str) -> int | None:
        places = (k for k, title in enumerate(self.titles) if title not in self.by_name)
        return next((k for k in places if re.fullmatch(pattern, self.titles[k])), None)

    def _default_site(self) -> str:
        return self.site or only_site(self.system)

    def _key(self, place: int) -> str:
        return self.sheet.key(place).strip('"')

    def _rows_by_site(self) -> tuple[int | None, dict[str, dict[str, str]]]:
        """The column that names the sites, if there is one, and the rows of each."""
        if self.site is not None:
            return None, {}
        for place in range(len(self.titles)):
            cells = dict.fromkeys(self.sheet.column(place))
            labels = {folded(cell): text_of(cell) for cell in cells}
            known = [label for label in self.by_name if label in labels]
            if not known:
                continue
            is_station = has_role(self.sheet, place, "station")
            if is_station or not numbers.holds_numbers(self.sheet, place):
                key = self._key(place)
                return place, {self.by_name[label]: {key: labels[label]} for label in known}
        return None, {}

    def _headed(self, name: str) -> list[int]:
        """The columns that bear `name`, or that name and a number."""
        places = [k for k, title in enumerate(self.titles) if title == name]
        matches = ((k, _NUMBERED.fullmatch(title)) for k, title in enumerate(self.titles))
        numbered = [k for k, m in matches if m and m[1] == name and m[0] not in self.by_name]
        return sorted(places + numbered) if len(numbered) > 1 else places

    def _named_columns(self) -> dict[str, list[int]]:
        """By site, the columns that the key `column` names, or else those that bear its name."""
        column = self.spec.column
        if column is None:
            sites = [self.site] if self.site else self.system.reservoirs
            return {site: places for site in sites if (places := self._headed(folded(site)))}
        if isinstance(column, str) and (places := self._headed(folded(column))):
            return {self.site or self.by_name.get(folded(column)) or self._default_site(): places}
        return {}

    def _unnamed_members(self, labels: list[int | None]) -> list[int]:
        """The columns of values, if they are headed as members are: alike, or numbered."""
        timing = time_columns(self.sheet, self.spec, []) if self.spec.dates != "none" else None
        roles = ("counter", "lead")
        places = [
            k
            for k, title in enumerate(self.titles)
            if k not in [*labels, *(timing.places if timing else ())]
            and numbers.holds_numbers(self.sheet, k)
            and not (title and any(has_role(self.sheet, k, role) for role in roles))
            and not re.fullmatch(_STATISTIC, title)
        ]
        stems = {
            m[1] if (m := _NUMBERED.fullmatch(self.titles[k])) else self.titles[k] for k in places
        }
        if len(places) > 1 and len(stems - {"control", "ctrl", "cf"}) > 1:
            listed = ", ".join(map(self.sheet.key, places[:6]))
            raise InputError(
                "has several columns of values, and none is named for a reservoir. "
                f"If each is a member, list them: member = [{listed}]. "
                f"Otherwise choose one: column = {self.sheet.key(places[0])}"
            )
        return places

    def _member_place(self, given: str | None, taken: list[int | None]) -> int | None:
        # Years with months are dates. Years alone may well name the members.
        dates = ["month", "day"]
        if place_of(self.sheet, "month") is not None:
            dates.append("year")
        places = {
            self._key(k): k
            for k in range(len(self.titles))
            if k not in taken
            and (given or not any(has_role(self.sheet, k, role) for role in dates))
        }
        columns = {key: list(map(text_of, self.sheet.column(k))) for key, k in places.items()}
        if (column := member_column(columns, self.system.periods, given)) is None:
            return None
        if "" in columns[column]:
            row = self.sheet.numbers[columns[column].index("")]
            raise InputError(f"row {row} names no member in column '{column}'")
        return places[column]

    def members(self, member: str | list[str] | None) -> Iterator[tuple[str, _Keys, float | None]]:
        """Each one's name, the keys that choose its series, and its probability."""
        site_place, rows = self._rows_by_site()
        named = {} if rows else self._named_columns()
        if isinstance(member, list):
            named, member = {self._default_site(): list(map(self.sheet.find, member))}, None
        values = [k for places in named.values() for k in places]
        if len(values) > len(named):
            place = None
        elif named or member:
            place = self._member_place(member, [*values, site_place, self.chances])
        else:
            place = self._titled(MEMBER_HEADER)
        sites = list(named or rows) or [self._default_site()]
        if not named and self.spec.column is None:
            named = dict.fromkeys(sites, self._unnamed_members([place, site_place, self.chances]))
        counts = {len(places) for places in named.values()} or {1}
        if counts == {0}:
            raise InputError("has no column of values")
        if len(counts) > 1 or (place is not None and counts != {1}):
            raise InputError(
                "has not the same columns for every site and member. Choose one with column"
            )
        keys: _Keys = {site: {"where": rows.get(site, {})} for site in sites}
        if counts != {1}:
            yield from self._in_columns(named, keys)
            return
        for site, places in named.items():
            keys[site]["column"] = places[0] + 1
        if place is None:
            yield Path(self.spec.file).stem, keys, self._probability(self.sheet, "")
        else:
            yield from self._in_rows(place, keys)

    def _in_rows(self, place: int, keys: _Keys) -> Iterator[tuple[str, _Keys, float | None]]:
        # Rows are chosen whatever their case, so names that differ only in that are one member.
        texts = (unicodedata.normalize("NFC", text_of(cell)) for cell in self.sheet.column(place))
        labels = {caseless(text): text for text in texts}
        for label in labels.values():
            chosen = {self._key(place): label}
            own_keys = {site: own | {"where": own["where"] | chosen} for site, own in keys.items()}
            yield label, own_keys, self._probability(self.sheet.where(chosen), label)

    def _in_columns(
        self, named: dict[str, list[int]], keys: _Keys
    ) -> Iterator[tuple[str, _Keys, None]]:
        if self.chances is not None:
            raise InputError(
                "has a column for each member, so a column cannot weight them. Use probabilities"
            )
        titles = [text_of(self.sheet.header[k]) for k in next(iter(named.values()))]
        is_plain = len(named) == 1 and len(set(titles)) == len(titles)
        for k, title in enumerate(titles):
            own = {site: keys[site] | {"column": places[k] + 1} for site, places in named.items()}
            yield title if is_plain else str(k + 1), own, None

    def _probability(self, rows: Sheet, name: str) -> float | None:
        if self.chances is None:
            return None
        return one_probability(numbers.read_numbers(rows, self.chances, self.spec.decimal), name)


def opened_by_site(system: System, spec: SeriesFile, open_sheet: Opener | None = None) -> Sheet:
    """By the column's name, or that of a reservoir, or else by the table's contents alone."""
    open_sheet = open_sheet or opener()
    place = Path(spec.file)
    rest = (spec.sheet, spec.encoding, spec.header)
    if isinstance(spec.column, str):
        return open_sheet(place, spec.column, *rest)
    try:
        plain = open_sheet(place, None, *rest)
    except InputError:
        plain = None
    if plain and plain.header_number:
        return plain
    for name in system.reservoirs:
        try:
            return open_sheet(place, name, *rest)
        except InputError:
            continue
    return open_sheet(place, None, *rest)


def members_in(
    system: System,
    keys: Mapping[str, Any],
    member: str | list[str] | None,
    site: str | None,
    sheet: Sheet | None = None,
) -> Iterator[Member]:
    """Those of the table with these `keys`, or of a `sheet` that is open already."""
    spec = checked_keys(keys)
    whole = sheet or opened_by_site(system, spec)
    try:
        members = list(_Table(system, spec, whole, site).members(member))
    except InputError as error:
        raise InputError(error.problems, error.source or whole.origin) from None
    doubtful = [name for name, _, _ in members if not name.isascii()]
    if whole.is_encoding_guessed and doubtful and doubtful != [Path(spec.file).stem]:
        warnings.warn(
            f"{whole.origin} is not in Unicode, and a member's name was read as '{doubtful[0]}'. "
            'If that is wrong, set the encoding, such as encoding = "cp1251".',
            InputWarning,
            stacklevel=2,
        )
    for name, by_site, probability in members:
        resolver = Resolver(system._horizon, system._units, Path(), lambda *_: whole)
        series = {
            reservoir: spec.model_copy(update=own | {"where": (spec.where or {}) | own["where"]})
            for reservoir, own in by_site.items()
        }
        try:
            yield Member(name, resolver.inflows(series), probability)
        except InputError as error:
            raise InputError(error.problems, f"member {name}") from None
