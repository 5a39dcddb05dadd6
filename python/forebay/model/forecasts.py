"""The inflows in a table that is given beside a system: a forecast, a history or a trace."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from forebay.errors import InputError
from forebay.model.resolver import Resolver
from forebay.model.system import System
from forebay.tables.cells import folded
from forebay.tables.described import warn
from forebay.tables.hints import with_hints_tried
from forebay.tables.members import FoundMember, MemberTable, Sites, opened_by_site
from forebay.tables.opening import Opener
from forebay.tables.sheet import Sheet
from forebay.tables.sources import SeriesFile, checked_keys


@dataclass(frozen=True)
class Member:
    name: str
    inflows: Any
    """By reservoir."""
    probability: float | None = None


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


def sites_of(system: System, site: str | None = None) -> Sites:
    return Sites(system.reservoirs, system.periods, partial(only_site, system), site)


def _read(system: System, found: FoundMember) -> Member:
    inflows: dict[str, Any] = {}
    for site, source in found.sources.items():
        resolver = Resolver(system._horizon, system._units, Path(), partial(_given, source.rows))
        try:
            inflows |= resolver.inflows({site: source.keys})
        except InputError as error:
            prefix = "" if found.name == source.rows.origin else f"member {found.name}: "
            raise InputError([prefix + own for own in error.problems]) from None
    return Member(found.name, inflows, found.probability)


def _given(sheet: Sheet, *_: object) -> Sheet:
    return sheet


def members_in(
    system: System,
    keys: Mapping[str, Any],
    member: str | list[str] | None,
    site: str | None,
    sheet: Sheet | None = None,
) -> list[Member]:
    """Those of the table with these `keys`, or of a `sheet` that is open already."""
    spec = checked_keys(keys)
    whole = sheet or opened_by_site(system.reservoirs, spec, Opener())

    def find(own: SeriesFile) -> list[FoundMember]:
        found = MemberTable(whole, own, sites_of(system, site)).members(member)
        if own is not spec:
            _read(system, found[0])
        return found

    members = with_hints_tried(find, spec, whole.origin)
    doubtful = [own.name for own in members if not own.name.isascii()]
    if whole.is_encoding_guessed and doubtful and doubtful != [Path(spec.file).stem]:
        warn(
            whole.origin,
            f"it is not in Unicode, and a member's name was read as '{doubtful[0]}'. "
            'If that is wrong, set the encoding, such as encoding = "cp1251".',
        )
    return [_read(system, own) for own in members]


def series_by_site(
    system: System, keys: Mapping[str, Any], site: str | None = None
) -> dict[str, Any]:
    """For a table with one series for each site: the keys that choose it."""
    spec = checked_keys(keys)
    sheet = opened_by_site(system.reservoirs, spec, Opener())
    keys = {**keys, "file": spec.file}
    try:
        if rows := MemberTable(sheet, spec, sites_of(system, site)).rows_by_site():
            return {name: keys | {"where": where} for name, where in rows.items()}
        titles = set(map(folded, sheet.header if spec.column is None else spec.columns))
        named = [name for name in ([site] if site else system.reservoirs) if folded(name) in titles]
        if named and spec.column is None:
            return {name: keys | {"column": name} for name in named}
        return {site or next(iter(named), None) or only_site(system): keys}
    except InputError as error:
        raise InputError(error.problems, error.source or sheet.origin) from None
