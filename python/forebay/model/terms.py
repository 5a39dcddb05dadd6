"""Compiles the terms of a document's objective into records."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal

import numpy as np

from forebay import _core
from forebay.arrays import Floats
from forebay.errors import choices
from forebay.model import schema, term_schema
from forebay.model.network import Sites
from forebay.model.records import Cost, Quantity, Term
from forebay.model.resolver import Resolver


class _TermError(Exception):
    """A key of a term, or "" for the term as a whole, and what is wrong with it."""


@dataclass(frozen=True)
class _Stated:
    """One term as it is written, with what its keys refer to."""

    term: term_schema.Term
    place: schema.Place
    sites: Sites
    resolver: Resolver

    @property
    def ones(self) -> Floats:
        return np.ones(self.sites.periods)

    def reservoirs(self) -> list[int]:
        """The one that `site` names, or else all."""
        names, site = [reservoir.name for reservoir in self.sites.reservoirs], self.term.site
        if site is not None and site not in names:
            raise _TermError(
                "site", f"there is no reservoir '{site}'. {choices(site, names, 'Reservoirs')}"
            )
        return list(range(len(names))) if site is None else [names.index(site)]

    def outlets(self, *needs: str) -> list[int]:
        """Those that `site` and `outlet` leave, and that have one of `needs`, if any are given."""
        sites, name = self.sites, self.term.outlet
        found = [k for index in self.reservoirs() for k in sites.reservoirs[index].outlets]
        names = [sites.outlets[k].name for k in found]
        if name is not None and name not in names:
            raise _TermError(
                "outlet",
                f"there is no outlet '{name}' here. {choices(name, set(names), 'Outlets')}",
            )
        found = [k for k in found if name in (None, sites.outlets[k].name)]
        found = [
            k
            for k in found
            if not needs or any(getattr(sites.outlets[k], n) is not None for n in needs)
        ]
        if not found:
            where = "" if self.term.site is None else f" at {self.term.site}"
            having = f" with a {needs[0]}" if needs else ""
            raise _TermError("", f"{self.term.term} needs an outlet{having}{where}")
        return found

    def quantity(self) -> Quantity:
        kind = self.term.of or "storage"
        if kind == "power":
            return Quantity(kind, tuple(self.outlets("plant", "pump")))
        if kind == "release":
            if len(outlets := self.outlets()) > 1:
                raise _TermError("outlet", f"is missing, and {self.term.site} has several")
            return Quantity(kind, tuple(outlets))
        (index,) = self.reservoirs()
        if kind == "level" and self.sites.reservoirs[index].level_curve is None:
            raise _TermError("of", f"the level of {self.term.site} needs its level_curve")
        return Quantity(kind, (index,))

    def curve(self, unit: str) -> _core.Curve | None:
        return self.resolver.curve((*self.place, "curve"), self.term.curve, (unit, ""))


def _benefit(stated: _Stated) -> list[Cost]:
    benefits = ((k, stated.sites.outlets[k].benefit) for k in stated.outlets("benefit"))
    return [Cost(Quantity("release", (k,)), "linear", b) for k, b in benefits if b is not None]


def _energy(stated: _Stated) -> list[Cost]:
    machines = ((k, stated.sites.outlets[k].machine) for k in stated.outlets("plant", "pump"))
    hours = stated.sites.hours
    return [
        Cost(Quantity("power", (k,)), "linear", m.price * hours / 1000) for k, m in machines if m
    ]


def _power_deficit(stated: _Stated) -> list[Cost]:
    plants = ((k, stated.sites.outlets[k].plant) for k in stated.outlets("plant"))
    ones, exponent = stated.ones, stated.term.exponent or 1
    return [
        Cost(
            Quantity("power", (k,)),
            "under",
            ones,
            ones * plant.capacity,
            ones / plant.capacity,
            exponent,
        )
        for k, plant in plants
        if plant
    ]


def _supply_deficit(stated: _Stated) -> list[Cost]:
    term, sites, costs = stated.term, stated.sites, []
    for k in stated.outlets("demand"):
        if (demand := sites.outlets[k].demand) is not None:
            scale = demand if term.scale is None else term.scale * sites.volume_per_flow
            per_unit = np.divide(1.0, scale, out=np.zeros_like(demand), where=demand > 0)
            release = Quantity("release", (k,))
            costs.append(Cost(release, "under", stated.ones, demand, per_unit, term.exponent or 2))
    return costs


def _distance(side: Literal["under", "over", "both"]) -> Callable[[_Stated], list[Cost]]:
    def costs(stated: _Stated) -> list[Cost]:
        term, resolver, quantity = stated.term, stated.resolver, stated.quantity()
        to_reported = stated.sites.reported_unit(quantity)
        target = resolver.of_quantity((*stated.place, "target"), term.target, quantity.kind)
        factor = resolver.series((*stated.place, "factor"), term.factor, 1.0)
        if (blank := resolver.blanks.get((*stated.place, "target"))) is not None and blank.any():
            # A period without a target does not count, in a saved system either.
            factor = resolver.inlined[*stated.place, "factor"] = np.where(blank, 0.0, factor)
        curve = stated.curve(resolver.units.of(quantity.kind))
        per_unit = to_reported / (term.scale or 1)
        return [
            Cost(quantity, side, factor, target / to_reported, per_unit, term.exponent or 1, curve)
        ]

    return costs


def _extreme(form: Literal["highest", "lowest"]) -> Callable[[_Stated], list[Cost]]:
    def costs(stated: _Stated) -> list[Cost]:
        quantity = stated.quantity()
        return [Cost(quantity, form, stated.sites.reported_unit(quantity))]

    return costs


def _water_in_transit(stated: _Stated) -> list[Cost]:
    """The river outflows that would reach the term's reservoirs after the horizon."""
    periods, valued, costs = stated.sites.periods, set(stated.reservoirs()), []
    for index, site in enumerate(stated.sites.reservoirs):
        late = np.zeros(periods)
        if site.downstream in valued and not site.cyclic:
            for lag, share in site.routing:
                late[max(periods - lag, 0) :] += share
        if late.any():
            first = int(np.argmax(late > 0))
            costs.append(
                Cost(Quantity("outflow", (index,)), "linear", late, first=first, is_final=True)
            )
    return costs


