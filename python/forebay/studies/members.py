"""The members of an ensemble forecast, each a copy of the system with inflows of its own."""

import itertools
import os
import re
import warnings
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np

from forebay.arguments import one_of, real, seed_or_drawn
from forebay.arrays import Floats
from forebay.errors import InputError, InputWarning
from forebay.formatting import amount, number
from forebay.model import forecasts
from forebay.model.ensembles import check_size, inflows_in, resampled, with_trace
from forebay.model.forecasts import Member, members_in
from forebay.model.past import past_inflows
from forebay.model.system import System
from forebay.tables.cells import folded
from forebay.tables.foreign import as_pandas, sheet_of

_OUT_OF_PROPORTION = 15
"""A forecast that is so many times the system's own inflow, or so much less, is doubtful."""


@dataclass(frozen=True)
class Forecast:
    names: list[str]
    systems: list[System]
    probabilities: list[float | None] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)

    def possible(self, given: Any) -> tuple[Self, Floats]:
        """Without the members whose probability is 0, and the probabilities of the others."""
        weights = self._weights(given)
        kept = np.flatnonzero(weights)
        notes = list(self.notes)
        if left_out := [name for name, own in zip(self.names, weights, strict=True) if not own]:
            notes.append(f"Left out, since their probability is 0: {', '.join(left_out)}.")
        names = [self.names[k] for k in kept]
        return type(self)(names, [self.systems[k] for k in kept], notes=notes), weights[kept]

    def _weights(self, given: Any) -> Floats:
        """The members' probabilities: those `given`, or those of the table, or else equal ones."""
        if isinstance(given, Mapping):
            given = {
                one_of("member", str(name), self.names): value for name, value in given.items()
            }
            given = [given.get(name) for name in self.names]
        listed = self.probabilities if given is None else list(np.ravel(given))
        if all(value is None for value in listed) and given is None:
            return np.full(len(self.names), 1 / len(self.names))
        if len(listed) != len(self.names) or None in listed:
            raise InputError(
                f"probabilities are needed for all {len(self.names)} members, or for none"
            )
        values = np.array([real("a probability", value, 0, 1e15) for value in listed])
        if not values.any():
            raise InputError("the probabilities are all 0")
        if not np.isclose(values.sum(), [1, 100], rtol=1e-3).any():
            self.notes.append(
                f"The probabilities add up to {values.sum():g}, and were scaled to 1."
            )
        return np.asarray(values / values.sum())


@dataclass(frozen=True)
class _Reading:
    system: System
    member: str | list[str] | None
    site: str | None
    keys: Mapping[str, Any]

    def _in_frame(self, frame: Any) -> Iterator[Member]:
        system, member = self.system, self.member
        across = folded(str(frame.columns.name)) if frame.ndim > 1 else ""
        if member is None and re.fullmatch(forecasts.MEMBER_HEADER, across):
            member = list(map(str, frame.columns))
        names_sites = frame.ndim > 1 and bool(set(system.reservoirs) & set(frame.columns))
        if isinstance(member, list) or self.keys or not names_sites:
            sheet, is_dated = sheet_of(frame)
            keys = {"file": sheet.origin, **self.keys}
            if not is_dated:
                keys.setdefault("dates", "none")
            yield from members_in(system, keys, member, self.site, sheet)
            return
        has_index = any(frame.index.names) or frame.index.dtype.kind not in "iu"
        flat = frame.reset_index() if has_index else frame
        others = {str(name): name for name in flat.columns if name not in system.reservoirs}
        chances = [
            others.pop(text)
            for text in list(others)
            if re.fullmatch(forecasts.PROBABILITY_HEADER, folded(text))
        ]
        cells = {text: flat[name].astype(str).tolist() for text, name in others.items()}
        if (column := forecasts.member_column(cells, system.periods, member)) is None:
            yield Member("", frame)
            return
        key, times = others.pop(column), list(others.values())
        if len(times) > 1:
            raise InputError(
                f"the columns {', '.join(others)} are not reservoirs. "
                "Beside the members, a table may have only one such column, for the time."
            )
        for label, rows in flat.groupby(key, sort=False, dropna=False):
            own = rows.drop(columns=[key, *chances])
            own = own.set_index(times[0]) if times else own
            chance = (
                forecasts.one_probability(rows[chances].to_numpy(float), label) if chances else None
            )
            yield Member(
                str(label), own.sort_index() if own.index.dtype.kind in "iu" else own, chance
            )

    def _by_site(self, given: Mapping[str, Any]) -> Iterator[Member]:
        """Each site has a series, or a table of its own that may hold several members."""
        tables = {
            site: list(members_in(self.system, {**self.keys, **own}, self.member, site))
            for site, own in given.items()
            if isinstance(own, Mapping) and "file" in own
        }
        if not tables:
            yield Member("", given)
            return
        if len({len(members) for members in tables.values()}) > 1:
            raise InputError(f"the tables of {', '.join(tables)} have not equally many members")
        first, *_ = tables.values()
        for place, leader in enumerate(first):
            inflows = dict(given)
            for members in tables.values():
                inflows |= next(
                    (m for m in members if m.name == leader.name), members[place]
                ).inflows
            yield Member(leader.name if len(first) > 1 else "", inflows, leader.probability)

    def members(self, given: Any) -> Iterator[Member]:
        given, sites = as_pandas(given), set(self.system.reservoirs)
        if isinstance(given, str | os.PathLike):
            given = {"file": given}
        if isinstance(given, Mapping) and isinstance(given.get("file"), str | os.PathLike):
            yield from members_in(self.system, {**self.keys, **given}, self.member, self.site)
        elif hasattr(given, "to_numpy"):
            yield from self._in_frame(given)
        elif isinstance(given, Sequence):
            for item in given:
                is_list = isinstance(item, Sequence) and not isinstance(item, str)
                yield from [Member("", item)] if is_list else self.members(item)
        elif isinstance(given, Mapping) and given.keys() & sites:
            yield from self._by_site(
                {one_of("reservoir", site, sites): own for site, own in given.items()}
            )
        elif isinstance(given, Mapping) and not any(
            isinstance(t, list | float | int | np.ndarray) for t in given.values()
        ):
            for name, trace in given.items():
                yield from (
                    Member(str(name), m.inflows, m.probability) for m in self.members(trace)
                )
        else:
            yield Member("", given)


