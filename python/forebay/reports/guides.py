"""The goals and limits that are drawn beside a quantity."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats
from forebay.model.records import Quantity
from forebay.results.result import Result


@dataclass(frozen=True)
class Guide:
    label: str
    values: Floats
    """For each period, in the file's unit."""
    is_goal: bool


def _goals(result: Result, quantity: Quantity) -> Iterator[Guide]:
    network = result.system.compiled
    for term, value in zip(network.terms, result.terms, strict=True):
        # Demands and capacities are drawn without their terms.
        for cost in term.costs if not term.kind.endswith("deficit") else ():
            if cost.quantity != quantity:
                continue
            if cost.form in ("highest", "lowest"):
                yield Guide(term.name, np.full(network.periods, value), True)
            elif cost.target is not None and cost.form in ("under", "over", "both"):
                target = cost.target * network.reported_unit(quantity)
                yield Guide(f"{term.name} target", np.where(cost.factor > 0, target, np.nan), True)


def _limits(result: Result, quantity: Quantity) -> Iterator[Guide]:
    network = result.system.compiled
    for limit in (limit for limit in network.limits if limit.quantity == quantity):
        if limit.curve and limit.reservoir is not None:
            state = result._trajectory.storage[limit.reservoir, :-1]
            if limit.baseline == "level":
                state = network.reservoirs[limit.reservoir].level_at(state)
            key = limit.wordings[0].key.rsplit(".", 1)[-1]
            yield Guide(key, np.maximum(limit.curve.value(state), 0.0), False)
        elif limit.baseline == "zero" and (quantity.kind == "outflow" or limit.reservoir is None):
            for wording, bound in zip(limit.wordings, (limit.min, limit.max), strict=True):
                if np.isfinite(bound).all() and bound.any():
                    label = wording.key.replace("firm_power", "firm power")
                    yield Guide(label, bound * network.reported_unit(quantity), False)


def guides(result: Result, quantity: Quantity) -> list[Guide]:
    return [*_goals(result, quantity), *_limits(result, quantity)]


def steered_outflows(result: Result) -> list[int]:
    """The reservoirs whose river outflow or spill has a term, a curve or a ramp."""
    network = result.system.compiled
    quantities = [cost.quantity for term in network.terms for cost in term.costs]
    quantities += [limit.quantity for limit in network.limits if limit.baseline != "zero"]
    return sorted({q.places[0] for q in quantities if q.kind in ("outflow", "spill")})