def _final_storage(stated: _Stated) -> list[Cost]:
    ones, curve = stated.ones, stated.curve(stated.resolver.units.volume)
    form: Literal["signed", "linear"] = "signed" if curve else "linear"
    last = len(ones) - 1
    stored = [
        Cost(
            Quantity("storage", (index,)), form, ones, 0 * ones, ones, 1, curve, last, is_final=True
        )
        for index in stated.reservoirs()
    ]
    return stored + _water_in_transit(stated) if stated.term.in_transit else stored


_TERMS: dict[str, tuple[Callable[[_Stated], list[Cost]], int, str]] = {
    "benefit": (_benefit, 0, ""),
    "energy": (_energy, 0, ""),
    "power_deficit": (_power_deficit, 1, "reward a deficit"),
    "supply_deficit": (_supply_deficit, 1, "reward a deficit"),
    "shortfall": (_distance("under"), 1, "reward a shortfall"),
    "excess": (_distance("over"), 1, "reward an excess"),
    "deviation": (_distance("both"), 1, "reward a deviation"),
    "highest": (_extreme("highest"), 1, "reward a higher peak"),
    "lowest": (_extreme("lowest"), -1, "punish a higher least value"),
    "final_storage": (_final_storage, 0, ""),
}
"""For each term: its costs, the sign that its weight must have in a sum to be minimised (0 for
either), and what the other sign would do."""


def compile_terms(
    objective: schema.Objective, sites: Sites, resolver: Resolver, complete: bool
) -> tuple[Term, ...]:
    sense, sign = ("minimize", 1) if objective.minimize else ("maximize", -1)
    terms = []
    for index, term in enumerate(objective.minimize or objective.maximize or []):
        place, (costs_of, proper_sign, harm) = ("objective", sense, index), _TERMS[term.term]
        costs = []
        try:
            costs = costs_of(_Stated(term, place, sites, resolver))
        except _TermError as error:
            key, message = error.args
            if complete or key == "site":
                resolver.complain((*place, key) if key else place[:2], message)
        if proper_sign * sign * term.weight < 0:
            resolver.complain(
                (*place, "weight"),
                f"{term.term} with weight {term.weight:g} would {harm}. "
                "Change the sign of its weight",
            )
        name, signed_weight = term.name or term.term, sign * term.weight
        terms.append(Term(term.term, name, term.weight, signed_weight, tuple(costs), term.group))
    return tuple(terms)