def _doubts(system: System, members: list[System], covered: set[str]) -> Iterator[str]:
    def means(own: System) -> list[float]:
        return [
            (r.local_inflow * own.compiled.flow_per_volume).mean() for r in own.compiled.reservoirs
        ]

    forecast, unit = np.mean(list(map(means, members)), axis=0), system._units.flow
    for name, usual, given in zip(system.reservoirs, means(system), forecast, strict=True):
        if (
            name in covered
            and min(usual, given) > 0
            and max(given / usual, usual / given) > _OUT_OF_PROPORTION
        ):
            yield (
                f"The forecast for {name} has a mean of {amount(given, unit)}, which is "
                f"{number(given / usual, 3)} times the system's own inflow. "
                'If its unit is another, set that, such as unit = "cfs".'
            )


def _distinct(names: list[str]) -> list[str]:
    """A member without a name is called by its place, which also tells namesakes apart."""
    counts, distinct = Counter(names), []
    for place, name in enumerate(names, 1):
        if not name:
            distinct.append(str(place))
        else:
            distinct.append(name if counts[name] == 1 else f"{name} ({place})")
    return distinct


def given_members(
    system: System,
    traces: Any,
    member: str | list[str] | None,
    site: str | None,
    keys: Mapping[str, Any],
) -> Forecast:
    site = None if site is None else one_of("site", site, system.reservoirs)
    found = list(_Reading(system, member, site, keys).members(traces))
    if not found:
        raise InputError("traces is empty: a plan needs at least one member")
    check_size(system, len(found))
    names, systems = _distinct([own.name for own in found]), []
    for name, own in zip(names, found, strict=True):
        try:
            systems.append(with_trace(system, own.inflows, partial=True))
        except InputError as error:
            raise InputError(error.problems, f"member {name}") from None
    covered = set.intersection(*(set(own.inflows) for own in found))
    notes = list(_doubts(system, systems, covered))
    for doubt in notes:
        warnings.warn(doubt, InputWarning, stacklevel=3)
    fed = [site.name for site in system.compiled.reservoirs if site.local_inflow.any()]
    if kept := ", ".join(name for name in fed if name not in covered):
        forecast = ", ".join(name for name in system.reservoirs if name in covered)
        notes.append(
            f"The forecast covers {forecast or 'no site in every member'}. "
            f"The system's own inflow is kept at {kept}."
        )
    return Forecast(names, systems, [own.probability for own in found], notes)


def past_members(
    system: System,
    count: int | None,
    history: Any,
    cycle: int | None,
    seed: int | None,
    site: str | None,
    keys: Mapping[str, Any],
) -> tuple[Forecast, dict[str, Any]]:
    """The latest `count` past years, or all. A system whose record has none before it gets `count`
    traces drawn from its own whole years. Also returns the settings that say which it was."""
    if isinstance(history, Mapping) and "file" in history:
        history, keys = history["file"], {**keys, **history}
    is_table = isinstance(history, str | os.PathLike)
    if (keys or site) and not is_table:
        raise InputError(f"{next(iter(keys), 'site')} is for a table, given as traces or history")
    record: dict[str, Any] | None
    if is_table and (site or "column" in keys):
        record = {site or forecasts.only_site(system): {**keys, "file": history}}
    else:
        record = None if history is None else inflows_in(system, history, keys=keys)
    years = list(itertools.islice(past_inflows(system, record), count))[::-1]
    if years and count and len(years) < count:
        raise InputError(f"the record has this season in {len(years)} past years, not {count}")
    check_size(system, count or len(years))
    if years:
        names = [str(year) for year, _ in years]
        systems = [with_trace(system, flows) for _, flows in years]
        return Forecast(names, systems), {"traces": "past years"}
    lacking = "the system's inflows have no past years of this season"
    if count is None:
        raise InputError(f"{lacking}. Give traces, or a table of past inflows as history.")
    seed = seed_or_drawn(seed)
    try:
        drawn = resampled(system, count, cycle, np.random.default_rng(seed))
    except InputError as error:
        raise InputError(f"{lacking}, and {error}. Or give past inflows as history.") from None
    names = [str(place + 1) for place in range(count)]
    return Forecast(names, drawn), {"traces": "drawn years", "seed": seed, "cycle": cycle}
