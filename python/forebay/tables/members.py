"""Finding the sites and the members in a table. Each series is then read as any other."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from forebay.arguments import one_of
from forebay.errors import InputError
from forebay.tables import numbers
from forebay.tables.cells import caseless, folded, text_of
from forebay.tables.described import warn
from forebay.tables.long_tables import choice_needed, is_median, parting_column
from forebay.tables.opening import Opener
from forebay.tables.roles import has_role, place_of
from forebay.tables.sheet import Sheet
from forebay.tables.sources import SeriesFile
from forebay.tables.timing import TimeColumns, time_columns

_STATISTIC = (
    r"(.* )?(mean|med|median|average|avg|min|max|minimum|maximum|std|obs|observed)( .*)?|.*%.*"
)
_NUMBERED = re.compile(r"(.*?)[ .]*(\d+)")
_NO_VALUES = (
    "counter",
    "lead",
    "coordinate",
    "station",
    "parameter",
    "member number",
    "bookkeeping",
)
_TAILS = (1, 2, 2.5, 33, 33.3, 66, 66.7, 67, 97.5, 98, 99)
_NO_MEMBERS = ("station", "place", "parameter", "coordinate", "quantile", "lead", "unit")


@dataclass(frozen=True)
class Sites:
    """What a table is read for."""

    names: Sequence[str]
    periods: int
    default: Callable[[], str]
    """The site that a series without a name must be for."""
    stated: str | None = None


@dataclass(frozen=True)
class Source:
    """Where one series is: the rows of its site and member, and the keys that read them."""

    rows: Sheet
    keys: SeriesFile


@dataclass(frozen=True)
class FoundMember:
    name: str
    sources: dict[str, Source]
    """By site."""
    probability: float | None = None


def opened_by_site(names: Sequence[str], spec: SeriesFile, open_sheet: Opener) -> Sheet:
    """By the column's name, or that of a reservoir, or else by the table's contents alone."""
    place = Path(spec.file)
    if isinstance(spec.column, str):
        return open_sheet(place, spec.column, spec)
    try:
        plain = open_sheet(place, None, spec)
    except InputError:
        plain = None
    if plain and plain.header_number:
        return plain
    for name in names:
        try:
            return open_sheet(place, name, spec)
        except InputError:
            continue
    return open_sheet(place, None, spec)


def _are_quantiles(titles: list[str]) -> bool:
    """Such as q10, q50 and q90, or 0.1 and 0.9. Members would count up in ones."""
    stems = {re.sub(r"\d*\.?\d+", "#", title, count=1) for title in titles}
    found = [re.search(r"\d*\.?\d+", title) for title in titles]
    shares = np.sort([float(match[0]) for match in found if match])
    if len(stems) > 1 or len(shares) < len(titles) or len(set(shares)) < len(shares):
        return False
    shares *= 100 if shares[-1] <= 1 and (shares % 1).any() else 1
    is_usual = np.isclose(shares % 5, [[0], [5]]).any(axis=0) | np.isin(shares.round(1), _TAILS)
    return bool(is_usual.all() and 50 <= shares[-1] <= 100)


def _are_headed_alike(titles: list[str]) -> bool:
    """As members are: the same but for a short number. A gauge's is long."""
    stems = {re.sub(r"( ?member)?[ .]*\d+", "", title) for title in titles} - {
        "control",
        "ctrl",
        "cf",
    }
    others = r"^\d{6}|\d{7}|^(station|site|gauge|gage|column)\b"
    return len(stems) <= 1 and not any(re.search(others, title) for title in titles)


def _holds_several_quantities(sheet: Sheet) -> bool:
    """Whether the labels after its values say that its series are of different sites or things."""
    labels = range(max(sheet.description.values or [len(sheet.header)]) + 1, len(sheet.header))
    what_it_is = "site|station|gau?ge|location|latitude|variable|parameter|unit"
    return any(
        re.search(what_it_is, folded(sheet.header[k])) and len(sheet.rows_by_label(k)) > 1
        for k in labels
    )


def _may_name_members(sheet: Sheet, place: int) -> bool:
    labels = list(sheet.rows_by_label(place))
    if has_role(sheet, place, "parameter") and labels[:3] in (["0", "1", "2"], ["1", "2", "3"]):
        return True
    if _holds_several_quantities(sheet) or all(
        re.fullmatch(_STATISTIC, folded(own)) for own in labels
    ):
        return False
    return not has_role(sheet, place, *_NO_MEMBERS, "issue")


def in_the_order_of(names: list[str], others: list[str]) -> list[int] | None:
    """For each of the `names`, the place of its match among the `others`: by the whole name, or
    else by the number in it. None unless all have one."""
    for key in (caseless, lambda name: str([int(own) for own in re.findall(r"\d{1,18}", name)])):
        ours, theirs = list(map(key, names)), list(map(key, others))
        if sorted(ours) == sorted(theirs) and len(set(ours)) == len(ours):
            return list(map(theirs.index, ours))
    return None


