"""The goals and limits that are drawn beside a quantity."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from forebay.arrays import Floats
from forebay.model.records import Expression
from forebay.model.values import NO_LIMIT
from forebay.results.result import Result


@dataclass(frozen=True)
class Guide:
    label: str
    values: Floats
    """For each period, in the file's unit."""
    is_goal: bool


def _goals(result: Result, expression: Expression) -> Iterator[Guide]:
    network = result.system.compiled
    for term, value in zip(network.terms, result.terms, strict=True):
        # Demands and capacities are drawn without their terms.
        for cost in term.costs if not term.kind.endswith("deficit") else ():
            if cost.expression != expression:
                continue
            if cost.form in ("highest", "lowest"):
                yield Guide(term.name, np.full(network.periods, value), True)
            elif cost.target is not None and cost.form in ("under", "over", "both"):
                target = cost.target * network.reported_unit(expression)
                yield Guide(f"{term.name} target", np.where(cost.factor > 0, target, np.nan), True)


def _limits(result: Result, expression: Expression) -> Iterator[Guide]:
    network = result.system.compiled
    for limit in network.limits:
        if limit.expression != expression or limit.total:
            continue
        if limit.rating:
            site = limit.rating.read_at.place
            readings = result._trajectory.storage[site, :-1]
            if limit.rating.read_at.kind == "level":
                readings = network.reservoirs[site].level_at(readings)
            key = limit.wordings[0].key.rsplit(".", 1)[-1]
            yield Guide(key, np.maximum(limit.rating.curve.value(readings), 0.0), False)
        elif expression.kind == "outflow" or limit.reservoir is None:
            for wording, bound in zip(limit.wordings, (limit.min, limit.max), strict=True):
                holds = np.abs(bound) < NO_LIMIT
                # A least flow of 0 goes without saying.
                if holds.any() and (bound[holds].any() or expression.can_be_negative):
                    label = wording.key.replace("firm_power", "firm power")
                    values = np.where(holds, bound * network.reported_unit(expression), np.nan)
                    yield Guide(label, values, False)


def guides(result: Result, expression: Expression) -> list[Guide]:
    return [*_goals(result, expression), *_limits(result, expression)]


def steered_outflows(result: Result) -> list[int]:
    """The reservoirs whose river outflow or spill has a term, a curve, a ramp or a total."""
    network = result.system.compiled
    steered = [cost.expression for term in network.terms for cost in term.costs]
    steered += [own.expression for own in network.limits if own.is_ramp or own.rating or own.total]
    quantities = (part.quantity for own in steered if own.is_flow for part in own.parts)
    return sorted({own.place for own in quantities if own.kind != "release"})
