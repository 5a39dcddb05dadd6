"""Compiles the terms of a document's objective into records."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from forebay import _core
from forebay.arrays import Floats
from forebay.errors import choices
from forebay.model import schema, term_schema
from forebay.model.expressions import Named, NamingError
from forebay.model.network import Sites
from forebay.model.places import Place
from forebay.model.records import Cost, Expression, Part, Quantity, Term
from forebay.model.resolver import Resolver


@dataclass(frozen=True)
class _Stated:
    """One term as it is written, with what its keys refer to."""

    term: term_schema.Term
    place: Place
    sites: Sites
    sums: Mapping[str, Expression]
    resolver: Resolver

    @property
    def ones(self) -> Floats:
        return np.ones(self.sites.periods)

    @property
    def named(self) -> Named:
        return Named(self.term, self.term.term, self.sites)

    def expression(self) -> Expression:
        name = self.term.sum
        if name is None:
            return self.named.expression(self.term.of or "storage")
        if name not in self.sums:
            hint = choices(name, self.sums, "Sums") if self.sums else "Define it under [sums]."
            raise NamingError("sum", f"there is no sum '{name}'. {hint}")
        return self.sums[name]

    def curve(self, unit: str) -> _core.Curve | None:
        return self.resolver.curve((*self.place, "curve"), self.term.curve, (unit, ""))


def _benefit(stated: _Stated) -> list[Cost]:
    benefits = ((k, stated.sites.outlets[k].benefit) for k in stated.named.outlets("benefit"))
    return [Cost(Expression.of("release", k), "linear", b) for k, b in benefits if b is not None]


def _energy(stated: _Stated) -> list[Cost]:
    machines = ((k, stated.sites.outlets[k].machine) for k in stated.named.outlets("plant", "pump"))
    return [
        Cost(Expression.of("power", k), "linear", machine.price * stated.sites.gwh_per_mw(k))
        for k, machine in machines
        if machine
    ]


def _power_deficit(stated: _Stated) -> list[Cost]:
    plants = ((k, stated.sites.outlets[k].plant) for k in stated.named.outlets("plant"))
    ones, exponent = stated.ones, stated.term.exponent or 1
    return [
        Cost(
            Expression.of("power", k),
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
    for k in stated.named.outlets("demand"):
        if (demand := sites.outlets[k].demand) is not None:
            scale = demand if term.scale is None else term.scale * sites.volume_per_flow
            per_unit = np.divide(1.0, scale, out=np.zeros_like(demand), where=demand > 0)
            release = Expression.of("release", k)
            costs.append(Cost(release, "under", stated.ones, demand, per_unit, term.exponent or 2))
    return costs


def _distance(side: Literal["under", "over", "both"]) -> Callable[[_Stated], list[Cost]]:
    def costs(stated: _Stated) -> list[Cost]:
        term = stated.term
        expression = stated.expression()
        to_reported = stated.sites.reported_unit(expression)
        target = stated.resolver.read(stated.place, term, "target", expression)
        factor = stated.resolver.read(stated.place, term, "factor")
        # A period without a target does not count.
        factor = np.where(np.isnan(target), 0.0, factor)
        target = np.nan_to_num(target) / to_reported
        curve = stated.curve(stated.resolver.units.of(expression.kind))
        per_unit = to_reported / (term.scale or 1)
        return [Cost(expression, side, factor, target, per_unit, term.exponent or 1, curve)]

    return costs


def _change(stated: _Stated) -> list[Cost]:
    (of_the_quantity,) = _distance("both")(stated)
    return [replace(of_the_quantity, expression=of_the_quantity.expression.change, first=1)]


def _extreme(form: Literal["highest", "lowest"]) -> Callable[[_Stated], list[Cost]]:
    def costs(stated: _Stated) -> list[Cost]:
        expression = stated.expression()
        return [Cost(expression, form, stated.sites.reported_unit(expression))]

    return costs


def _on_its_way(sites: Sites, stored: Part) -> Iterator[Part]:
    """The river outflows that have yet to reach a lake, as parts that count as its storage does."""
    for index, site in enumerate(sites.reservoirs):
        if site.downstream == stored.quantity.place and not site.cyclic:
            still_travelling = np.zeros(min(site.longest_lag, sites.periods))
            for lag, share in site.routing:
                still_travelling[:lag] += share
            for lag, share in enumerate(still_travelling.tolist()):
                yield Part(Quantity("outflow", index), stored.weight * share, lag)


def _final_storage(stated: _Stated) -> list[Cost]:
    if stated.term.sum is None:
        valued = [Expression.of("storage", index) for index in stated.named.reservoirs()]
    else:
        valued = [stated.expression()]
        if valued[0].kind != "storage":
            raise NamingError("sum", "final_storage needs a sum of storages")
    ones = stated.ones
    curve = stated.curve(stated.resolver.units.volume)
    form: Literal["signed", "linear"] = "signed" if curve else "linear"
    costs = []
    for expression in valued:
        parts = list(expression.parts)
        if stated.term.in_transit:
            parts += [own for part in expression.parts for own in _on_its_way(stated.sites, part)]
        left = Expression(tuple(parts))
        costs.append(Cost(left, form, ones, 0 * ones, ones, 1, curve, len(ones) - 1, is_final=True))
    return costs


_TERMS: dict[str, tuple[Callable[[_Stated], list[Cost]], int, str]] = {
    "benefit": (_benefit, 0, ""),
    "energy": (_energy, 0, ""),
    "power_deficit": (_power_deficit, 1, "reward a deficit"),
    "supply_deficit": (_supply_deficit, 1, "reward a deficit"),
    "shortfall": (_distance("under"), 1, "reward a shortfall"),
    "excess": (_distance("over"), 1, "reward an excess"),
    "deviation": (_distance("both"), 1, "reward a deviation"),
    "change": (_change, 1, "reward a change"),
    "highest": (_extreme("highest"), 1, "reward a higher peak"),
    "lowest": (_extreme("lowest"), -1, "punish a higher least value"),
    "final_storage": (_final_storage, 0, ""),
}
"""For each term: its costs, the sign that its weight must have in a sum to be minimised (0 for
either), and what the other sign would do."""


def compile_terms(
    objective: schema.Objective,
    sites: Sites,
    sums: Mapping[str, Expression],
    resolver: Resolver,
    complete: bool,
) -> tuple[Term, ...]:
    sense, sign = ("minimize", 1) if objective.minimize else ("maximize", -1)
    terms = []
    for index, term in enumerate(objective.minimize or objective.maximize or []):
        place, (costs_of, proper_sign, harm) = ("objective", sense, index), _TERMS[term.term]
        costs = []
        try:
            costs = costs_of(_Stated(term, place, sites, sums, resolver))
        except NamingError as error:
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
        terms.append(
            Term(
                term.term, name, term.weight, signed_weight, tuple(costs), term.group, term.priority
            )
        )
    return tuple(terms)