class MemberTable:
    def __init__(self, whole: Sheet, spec: SeriesFile, sites: Sites) -> None:
        self.spec, self.sites = spec, sites
        self.sheet = whole.where(spec.where or {})
        self.titles = [folded(title) for title in self.sheet.header]
        self.by_name = {folded(name): name for name in sites.names}
        self.chances = self._with_role("probability")

    def _with_role(self, role: str) -> int | None:
        places = (k for k, title in enumerate(self.titles) if title not in self.by_name)
        return next((k for k in places if has_role(self.sheet, k, role)), None)

    def _default_site(self) -> str:
        return self.sites.stated or self.sites.default()

    @cached_property
    def _rows_by_site(self) -> tuple[int | None, dict[str, str]]:
        """The column that names the sites, if there is one, and the label of each."""
        values = self.sheet.description.values or ()
        for place in range(len(self.titles)) if self.sites.stated is None else ():
            is_station = has_role(self.sheet, place, "station")
            if is_station or not (place in values or numbers.holds_numbers(self.sheet, place)):
                labels = {folded(own): own for own in self.sheet.rows_by_label(place)}
                if known := [label for label in self.by_name if label in labels]:
                    return place, {self.by_name[label]: labels[label] for label in known}
        return None, {}

    def _headed(self, spelling: str) -> list[int]:
        """The columns that bear that name, or the name and a number."""
        name = folded(spelling)
        places = [k for k, title in enumerate(self.sheet.header) if title == spelling]
        places = places or [k for k, title in enumerate(self.titles) if title == name]
        matches = ((k, _NUMBERED.fullmatch(title)) for k, title in enumerate(self.titles))
        numbered = [k for k, m in matches if m and m[1] == name and m[0] not in self.by_name]
        return sorted(places + numbered) if len(numbered) > 1 else places

    def _named_columns(self) -> dict[str, list[int]]:
        """By site, the columns that the key `column` names, or else those that bear its name."""
        column, stated = self.spec.column, self.sites.stated
        if column is None:
            sites = [stated] if stated else self.sites.names
            return {site: places for site in sites if (places := self._headed(site))}
        if isinstance(column, str) and (places := self._headed(column)):
            return {stated or self.by_name.get(folded(column)) or self._default_site(): places}
        return {}

    def _timing(self, taken: Sequence[int | None]) -> TimeColumns | None:
        if self.spec.dates == "none":
            return None
        return time_columns(self.sheet, self.spec, [k for k in taken if k is not None])

    def _columns_of_values(self, labels: list[int | None]) -> list[int]:
        """With any that is headed as those are, but has lost its numbers."""
        sheet, timing = self.sheet, self._timing(labels)
        others = [
            k
            for k in sheet.description.values or range(len(self.titles))
            if k not in [*labels, *(timing.places if timing else ())]
            and not (self.titles[k] and has_role(sheet, k, *_NO_VALUES))
        ]
        found = [k for k in others if numbers.holds_numbers(sheet, k)]
        stems = {
            re.sub(r"\d+", "#", self.titles[k]) for k in found if re.search(r"\d", self.titles[k])
        }
        return [k for k in others if k in found or re.sub(r"\d+", "#", self.titles[k]) in stems]

    def _unnamed_columns(self, labels: list[int | None]) -> list[int]:
        """The columns of values, if there is one, or if they are headed as members are."""
        sheet, every = self.sheet, self._columns_of_values(labels)
        if len(every) < 2:
            return every
        places = [
            k
            for k in every
            if not (has_role(sheet, k, "quantile") or re.fullmatch(_STATISTIC, self.titles[k]))
        ]
        titles = [self.titles[k] for k in places]
        if not places or (len(places) > 1 and _are_quantiles(titles)):
            middle = next((k for k in every if is_median(self.titles[k])), every[len(every) // 2])
            raise InputError(
                "its columns are quantiles or other statistics of a forecast, and not its members. "
                f"Give the members themselves, or plan on one: column = {sheet.key(middle)}"
            )
        if len(places) == 1 and not has_role(sheet, places[0], "value"):
            others = ", ".join(sheet.name(k) for k in every if k not in places)
            warn(
                sheet.origin,
                f"{sheet.name(places[0])} was read, and not {others}. "
                f"If that is right, set column = {sheet.key(places[0])}.",
            )
        has_members = labels[0] is not None
        if len(places) == 1 or (_are_headed_alike(titles) and not has_members):
            return places
        units = {sheet.description.units.get(k) for k in places}
        is_one_kind = len(units) == 1 and not any(own.startswith("column ") for own in titles)
        listed = ", ".join(map(sheet.key, places))
        as_members = f"If each is a member, list them: member = [{listed}]. Otherwise choose"
        likeliest = min(places, key=lambda k: not has_role(sheet, k, "value"))
        advice = as_members if is_one_kind and not has_members else "Choose"
        raise InputError(
            "has several columns of values, and none is named for a reservoir. "
            f"{advice} one: column = {sheet.key(likeliest)}"
        )

    def _check_one_parameter(self, places: list[int]) -> None:
        """Columns with one header may have a further row that says what each is."""
        for row in self.sheet.unit_rows:
            below = [folded(row[k]) for k in places if k < len(row)]
            if not _are_headed_alike(below):
                raise InputError(
                    f"its columns for one site hold {' and '.join(dict.fromkeys(below))}, so they "
                    f"are not members. Choose one, such as column = {places[0] + 1}"
                )

    def _member_column(
        self, given: str | None, taken: list[int | None], may_guess: bool
    ) -> int | None:
        """The column that names the members: by its header, or else the one that gives each of
        several names a row for every period. None for a single trace."""
        sheet = self.sheet
        others = [k for k in range(len(self.titles)) if k not in taken]
        if given is not None:
            keys = {sheet.where_key(k): k for k in others}
            return keys[one_of("member column", given, keys)]
        found = [k for k in others if has_role(sheet, k, "member")]
        numbered = [k for k in others if has_role(sheet, k, "member number")]
        timing = (
            self._timing([*taken, *numbered]) if not found and (numbered or may_guess) else None
        )
        if timing and len(set(timing.times)) < len(timing.times):
            found = numbered
        if not found and may_guess and len(sheet.rows) > self.sites.periods:
            # Years with months are dates. Years alone may well name the members.
            dates = ["month", "day", *["year"] * (place_of(sheet, "month") is not None)]
            found = [
                k
                for k in others
                if k not in (timing.places if timing else ())
                and not has_role(sheet, k, *dates, *_NO_MEMBERS)
                and not _holds_several_quantities(sheet)
                and not (self.titles[k] and has_role(sheet, k, "counter"))
                and set(Counter(sheet.labels(k)).values()) == {self.sites.periods}
            ]
        if sheet.description.member in found:
            return sheet.description.member
        if len(found) > 1:
            names = " and ".join(map(sheet.where_key, found))
            raise InputError(
                f"the columns {names} could each name the members. "
                f"Say which, such as member = {sheet.key(found[0])}"
            )
        return next(iter(found), None)

    def _check_one_series_each(
        self, rows: Sheet, member: int | None, taken: list[int | None]
    ) -> None:
        """Of one site's `rows`. The key that it offers keeps every member."""
        places = [k for k in (member, *taken) if k is not None]
        timing = None if self.spec.dates == "none" else time_columns(rows, self.spec, places)
        if timing is None:
            return
        names = [""] * len(rows.rows) if member is None else rows.labels(member)
        identities = list(zip(timing.times, names, strict=True))
        if len(set(identities)) == len(identities):
            return
        if (place := parting_column(rows, identities, [*places, *timing.places], member)) is None:
            return
        cause = "its dates repeat, since it holds several series"
        if member is None and _may_name_members(rows, place):
            labels = list(rows.rows_by_label(place))
            raise InputError(
                f"{cause}. If the {len(labels)} labels in {rows.name(place)} are members, "
                f"set member = {rows.key(place)}. Otherwise choose one with the key where"
            )
        raise choice_needed(cause, rows, place, self.spec.where)

    def members(self, member: str | list[str] | None = None) -> list[FoundMember]:
        sheet = self.sheet
        site_place, labels = self._rows_by_site
        named = {} if labels else self._named_columns()
        for places in named.values() if not isinstance(member, list) else ():
            self._check_one_parameter(places if len(places) > 1 else [])
        if isinstance(member, list):
            columns = list(map(sheet.find, member))
            named, member = dict.fromkeys(labels or [self._default_site()], columns), None
        values = [k for places in named.values() for k in places] or list(
            map(sheet.find, self.spec.columns)
        )
        place = None
        if not named or len(values) == len(named):
            taken = [*values, site_place, self.chances]
            place = self._member_column(member, taken, may_guess=bool(named))
        sites = list(named or labels) or [self._default_site()]
        if not named and self.spec.column is None:
            values = self._unnamed_columns([place, site_place, self.chances])
            named = dict.fromkeys(sites, values)
        counts = {len(places) for places in named.values()} or {1}
        if counts == {0}:
            raise InputError("has no column of values")
        if len(counts) > 1 or (place is not None and counts != {1}):
            raise InputError(
                "has not the same columns for every site and member. Choose one with column"
            )
        rows = dict.fromkeys(sites, sheet)
        if site_place is not None:
            rows = {
                site: sheet.where({sheet.where_key(site_place): labels[site]}) for site in sites
            }
        for own in {id(own): own for own in rows.values()}.values():
            self._check_one_series_each(own, place, [*values, self.chances])
        if counts != {1}:
            return list(self._in_columns(named, rows))
        keys = {site: self._keys(named[site][0]) if named else self.spec for site in sites}
        if place is not None:
            return list(self._in_rows(place, rows, keys))
        sources = {site: Source(rows[site], keys[site]) for site in sites}
        return [FoundMember(Path(self.spec.file).stem, sources, self._probability(sources, ""))]

    def _keys(self, column: int) -> SeriesFile:
        return self.spec.model_copy(update={"column": column + 1})

    def _check_members_are_alike(self, rows: Sheet, member: int) -> None:
        """Each of one site's `rows` must name a member, and all must be of one gauge."""
        station, parameter = (place_of(rows, role, [member]) for role in ("station", "parameter"))
        if unnamed := rows.rows_by_label(member).get(""):
            cause = f"row {rows.numbers[unnamed[0]]} names no member in {rows.name(member)}"
            for place in (k for k in (parameter, station) if k is not None):
                if rows.rows_by_label(place).keys() - {rows.labels(place)[k] for k in unnamed}:
                    raise choice_needed(cause, rows.without(set(unnamed)), place, self.spec.where)
            raise InputError(cause)
        if station is not None and len(gauges := rows.rows_by_label(station)) > 1:
            warn(rows.origin, f"its members are at different sites: {', '.join(list(gauges)[:6])}.")

    def _in_rows(
        self, place: int, rows: dict[str, Sheet], keys: dict[str, SeriesFile]
    ) -> Iterator[FoundMember]:
        """A site whose rows name no member has the same series in all."""
        key = self.sheet.where_key(place)
        varying = {site: own for site, own in rows.items() if any(own.rows_by_label(place))}
        for own in varying.values():
            self._check_members_are_alike(own, place)
        # Rows are chosen whatever their case, so names that differ only in that are one member.
        texts = (text for own in varying.values() for text in own.rows_by_label(place))
        names = {caseless(text): unicodedata.normalize("NFC", text) for text in texts}
        if key == "series" and place == self.sheet.description.member:
            names = {k: own for k, own in names.items() if not re.fullmatch(_STATISTIC, k)} or names
        for name in names.values() or [""]:
            for site, own in varying.items():
                if caseless(name) not in map(caseless, own.rows_by_label(place)):
                    raise InputError(f"member {name} has no rows for {site}")
            chosen = rows | {site: own.where({key: name}) for site, own in varying.items()}
            sources = {site: Source(own, keys[site]) for site, own in chosen.items()}
            own_sources = {site: sources[site] for site in varying or sources}
            yield FoundMember(name, sources, self._probability(own_sources, name))

    def _in_columns(
        self, named: dict[str, list[int]], rows: dict[str, Sheet]
    ) -> Iterator[FoundMember]:
        if self.chances is not None:
            raise InputError(
                "has a column for each member, so a column cannot weight them. Use probabilities"
            )

        def labels(site: str) -> list[str]:
            return [self.titles[k].removeprefix(folded(site)) for k in named[site]]

        first = next(iter(named))
        for site, places in list(named.items()):
            if order := in_the_order_of(labels(first), labels(site)):
                named[site] = [places[k] for k in order]
            elif labels(site) != labels(first):
                raise InputError(f"the columns of {first} and {site} are not for the same members")
        titles = [text_of(self.sheet.header[k]) for k in named[first]]
        is_plain = len(set(map(tuple, named.values()))) == 1 and len(set(titles)) == len(titles)
        for k, title in enumerate(titles):
            sources = {site: Source(rows[site], self._keys(own[k])) for site, own in named.items()}
            yield FoundMember(title if is_plain else str(k + 1), sources)

    def _probability(self, sources: dict[str, Source], name: str) -> float | None:
        if self.chances is None:
            return None
        columns = (
            numbers.read_numbers(own.rows, self.chances, self.spec.decimal)
            for own in sources.values()
        )
        values = np.concatenate(list(columns))
        if np.isnan(values).all() or np.nanmin(values) != np.nanmax(values):
            raise InputError(f"member {name} needs one probability, the same in all its rows")
        return float(np.nanmax(values))

    def rows_by_site(self) -> dict[str, dict[str, str]]:
        """In a table whose rows name the sites: the key `where` that chooses each."""
        place, labels = self._rows_by_site
        chosen = {key: text_of(value) for key, value in (self.spec.where or {}).items()}
        if place is None:
            return {}
        return {site: chosen | {self.sheet.where_key(place): own} for site, own in labels.items()}
