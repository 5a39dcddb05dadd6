"""The keys of a rule by zones, and what they name in a system."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from forebay.arguments import one_of, real
from forebay.arrays import LARGEST, Floats
from forebay.errors import InputError, choices
from forebay.model.system import System
from forebay.rules.families.zones.lines import Line
from forebay.rules.rule import numbers_in
from forebay.tables.patterns import days_of_a_year

MOST_BOUNDARIES = 50


def named_entries(place: str, given: Any, what: str) -> Iterator[tuple[str, Any]]:
    if not isinstance(given, Mapping) or not all(isinstance(name, str) for name in given):
        raise InputError(f"{place}: must map each {what}")
    return iter(given.items())


def _known_keys(place: str, given: Any, known: list[str]) -> Mapping[str, Any]:
    if not isinstance(given, Mapping):
        raise InputError(f"{place}: must have keys, from: {', '.join(known)}")
    for key in given:
        one_of(f"key of {place}", key, known)
    return given


def _site_in(system: System, place: str, name: str) -> int:
    if name not in system.reservoirs:
        hint = choices(name, system.reservoirs, "It has")
        raise InputError(f"{place}: the system has no reservoir '{name}'. {hint}")
    return system.reservoirs.index(name)


def _lake_in(system: System, place: str, name: str) -> int:
    site = _site_in(system, place, name)
    if not system.compiled.reservoirs[site].storage.max.any():
        raise InputError(f"{place}: {name} has no storage")
    return site


def _sites_read(place: str, given: Mapping[str, Any]) -> list[str]:
    if ("storage" in given) == ("level" in given):
        raise InputError(f"{place}: needs either storage or level, and not both")
    if "level" in given:
        if not isinstance(given["level"], str):
            raise InputError(f"{place}.level: must name one reservoir")
        return [given["level"]]
    names = [given["storage"]] if isinstance(given["storage"], str) else given["storage"]
    is_list = isinstance(names, list | tuple) and all(isinstance(name, str) for name in names)
    if not is_list or not names or len(set(names)) < len(names):
        raise InputError(f"{place}.storage: must name one or more reservoirs, each once")
    return list(names)


def _boundaries(place: str, given: Any, cycle: int | None, least: float) -> list[Line]:
    if not isinstance(given, list | tuple | np.ndarray) or not 1 <= len(given) <= MOST_BOUNDARIES:
        raise InputError(
            f"{place}: must list from 1 to {MOST_BOUNDARIES} boundaries, the highest first"
        )
    lines = [Line.checked(f"{place}[{k}]", own, cycle, least) for k, own in enumerate(given, 1)]
    kinds = {line.kind for line in lines}
    if "seasons" in kinds and kinds & {"monthly", "daily"}:
        raise InputError(f"{place}: follows either the calendar or the cycle, and not both")
    for k in range(1, len(lines)):
        if lines[k].rises_above(lines[k - 1]):
            raise InputError(
                f"{place}: boundary {k + 1} lies above boundary {k}. List the highest first"
            )
    return lines


def _day(place: str, given: Any) -> str | None:
    match = re.fullmatch(r"([0-9]{2})-([0-9]{2})", given) if isinstance(given, str) else None
    if given is not None and not (match and (int(match[1]), int(match[2])) in days_of_a_year(365)):
        raise InputError(
            f'{place}: must be a day of every year, such as "04-01", not {given!r:.60}'
        )
    return match[0] if match else None


@dataclass(frozen=True)
class ZoneSet:
    """Some boundaries on one storage or level, and what is served under each."""

    name: str
    sites: list[str]
    reads_level: bool
    below: list[Line]
    on: str | None
    supply: dict[tuple[str, str], Floats]
    """By reservoir and outlet: the share of its demand that is served under each boundary."""
    target: dict[str, Floats]
    """The same for the target of each term, by its name."""

    @classmethod
    def checked(cls, name: str, stated: Any, cycle: int | None) -> Self:
        place = f"zones.{name}"
        given = _known_keys(place, stated, ["storage", "level", "below", "on", "supply", "target"])
        sites, reads_level = _sites_read(place, given), "level" in given
        below = _boundaries(f"{place}.below", given.get("below"), cycle, -LARGEST * reads_level)

        def shares(key: str, values: Any) -> Floats:
            if np.array(values, dtype=object).shape != (len(below),):
                raise InputError(
                    f"{place}.{key}: needs a list with a share for each boundary, so {len(below)}"
                )
            return np.array(numbers_in(f"{place}.{key}", values, (len(below),), 0, 1))

        by_site = named_entries(f"{place}.supply", given.get("supply", {}), "site to its outlets")
        supply = {
            (site, outlet): shares(f"supply.{site}.{outlet}", values)
            for site, outlets in by_site
            for outlet, values in named_entries(
                f"{place}.supply.{site}", outlets, "outlet to its shares"
            )
        }
        by_term = named_entries(f"{place}.target", given.get("target", {}), "term to its shares")
        target = {term: shares(f"target.{term}", values) for term, values in by_term}
        return cls(
            name, sites, reads_level, below, _day(f"{place}.on", given.get("on")), supply, target
        )

    @property
    def reading(self) -> dict[str, Any]:
        """The key that says what it reads."""
        return {"level": self.sites[0]} if self.reads_level else {"storage": self.sites}

    def stated(self) -> dict[str, Any]:
        supply: dict[str, dict[str, list[float]]] = {}
        for (site, outlet), shares in self.supply.items():
            supply.setdefault(site, {})[outlet] = shares.tolist()
        keys = {
            "below": [line.stated() for line in self.below],
            "on": self.on,
            "supply": supply,
            "target": {term: shares.tolist() for term, shares in self.target.items()},
        }
        return self.reading | {key: value for key, value in keys.items() if value}

    @property
    def shares(self) -> list[Floats]:
        return [*self.supply.values(), *self.target.values()]

    def with_shares(self, shares: list[Floats]) -> Self:
        supply = dict(zip(self.supply, shares, strict=False))
        target = dict(zip(self.target, shares[len(supply) :], strict=True))
        return replace(self, supply=supply, target=target)

    def sites_in(self, system: System) -> list[int]:
        place = f"zones.{self.name}.{next(iter(self.reading))}"
        sites = [_lake_in(system, place, name) for name in self.sites]
        if self.reads_level and system.compiled.reservoirs[sites[0]].level_curve is None:
            raise InputError(f"{place}: {self.sites[0]} has no level_curve")
        return sites

    def outlets_in(self, system: System) -> list[int]:
        """The outlet of each supply."""
        network, found = system.compiled, []
        for name, outlet in self.supply:
            place = f"zones.{self.name}.supply.{name}"
            site = network.reservoirs[_site_in(system, place, name)]
            own = [k for k in site.outlets if network.outlets[k].demand is not None]
            demands = {network.outlets[k].name: k for k in own}
            if outlet not in demands:
                hint = choices(outlet, demands) if demands else ""
                raise InputError(
                    f"{place}: there is no outlet '{outlet}' with a demand. {hint}".strip()
                )
            found.append(demands[outlet])
        return found

    def terms_in(self, system: System) -> list[list[int]]:
        """The terms of each target's name."""
        terms: dict[str, list[int]] = {}
        for place in system.compiled.flow_targets:
            terms.setdefault(system.compiled.terms[place].name, []).append(place)
        for name in self.target:
            if name not in terms:
                hint = choices(name, terms) if terms else ""
                raise InputError(
                    f"zones.{self.name}.target: no shortfall or deviation of a single flow "
                    f"is named '{name}'. {hint}".strip()
                )
        return [terms[name] for name in self.target]


@dataclass(frozen=True)
class FloodPool:
    site: str
    above: Line
    most: float | None
    """Without it, water goes as fast as does no damage."""

    @classmethod
    def checked(cls, site: str, stated: Any, cycle: int | None) -> Self:
        place = f"flood.{site}"
        given = _known_keys(place, stated, ["above", "most"])
        if "above" not in given:
            raise InputError(f"{place}: needs above, the storage over which water is let go")
        most = real(f"{place}.most", given["most"], 0, LARGEST) if "most" in given else None
        return cls(site, Line.checked(f"{place}.above", given["above"], cycle, 0), most)

    def stated(self) -> dict[str, Any]:
        return {"above": self.above.stated()} | ({} if self.most is None else {"most": self.most})

    def site_in(self, system: System) -> int:
        return _lake_in(system, f"flood.{self.site}", self.site)
