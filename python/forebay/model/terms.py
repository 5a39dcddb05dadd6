"""Compiles the terms of a document's objective into records."""

from collections.abc import Callable

import numpy as np

from forebay.model import schema
from forebay.model.network import Sites
from forebay.model.records import Cost, Quantity, Term
from forebay.model.resolver import Resolver


def _benefit(term: schema.Term, sites: Sites, k: int) -> Cost | None:
    benefit = sites.outlets[k].benefit
    return None if benefit is None else Cost(Quantity("release", (k,)), "linear", benefit)


def _energy(term: schema.Term, sites: Sites, k: int) -> Cost | None:
    if (plant := sites.outlets[k].plant) is None:
        return None
    return Cost(Quantity("power", (k,)), "linear", plant.price * sites.hours / 1000)


def _power_deficit(term: schema.Term, sites: Sites, k: int) -> Cost | None:
    if (plant := sites.outlets[k].plant) is None:
        return None
    ones = np.ones(sites.periods)
    capacity = plant.capacity * ones
    return Cost(Quantity("power", (k,)), "under", ones, capacity, 1 / capacity, term.exponent or 1)


def _supply_deficit(term: schema.Term, sites: Sites, k: int) -> Cost | None:
    if (demand := sites.outlets[k].demand) is None:
        return None
    scale = demand if term.scale is None else term.scale * sites.volume_per_flow
    per_unit = np.divide(1.0, scale, out=np.zeros_like(demand), where=demand > 0)
    ones = np.ones(sites.periods)
    return Cost(Quantity("release", (k,)), "under", ones, demand, per_unit, term.exponent or 2)


_BY_OUTLET: dict[str, tuple[Callable[[schema.Term, Sites, int], Cost | None], str]] = {
    "benefit": (_benefit, "benefit"),
    "energy": (_energy, "plant"),
    "power_deficit": (_power_deficit, "plant"),
    "supply_deficit": (_supply_deficit, "demand"),
}
"""The terms that are summed over outlets: the cost of one outlet, and the key that it needs."""


def compile_terms(
    objective: schema.Objective, sites: Sites, resolver: Resolver, complete: bool
) -> tuple[Term, ...]:
    sense, sign = ("minimize", 1) if objective.minimize else ("maximize", -1)
    terms = []
    for term in objective.minimize or objective.maximize or []:
        cost_of, need = _BY_OUTLET[term.term]
        costs = tuple(filter(None, (cost_of(term, sites, k) for k in range(len(sites.outlets)))))
        if complete and not costs:
            resolver.complain(("objective", sense), f"{term.term} needs an outlet with a {need}")
        if term.term.endswith("deficit") and sign * term.weight < 0:
            resolver.complain(
                ("objective", sense),
                f"{term.term} with weight {term.weight:g} would reward a deficit. "
                "Change the sign of its weight",
            )
        terms.append(Term(term.term, term.term, term.weight, sign * term.weight, costs))
    return tuple(terms)
